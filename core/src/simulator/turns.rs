//! The simulated time: messages on their way, and nodes that take turns to work.

use alloc::{boxed::Box, collections::VecDeque, vec::Vec};
use core::{mem, time::Duration};

use super::{CLIENT, HOST, Mishap, Simulation};
use crate::protocol::{Address, Event, Machine, Reply, Tally, is_trace};

/// What surrounds one node's state machine.
#[derive(Default)]
pub(super) struct SimulatedNode {
    pub inbox: VecDeque<(Address, Vec<u8>)>,
    /// When it is done with its last piece of work, and its wire with its last message.
    busy_until: Duration,
    wire_free: Duration,
    has_turn_coming: bool,
    pub is_down: bool,
    pub busy_time: Duration,
    /// How many messages it has sent to other nodes.
    pub sent: u32,
}

impl SimulatedNode {
    /// The same after its process has ended, or has been started again.
    pub(super) fn anew(&mut self, is_down: bool) {
        *self = Self { is_down, busy_time: self.busy_time, sent: self.sent, ..Self::default() };
    }
}

pub(super) enum SimulationEvent {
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
    Crash(Address),
}

impl Simulation {
    /// Lets one thing happen, which takes bounded work. False if nothing is left to happen.
    pub fn step(&mut self) -> bool {
        let next = self.events.first_key_value().map(|(&(time, _), _)| time);
        if let Some(due) =
            self.host.next_timeout().filter(|&due| next.is_none_or(|next| due < next))
        {
            self.now = self.now.max(due);
            self.give_turn(HOST);
        }
        let Some(((time, _), event)) = self.events.pop_first() else { return false };
        self.now = self.now.max(time);
        let now = self.now;
        match event {
            SimulationEvent::Arrival { to: CLIENT, bytes, .. } => {
                self.replies.push_back(Reply::decode(&bytes).expect("the HOST wrote it"))
            }
            SimulationEvent::Arrival { from, to, bytes } if self.is_down(to) => {
                self.tell_of_loss(from, to, &bytes, now);
                let refusal = SimulationEvent::Refusal { sender: from, down: to };
                self.schedule(now + self.setup.network.latency, refusal);
            }
            // Watching must not change the run, so a trace takes no turn of the HOST's.
            SimulationEvent::Arrival { from, to, bytes } if from != CLIENT && is_trace(&bytes) => {
                self.machine(to).handle(now, from, &bytes).expect("a node wrote it");
                self.send_all(to);
            }
            SimulationEvent::Arrival { from, to, bytes } => {
                self.node_state(to).inbox.push_back((from, bytes));
                self.give_turn(to);
            }
            SimulationEvent::Turn(node) | SimulationEvent::Refusal { sender: node, .. }
                if self.is_down(node) => {}
            SimulationEvent::Turn(node) => self.take_turn(node),
            SimulationEvent::Refusal { sender, down } => {
                if sender == HOST {
                    self.notice(down);
                }
                self.machine(sender).lost(now, down, "it has stopped");
                self.give_turn(sender);
            }
            SimulationEvent::Crash(node) => self.stop(node),
        }
        true
    }

    /// Whether a node has been stopped.
    pub fn is_down(&self, node: Address) -> bool {
        self.node_states.get(&node).is_some_and(|node_state| node_state.is_down)
    }

    pub(super) fn node_state(&mut self, node: Address) -> &mut SimulatedNode {
        self.node_states.entry(node).or_default()
    }

    fn machine(&mut self, node: Address) -> &mut dyn Machine {
        match node {
            Address::Pe(id) => &mut self.pes[id.index()],
            Address::Detector(id) => &mut self.detectors[usize::from(id)],
            _ => &mut self.host,
        }
    }

    pub(super) fn schedule(&mut self, time: Duration, event: SimulationEvent) {
        self.scheduled += 1;
        self.events.insert((time, self.scheduled), event);
    }

    pub(super) fn give_turn(&mut self, node: Address) {
        let (now, node_state) = (self.now, self.node_state(node));
        if !mem::replace(&mut node_state.has_turn_coming, true) {
            let time = node_state.busy_until.max(now);
            self.schedule(time, SimulationEvent::Turn(node));
        }
    }

    /// The node takes all that waits in its queue, and does one piece of work.
    fn take_turn(&mut self, node: Address) {
        if let Some(&free) = self.cores.iter().min().filter(|&&free| free > self.now) {
            return self.schedule(free, SimulationEvent::Turn(node));
        }
        let (now, costs, mut cost) = (self.now, self.setup.costs, Duration::ZERO);
        let (inbox, machine) = (mem::take(&mut self.node_state(node).inbox), self.machine(node));
        for (from, bytes) in inbox {
            machine.handle(now, from, &bytes).expect("a node wrote it");
            cost += costs.of_message(bytes.len());
        }
        let before = machine.lookups();
        let has_more = machine.work(now);
        let lookups = machine.lookups() - before;
        self.traffic.lookups += lookups;
        let node_state = self.node_state(node);
        (node_state.busy_until, node_state.has_turn_coming) =
            (now + cost + costs.of_lookups(lookups), false);
        self.send_all(node);
        let node_state = self.node_state(node);
        let spent = node_state.busy_until - now;
        node_state.busy_time += spent;
        self.cores.iter_mut().min().into_iter().for_each(|core| *core = now + spent);
        self.machine(node).has_spent(spent);
        if has_more {
            self.give_turn(node);
        }
    }

    fn send_all(&mut self, from: Address) {
        while let Some((to, bytes)) = self.machine(from).poll_message() {
            if to == CLIENT || is_trace(&bytes) {
                self.schedule(self.now, SimulationEvent::Arrival { from, to, bytes });
                continue;
            }
            let node_state = self.node_states.entry(from).or_default();
            node_state.sent += 1;
            node_state.busy_until += self.setup.costs.of_message(bytes.len());
            node_state.wire_free = node_state.wire_free.max(node_state.busy_until);
            self.traffic += Tally { lookups: 0, messages: 1, bytes: bytes.len() as u64 };
            let mut times =
                self.setup.network.carry(&mut self.random, &mut node_state.wire_free, bytes.len());
            let (nth, due) = (node_state.sent, node_state.wire_free + self.setup.network.latency);
            let is_due =
                |(moment, _): &mut (super::Moment, _)| (moment.sender, moment.nth) == (from, nth);
            for (_, mishap) in Vec::from_iter(self.mishaps.extract_if(.., is_due)) {
                match mishap {
                    Mishap::Loss => times.clear(),
                    Mishap::Crash(node) => self.schedule(due, SimulationEvent::Crash(node)),
                }
            }
            if times.is_empty() {
                self.tell_of_loss(from, to, &bytes, due);
            }
            for time in times {
                self.schedule(time, SimulationEvent::Arrival { from, to, bytes: bytes.clone() });
            }
        }
    }

    pub(super) fn tell_of_loss(
        &mut self,
        from: Address,
        to: Address,
        bytes: &[u8],
        time: Duration,
    ) {
        if let Some((id, event)) = Event::of_loss(bytes, (from, to), time) {
            self.replies.push_back(Reply::Trace { id, event: Box::new(event) });
        }
    }
}
