//! Placement: every scheme is a function from a node to a shard, and every shard lies on some PEs.
//!
//! A [`Placement`] holds the decisions that need final sizes: which levels or classes are too large
//! for one PE, and where fragments end. Given those, one pass over the documents places the nodes.
//! Each fragment is a shard, so that it can move alone. The other schemes make one for each PE.

mod copies;
pub mod dht;
mod distribute;
#[cfg(feature = "std")]
mod edited;
mod fragments;
mod hash;
mod name;
mod paged;
mod plan;
#[cfg(test)]
mod tests;
mod zones;

use alloc::{
    collections::{BTreeMap, BTreeSet},
    vec::Vec,
};
use core::num::{NonZeroU16, NonZeroU32};

use serde::{Deserialize, Serialize};

pub use self::{
    copies::{Copies, PeId},
    distribute::Share,
    name::SchemeName,
    paged::paths_of,
    plan::{Plan, PlanError, class_path},
    zones::Zones,
};
#[cfg(feature = "std")]
pub(crate) use self::{
    edited::{Arrival, EditPlacer},
    hash::Coordinate,
};
use self::{fragments::Fragments, hash::PathHash, paged::Paged};
use crate::{
    index::{ClassId, Classes, Fault, Index, Kind, ShardId},
    placement::dht::{Paging, RingLoads, SLOTS},
};

/// Each shard costs its PE a directory. Past this many fragments, neighbours share one.
const MOST_PARTS: u16 = 256;

/// How nodes are assigned to PEs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Scheme {
    /// By a hash of the node's stable coordinate: its parent's hash and its subscript.
    Hash,
    /// By depth. Levels with more elements than the threshold go by hash.
    Level {
        /// With none, no level is hashed.
        threshold: Option<u64>,
    },
    /// By class. Classes with more elements than the threshold go by hash.
    Bisim {
        /// With none, no class is hashed.
        threshold: Option<u64>,
    },
    /// By fragment: a set of subtrees, chosen by size and structure.
    Subtree {
        /// How many fragments to aim for.
        fragments: NonZeroU32,
        /// By what part of its ideal size a fragment may differ, to keep a subtree whole.
        tolerance: f64,
    },
    /// By the place of the element's name on a ring, with pages spilled by path.
    Dht(Paging),
}

enum Rule {
    Hash,
    /// With the depths that are hashed.
    Level(BTreeSet<u32>),
    /// With the classes that are hashed.
    Bisim(BTreeSet<PathHash>),
    Subtree(Fragments),
    Dht(Paged),
}

/// A plan, applied to one index. It divides the nodes into parts, each of which goes to one shard.
pub struct Placement {
    pes: NonZeroU16,
    rule: Rule,
    /// The classes that the plan names.
    chosen: BTreeMap<PathHash, PeId>,
    /// For each part, its PE and its shard.
    homes: Vec<PeId>,
    shards: Vec<ShardId>,
}

fn elements(classes: &Classes) -> impl Iterator<Item = ClassId> {
    classes.all().filter(|&class| classes.kind(class) == Kind::Element)
}

impl Rule {
    /// The decisions of a scheme, unless they take more than the classes.
    fn by_classes(classes: &Classes, scheme: Scheme) -> Option<Self> {
        let is_over = |count: u64, threshold: Option<u64>| {
            threshold.is_some_and(|threshold| count > threshold)
        };
        Some(match scheme {
            Scheme::Hash => Rule::Hash,
            Scheme::Level { threshold } => {
                let mut sizes: Vec<u64> = Vec::new();
                for class in elements(classes) {
                    let depth = classes.depth(class) as usize;
                    sizes.resize(sizes.len().max(depth + 1), 0);
                    sizes[depth] += classes.count(class);
                }
                Rule::Level(
                    (0..)
                        .zip(sizes)
                        .filter(|&(_, size)| is_over(size, threshold))
                        .map(|(depth, _)| depth)
                        .collect(),
                )
            }
            Scheme::Bisim { threshold } => {
                let hashes = PathHash::of_all(classes);
                let large =
                    elements(classes).filter(|&class| is_over(classes.count(class), threshold));
                Rule::Bisim(large.map(|class| hashes[class.index()]).collect())
            }
            Scheme::Subtree { .. } | Scheme::Dht(_) => return None,
        })
    }

