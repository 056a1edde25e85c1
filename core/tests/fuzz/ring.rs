//! The messages between a ring's peers, changed and repeated while they join, publish and answer.

use std::{cell::Cell, collections::VecDeque, rc::Rc, time::Duration};

use fastrand::Rng;
use xgrove_core::{
    index::{Index, Packing},
    label::Labels,
    placement::dht::{Paging, PeerId},
    protocol::{Address, Call, Limits, Machine, Request},
    ring::{Contact, MemoryDisk, Peer, PeerSettings, Publication, Registry, Ring, RingError},
};

use crate::{campaign, messages::change, subject};

const PEERS: u32 = 3;
/// No task needs more messages than this, unless it waits for one that was garbled.
const MOST_STEPS: usize = 600;

struct Wires {
    peers: Vec<Peer>,
    wire: VecDeque<(Address, Address, Vec<u8>)>,
    now: Duration,
    random: Rng,
    /// One message in so many is changed, if any is.
    rarity: Option<u16>,
    has_refused: bool,
}

impl Wires {
    fn new(random: Rng) -> Self {
        let peer = |name| {
            let me = Contact { id: PeerId { name, incarnation: 0 }, url: "".into() };
            let (places, limits) = (2.try_into().unwrap(), Limits::default());
            let settings = PeerSettings { me, places, asks_publishers: name == 1, limits, pid: 0 };
            Peer::new(settings, Box::new(MemoryDisk::default()), Duration::ZERO).unwrap()
        };
        let (peers, wire, now) = ((0..PEERS).map(peer).collect(), VecDeque::new(), Duration::ZERO);
        Self { peers, wire, now, random, rarity: None, has_refused: false }
    }

    fn step(&mut self) {
        for peer in &mut self.peers {
            (0..100).take_while(|_| peer.work(self.now)).count();
            let from = Address::Peer(peer.ring().me().id);
            let sent = std::iter::from_fn(|| peer.poll_message());
            self.wire.extend(sent.map(|(to, bytes)| (from, to, bytes)));
        }
        let Some((from, to, mut bytes)) = self.wire.pop_front() else {
            let due = self.peers.iter().filter_map(Peer::next_timeout).min().unwrap_or(self.now);
            self.now = due.clamp(self.now, self.now + Duration::from_secs(3600));
            return;
        };
        if self.rarity.is_some_and(|rarity| self.random.u16(..rarity) == 0) {
            match self.random.u8(..10) {
                0 => self.wire.push_back((from, to, bytes.clone())),
                _ => change(&mut self.random, &mut bytes),
            }
        }
        let at =
            |address| self.peers.iter().position(|it| Address::Peer(it.ring().me().id) == address);
        match (at(from), at(to)) {
            (_, Some(to)) => {
                self.has_refused |= self.peers[to].handle(self.now, from, &bytes).is_err()
            }
            (Some(from), None) if matches!(to, Address::Peer(_)) => {
                self.peers[from].lost(self.now, to, "there is no such peer")
            }
            _ => {}
        }
    }

    fn run<T: 'static, F: Future<Output = Result<T, RingError>> + 'static>(
        &mut self,
        peer: usize,
        task: impl FnOnce(Ring) -> F,
    ) -> Result<T, RingError> {
        let (ring, outcome) = (self.peers[peer].ring().clone(), Rc::new(Cell::new(None)));
        let (task, slot) = (task(ring.clone()), outcome.clone());
        ring.spawn(|_| async move { slot.set(Some(task.await)) });
        (0..MOST_STEPS).take_while(|_| Rc::strong_count(&outcome) > 1).for_each(|_| self.step());
        outcome.take().unwrap_or(Err(RingError::Conflict))
    }

    fn join(&mut self) -> Result<(), RingError> {
        let first = self.peers[0].ring().clone();
        first.found();
        for peer in 1..self.peers.len() {
            let guide = first.me().clone();
            self.run(peer, |ring| async move { ring.join(&guide).await })?;
        }
        Ok(())
    }

    fn publish(&mut self, index: &Index) -> Result<(), RingError> {
        let (registry, census) =
            self.run(0, |ring| async move { Ok((ring.consult().await?, ring.census().await)) })?;
        let (mut entry, mut change) = (registry.next_entry("all", 1, None), Registry::default());
        let (circle, paging) = (census.circle(registry.replicas()), Paging::default());
        Publication { publisher: 0, circle, paging, packing: Packing::Fast }.publish(
            index,
            Labels::of(index.directory())?.clone(),
            &mut entry,
            |records| self.run(0, |ring| async move { ring.store(records).await }),
        )?;
        change.insert("all".into(), entry);
        self.run(0, |ring| async move { ring.commit(change).await })
    }

    fn ask(&mut self) {
        let request = Request::new(self.random.choice(subject::jobs()).unwrap());
        let to = Address::Peer(PeerId { name: self.random.u32(..PEERS), incarnation: 0 });
        self.wire.push_back((Address::Client(0), to, Call::Run { id: 1, request }.encode()));
        (0..MOST_STEPS / 2).for_each(|_| self.step());
    }
}

#[test]
fn ring_messages() {
    let index = subject::index(1 << 20, Packing::Fast);
    campaign::run(300, &[], |random| {
        let (mut wires, calm_stages) = (Wires::new(random.fork()), random.usize(..4).min(2));
        let rarity = Some(random.u16(10..200));
        for stage in 0..2 {
            wires.rarity = rarity.filter(|_| stage >= calm_stages);
            let outcome = if stage == 0 { wires.join() } else { wires.publish(&index) };
            assert!(outcome.is_ok() || stage >= calm_stages, "{outcome:?}");
        }
        wires.rarity = rarity;
        wires.ask();
        !wires.has_refused
    });
}
