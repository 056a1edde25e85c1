//! The asker's sessions: a HOST for each source, and the peer behind each of its PEs. All messages
//! between shards pass through here, so no other peer needs to know where they are.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
    string::{String, ToString},
    sync::Arc,
    vec::Vec,
};
use core::time::Duration;

use bytes::Bytes;

use super::{requests::ClientRequest, shard_source::ShardSource};
use crate::{
    index::Fault,
    placement::{PeId, dht::PeerId},
    protocol::{Address, Host, Machine, Malformed, is_forget},
    ring::{Contact, Ring, RingCollection, message::Envelope},
};

/// A session that nobody uses is closed after so long, which frees its shards on all peers.
const IDLE: Duration = Duration::from_secs(300);

enum ShardRoute {
    /// With the messages that wait, and their senders.
    Opening(Vec<(Address, Bytes)>),
    Open(Contact),
}

pub(super) struct RingSession {
    pub host: Host,
    source: Rc<ShardSource>,
    routes: BTreeMap<PeId, ShardRoute>,
    /// Counts the messages that open shards, or pass between them.
    pub ring: Ring,
    /// Why a shard could not be opened, the last time that happened.
    pub last_failure: Option<String>,
    pub used_at: Duration,
}

#[derive(Default)]
pub(in crate::ring) struct Coordinator {
    /// The one that was made last.
    pub collection: Option<Arc<RingCollection>>,
    pub(super) sessions: BTreeMap<u64, RingSession>,
    /// By client and id.
    pub(super) asked: BTreeMap<(u64, u64), ClientRequest>,
}

impl Coordinator {
    pub(in crate::ring) fn next_timeout(&self) -> Option<Duration> {
        self.sessions.values().filter_map(|session| session.host.next_timeout()).min()
    }
}

impl RingSession {
    fn send(&mut self, number: u64, from: Address, to: PeId, bytes: Bytes) {
        match self.routes.get_mut(&to) {
            Some(ShardRoute::Open(peer)) => {
                self.ring
                    .state
                    .calls
                    .borrow_mut()
                    .urls
                    .entry(peer.id)
                    .or_insert_with(|| peer.url.clone());
                self.ring.send(peer.id, &Envelope::ToShard { session: number, from, to, bytes })
            }
            Some(ShardRoute::Opening(waiting)) => waiting.push((from, bytes)),
            None if is_forget(&bytes) => {}
            None => {
                self.routes.insert(to, ShardRoute::Opening([(from, bytes)].into()));
                let source = self.source.clone();
                self.ring.spawn(move |ring| ring.pin(source, number, to));
            }
        }
    }
}

impl Ring {
    /// The number of the session for a source, which is begun if there is none.
    pub(super) fn session(
        &self,
        collection: &Arc<RingCollection>,
        at_publishers: bool,
    ) -> Result<u64, Fault> {
        let sessions = &mut self.state.coordinator.borrow_mut().sessions;
        let fits = |it: &ShardSource| {
            Arc::ptr_eq(&it.collection, collection) && it.publishers.is_some() == at_publishers
        };
        if let Some((&number, _)) = sessions.iter().find(|(_, session)| fits(&session.source)) {
            return Ok(number);
        }
        let (source, mut host) =
            (ShardSource::new(collection.clone(), at_publishers)?, Host::new(0, self.now()));
        host.set_limits(self.state.settings.limits);
        host.install(0, source.layout.clone(), source.routes());
        let (number, source, routes) =
            (self.state.calls.borrow_mut().fresh_number(), Rc::new(source), BTreeMap::new());
        sessions.insert(
            number,
            RingSession {
                host,
                source,
                routes,
                ring: self.metered(),
                last_failure: None,
                used_at: self.now(),
            },
        );
        Ok(number)
    }

