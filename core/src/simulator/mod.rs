//! A cluster in one thread: the real state machines, over a simulated network and clock. The same seed
//! gives the same run, message for message.

#[cfg(feature = "std")]
mod edits;
mod network;
mod scenario;

use alloc::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    vec::Vec,
};
use core::{num::NonZeroU16, time::Duration};

use fastrand::Rng;

#[cfg(feature = "std")]
pub use self::edits::Edited;
pub use self::{
    network::{Costs, Network},
    scenario::{Instruction, Scenario, ScenarioError},
};
use crate::{
    index::{Dealt, Fault, Index, Layout, Owned, Packing, PeId, Piece, SegmentId, Shard},
    label::Labels,
    placement::{Placement, Scheme},
    protocol::{Address, Call, Detector, Host, Machine, Pe, Reply, Request, Tally, is_trace},
};

const HOST: Address = Address::Host(0);
const CLIENT: Address = Address::Client(0);

/// The size of a simulated cluster, and its surroundings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setup {
    /// How many PEs.
    pub pes: NonZeroU16,
    /// How many DETECTORs.
    pub detectors: u16,
    /// Decides all that is random.
    pub seed: u64,
    /// The wires.
    pub network: Network,
    /// What work costs.
    pub costs: Costs,
}

impl Setup {
    /// So many PEs and one DETECTOR, on a quiet network.
    pub fn new(pes: NonZeroU16) -> Self {
        Self { pes, detectors: 1, seed: 0, network: Network::default(), costs: Costs::default() }
    }
}

/// A segment as a cluster keeps it: its entry in the catalogue, and each PE's piece.
#[derive(Clone)]
pub struct Stored {
    /// The entry.
    pub dealt: Dealt,
    /// The pieces, by ascending PE.
    pub pieces: Vec<(PeId, Arc<Piece>)>,
}

impl Stored {
    /// Splits a segment.
    pub fn new(owned: &Owned) -> Result<Self, Fault> {
        let (dealt, pieces) = owned.split(Packing::Fast)?;
        Ok(Self {
            dealt,
            pieces: pieces.into_iter().map(|(pe, piece)| (pe, Arc::new(piece))).collect(),
        })
    }
}

/// What surrounds one node's state machine.
#[derive(Default)]
struct Station {
    inbox: VecDeque<(Address, Vec<u8>)>,
    /// When it is done with its last piece of work, and its wire with its last message.
    busy_until: Duration,
    wire_free: Duration,
    has_turn_coming: bool,
    is_down: bool,
}

enum Happening {
    Arrival {
        from: Address,
        to: Address,
        bytes: Vec<u8>,
    },
    Turn(Address),
    /// A node learns that it cannot reach another.
    Refusal {
        sender: Address,
        down: Address,
    },
}

/// A simulated cluster, with one client.
pub struct Simulation {
    setup: Setup,
    random: Rng,
    now: Duration,
    host: Host,
    pes: Vec<Pe>,
    detectors: Vec<Detector>,
    stations: BTreeMap<Address, Station>,
    /// By time, and then in the order in which they were scheduled.
    agenda: BTreeMap<(Duration, u64), Happening>,
    scheduled: u64,
    segments: Vec<Stored>,
    labels: Labels,
    layout: Arc<Layout>,
    version: u64,
    requests: u64,
    replies: VecDeque<Reply>,
    traffic: Tally,
}

impl Simulation {
    /// Spreads an index by a scheme.
    pub fn new(index: &Index, scheme: Scheme, setup: Setup) -> Result<Self, Fault> {
        let mut segments = Vec::new();
        Placement::new(index, scheme, setup.pes)?
            .deal(index, |owned| Stored::new(&owned).map(|stored| segments.push(stored)))?;
        Self::with_segments(segments, Labels::of(index.directory())?.clone(), setup)
    }

