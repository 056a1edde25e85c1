//! One request at the HOST: its evaluation, and its output under back-pressure.

use alloc::{rc::Rc, vec, vec::Vec};
use core::{cell::RefCell, time::Duration};

use bytes::BytesMut;

use super::{Version, exchange::Exchange};
use crate::{
    job::{Closed, JobError, Remark, Sink},
    protocol::{
        Address, Reply, Request, RequestError, Stats, Tally, WINDOW,
        message::{Attempt, Header, Message},
        post::Post,
    },
    xpath::{Navigator, Progress, Task, spread::Courier},
};

/// Output goes out in replies of at most this size.
const PIECE: usize = 1 << 18;
/// A client that takes no output for this long is given up, since its request pins a version.
const STALL: Duration = Duration::from_secs(300);

/// What the job has written, and the client has not been sent yet.
#[derive(Clone, Default)]
struct Spool(Rc<RefCell<(BytesMut, Vec<Remark>)>>);

impl Sink for Spool {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Closed> {
        self.0.borrow_mut().0.extend_from_slice(bytes);
        Ok(())
    }

    fn remark(&mut self, remark: Remark) {
        self.0.borrow_mut().1.push(remark);
    }
}

#[expect(clippy::large_enum_variant, reason = "a request has one")]
enum State {
    Ready,
    Waiting(Exchange),
    /// The job has ended, but its output may still wait for credit.
    Ended(Result<bool, JobError>),
}

pub(super) struct Running {
    /// The connection, and its id for the request.
    pub client: (u64, u64),
    pub version: Version,
    detector: Option<u16>,
    /// That of the last attempt.
    header: Header,
    task: Task<'static, Result<bool, JobError>>,
    courier: Rc<Courier>,
    state: State,
    spool: Spool,
    uncredited: u64,
    credited_at: Duration,
    began: Duration,
    deadline: Option<Duration>,
    stats: Stats,
}

impl Running {
    pub(super) fn new(
        (host, rid): (u16, u64),
        client: (u64, u64),
        request: Request,
        version: Version,
        detector: Option<u16>,
        now: Duration,
    ) -> Self {
        let Request { job, strategy, position, deadline, traced } = request;
        let (courier, spool) =
            (Rc::new(Courier::new(version.layout.clone(), strategy, position)), Spool::default());
        let (own_courier, mut sink) = (courier.clone(), spool.clone());
        Self {
            client,
            detector,
            header: Header {
                attempt: Attempt { host, request: rid, number: 0 },
                watcher: traced.then_some(client),
            },
            task: Task::new(
                async move { job.run(&Navigator::at_host(&own_courier), &mut sink).await },
            ),
            courier,
            state: State::Ready,
            spool,
            uncredited: 0,
            credited_at: now,
            began: now,
            deadline: deadline.map(|deadline| now.saturating_add(deadline)),
            stats: Stats {
                pes: vec![Tally::default(); version.layout.pes().len()],
                ..Stats::default()
            },
            version,
        }
    }

    fn is_held_up(&self) -> bool {
        !self.spool.0.borrow().0.is_empty()
    }

    pub(super) fn can_step(&self) -> bool {
        matches!(self.state, State::Ready) && !self.is_held_up()
    }

    pub(super) fn depends_on(&self, peer: Address) -> bool {
        peer == Address::Client(self.client.0)
            || matches!(&self.state, State::Waiting(exchange) if exchange.depends_on(peer))
    }

    /// Evaluates until the next pause.
    pub(super) fn step(&mut self, post: &mut Post, is_busy: bool) -> Result<(), RequestError> {
        self.courier.is_busy.set(is_busy);
        if let Progress::Done(outcome) = self.task.step() {
            self.state = State::Ended(outcome);
        } else if let Some(dispatch) = self.courier.dispatch.take() {
            let mut exchange = Exchange::new(dispatch, &self.version, self.detector)?;
            exchange.send(post, &mut self.header, &mut self.stats);
            self.state = State::Waiting(exchange);
        }
        Ok(())
    }

    pub(super) fn take(
        &mut self,
        post: &mut Post,
        from: Address,
        message: Message,
        bytes: usize,
    ) -> Result<(), RequestError> {
        self.stats.add(from, Tally::of_message(bytes));
        if let State::Waiting(exchange) = &mut self.state
            && message.header.attempt == self.header.attempt
            && let Some(delivery) = exchange.take(post, from, message, &mut self.stats)?
        {
            self.courier.delivery.set(Some(delivery));
            self.state = State::Ready;
        }
        Ok(())
    }

    pub(super) fn credit(&mut self, now: Duration, bytes: u64) {
        (self.uncredited, self.credited_at) = (self.uncredited.saturating_sub(bytes), now);
    }

    pub(super) fn next_timeout(&self) -> Option<Duration> {
        let retry =
            if let State::Waiting(exchange) = &self.state { Some(exchange.due) } else { None };
        [self.deadline, retry, self.is_held_up().then(|| self.credited_at + STALL)]
            .into_iter()
            .flatten()
            .min()
    }

    pub(super) fn time_out(&mut self, post: &mut Post) -> Result<(), RequestError> {
        match &mut self.state {
            _ if self.deadline.is_some_and(|deadline| deadline <= post.now) => {
                Err(RequestError::Deadline)
            }
            State::Waiting(exchange) if exchange.due <= post.now => {
                exchange.retry(post, &mut self.header, &mut self.stats)
            }
            _ => {
                Err(RequestError::Unavailable("the client took no output for five minutes".into()))
            }
        }
    }

    /// Sends what the client may have. Ends the request if it has failed or said all, and says so.
    pub(super) fn settle(&mut self, post: &mut Post, outcome: Result<(), RequestError>) -> bool {
        let (client, id) = self.client;
        let (bytes, remarks) = &mut *self.spool.0.borrow_mut();
        while outcome.is_ok() && !bytes.is_empty() && self.uncredited < WINDOW {
            let length = bytes.len().min(PIECE).min((WINDOW - self.uncredited) as usize);
            (self.uncredited, self.credited_at) = (self.uncredited + length as u64, post.now);
            post.reply(client, &Reply::Output { id, bytes: bytes.split_to(length).freeze() });
        }
        if bytes.is_empty() {
            remarks.drain(..).for_each(|remark| post.reply(client, &Reply::Remark { id, remark }));
        }
        let outcome = match (outcome, &self.state) {
            (Ok(()), State::Ended(outcome)) if bytes.is_empty() => {
                outcome.clone().map_err(RequestError::Job)
            }
            (Ok(()), _) => return false,
            (Err(error), State::Waiting(exchange)) => {
                exchange.abandon(post, self.header, &mut self.stats);
                Err(error)
            }
            (Err(error), _) => Err(error),
        };
        let stats = Stats {
            elapsed: post.now.saturating_sub(self.began),
            ..core::mem::take(&mut self.stats)
        };
        post.reply(client, &Reply::Done { id, outcome, stats });
        true
    }
}