    async fn pin(self, source: Rc<ShardSource>, number: u64, pe: PeId) {
        match source.open(&self, number, pe).await {
            Ok(peer) => match self.state.coordinator.borrow_mut().sessions.get_mut(&number) {
                Some(session) => {
                    if let Some(ShardRoute::Opening(waiting)) =
                        session.routes.insert(pe, ShardRoute::Open(peer))
                    {
                        waiting
                            .into_iter()
                            .for_each(|(from, bytes)| session.send(number, from, pe, bytes));
                    }
                }
                None => self.send(peer.id, &Envelope::Close { session: number }),
            },
            Err(error) => self.give_up_on(number, pe, &error.to_string()),
        }
    }

    /// Has the HOST go on to the next try at a shard.
    pub(in crate::ring) fn give_up_on(&self, number: u64, pe: PeId, cause: &str) {
        if let Some(session) = self.state.coordinator.borrow_mut().sessions.get_mut(&number) {
            session.routes.remove(&pe);
            session.last_failure = Some(cause.into());
            session.host.lost(self.now(), Address::Pe(pe), cause);
        }
    }

    /// Gives up on all shards that a peer has open.
    pub(super) fn give_up_on_peer(&self, peer: PeerId, cause: &str) {
        let mut pinned = Vec::new();
        for (&number, session) in &self.state.coordinator.borrow().sessions {
            let own = session
                .routes
                .iter()
                .filter(|(_, pin)| matches!(pin, ShardRoute::Open(it) if it.id == peer));
            pinned.extend(own.map(|(&pe, _)| (number, pe)));
        }
        let cause = alloc::format!("{peer} cannot be reached: {cause}");
        pinned.into_iter().for_each(|(number, pe)| self.give_up_on(number, pe, &cause));
    }

    pub(in crate::ring) fn hear_from_shard(
        &self,
        number: u64,
        from: PeId,
        to: Address,
        bytes: Bytes,
    ) -> Result<(), Malformed> {
        let mut coordinator = self.state.coordinator.borrow_mut();
        let Some(session) = coordinator.sessions.get_mut(&number) else { return Ok(()) };
        let Address::Pe(to) = to else {
            return session.host.handle(self.now(), Address::Pe(from), &bytes);
        };
        session.ring.count(crate::protocol::Tally {
            lookups: 0,
            messages: 1,
            bytes: bytes.len() as u64,
        });
        session.send(number, Address::Pe(from), to, bytes);
        Ok(())
    }

    /// Gives each HOST a turn. True if one has more to do.
    pub(in crate::ring) fn work_on_requests(&self) -> bool {
        let (mut has_more, mut replies) = (false, Vec::new());
        for (&number, session) in &mut self.state.coordinator.borrow_mut().sessions {
            has_more |= session.host.work(self.now());
            while let Some((to, bytes)) = session.host.poll_message() {
                match to {
                    Address::Pe(pe) => session.send(number, Address::Host(0), pe, bytes.into()),
                    Address::Client(client) => replies.push((client, bytes)),
                    _ => {}
                }
            }
        }
        replies.into_iter().for_each(|(client, bytes)| self.pass_reply(client, bytes));
        has_more
    }

    /// Closes the sessions that are outdated or idle, and the shards of askers that have fallen silent.
    pub(in crate::ring) fn expire_idle_work(&self) {
        self.state.workers.borrow_mut().expire(self.now());
        let Coordinator { collection, sessions, asked } = &mut *self.state.coordinator.borrow_mut();
        let is_over = |number: &u64, session: &mut RingSession| {
            let is_current =
                collection.as_ref().is_some_and(|it| Arc::ptr_eq(it, &session.source.collection));
            (!is_current || self.now() > session.used_at + IDLE)
                && asked.values().all(|it| it.session != Some(*number))
        };
        for (number, session) in sessions.extract_if(.., is_over) {
            let peers = session.routes.values().filter_map(|pin| {
                if let ShardRoute::Open(peer) = pin { Some(peer.id) } else { None }
            });
            BTreeSet::from_iter(peers)
                .into_iter()
                .for_each(|peer| self.send(peer, &Envelope::Close { session: number }));
        }
    }
}
