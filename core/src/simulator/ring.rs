//! A ring in one thread: the real peers, over a simulated network, clock and disks.

use alloc::{
    boxed::Box,
    collections::{BTreeMap, VecDeque},
    rc::Rc,
    vec::Vec,
};
use core::{cell::Cell, mem, num::NonZeroU16, time::Duration};

use fastrand::Rng;

use super::{CLIENT, Network, Setup};
use crate::{
    index::{Index, Packing},
    label::Labels,
    placement::dht::{Paging, PeerId},
    protocol::{Address, Call, Limits, Machine, Reply, Request, Tally},
    ring::{
        Contact, MemoryDisk, Peer, PeerSettings, Publication, Registry, Ring, RingError, RingPlace,
    },
};

struct SimulatedPeer {
    peer: Peer,
    inbox: VecDeque<(Address, Vec<u8>)>,
    busy_until: Duration,
    wire_free: Duration,
    /// When its next turn is.
    turn: Option<Duration>,
    tally: Tally,
}

enum RingEvent {
    Arrival(Address, PeerId, Vec<u8>),
    Turn(PeerId),
    /// The first learns that it cannot reach the second.
    Refusal(PeerId, PeerId),
}

/// A simulated ring, with one client. Its peers are named by the numbers from 0.
pub struct RingSimulation {
    setup: Setup,
    places: NonZeroU16,
    asks_publishers: bool,
    random: Rng,
    now: Duration,
    node_states: BTreeMap<u32, SimulatedPeer>,
    /// With how often each peer has been started again.
    disks: Vec<(MemoryDisk, u32)>,
    events: BTreeMap<(Duration, u64), RingEvent>,
    scheduled: u64,
    /// The peers on one side of a partition.
    cut_off: Vec<u32>,
    /// The peer that each request was given to, and the work of all peers before it.
    requests: Vec<(PeerId, Vec<Tally>)>,
    replies: VecDeque<Reply>,
}

impl RingSimulation {
    /// A ring of `setup.pes` peers that has settled. With `asks_publishers`, they may read large
    /// subtrees at their publishers.
    pub fn new(setup: Setup, places: NonZeroU16, asks_publishers: bool) -> Result<Self, RingError> {
        let (node_states, disks, events, cut_off, requests, replies) = Default::default();
        let (random, now, scheduled) = (Rng::with_seed(setup.seed), Duration::ZERO, 0);
        let mut ring = Self {
            setup,
            places,
            asks_publishers,
            random,
            now,
            node_states,
            disks,
            events,
            scheduled,
            cut_off,
            requests,
            replies,
        };
        let peers = Vec::from_iter((0..setup.pes.get().into()).map(|name| ring.boot(name)));
        let peers = peers.into_iter().collect::<Result<Vec<_>, _>>()?;
        let place =
            |peer: &Ring, nth| RingPlace { key: peer.me().id.place(nth), peer: peer.me().clone() };
        let mut all = Vec::from_iter(
            peers.iter().flat_map(|peer| (0..places.get()).map(move |nth| place(peer, nth))),
        );
        all.sort_by_key(|place| place.key);
        peers.iter().for_each(|peer| peer.settle(&all));
        ring.run(0, move |peer| async move {
            peer.commit(peer.registry().with_replicas(setup.replicas)).await
        })?;
        Ok(ring)
    }

    fn boot(&mut self, name: u32) -> Result<Ring, RingError> {
        self.disks.resize_with(self.disks.len().max(name as usize + 1), Default::default);
        let (disk, starts) = &mut self.disks[name as usize];
        let id = PeerId { name, incarnation: mem::replace(starts, *starts + 1) };
        let (places, asks_publishers) = (self.places, self.asks_publishers);
        let settings = PeerSettings {
            me: Contact { id, url: "".into() },
            places,
            asks_publishers,
            limits: Limits::default(),
            pid: 0,
        };
        let peer = Peer::new(settings, Box::new(disk.clone()), self.now)?;
        let (ring, (inbox, busy_until, wire_free, turn, tally)) =
            (peer.ring().clone(), Default::default());
        self.node_states
            .insert(name, SimulatedPeer { peer, inbox, busy_until, wire_free, turn, tally });
        self.give_turn(id, self.now);
        Ok(ring)
    }

    /// The peers that run, by name.
    pub fn peers(&self) -> impl Iterator<Item = &Ring> {
        self.node_states.values().map(|node_state| node_state.peer.ring())
    }

    /// A name that no peer has had.
    pub fn fresh_name(&self) -> u32 {
        self.disks.len() as u32
    }

