//! A client's request: it waits for today's collection, runs on a session, and is run again if peers
//! fail it before it has printed anything.

use alloc::vec::Vec;
use core::{pin::pin, time::Duration};

use futures_channel::oneshot::{self, Sender};
use futures_util::future::{Either, select};

use crate::{
    index::Fault,
    protocol::{Address, Call, Machine, Malformed, Reply, Request, RequestError, Stats},
    ring::Ring,
    session::JobError,
};

/// Each is long enough for a round of stabilisation more.
const PAUSES: [Duration; 3] =
    [Duration::ZERO, Duration::from_millis(400), Duration::from_millis(1200)];
const MOST_REQUESTS: usize = 256;

type RequestOutcome = (Result<bool, RequestError>, Stats);

#[derive(Default)]
pub(super) struct ClientRequest {
    /// While it runs on one.
    pub session: Option<u64>,
    ended: Option<Sender<RequestOutcome>>,
    has_printed: bool,
    is_cancelled: bool,
}

impl Ring {
    pub(in crate::ring) fn take_call(
        &self,
        client: u64,
        call: Call,
        bytes: &[u8],
    ) -> Result<(), Malformed> {
        let coordinator = &mut *self.state.coordinator.borrow_mut();
        match call {
            Call::Run { id, .. } if coordinator.asked.contains_key(&(client, id)) => {
                Err(Malformed("a request has the id of one that is under way"))
            }
            Call::Run { .. }
                if coordinator.asked.range((client, 0)..=(client, u64::MAX)).count()
                    >= MOST_REQUESTS =>
            {
                Err(Malformed("one connection may have at most 256 queries under way"))
            }
            Call::Run { id, request } => {
                coordinator.asked.insert((client, id), ClientRequest::default());
                self.metered().spawn(move |ring| ring.serve((client, id), request));
                Ok(())
            }
            Call::Credit { id, .. } | Call::Cancel { id } => {
                let Some(asked) = coordinator.asked.get_mut(&(client, id)) else { return Ok(()) };
                asked.is_cancelled |= matches!(call, Call::Cancel { .. });
                let session =
                    asked.session.and_then(|number| coordinator.sessions.get_mut(&number));
                session.map_or(Ok(()), |session| {
                    session.host.handle(self.now(), Address::Client(client), bytes)
                })
            }
        }
    }

    pub(in crate::ring) fn lose_for_requests(&self, node: Address, cause: &str) {
        match node {
            Address::Peer(peer) => self.give_up_on_peer(peer, cause),
            Address::Client(client) => {
                let coordinator = &mut *self.state.coordinator.borrow_mut();
                coordinator
                    .asked
                    .range_mut((client, 0)..=(client, u64::MAX))
                    .for_each(|(_, it)| it.is_cancelled = true);
                coordinator
                    .sessions
                    .values_mut()
                    .for_each(|session| session.host.lost(self.now(), node, cause));
            }
            _ => {}
        }
    }

    /// Takes what a HOST says to a client.
    pub(super) fn pass_reply(&self, client: u64, bytes: Vec<u8>) {
        let (mut coordinator, reply) = (
            self.state.coordinator.borrow_mut(),
            Reply::decode(&bytes).expect("the HOST wrote it"),
        );
        match (coordinator.asked.get_mut(&(client, reply.id())), reply) {
            (Some(asked), Reply::Done { outcome, stats, .. }) => {
                asked.ended.take().map(|ended| ended.send((outcome, stats)));
            }
            (asked, reply) => {
                asked
                    .into_iter()
                    .for_each(|asked| asked.has_printed |= !matches!(reply, Reply::Trace { .. }));
                self.state.calls.borrow_mut().outbox.push_back((Address::Client(client), bytes));
            }
        }
    }

    async fn serve(self, (client, id): (u64, u64), request: Request) {
        let (began, mut stats, mut pauses) = (self.now(), Stats::default(), PAUSES.iter());
        let mut may_ask_publishers = self.state.settings.asks_publishers;
        let outcome = loop {
            let deadline = request.deadline.map(|span| span.saturating_sub(self.now() - began));
            let outcome = self
                .attempt((client, id), Request { deadline, ..request.clone() }, may_ask_publishers)
                .await;
            let has_printed = self.state.coordinator.borrow().asked[&(client, id)].has_printed;
            match pauses.next() {
                Some(&pause) if !has_printed && outcome.as_ref().is_err_and(may_pass) => {
                    self.sleep(pause).await
                }
                _ => break outcome,
            }
            may_ask_publishers = false;
        };
        self.state.coordinator.borrow_mut().asked.remove(&(client, id));
        (stats.total, stats.elapsed) = (self.take_count(), self.now() - began);
        let done = Reply::Done { id, outcome, stats }.encode();
        self.state.calls.borrow_mut().outbox.push_back((Address::Client(client), done));
    }

    async fn attempt(
        &self,
        (client, id): (u64, u64),
        request: Request,
        may_ask_publishers: bool,
    ) -> Result<bool, RequestError> {
        let collection = match request.deadline {
            None => self.collection().await?,
            Some(span) => match select(pin!(self.collection()), pin!(self.sleep(span))).await {
                Either::Left((collection, _)) => collection?,
                Either::Right(_) => return Err(RequestError::Deadline),
            },
        };
        let at_publishers = may_ask_publishers && collection.prefers_publishers(&request);
        let number = self.session(&collection, at_publishers).map_err(JobError::Index)?;
        let (sender, ended) = oneshot::channel();
        self.with_asked((client, id), number, |asked, session| {
            if !asked.is_cancelled {
                (asked.session, asked.ended) = (Some(number), Some(sender));
                session
                    .host
                    .handle(
                        self.now(),
                        Address::Client(client),
                        &Call::Run { id, request }.encode(),
                    )
                    .ok();
            }
        });
        let (mut outcome, stats) = ended.await.map_err(|_| RequestError::Cancelled)?;
        self.count(stats.total);
        self.with_asked((client, id), number, |asked, session| {
            (asked.session, session.used_at) = (None, self.now());
            self.count(session.ring.take_count());
            // The HOST's own words are about PEs, which a ring's user has never heard of.
            if let (Err(RequestError::Unavailable(cause)), Some(last_failure)) =
                (&mut outcome, &session.last_failure)
                && cause.contains(&**last_failure)
            {
                cause.clone_from(last_failure);
            }
        });
        outcome
    }

    fn with_asked(
        &self,
        request: (u64, u64),
        number: u64,
        action: impl FnOnce(&mut ClientRequest, &mut super::coordinator::RingSession),
    ) {
        let coordinator = &mut *self.state.coordinator.borrow_mut();
        if let (Some(asked), Some(session)) =
            (coordinator.asked.get_mut(&request), coordinator.sessions.get_mut(&number))
        {
            action(asked, session);
        }
    }
}

/// Whether another try may go better.
fn may_pass(error: &RequestError) -> bool {
    use RequestError::{Job, Unavailable, Unreachable};
    matches!(
        error,
        Unavailable(_) | Unreachable { .. } | Job(JobError::Index(Fault::Damaged { .. }))
    )
}
