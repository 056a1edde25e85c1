//! How the nodes are to be placed, and where they then lie.

use std::{
    collections::BTreeMap,
    num::{NonZeroU16, NonZeroU32},
};

use serde::{Deserialize, Serialize};
use xgrove_core::{
    placement::{PeId, Plan, Scheme, SchemeName},
    simulator::{Mishap, Moment, Setup},
};

use super::Rank;

/// The settings of the simulated cluster.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Placing {
    pub scheme: SchemeName,
    pub pes: NonZeroU16,
    pub threshold: Option<u64>,
    pub fragments: Option<NonZeroU32>,
    pub replicas: u16,
}

impl Placing {
    /// More would not fit the drawings.
    pub(crate) const MAX_PES: u16 = 16;
    pub(crate) const MAX_FRAGMENTS: u32 = 256;
    pub(crate) const MAX_REPLICAS: u16 = 3;

    /// The stops of a threshold: 1, 2, 5, 10, 20 and so on.
    pub(crate) fn threshold_at(stop: usize) -> u64 {
        [1, 2, 5][stop % 3] * 10u64.pow(stop as u32 / 3)
    }

    pub(crate) fn scheme(self) -> Scheme {
        self.scheme.scheme(self.pes, self.threshold, self.fragments, None)
    }

    pub(crate) fn setup(self) -> Setup {
        Setup { replicas: self.replicas, ..Setup::new(self.pes) }
    }

    /// What does not fit the scheme or the number of PEs is left out, since a link can say anything.
    pub(crate) fn plan(self, moved: &Moved) -> Plan {
        let (mut plan, pe) = (Plan::from(self.scheme()), |&pe: &u16| PeId(pe % self.pes.get()));
        match plan.scheme.parameters() {
            (_, Some(_), _) if moved.fragments.is_empty() => {}
            // A small document has fewer fragments than were asked for.
            (_, Some(count), _) => {
                plan.fragments = moved.fragments.iter().map(pe).collect();
                plan.fragments.resize(count.get() as usize, PeId(0));
            }
            _ => {
                plan.classes =
                    moved.classes.iter().map(|(path, it)| (path.clone(), pe(it))).collect()
            }
        }
        plan
    }
}

/// What has been put on another PE than its scheme says.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Moved {
    /// The PE of every fragment, or nothing.
    pub fragments: Vec<u16>,
    pub classes: BTreeMap<String, u16>,
}

/// The simulated cluster that a query runs on, and what befalls it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Staging {
    pub plan: Plan,
    pub placing: Placing,
    pub mishaps: Vec<(Moment, Mishap)>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub id: u16,
    pub nodes: u64,
    /// The PE that serves it, and then those with copies.
    pub holders: Vec<u16>,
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
    /// Those of a simulated cluster.
    pub shards: Vec<Shard>,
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
}