    /// The part of the elements of a class, if they are kept together.
    fn owner_of_class(
        &self,
        depth: u32,
        path: impl Fn() -> PathHash,
        pes: NonZeroU16,
    ) -> Option<ShardId> {
        match self {
            Self::Level(hashed) if !hashed.contains(&depth) => {
                Some(ShardId((depth % u32::from(pes.get())) as u16))
            }
            Self::Bisim(hashed) if !hashed.contains(&path()) => Some(path().shard(pes)),
            _ => None,
        }
    }
}

impl Placement {
    /// Makes the decisions of a scheme.
    pub fn new(index: &Index, scheme: Scheme, pes: NonZeroU16) -> Result<Self, Fault> {
        Self::by_plan(index, &scheme.into(), pes)
    }

    /// The same for a plan, which must have been [checked](Plan::check). Part *n* goes to shard *n*.
    pub fn by_plan(index: &Index, plan: &Plan, pes: NonZeroU16) -> Result<Self, Fault> {
        let rule = match plan.scheme {
            Scheme::Subtree { fragments, tolerance } => {
                Rule::Subtree(Fragments::cut(index, fragments, tolerance)?)
            }
            Scheme::Dht(paging) => {
                let (classes, mut circle) =
                    (index.directory().classes(), RingLoads::of_simulated(pes, paging.places));
                Rule::Dht(Paged::new(classes, paging, &mut circle, |circle, key| {
                    ShardId(circle.owner(key) as u16)
                }))
            }
            scheme => Rule::by_classes(index.directory().classes(), scheme)
                .ok_or(Fault::MalformedRequest)?,
        };
        let count = usize::from(pes.get());
        let parts = match &rule {
            Rule::Subtree(fragments) if fragments.sizes().len() <= count.max(MOST_PARTS.into()) => {
                fragments.sizes().len()
            }
            Rule::Subtree(_) => count * (usize::from(MOST_PARTS) / count).max(1),
            _ => count,
        };
        // Each PE gets an equal run of consecutive parts.
        let home =
            |part| plan.fragments.get(part).copied().unwrap_or(PeId((part * count / parts) as u16));
        let homes: Vec<PeId> = (0..parts).map(home).collect();
        let chosen = plan.class_hashes();
        if homes.iter().chain(chosen.values()).any(|pe| pe.0 >= pes.get()) {
            return Err(Fault::NoSuchPe);
        }
        Ok(Self { pes, rule, chosen, homes, shards: (0..parts as u16).map(ShardId).collect() })
    }

    /// Lays out an index on a ring, only to distribute it. Each key is a shard.
    pub(crate) fn on_ring(index: &Index, paging: Paging, circle: &mut RingLoads) -> Self {
        let rule = Rule::Dht(Paged::new(index.directory().classes(), paging, circle, |_, key| {
            key.shard()
        }));
        let shards = (0..SLOTS).map(ShardId).collect();
        Self { pes: NonZeroU16::MIN, rule, chosen: BTreeMap::new(), homes: Vec::new(), shards }
    }

    /// The PE of each part.
    #[cfg(feature = "std")]
    pub(crate) fn homes(&self) -> &[PeId] {
        &self.homes
    }

    /// Distributes to the shards of a cluster from now on, and adds those that it lacks. `pes` are as
    /// many as the placement was made for.
    pub fn settle(
        &mut self,
        copies: &mut Copies,
        pes: &[PeId],
        replicas: u16,
        zones: &Zones,
    ) -> Result<(), Fault> {
        self.shards = copies.make_room(&self.homes, pes, replicas, zones)?;
        Ok(())
    }

    fn part_of(&self, fragments: &Fragments, fragment: u32) -> ShardId {
        ShardId(
            (u64::from(fragment) * self.homes.len() as u64 / fragments.sizes().len() as u64) as u16,
        )
    }

    /// How many levels or classes go by hash, for being over the threshold.
    pub fn hashed_groups(&self) -> usize {
        match &self.rule {
            Rule::Level(depths) => depths.len(),
            Rule::Bisim(classes) => classes.len(),
            Rule::Hash | Rule::Subtree(_) | Rule::Dht(_) => 0,
        }
    }

    /// The PE and the number of nodes of each fragment, if the scheme has any.
    pub fn fragments(&self) -> Vec<(PeId, u64)> {
        let Rule::Subtree(fragments) = &self.rule else { return Vec::new() };
        (0..)
            .zip(fragments.sizes())
            .map(|(fragment, &size)| (self.homes[self.part_of(fragments, fragment).index()], size))
            .collect()
    }
}
