//! The simulated time: messages on their way, and nodes that take turns to work.

use alloc::{boxed::Box, collections::VecDeque, vec::Vec};
use core::{mem, time::Duration};

use super::{CLIENT, HOST, Mishap, Simulation};
use crate::protocol::{Address, Event, Machine, Reply, Tally, is_trace};

/// What surrounds one node's state machine.
#[derive(Default)]
pub(super) struct Station {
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

impl Station {
    /// The same after its process has ended, or has been started again.
    pub(super) fn anew(&mut self, is_down: bool) {
        *self = Self { is_down, busy_time: self.busy_time, sent: self.sent, ..Self::default() };
    }
}

pub(super) enum Happening {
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
        let next = self.agenda.first_key_value().map(|(&(time, _), _)| time);
        if let Some(due) =
            self.host.next_timeout().filter(|&due| next.is_none_or(|next| due < next))
        {
            self.now = self.now.max(due);
            self.give_turn(HOST);
        }
        let Some(((time, _), happening)) = self.agenda.pop_first() else { return false };
        self.now = self.now.max(time);
        let now = self.now;
        match happening {
            Happening::Arrival { to: CLIENT, bytes, .. } => {
                self.replies.push_back(Reply::decode(&bytes).expect("the HOST wrote it"))
            }
            Happening::Arrival { from, to, bytes } if self.is_down(to) => {
                self.tell_of_loss(from, to, &bytes, now);
                let refusal = Happening::Refusal { sender: from, down: to };
                self.schedule(now + self.setup.network.latency, refusal);
            }
            // Watching must not change the run, so a trace takes no turn of the HOST's.
            Happening::Arrival { from, to, bytes } if from != CLIENT && is_trace(&bytes) => {
                self.machine(to).handle(now, from, &bytes).expect("a node wrote it");
                self.send_all(to);
            }
            Happening::Arrival { from, to, bytes } => {
                self.station(to).inbox.push_back((from, bytes));
                self.give_turn(to);
            }
            Happening::Turn(node) | Happening::Refusal { sender: node, .. }
                if self.is_down(node) => {}
            Happening::Turn(node) => self.take_turn(node),
            Happening::Refusal { sender, down } => {
                if sender == HOST {
                    self.notice(down);
                }
                self.machine(sender).lost(now, down, "it has stopped");
                self.give_turn(sender);
            }
            Happening::Crash(node) => self.stop(node),
        }
        true
    }

    /// Whether a node has been stopped.
    pub fn is_down(&self, node: Address) -> bool {
        self.stations.get(&node).is_some_and(|station| station.is_down)
    }

    pub(super) fn station(&mut self, node: Address) -> &mut Station {
        self.stations.entry(node).or_default()
    }

    fn machine(&mut self, node: Address) -> &mut dyn Machine {
        match node {
            Address::Pe(id) => &mut self.pes[id.index()],
            Address::Detector(id) => &mut self.detectors[usize::from(id)],
            _ => &mut self.host,
        }
    }

    pub(super) fn schedule(&mut self, time: Duration, happening: Happening) {
        self.scheduled += 1;
        self.agenda.insert((time, self.scheduled), happening);
    }

    pub(super) fn give_turn(&mut self, node: Address) {
        let (now, station) = (self.now, self.station(node));
        if !mem::replace(&mut station.has_turn_coming, true) {
            let time = station.busy_until.max(now);
            self.schedule(time, Happening::Turn(node));
        }
    }

    /// The node takes all that waits in its queue, and does one piece of work.
    fn take_turn(&mut self, node: Address) {
        if let Some(&free) = self.cores.iter().min().filter(|&&free| free > self.now) {
            return self.schedule(free, Happening::Turn(node));
        }
        let (now, costs, mut cost) = (self.now, self.setup.costs, Duration::ZERO);
        let (inbox, machine) = (mem::take(&mut self.station(node).inbox), self.machine(node));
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
        let station = self.station(node);
        let spent = station.busy_until - now;
        station.busy_time += spent;
        self.cores.iter_mut().min().into_iter().for_each(|core| *core = now + spent);
        self.machine(node).has_spent(spent);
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
            station.sent += 1;
            station.busy_until += self.setup.costs.of_message(bytes.len());
            station.wire_free = station.wire_free.max(station.busy_until);
            self.traffic += Tally { lookups: 0, messages: 1, bytes: bytes.len() as u64 };
            let mut times =
                self.setup.network.carry(&mut self.random, &mut station.wire_free, bytes.len());
            let (nth, due) = (station.sent, station.wire_free + self.setup.network.latency);
            let is_due =
                |(moment, _): &mut (super::Moment, _)| (moment.sender, moment.nth) == (from, nth);
            for (_, mishap) in Vec::from_iter(self.mishaps.extract_if(.., is_due)) {
                match mishap {
                    Mishap::Loss => times.clear(),
                    Mishap::Crash(node) => self.schedule(due, Happening::Crash(node)),
                }
            }
            if times.is_empty() {
                self.tell_of_loss(from, to, &bytes, due);
            }
            for time in times {
                self.schedule(time, Happening::Arrival { from, to, bytes: bytes.clone() });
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
