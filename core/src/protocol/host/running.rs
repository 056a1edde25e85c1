//! One request at the HOST: its evaluation, and its output under back-pressure.

use alloc::{rc::Rc, string::String, sync::Arc, vec, vec::Vec};
use core::{cell::RefCell, sync::atomic::Ordering::Relaxed, time::Duration};

use bytes::BytesMut;
use portable_atomic::AtomicU64;

use super::{
    Version,
    exchange::{RequestState, Round},
    router::Router,
    workload::SeenWorkload,
};
use crate::{
    navigate::Resumable,
    protocol::{
        Address, Reply, Request, RequestError, Routes, Stats, Tally, WINDOW,
        message::{Attempt, Header, Message},
        outbox::Outbox,
    },
    query::dispatch::Dispatcher,
    session::{Closed, JobError, Remark, Session, Sink},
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
    Waiting(Round),
    /// The job has ended, but its output may still wait for credit.
    Ended(Result<bool, JobError>),
}

pub(super) struct Running {
    /// The connection, and its id for the request.
    pub client: (u64, u64),
    request: RequestState,
    /// Whether the HOST has known itself to lead at some time since the request came.
    pub has_begun: bool,
    /// The bytes of memory that it holds.
    pub held: i64,
    /// Its line in a workload. A request that fails loses it.
    pub answered: Option<String>,
    task: Resumable<'static, Result<bool, JobError>>,
    dispatcher: Rc<Dispatcher>,
    /// The time of the current step, for the session's clock.
    nanoseconds: Arc<AtomicU64>,
    state: State,
    spool: Spool,
    uncredited: u64,
    credited_at: Duration,
    began: Duration,
    deadline: Option<(Duration, RequestError)>,
}

impl Running {
    pub(super) fn new(
        (host, rid): (u16, u64),
        client: (u64, u64),
        request: Request,
        version: Version,
        (routes, turn): (Arc<Routes>, usize),
        (now, longest): (Duration, Option<Duration>),
    ) -> Self {
        let Request { job, strategy, position, deadline, traced } = request;
        let (dispatcher, spool) = (
            Rc::new(Dispatcher::new(version.layout.clone(), strategy, position)),
            Spool::default(),
        );
        let (own_dispatcher, mut sink) = (dispatcher.clone(), spool.clone());
        let nanoseconds = Arc::new(AtomicU64::new(0));
        let time = nanoseconds.clone();
        let clock = Arc::new(move || Duration::from_nanos(time.load(Relaxed)));
        let attempt = Attempt { host, request: rid, number: 0 };
        let header = Header { attempt, watcher: traced.then_some(client) };
        let stats = Stats { pes: vec![Tally::default(); routes.pes.into()], ..Stats::default() };
        let limits = [
            deadline.map(|span| (span, RequestError::Deadline)),
            longest.map(|span| (span, RequestError::TooSlow(span))),
        ];
        let limit = limits.into_iter().flatten().min_by_key(|&(span, _)| span);
        Self {
            client,
            request: RequestState { version, router: Router::new(routes, turn), header, stats },
            has_begun: false,
            held: 0,
            answered: SeenWorkload::line_of(&job),
            task: Resumable::new(async move {
                Session::on_cluster(&own_dispatcher).with_clock(clock).run(&job, &mut sink).await
            }),
            nanoseconds,
            dispatcher,
            state: State::Ready,
            spool,
            uncredited: 0,
            credited_at: now,
            began: now,
            deadline: limit.map(|(span, error)| (now.saturating_add(span), error)),
        }
    }

    pub(super) fn version(&self) -> u64 {
        self.request.version.number
    }

    pub(super) fn reroute(&mut self, routes: &Arc<Routes>) {
        self.request.router.update(routes);
    }

    fn is_held_up(&self) -> bool {
        !self.spool.0.borrow().0.is_empty()
    }

    pub(super) fn can_step(&self, is_leading: bool) -> bool {
        matches!(self.state, State::Ready) && !self.is_held_up() && (self.has_begun || is_leading)
    }