    /// A cluster that holds some segments, in document order, with their labels.
    pub fn with_segments(
        segments: Vec<Stored>,
        labels: Labels,
        setup: Setup,
    ) -> Result<Self, Fault> {
        let now = Duration::ZERO;
        let mut simulation = Self {
            setup,
            random: Rng::with_seed(setup.seed),
            now,
            host: Host::new(0, now),
            pes: (0..setup.pes.get()).map(|id| Pe::new(PeId(id), now)).collect(),
            detectors: (0..setup.detectors).map(|id| Detector::new(id, now)).collect(),
            stations: BTreeMap::new(),
            agenda: BTreeMap::new(),
            scheduled: 0,
            segments: Vec::new(),
            labels,
            layout: Arc::new(Layout::new([], setup.pes)?),
            version: 0,
            requests: 0,
            replies: VecDeque::new(),
            traffic: Tally::default(),
        };
        simulation.commit(segments)?;
        Ok(simulation)
    }

    /// Makes some segments the next version. Requests that are under way go on reading theirs.
    pub fn commit(&mut self, segments: Vec<Stored>) -> Result<(), Fault> {
        let layout = Layout::new(segments.iter().map(|stored| &stored.dealt), self.setup.pes)?;
        let layout = Arc::new(layout.with_annex(self.labels.clone()));
        (self.segments, self.layout, self.version) = (segments, layout, self.version + 1);
        let oldest = self.host.oldest_version().unwrap_or(0);
        for id in self.layout.pes() {
            let shard = Arc::new(self.shard(id)?);
            self.pes[id.index()].install(self.version, shard);
            self.pes[id.index()].retire_before(oldest);
        }
        self.host.install(self.version, self.layout.clone(), self.setup.detectors);
        Ok(())
    }

    /// Opens a PE's shard of the current version.
    pub fn shard(&self, pe: PeId) -> Result<Shard, Fault> {
        let own = |(id, stored): (SegmentId, &Stored)| {
            let at = stored.pieces.binary_search_by_key(&pe, |&(holder, _)| holder).ok()?;
            Some((id, stored.pieces[at].1.clone()))
        };
        let pieces: BTreeMap<_, _> =
            (0..).map(SegmentId).zip(&self.segments).filter_map(own).collect();
        Shard::open(self.layout.view(pe)?, pieces)
    }

    /// The segments of the current version.
    pub fn segments(&self) -> &[Stored] {
        &self.segments
    }

    /// What the HOST knows of the current version.
    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    /// The simulated time.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// All messages between nodes so far, as the wires saw them, and all lookups.
    pub fn traffic(&self) -> Tally {
        self.traffic
    }

    /// Changes the wires from now on.
    pub fn set_network(&mut self, network: Network) {
        self.setup.network = network;
    }

    /// Stops a PE or a DETECTOR for good. The HOST notices, and so does whoever sends to it.
    pub fn stop(&mut self, node: Address) {
        self.stations.insert(node, Station { is_down: true, ..Station::default() });
        self.schedule(
            self.now + self.setup.network.latency,
            Happening::Refusal { sender: HOST, down: node },
        );
    }

    /// Begins a request, and gives its id.
    pub fn submit(&mut self, request: Request) -> u64 {
        self.requests += 1;
        self.call(&Call::Run { id: self.requests, request });
        self.requests
    }

    /// Ends a request early.
    pub fn cancel(&mut self, id: u64) {
        self.call(&Call::Cancel { id });
    }

    fn call(&mut self, call: &Call) {
        self.schedule(
            self.now,
            Happening::Arrival { from: CLIENT, to: HOST, bytes: call.encode() },
        );
    }

    /// Runs until the client gets a reply, or until nothing is left to happen.
    pub fn next_reply(&mut self) -> Option<Reply> {
        while self.replies.is_empty() && self.step() {}
        self.take_reply()
    }

    /// A reply that has come already. Output is credited as it is taken.
    pub fn take_reply(&mut self) -> Option<Reply> {
        let reply = self.replies.pop_front()?;
        if let Reply::Output { id, bytes } = &reply {
            self.call(&Call::Credit { id: *id, bytes: bytes.len() as u64 });
        }
        Some(reply)
    }

