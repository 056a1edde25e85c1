//! What can befall a simulated cluster: crashes, returns, lost pieces, and a change of leader.

use core::{fmt, str::FromStr, time::Duration};

use fastrand::Rng;
use serde::{Deserialize, Serialize};

use super::{HOST, Simulation, storage::SimulatedLeader, turns::SimulationEvent};
use crate::{
    cluster::catalogue::PieceKey,
    index::Fault,
    placement::PeId,
    protocol::{Address, Detector, Host, Pe},
};

/// The sending of one message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Moment {
    /// Who sends it.
    pub sender: Address,
    /// Which of the sender's messages it is, from 1.
    pub nth: u32,
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.sender, self.nth)
    }
}

impl FromStr for Moment {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const HOW: &str = "name a message as in pe1:2, the second that pe1 sends";
        let (sender, nth) = text.split_once(':').ok_or(HOW)?;
        Ok(Self {
            sender: sender.parse()?,
            nth: nth.parse().ok().filter(|&nth| nth > 0).ok_or(HOW)?,
        })
    }
}

/// What happens at a [`Moment`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mishap {
    /// The message is lost.
    Loss,
    /// A PE or DETECTOR stops, just before the message arrives.
    Crash(Address),
}

impl Simulation {
    /// Whether the cluster has a PE or DETECTOR of that name.
    pub fn has(&self, node: Address) -> bool {
        node != HOST && self.catalogue().member_at(node).is_some()
    }

    /// Arranges a mishap. Messages are counted from now on.
    pub fn foresee(&mut self, Moment { sender, nth }: Moment, mishap: Mishap) {
        let nth = self.node_state(sender).sent.saturating_add(nth);
        self.mishaps.push((Moment { sender, nth }, mishap));
    }

    /// Stops a PE or a DETECTOR. The HOST notices, and so does whoever sends to it.
    pub fn stop(&mut self, node: Address) {
        if self.has(node) {
            for (from, bytes) in core::mem::take(&mut self.node_state(node).inbox) {
                self.tell_of_loss(from, node, &bytes, self.now);
            }
            self.node_state(node).anew(true);
            let refusal = SimulationEvent::Refusal { sender: HOST, down: node };
            self.schedule(self.now + self.setup.network.latency, refusal);
        }
    }

    /// The leader hears that a node's connection has ended.
    pub(super) fn notice(&mut self, node: Address) {
        if self.is_down(node) {
            if let Address::Pe(pe) = node {
                self.leader.inventories.depart(pe, self.now);
            }
            self.reroute();
        }
    }

    /// Starts a node that was stopped. It has only what is on its disk.
    pub fn start(&mut self, node: Address) -> Result<(), Fault> {
        if !self.has(node) || !self.is_down(node) {
            return Ok(());
        }
        self.node_state(node).anew(false);
        match node {
            Address::Pe(id) => {
                self.pes[id.index()] = Pe::new(id, self.now);
                self.admit(id)?;
            }
            Address::Detector(id) => self.detectors[usize::from(id)] = Detector::new(id, self.now),
            _ => {}
        }
        self.reroute();
        Ok(())
    }

    /// A PE's disk loses a piece, and nobody is told.
    pub fn lose_piece(&mut self, pe: PeId, piece: PieceKey) -> Result<(), Fault> {
        self.storage.disks[pe.index()].remove(&piece);
        self.install_all(pe)
    }

    /// Another HOST takes charge. It has the committed catalogue and nothing else, so requests and
    /// changes that are under way come to nothing.
    pub fn change_leader(&mut self) -> Result<(), Fault> {
        self.host.resign("the HOST has ceased to lead");
        self.give_turn(HOST);
        self.leader = SimulatedLeader::new(&mut self.storage, self.now)?;
        for pe in (0..self.pes.len() as u16).map(PeId) {
            if self.has(Address::Pe(pe)) && !self.is_down(Address::Pe(pe)) {
                self.admit(pe)?;
            }
        }
        self.publish();
        Ok(())
    }

    /// Starts every node anew and sets the clock back, so that the same requests and mishaps give the
    /// same run again. What is stored stays.
    pub fn reset(&mut self) -> Result<(), Fault> {
        (self.now, self.random) = (Duration::ZERO, Rng::with_seed(self.setup.seed));
        self.host = Host::new(0, self.now);
        (0..).zip(&mut self.pes).for_each(|(id, pe)| *pe = Pe::new(PeId(id), Duration::ZERO));
        (0..).zip(&mut self.detectors).for_each(|(id, it)| *it = Detector::new(id, Duration::ZERO));
        (self.node_states, self.events, self.mishaps, self.replies) = Default::default();
        self.cores.fill(Duration::ZERO);
        self.change_leader()
    }
}
