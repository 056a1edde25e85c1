//! A cluster in one thread: the real state machines, over a simulated network, clock, disks and log.
//! The same seed gives the same run, message for message.

#[cfg(feature = "std")]
mod edits;
mod faults;
mod network;
mod ring;
mod scenario;
mod storage;
mod turns;
mod upkeep;

use alloc::{
    collections::{BTreeMap, VecDeque},
    vec::Vec,
};
use core::{num::NonZeroU16, time::Duration};

use fastrand::Rng;

#[cfg(feature = "std")]
pub use self::edits::{EditCosts, PreparedEdits};
pub use self::{
    faults::{Mishap, Moment},
    network::{Costs, Network},
    ring::RingSimulation,
    scenario::{Cue, Instruction, Scenario, ScenarioError},
};
use self::{
    storage::{SimulatedLeader, Storage},
    turns::{SimulatedNode, SimulationEvent},
};
use crate::{
    cluster::{
        Role,
        catalogue::{Decision, Policy},
    },
    index::{Fault, Index},
    label::Labels,
    placement::{PeId, Plan, Scheme},
    protocol::{Address, Call, Detector, Host, Pe, Reply, Request, Tally},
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
    /// How many PEs hold each shard, if there are so many.
    pub replicas: u16,
    /// Decides all that is random.
    pub seed: u64,
    /// The wires.
    pub network: Network,
    /// What work costs.
    pub costs: Costs,
    /// How many cores all nodes share. With none, each has its own.
    pub cores: Option<NonZeroU16>,
}

impl Setup {
    /// So many PEs and one DETECTOR, with one copy of each shard, on a quiet network.
    pub fn new(pes: NonZeroU16) -> Self {
        let (network, costs) = Default::default();
        Self { pes, detectors: 1, replicas: 1, seed: 0, network, costs, cores: None }
    }

    /// The same with all nodes on one machine, talking over loopback.
    pub fn on_one_machine(pes: NonZeroU16, cores: NonZeroU16) -> Self {
        let network = Network {
            latency: Duration::from_micros(20),
            bandwidth: 4_000_000_000,
            ..Network::default()
        };
        Self { network, cores: Some(cores), ..Self::new(pes) }
    }
}

/// A simulated cluster, with one client.
pub struct Simulation {
    setup: Setup,
    random: Rng,
    now: Duration,
    host: Host,
    pes: Vec<Pe>,
    detectors: Vec<Detector>,
    node_states: BTreeMap<Address, SimulatedNode>,
    /// By time, and then in the order in which they were scheduled.
    events: BTreeMap<(Duration, u64), SimulationEvent>,
    scheduled: u64,
    mishaps: Vec<(Moment, Mishap)>,
    storage: Storage,
    leader: SimulatedLeader,
    requests: u64,
    replies: VecDeque<Reply>,
    traffic: Tally,
    /// When each shared core is free.
    cores: Vec<Duration>,
}

impl Simulation {
    /// Spreads an index by a scheme.
    pub fn new(index: &Index, scheme: Scheme, setup: Setup) -> Result<Self, Fault> {
        Self::by_plan(index, &scheme.into(), setup)
    }

    /// Spreads an index by a plan that has been [checked](Plan::check).
    pub fn by_plan(index: &Index, plan: &Plan, setup: Setup) -> Result<Self, Fault> {
        let (now, mut storage) = (Duration::ZERO, Storage::default());
        let roles =
            [(Role::Host, 1), (Role::Pe, setup.pes.get()), (Role::Detector, setup.detectors)];
        for (role, count) in roles {
            (0..count).try_for_each(|_| storage.join(role))?;
        }
        let mut simulation = Self {
            setup,
            random: Rng::with_seed(setup.seed),
            now,
            host: Host::new(0, now),
            pes: (0..setup.pes.get()).map(|id| Pe::new(PeId(id), now)).collect(),
            detectors: (0..setup.detectors).map(|id| Detector::new(id, now)).collect(),
            node_states: BTreeMap::new(),
            events: BTreeMap::new(),
            scheduled: 0,
            mishaps: Vec::new(),
            leader: SimulatedLeader::new(&mut storage, now)?,
            storage,
            requests: 0,
            replies: VecDeque::new(),
            traffic: Tally::default(),
            cores: alloc::vec![now; setup.cores.map_or(0, |cores| cores.get().into())],
        };
        (0..setup.pes.get()).try_for_each(|id| simulation.admit(PeId(id)))?;
        let policy =
            Policy { replicas: setup.replicas, repair_after: Duration::ZERO, relocate_every: None };
        simulation.decide(Decision::SetPolicy(policy))?;
        simulation.load(index, plan, Labels::of(index.directory())?.clone())?;
        Ok(simulation)
    }

    /// The simulated time.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// All messages between nodes so far, as the wires saw them, and all lookups.
    pub fn traffic(&self) -> Tally {
        self.traffic
    }

    /// The lookups of each PE since it was started, those of abandoned attempts included.
    pub fn lookups(&self) -> impl Iterator<Item = u64> {
        self.pes.iter().map(crate::protocol::Machine::lookups)
    }

    /// For how long a node has worked so far.
    pub fn busy_time(&self, node: Address) -> Duration {
        self.node_states.get(&node).map_or(Duration::ZERO, |node_state| node_state.busy_time)
    }

    /// Changes the wires from now on.
    pub fn set_network(&mut self, network: Network) {
        self.setup.network = network;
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
            SimulationEvent::Arrival { from: CLIENT, to: HOST, bytes: call.encode() },
        );
    }

    /// Runs until the client gets a reply, or until nothing is left to happen.
    pub fn next_reply(&mut self) -> Option<Reply> {
        while self.replies.is_empty() && self.step() {}
        self.take_reply()
    }

    /// A reply that has come already. Output is credited as it is taken.
    pub fn take_reply(&mut self) -> Option<Reply> {
        self.take_reply_at(0)
    }

    fn take_reply_at(&mut self, place: usize) -> Option<Reply> {
        let reply = self.replies.remove(place)?;
        if let Reply::Output { id, bytes } = &reply {
            self.call(&Call::Credit { id: *id, bytes: bytes.len() as u64 });
        }
        Some(reply)
    }
}
