//! How the nodes are to be placed, and where they then lie.

use std::num::{NonZeroU16, NonZeroU32};

use serde::{Deserialize, Serialize};
use xgrove_core::placement::{Scheme, SchemeName};

use super::Rank;

/// The settings of the simulated cluster.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Placing {
    pub scheme: SchemeName,
    pub pes: NonZeroU16,
    pub threshold: Option<u64>,
    pub fragments: Option<NonZeroU32>,
}

impl Placing {
    /// More would not fit the drawings.
    pub(crate) const MAX_PES: u16 = 16;
    pub(crate) const MAX_FRAGMENTS: u32 = 256;

    pub(crate) fn scheme(self) -> Scheme {
        self.scheme.scheme(self.pes, self.threshold, self.fragments, None)
    }
}

/// What one PE holds.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Load {
    pub nodes: u64,
    /// Its nodes whose parent is on another PE, if the page has the document.
    pub cut_edges: Option<u64>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Placed {
    pub loads: Vec<Load>,
    /// The PE of each node of the document, if the page has the document.
    pub owners: Vec<u16>,
    /// How many nodes of a class a PE holds, sorted by class and then by PE. Without the document
    /// only the holders are known, and each counts 1.
    pub holdings: Vec<(Rank, u16, u64)>,
    /// How many edges run between two PEs, the lower first.
    pub cuts: Vec<(u16, u16, u64)>,
}

impl Placed {
    pub(crate) fn owner(&self, node: Rank) -> Option<u16> {
        self.owners.get(node as usize).copied()
    }

    pub(crate) fn knows_shares(&self) -> bool {
        !self.owners.is_empty()
    }

    /// The PEs that hold some of a class, and how much.
    pub(crate) fn holders(&self, class: Rank) -> impl Iterator<Item = (u16, u64)> {
        let first = self.holdings.partition_point(|&(other, ..)| other < class);
        let own = self.holdings[first..].iter().take_while(move |(other, ..)| *other == class);
        own.map(|&(_, pe, nodes)| (pe, nodes))
    }

    /// The fullest PE's nodes over the mean.
    pub(crate) fn imbalance(&self) -> f64 {
        let nodes = self.loads.iter().map(|load| load.nodes);
        let fullest = nodes.clone().max().unwrap_or(0);
        (fullest * self.loads.len() as u64) as f64 / nodes.sum::<u64>().max(1) as f64
    }
}