    /// Starts a peer, with what is on its disk. It joins through any that has, and tries until it has too.
    pub fn start(&mut self, name: u32) -> Result<(), RingError> {
        let guides = Vec::from_iter(
            self.peers().filter(|peer| peer.is_member()).map(|peer| peer.me().clone()),
        );
        if !self.node_states.contains_key(&name) {
            let first = self.random.usize(..guides.len().max(1));
            self.boot(name)?.spawn(move |peer| async move {
                for guide in guides.iter().cycle().skip(first) {
                    match peer.join(guide).await {
                        Ok(()) => return,
                        Err(_) => peer.sleep(Duration::from_millis(100)).await,
                    }
                }
                peer.found()
            });
        }
        Ok(())
    }

    /// Stops a peer. Others notice when they send to it.
    pub fn stop(&mut self, name: u32) {
        let Some(node_state) = self.node_states.remove(&name) else { return };
        for (from, _) in node_state.inbox {
            if let Address::Peer(from) = from {
                self.schedule(self.now, RingEvent::Refusal(from, node_state.peer.ring().me().id));
            }
        }
    }

    /// Cuts some peers off from the rest. With none, the network is whole again.
    pub fn partition(&mut self, peers: Vec<u32>) {
        self.cut_off = peers;
    }

    /// Changes the wires from now on.
    pub fn set_network(&mut self, network: Network) {
        self.setup.network = network;
    }