    /// Lets one thing happen, which takes bounded work. False if nothing is left to happen.
    pub fn step(&mut self) -> bool {
        let next = self.agenda.first_key_value().map(|(&(time, _), _)| time);
        if let Some(due) =
            self.host.next_timeout().filter(|&due| next.is_none_or(|next| due < next))
        {
            self.now = self.now.max(due);
            self.give_turn(HOST);
        }
        let Some(((time, _), happening)) = self.agenda.pop_first() else { return false };
        self.now = self.now.max(time);
        match happening {
            Happening::Arrival { to: CLIENT, bytes, .. } => {
                self.replies.push_back(Reply::decode(&bytes).expect("the HOST wrote it"))
            }
            Happening::Arrival { from, to, .. } if self.station(to).is_down => self.schedule(
                self.now + self.setup.network.latency,
                Happening::Refusal { sender: from, down: to },
            ),
            // Watching must not change the run, so a trace takes no turn of the HOST's.
            Happening::Arrival { from, to, bytes } if from != CLIENT && is_trace(&bytes) => {
                let now = self.now;
                self.machine(to).handle(now, from, &bytes).expect("a node wrote it");
                self.send_all(to);
            }
            Happening::Arrival { from, to, bytes } => {
                self.station(to).inbox.push_back((from, bytes));
                self.give_turn(to);
            }
            Happening::Turn(node) | Happening::Refusal { sender: node, .. }
                if self.station(node).is_down => {}
            Happening::Turn(node) => self.take_turn(node),
            Happening::Refusal { sender, down } => {
                let now = self.now;
                self.machine(sender).lost(now, down, "it has stopped");
                self.give_turn(sender);
            }
        }
        true
    }

    fn station(&mut self, node: Address) -> &mut Station {
        self.stations.entry(node).or_default()
    }

    fn machine(&mut self, node: Address) -> &mut dyn Machine {
        match node {
            Address::Pe(id) => &mut self.pes[id.index()],
            Address::Detector(id) => &mut self.detectors[usize::from(id)],
            Address::Host(_) | Address::Client(_) => &mut self.host,
        }
    }

    fn schedule(&mut self, time: Duration, happening: Happening) {
        self.scheduled += 1;
        self.agenda.insert((time, self.scheduled), happening);
    }

    fn give_turn(&mut self, node: Address) {
        let (now, station) = (self.now, self.station(node));
        if !core::mem::replace(&mut station.has_turn_coming, true) {
            let time = station.busy_until.max(now);
            self.schedule(time, Happening::Turn(node));
        }
    }

    /// The node takes all that waits in its queue, and does one piece of work.
    fn take_turn(&mut self, node: Address) {
        let (now, costs, mut cost) = (self.now, self.setup.costs, Duration::ZERO);
        let (inbox, machine) = (core::mem::take(&mut self.station(node).inbox), self.machine(node));
        for (from, bytes) in inbox {
            machine.handle(now, from, &bytes).expect("a node wrote it");
            cost += costs.of_message(bytes.len());
        }
        let before = machine.lookups();
        let has_more = machine.work(now);
        let lookups = machine.lookups() - before;
        self.traffic.lookups += lookups;
        let station = self.station(node);
        (station.busy_until, station.has_turn_coming) =
            (now + cost + costs.of_lookups(lookups), false);
        self.send_all(node);
        if has_more {
            self.give_turn(node);
        }
    }

    fn send_all(&mut self, from: Address) {
        while let Some((to, bytes)) = self.machine(from).poll_message() {
            if to == CLIENT || is_trace(&bytes) {
                self.schedule(self.now, Happening::Arrival { from, to, bytes });
                continue;
            }
            let station = self.stations.entry(from).or_default();
            station.busy_until += self.setup.costs.of_message(bytes.len());
            station.wire_free = station.wire_free.max(station.busy_until);
            self.traffic += Tally { lookups: 0, messages: 1, bytes: bytes.len() as u64 };
            for time in
                self.setup.network.carry(&mut self.random, &mut station.wire_free, bytes.len())
            {
                self.schedule(time, Happening::Arrival { from, to, bytes: bytes.clone() });
            }
        }
    }
}
