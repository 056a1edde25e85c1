//! A peer as its driver sees it: it takes messages, answers questions, and polls its tasks.

use alloc::{boxed::Box, sync::Arc, task::Wake, vec::Vec};
use core::{
    mem,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    task::{Context, Poll, Waker},
    time::Duration,
};

use futures_util::{StreamExt, future::LocalBoxFuture, stream::FuturesUnordered};

use super::{
    Disk, PeerSettings, Ring, RingError,
    message::{Envelope, PeerReply, PeerRequest},
};
use crate::placement::dht::PeerId;
use crate::{
    codec::decode,
    protocol::{Address, Call, Machine, Malformed},
};

/// Whether a task has something to do.
#[derive(Default)]
struct WakeFlag(AtomicBool);

impl Wake for WakeFlag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

/// A peer. It is part of no ring until it is told to found or join one.
pub struct Peer {
    ring: Ring,
    tasks: FuturesUnordered<LocalBoxFuture<'static, ()>>,
    wake_flag: Arc<WakeFlag>,
}

impl Peer {
    /// A peer with what is on a disk.
    pub fn new(
        settings: PeerSettings,
        disk: Box<dyn Disk>,
        now: Duration,
    ) -> Result<Self, RingError> {
        Ok(Self {
            ring: Ring::new(settings, disk, now)?,
            tasks: FuturesUnordered::new(),
            wake_flag: Arc::default(),
        })
    }

    /// Its hold on the ring.
    pub fn ring(&self) -> &Ring {
        &self.ring
    }

    /// Where to call a peer that it has sent a message to.
    pub fn url_of(&self, peer: PeerId) -> Option<Arc<str>> {
        self.ring.state.calls.borrow().urls.get(&peer).cloned()
    }

    fn take(&self, from: PeerId, bytes: &[u8]) -> Result<(), Malformed> {
        let ring = &self.ring;
        match decode(bytes).ok_or(Malformed("a message is malformed"))? {
            Envelope::Request(number, ask) => {
                ring.send(from, &Envelope::Reply(number, self.answer(from, ask)))
            }
            Envelope::Reply(number, answer) => {
                ring.state.calls.borrow_mut().take_answer(from, number, answer, bytes.len())
            }
            Envelope::ToShard { session, from: sender, to, bytes } => {
                return ring.pass_to_worker((from, session, to), sender, &bytes);
            }
            Envelope::FromShard { session, from, to, bytes } => {
                return ring.hear_from_shard(session, from, to, bytes);
            }
            Envelope::NotOpen { session, pe } => {
                ring.give_up_on(session, pe, "its peer has closed it")
            }
            Envelope::Close { session } => {
                ring.state.workers.borrow_mut().close(from, Some(session))
            }
        }
        Ok(())
    }

    fn answer(&self, from: PeerId, ask: PeerRequest) -> PeerReply {
        let (ring, state) = (&self.ring, &self.ring.state);
        let done = |()| PeerReply::Done;
        let outcome = match ask {
            PeerRequest::Find { key, dead } => state.table.borrow().find(key, &dead),
            PeerRequest::Stabilise { seat, from } => {
                state.table.borrow_mut().notify(seat, from, state.store.borrow().digest())
            }
            PeerRequest::Ping => Ok(PeerReply::Done),
            PeerRequest::Status => Ok(PeerReply::Status(ring.survey())),
            PeerRequest::Registry { digest } if digest == state.store.borrow().digest() => {
                Ok(PeerReply::Done)
            }
            PeerRequest::Registry { .. } => {
                Ok(PeerReply::Registry(ring.registry().as_ref().clone()))
            }
            PeerRequest::Commit(changes) if !ring.registry().admits(&changes) => {
                Ok(PeerReply::Registry(ring.registry().as_ref().clone()))
            }
            PeerRequest::Merge(changes) | PeerRequest::Commit(changes) => {
                state.store.borrow_mut().merge(changes).map(done)
            }
            PeerRequest::Offer(ids) => state.store.borrow().lacking(ids).map(PeerReply::Lacking),
            PeerRequest::Put(records) => state.store.borrow_mut().put(records).map(done),
            PeerRequest::Get(ids) => Ok(PeerReply::Records(state.store.borrow_mut().get(&ids))),
            PeerRequest::Open { session, pe, view, pieces } => {
                ring.open_worker((from, session, pe), view, &pieces).map(done)
            }
        };
        outcome.unwrap_or_else(PeerReply::Refused)
    }

    fn poll_tasks(&mut self) {
        let spawned = mem::take(&mut *self.ring.state.spawned.borrow_mut());
        if self.wake_flag.0.swap(false, Relaxed) || !spawned.is_empty() {
            self.tasks.extend(spawned);
            let waker = Waker::from(self.wake_flag.clone());
            while let Poll::Ready(Some(())) =
                self.tasks.poll_next_unpin(&mut Context::from_waker(&waker))
            {}
        }
    }
}

impl Machine for Peer {
    fn handle(&mut self, now: Duration, from: Address, bytes: &[u8]) -> Result<(), Malformed> {
        let state = &self.ring.state;
        state.now.set(now);
        state.usage.update(|usage| crate::cluster::Usage { messages: usage.messages + 1, ..usage });
        match from {
            Address::Peer(peer) => self.take(peer, bytes),
            Address::Client(client) => self.ring.take_call(client, Call::decode(bytes)?, bytes),
            _ => Err(Malformed("a ring has only peers")),
        }
    }

    fn lost(&mut self, now: Duration, peer: Address, cause: &str) {
        let state = &self.ring.state;
        state.now.set(now);
        if let Address::Peer(peer) = peer {
            state.calls.borrow_mut().fail(peer, cause);
            state.table.borrow_mut().forget(peer);
            state.workers.borrow_mut().close(peer, None);
        }
        self.ring.lose_for_requests(peer, cause);
    }

    fn work(&mut self, now: Duration) -> bool {
        self.ring.state.now.set(now);
        let silent = self.ring.state.calls.borrow_mut().tick(now);
        silent
            .into_iter()
            .for_each(|peer| self.lost(now, Address::Peer(peer), "it does not answer"));
        let own = mem::take(&mut self.ring.state.calls.borrow_mut().own);
        own.iter().for_each(|bytes| _ = self.take(self.ring.me().id, bytes));
        self.poll_tasks();
        let has_more = self.ring.work_on_requests() | self.ring.work_on_shards();
        let state = &self.ring.state;
        has_more
            || self.wake_flag.0.load(Relaxed)
            || !state.spawned.borrow().is_empty()
            || !state.calls.borrow().own.is_empty()
    }

    fn poll_message(&mut self) -> Option<(Address, Vec<u8>)> {
        self.ring.state.calls.borrow_mut().outbox.pop_front()
    }

    fn next_timeout(&self) -> Option<Duration> {
        let state = &self.ring.state;
        state
            .calls
            .borrow()
            .next_timeout()
            .into_iter()
            .chain(state.coordinator.borrow().next_timeout())
            .min()
    }

    fn has_spent(&mut self, time: Duration) {
        self.ring
            .state
            .usage
            .update(|usage| crate::cluster::Usage { busy: usage.busy + time, ..usage });
    }

    fn lookups(&self) -> u64 {
        self.ring.state.workers.borrow().lookups
    }
}

/// Tasks and sessions hold the state that holds them.
impl Drop for Peer {
    fn drop(&mut self) {
        drop((self.ring.state.spawned.take(), self.ring.state.coordinator.take()));
    }
}