    /// Has a peer do something, and runs until it has.
    pub fn run<T: 'static, F>(
        &mut self,
        name: u32,
        task: impl FnOnce(Ring) -> F,
    ) -> Result<T, RingError>
    where
        F: Future<Output = Result<T, RingError>> + 'static,
    {
        let down = || RingError::Unavailable(alloc::format!("peer{name} is not running"));
        let (peer, outcome) = (
            self.node_states.get(&name).ok_or_else(down)?.peer.ring().clone(),
            Rc::new(Cell::new(None)),
        );
        let (task, slot) = (task(peer.clone()), outcome.clone());
        peer.spawn(|_| async move { slot.set(Some(task.await)) });
        self.give_turn(peer.me().id, self.now);
        while Rc::strong_count(&outcome) > 1 && self.step() {}
        outcome.take().ok_or_else(down)?
    }

    /// Has a peer publish the documents of an index together, under one name.
    pub fn publish(
        &mut self,
        publisher: u32,
        name: &str,
        index: &Index,
        paging: Paging,
    ) -> Result<(), RingError> {
        let (registry, census) =
            self.run(
                publisher,
                |peer| async move { Ok((peer.consult().await?, peer.census().await)) },
            )?;
        let (mut entry, mut change) =
            (registry.next_entry(name, self.random.u64(..), None), Registry::default());
        let mut publication = Publication {
            publisher,
            circle: census.circle(registry.replicas()),
            paging,
            packing: Packing::Fast,
        };
        publication.publish(
            index,
            Labels::of(index.directory())?.clone(),
            &mut entry,
            |records| self.run(publisher, |peer| async move { peer.store(records).await }),
        )?;
        change.insert(name.into(), entry);
        self.run(publisher, |peer| async move { peer.commit(change).await })
    }

    /// Gives a peer a request, and gives its id. If the peer stops, it never ends.
    pub fn submit(&mut self, name: u32, request: Request) -> Option<u64> {
        let (id, peer) =
            (self.requests.len() as u64, self.node_states.get(&name)?.peer.ring().me().id);
        self.requests.push((peer, self.tallies()));
        self.schedule(
            self.now,
            RingEvent::Arrival(CLIENT, peer, Call::Run { id, request }.encode()),
        );
        Some(id)
    }

    fn tallies(&self) -> Vec<Tally> {
        (0..self.fresh_name())
            .map(|name| self.node_states.get(&name).map(|it| it.tally).unwrap_or_default())
            .collect()
    }

    /// Runs until the client gets a reply. Some request must be under way, since a ring never rests.
    pub fn next_reply(&mut self) -> Option<Reply> {
        while self.replies.is_empty() && self.step() {}
        self.take_reply()
    }

    /// A reply that has come already. Output is credited as it is taken. A peer's share of a request is
    /// all that it has done meanwhile.
    pub(crate) fn take_reply(&mut self) -> Option<Reply> {
        let mut reply = self.replies.pop_front()?;
        let (peer, before) = &self.requests[reply.id() as usize];
        match &mut reply {
            Reply::Output { id, bytes } => {
                let credit = Call::Credit { id: *id, bytes: bytes.len() as u64 };
                self.schedule(self.now, RingEvent::Arrival(CLIENT, *peer, credit.encode()));
            }
            Reply::Done { stats, .. } => {
                let since = |(now, then): (Tally, &Tally)| Tally {
                    lookups: now.lookups.saturating_sub(then.lookups),
                    messages: now.messages.saturating_sub(then.messages),
                    bytes: now.bytes.saturating_sub(then.bytes),
                };
                stats.pes = self.tallies().into_iter().zip(before).map(since).collect();
            }
            _ => {}
        }
        Some(reply)
    }

    /// Lets some time pass.
    pub fn wait(&mut self, span: Duration) {
        let end = self.now + span;
        while self.events.first_key_value().is_some_and(|(&(time, _), _)| time <= end)
            && self.step()
        {}
        self.now = end;
    }

    fn schedule(&mut self, time: Duration, event: RingEvent) {
        self.scheduled += 1;
        self.events.insert((time, self.scheduled), event);
    }

    fn node_state(&mut self, id: PeerId) -> Option<&mut SimulatedPeer> {
        self.node_states.get_mut(&id.name).filter(|node_state| node_state.peer.ring().me().id == id)
    }

    fn give_turn(&mut self, id: PeerId, time: Duration) {
        let Some(node_state) = self.node_state(id) else { return };
        let time = time.max(node_state.busy_until);
        if node_state.turn.is_none_or(|turn| time < turn) {
            node_state.turn = Some(time);
            self.schedule(time, RingEvent::Turn(id));
        }
    }

    /// Lets one thing happen. False if no peer runs.
    fn step(&mut self) -> bool {
        let Some(((time, _), event)) = self.events.pop_first() else { return false };
        self.now = self.now.max(time);
        let now = self.now;
        match event {
            RingEvent::Arrival(from, to, bytes) => {
                let is_cut = |from: PeerId| {
                    self.cut_off.contains(&from.name) != self.cut_off.contains(&to.name)
                };
                let is_cut = matches!(from, Address::Peer(from) if is_cut(from));
                match (self.node_state(to).filter(|_| !is_cut), from) {
                    (Some(node_state), _) => node_state.inbox.push_back((from, bytes)),
                    (None, Address::Peer(from)) => self
                        .schedule(now + self.setup.network.latency, RingEvent::Refusal(from, to)),
                    (None, _) => {}
                }
                self.give_turn(to, now);
            }
            RingEvent::Refusal(sender, down) => {
                self.node_state(sender)
                    .into_iter()
                    .for_each(|it| it.peer.lost(now, Address::Peer(down), "it has stopped"));
                self.give_turn(sender, now);
            }
            RingEvent::Turn(id) => self.take_turn(id, time),
        }
        true
    }

    fn take_turn(&mut self, id: PeerId, time: Duration) {
        let (now, Setup { costs, network, .. }) = (self.now, self.setup);
        let node_state = self
            .node_states
            .get_mut(&id.name)
            .filter(|it| it.peer.ring().me().id == id && it.turn == Some(time));
        let Some(SimulatedPeer { peer, inbox, busy_until, wire_free, turn, tally }) = node_state
        else {
            return;
        };
        (*turn, *busy_until) = (None, now);
        for (from, bytes) in inbox.drain(..) {
            peer.handle(now, from, &bytes).expect("a peer wrote it");
            *busy_until += costs.of_message(bytes.len());
        }
        let (has_more, mut arrivals) = (peer.work(now), Vec::new());
        *busy_until +=
            costs.of_lookups(peer.lookups() - mem::replace(&mut tally.lookups, peer.lookups()));
        while let Some((to, bytes)) = peer.poll_message() {
            let Address::Peer(to) = to else {
                self.replies.push_back(Reply::decode(&bytes).expect("the peer wrote it"));
                continue;
            };
            *busy_until += costs.of_message(bytes.len());
            *wire_free = (*wire_free).max(*busy_until);
            *tally += Tally { lookups: 0, messages: 1, bytes: bytes.len() as u64 };
            let times = network.carry(&mut self.random, wire_free, bytes.len());
            arrivals.extend(
                times
                    .into_iter()
                    .map(|time| (time, RingEvent::Arrival(Address::Peer(id), to, bytes.clone()))),
            );
        }
        let next = if has_more { Some(now) } else { peer.next_timeout() };
        arrivals.into_iter().for_each(|(time, arrival)| self.schedule(time, arrival));
        next.into_iter().for_each(|time| self.give_turn(id, time));
    }
}
