//! What a HOST says about its cluster.

use alloc::{string::String, vec::Vec};
use core::{fmt, time::Duration};

use serde::{Deserialize, Serialize};

use crate::{
    cluster::catalogue::{MemberState, Policy},
    index::ShardId,
    placement::{PeId, Scheme},
    protocol::Address,
};

/// The part that a node plays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// It keeps the catalogue, and takes the clients' requests.
    Host,
    /// It holds shards.
    Pe,
    /// It finds out when a walk has ended.
    Detector,
    /// It is all of those, on a ring.
    Peer,
}

impl Role {
    /// The role of the node at an address. A client has none.
    pub fn of(address: Address) -> Option<Self> {
        match address {
            Address::Host(_) => Some(Self::Host),
            Address::Pe(_) => Some(Self::Pe),
            Address::Detector(_) => Some(Self::Detector),
            Address::Peer(_) => Some(Self::Peer),
            Address::Client(_) => None,
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Host => "host",
            Self::Pe => "pe",
            Self::Detector => "detector",
            Self::Peer => "peer",
        })
    }
}

/// What a cluster holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Holdings {
    /// How many documents.
    pub documents: u64,
    /// How many nodes of XML.
    pub nodes: u64,
    /// The size of all pieces.
    pub bytes: u64,
}

/// What a node says about itself. Counts begin when its process does, so a rate is the difference
/// between two of these.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Usage {
    /// Its process, on its own machine.
    pub pid: u32,
    /// What it keeps on disk.
    pub bytes: u64,
    /// For how long it has run.
    pub uptime: Duration,
    /// How much of that it has spent on requests.
    pub busy: Duration,
    /// How many messages it has taken.
    pub messages: u64,
}

/// One node of a cluster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeStatus {
    /// Its name in the protocol.
    pub address: Address,
    /// Its part.
    pub role: Role,
    /// Where the other nodes reach it.
    pub url: String,
    /// Whether it answers, and has the current version.
    pub up: bool,
    /// What it said last, unless it has been silent since the HOST started.
    pub usage: Option<Usage>,
    /// How many nodes of XML it serves.
    pub nodes: u64,
    /// Whether it stays.
    pub standing: MemberState,
}

/// One shard of a cluster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShardStatus {
    /// Its number.
    pub id: ShardId,
    /// How many nodes of XML it has.
    pub nodes: u64,
    /// The time that has lately been spent on it.
    pub load: Duration,
    /// Its holders, the one that serves it first, each with whether it is up and has every piece.
    pub copies: Vec<(PeId, bool)>,
}

impl ShardStatus {
    /// How many of its copies are whole.
    pub(crate) fn whole_copies(&self) -> usize {
        self.copies.iter().filter(|(_, is_whole)| *is_whole).count()
    }

    /// The PE that is asked first.
    pub fn server(&self) -> Option<PeId> {
        self.copies.first().map(|&(pe, _)| pe)
    }
}

/// A cluster at one moment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// The version that queries read. It grows with every change.
    pub version: u64,
    /// What the cluster holds.
    pub holdings: Holdings,
    /// Each scheme in use, with how many nodes of XML it has placed.
    pub schemes: Vec<(Scheme, u64)>,
    /// The HOSTs, then the PEs, then the DETECTORs.
    pub nodes: Vec<NodeStatus>,
    /// The HOST that leads.
    pub leader: Address,
    /// How the cluster looks after itself.
    pub policy: Policy,
    /// The shards that have pieces.
    pub shards: Vec<ShardStatus>,
    /// The PEs that a load would spread over.
    pub placeable: Vec<PeId>,
}

/// A status, with what a client needs that keeps a copy of the documents.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Watched {
    /// The cluster.
    pub status: Status,
    /// Differs once the documents or their division into shards do. Moving a shard leaves it alone.
    pub contents: u64,
    /// Whether a change was under way, so that the rest may be out of date already.
    pub is_changing: bool,
}

impl Status {
    /// Whether it is that of a ring.
    pub fn is_ring(&self) -> bool {
        self.count(Role::Peer) > 0
    }

    /// The node that holds a copy. On a ring, holders are places in the list of nodes.
    pub fn holder(&self, pe: PeId) -> Address {
        self.nodes
            .get(pe.index())
            .filter(|node| node.role == Role::Peer)
            .map_or(Address::Pe(pe), |node| node.address)
    }

    /// How many more whole copies the policy asks for.
    pub fn missing_copies(&self) -> usize {
        let peers = self.nodes.iter().filter(|node| node.role == Role::Peer && node.up).count();
        let wanted =
            usize::from(self.policy.replicas).min(if self.is_ring() { peers } else { usize::MAX });
        self.shards.iter().map(|shard| wanted.saturating_sub(shard.whole_copies())).sum()
    }

    /// The shards that have no whole copy.
    pub fn unavailable(&self) -> impl Iterator<Item = &ShardStatus> {
        self.shards.iter().filter(|shard| shard.whole_copies() == 0)
    }

    /// The time that has lately been spent on the shards that a node serves.
    pub fn load_of(&self, node: Address) -> Duration {
        let served =
            self.shards.iter().filter(|shard| shard.server().map(Address::Pe) == Some(node));
        served.map(|shard| shard.load).sum()
    }

    /// How many nodes have a role.
    pub fn count(&self, role: Role) -> usize {
        self.nodes.iter().filter(|node| node.role == role).count()
    }
}
