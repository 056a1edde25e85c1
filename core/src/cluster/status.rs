//! What a HOST says about its cluster.

use alloc::{string::String, vec::Vec};
use core::{fmt, time::Duration};

use serde::{Deserialize, Serialize};

use crate::{placement::Scheme, protocol::Address};

/// The part that a node plays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// It keeps the catalogue, and takes the clients' requests.
    Host,
    /// It holds a shard.
    Pe,
    /// It finds out when a walk has ended.
    Detector,
}

impl Role {
    /// The role of the node at an address. A client has none.
    pub fn of(address: Address) -> Option<Self> {
        match address {
            Address::Host(_) => Some(Self::Host),
            Address::Pe(_) => Some(Self::Pe),
            Address::Detector(_) => Some(Self::Detector),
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
    /// How many nodes of XML are placed on it.
    pub nodes: u64,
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
    /// The HOST, then the PEs, then the DETECTORs.
    pub nodes: Vec<NodeStatus>,
}

impl Status {
    /// How many nodes have a role.
    pub fn count(&self, role: Role) -> usize {
        self.nodes.iter().filter(|node| node.role == role).count()
    }
}