    pub(super) fn depends_on(&self, peer: Address) -> bool {
        peer == Address::Client(self.client.0)
            || matches!(&self.state, State::Waiting(exchange) if exchange.depends_on(peer))
    }

    /// Goes on without a node that it depends on, if it can.
    pub(super) fn lose(
        &mut self,
        outbox: &mut Outbox,
        node: Address,
        cause: &str,
    ) -> Result<(), RequestError> {
        let error = RequestError::Unreachable { node, cause: cause.into() };
        match (&mut self.state, node) {
            (State::Waiting(exchange), Address::Pe(_) | Address::Detector(_)) => {
                exchange.detour(outbox, &mut self.request, (node, None), error)
            }
            _ => Err(error),
        }
    }

    /// Evaluates until the next pause.
    pub(super) fn step(&mut self, outbox: &mut Outbox, is_busy: bool) -> Result<(), RequestError> {
        self.has_begun = true;
        self.nanoseconds.store(outbox.now.as_nanos() as u64, Relaxed);
        self.dispatcher.is_busy.set(is_busy);
        if let Some(outcome) = self.task.step() {
            self.state = State::Ended(outcome);
        } else if let Some(dispatch) = self.dispatcher.dispatch.take() {
            let mut exchange = Round::new(dispatch);
            exchange.send(outbox, &mut self.request)?;
            self.state = State::Waiting(exchange);
        }
        Ok(())
    }

    pub(super) fn take(
        &mut self,
        outbox: &mut Outbox,
        from: Address,
        message: Message,
        bytes: usize,
    ) -> Result<(), RequestError> {
        if from != outbox.me {
            self.request.stats.add(from, Tally::of_message(bytes));
        }
        if let State::Waiting(exchange) = &mut self.state
            && message.header.attempt == self.request.header.attempt
            && let Some(delivery) = exchange.take(outbox, &mut self.request, from, message)?
        {
            self.dispatcher.delivery.set(Some(delivery));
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
        [
            self.deadline.as_ref().map(|&(time, _)| time),
            retry,
            self.is_held_up().then(|| self.credited_at + STALL),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    pub(super) fn time_out(&mut self, outbox: &mut Outbox) -> Result<(), RequestError> {
        if let Some((_, error)) = self.deadline.take_if(|(time, _)| *time <= outbox.now) {
            return Err(error);
        }
        match &mut self.state {
            State::Waiting(exchange) if exchange.due <= outbox.now => {
                exchange.retry(outbox, &mut self.request)
            }
            _ => {
                Err(RequestError::Unavailable("the client took no output for five minutes".into()))
            }
        }
    }

    /// Sends what the client may have. Ends the request if it has failed or said all, and says so.
    pub(super) fn settle(
        &mut self,
        outbox: &mut Outbox,
        outcome: Result<(), RequestError>,
    ) -> bool {
        let (client, id) = self.client;
        let (bytes, remarks) = &mut *self.spool.0.borrow_mut();
        while outcome.is_ok() && !bytes.is_empty() && self.uncredited < WINDOW {
            let length = bytes.len().min(PIECE).min((WINDOW - self.uncredited) as usize);
            (self.uncredited, self.credited_at) = (self.uncredited + length as u64, outbox.now);
            outbox.reply(client, &Reply::Output { id, bytes: bytes.split_to(length).freeze() });
        }
        if bytes.is_empty() {
            remarks
                .drain(..)
                .for_each(|remark| outbox.reply(client, &Reply::Remark { id, remark }));
        }
        let outcome = match (outcome, &mut self.state) {
            (Ok(()), State::Ended(outcome)) if bytes.is_empty() => {
                outcome.clone().map_err(RequestError::Job)
            }
            (Ok(()), _) => return false,
            (Err(error), State::Waiting(exchange)) => {
                exchange.abandon(outbox, &mut self.request);
                Err(error)
            }
            (Err(error), _) => Err(error),
        };
        let stats = Stats {
            elapsed: outbox.now.saturating_sub(self.began),
            ..core::mem::take(&mut self.request.stats)
        };
        self.answered.take_if(|_| outcome.is_err());
        outbox.reply(client, &Reply::Done { id, outcome, stats });
        true
    }
}
