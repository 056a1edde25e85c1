//! The messages between nodes.

use alloc::{boxed::Box, string::String, sync::Arc, vec::Vec};
use core::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Address, Event, Malformed, Tally, routes::Servers};
use crate::{
    index::{Fault, NodeSet, ShardId},
    query::{
        dispatch::{PartialResult, ShardTask},
        walk::{Frontier, WalkPlan},
    },
};

/// One exchange of a request: a round of tasks, or one try at a walk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Attempt {
    pub host: u16,
    /// The papers' RID.
    pub request: u64,
    pub number: u32,
}

/// Whom to tell of an attempt's messages: a client, and its id for the request.
pub(super) type Watcher = (u64, u64);

/// What every message of an attempt carries.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Header {
    pub attempt: Attempt,
    pub watcher: Option<Watcher>,
}

impl Header {
    pub(super) fn host(&self) -> Address {
        Address::Host(self.attempt.host)
    }
}

#[derive(Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "a packet is encoded or taken apart at once")]
pub(super) enum Packet {
    Message(Message),
    /// On its way to the HOST of a traced request. It is no part of the request's work.
    Trace(Watcher, Box<Event>),
}

/// Whether some bytes are a [`Packet::Trace`].
pub(crate) fn is_trace(bytes: &[u8]) -> bool {
    bytes.first() == Some(&1)
}

/// Whether some bytes only say that an attempt is over.
pub(crate) fn is_forget(bytes: &[u8]) -> bool {
    bytes.len() < 100
        && matches!(Packet::decode(bytes), Ok(Packet::Message(Message { body: Body::Forget, .. })))
}

#[derive(Serialize, Deserialize)]
pub(super) struct Message {
    pub header: Header,
    /// No two messages of one sender have the same, so a repeat can be dropped.
    pub sequence: u64,
    /// When it was sent, if it is traced.
    pub sent: Option<Duration>,
    pub body: Body,
}

/// A walk, and what a node needs to know to take part in it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct WalkSetup {
    pub version: u64,
    /// A DETECTOR, or the HOST in its place.
    pub detector: Address,
    pub servers: Arc<Servers>,
    pub plan: Arc<WalkPlan>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Body {
    /// HOST to PE.
    Tasks { version: u64, tasks: Vec<(ShardId, ShardTask)> },
    /// PE to HOST.
    PartialResults { results: Vec<(ShardId, PartialResult)>, lookups: u64 },

    /// The papers' search request: a batch of nodes for one stage, to the PE that owns them. `step`
    /// counts the batches that it descends from.
    Search { setup: WalkSetup, step: u32, stage: usize, frontier: Frontier },
    /// HOST to DETECTOR: the papers' first notice of counts.
    Begin { setup: WalkSetup, contexts: Frontier, sent: u64 },
    /// PE to DETECTOR: the papers' notice of counts.
    Counts(WalkReport),
    /// To the HOST: the papers' search result, with how many more nodes were only counted.
    Results { frontier: Frontier, counted: u64 },
    /// DETECTOR to HOST: the papers' number of results sent. With the verdict, if PEs have guessed.
    Ended { results: u64, verdict: Option<NodeSet>, shares: Vec<(Address, Tally)> },

    /// DETECTOR to PE: all that comes before the position is done.
    Collect { contexts: Frontier },
    /// PE to DETECTOR: its candidates, pruned.
    Candidates { incarnation: u64, frontier: Frontier },
    /// DETECTOR to PE: the candidates that have the position.
    Verdict(NodeSet),

    /// To the HOST: the attempt is slow, not stuck.
    Working,
    /// To the HOST.
    Failed(NodeFailure),
    /// From the HOST: the attempt is over.
    Forget,
}

/// Batches of one step. A PE reports a batch as done together with all that it sent for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Count {
    /// Whether they come after a position that the DETECTOR picks.
    pub is_after_position: bool,
    /// From 1.
    pub step: u32,
    /// How many were sent, or queued by a PE for itself.
    pub sent: u64,
    /// How many were done.
    pub done: u64,
}

/// What a PE has done for a walk since it last said so.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct WalkReport {
    /// Changes if the PE has lost what it knew of the walk, and begun again.
    pub incarnation: u64,
    pub counts: Vec<Count>,
    /// How many messages of results it sent.
    pub results: u64,
    pub has_candidates: bool,
    /// Its lookups, and its messages to other PEs.
    pub tally: Tally,
}

#[derive(Serialize, Deserialize)]
pub(super) enum NodeFailure {
    /// Any other copy would fail in the same way.
    Fault(Fault),
    Unreachable(Address, String),
    /// The PE does not have a version of the collection, or that shard of it.
    Lacks(Option<ShardId>),
    /// The PE's copy of a shard is damaged.
    Damaged(ShardId, Fault),
}

impl NodeFailure {
    /// Tells a fault of one copy from what would happen on any.
    pub(super) fn in_shard(shard: ShardId, fault: Fault) -> Self {
        match fault {
            Fault::Damaged { .. } | Fault::Unreadable { .. } => Self::Damaged(shard, fault),
            fault => Self::Fault(fault),
        }
    }
}

impl Packet {
    pub(super) fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let packet = super::decode(bytes)?;
        let frontier = match &packet {
            Self::Message(Message { body, .. }) => body.frontier(),
            Self::Trace(..) => None,
        };
        match frontier.is_none_or(Frontier::is_sound) {
            true => Ok(packet),
            false => Err(Malformed("a batch's columns differ in length")),
        }
    }
}

impl Body {
    pub(super) fn frontier(&self) -> Option<&Frontier> {
        match self {
            Self::Search { frontier, .. }
            | Self::Results { frontier, .. }
            | Self::Candidates { frontier, .. }
            | Self::Begin { contexts: frontier, .. }
            | Self::Collect { contexts: frontier } => Some(frontier),
            _ => None,
        }
    }
}

pub(super) const UNEXPECTED: Malformed = Malformed("this kind of message is not for this node");
