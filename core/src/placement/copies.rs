//! Which PEs hold a copy of each shard.

use alloc::{collections::BTreeMap, vec::Vec};
use core::num::NonZeroU16;

use serde::{Deserialize, Serialize};

use super::Zones;
use crate::index::{Fault, ShardId};

/// A processing element, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PeId(pub u16);

impl PeId {
    /// The place, for indexing a list of PEs.
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// The holders of each shard. The first one serves it, and the others stand by.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Copies(Vec<Vec<PeId>>);

impl FromIterator<Vec<PeId>> for Copies {
    fn from_iter<I: IntoIterator<Item = Vec<PeId>>>(holders: I) -> Self {
        Self(holders.into_iter().collect())
    }
}

impl Copies {
    /// How many shards a layout has room for.
    pub fn shard_count(&self) -> NonZeroU16 {
        NonZeroU16::new(self.0.len() as u16).unwrap_or(NonZeroU16::MIN)
    }

    /// The holders of a shard.
    pub fn of(&self, shard: ShardId) -> &[PeId] {
        self.0.get(shard.index()).map_or(&[], Vec::as_slice)
    }

    /// Each shard, with its holders.
    pub fn iter(&self) -> impl Iterator<Item = (ShardId, &[PeId])> {
        self.0.iter().zip(0..).map(|(holders, shard)| (ShardId(shard), &**holders))
    }

    /// The shards that a PE holds a copy of.
    pub fn held_by(&self, pe: PeId) -> impl Iterator<Item = ShardId> {
        self.iter().filter(move |(_, holders)| holders.contains(&pe)).map(|(shard, _)| shard)
    }

    /// Gives a shard other holders. False if there is no such shard.
    pub(crate) fn assign(&mut self, shard: ShardId, holders: Vec<PeId>) -> bool {
        self.0.get_mut(shard.index()).map(|old| *old = holders).is_some()
    }

    /// A shard for each part of a load, served by the PE at the part's place in `pes`. Shards that
    /// the PE serves already are used first, so that their number does not grow with the loads.
    pub(super) fn make_room(
        &mut self,
        homes: &[PeId],
        pes: &[PeId],
        replicas: u16,
        zones: &Zones,
    ) -> Result<Vec<ShardId>, Fault> {
        let mut served = alloc::vec![Vec::new(); pes.len()];
        let mut standbys = BTreeMap::<PeId, usize>::new();
        for (shard, holders) in self.iter() {
            holders.iter().skip(1).for_each(|&pe| *standbys.entry(pe).or_default() += 1);
            if let Some(home) = pes.iter().position(|pe| holders.first() == Some(pe)) {
                served[home].push(shard);
            }
        }
        let (mut used, mut shards) = (alloc::vec![0; pes.len()], Vec::new());
        for home in homes.iter().map(|home| home.index()) {
            let (lane, fresh) = (used[home], ShardId(self.0.len() as u16));
            let shard = served[home].get(lane).copied().unwrap_or(fresh);
            if shard == fresh {
                if fresh.0 == u16::MAX {
                    return Err(Fault::limit("a cluster has at most 65,535 shards"));
                }
                self.0.push(Vec::from([pes[home]]));
            }
            // Each shard of a PE has its next copy on another, so that all share a failure's load.
            let others = pes.len() - 1;
            let holders = &mut self.0[shard.index()];
            let ring = (0..others).map(|step| pes[(home + 1 + (lane + step) % others) % pes.len()]);
            while holders.len() < replicas.into() {
                let free = ring.clone().filter(|pe| !holders.contains(pe));
                let free = Vec::from_iter(free.map(|pe| (zones.clashes(pe, holders), pe)));
                // The ring's order is even only if no PE is passed over for its zone.
                let is_uneven = free.iter().any(|(clashes, _)| *clashes != free[0].0);
                let held = |pe| standbys.get(&pe).filter(|_| is_uneven);
                let best = free.iter().min_by_key(|&&(clashes, pe)| (clashes, held(pe)));
                let Some(&(_, pe)) = best else { break };
                *standbys.entry(pe).or_default() += 1;
                holders.push(pe);
            }
            used[home] += 1;
            shards.push(shard);
        }
        Ok(shards)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn copies_lie_on_different_pes_and_later_loads_reuse_shards() {
        let (pes, mut copies) = ([3, 5, 6].map(PeId), Copies::default());
        copies.make_room(&[0, 0, 1, 1, 2, 2].map(PeId), &pes, 2, &Zones::default()).unwrap();
        let holders = |copies: &Copies| {
            Vec::from_iter(copies.iter().map(|(_, it)| Vec::from_iter(it.iter().map(|pe| pe.0))))
        };
        assert_eq!(holders(&copies), [[3, 5], [3, 6], [5, 6], [5, 3], [6, 3], [6, 5]]);
        let shards = copies.make_room(&[0, 1, 2].map(PeId), &pes, 3, &Zones::default()).unwrap();
        assert_eq!(shards, [0, 2, 4].map(ShardId));
        assert_eq!(holders(&copies)[2..4], [&[5, 6, 3][..], &[5, 3]]);
    }

    #[test]
    fn copies_lie_in_different_zones_and_are_shared_evenly() {
        let (pes, zones) = ([0, 1, 2, 3, 4, 5].map(PeId), Zones::lettered("aabbcc"));
        for (shards_each, replicas) in [(1, 2), (4, 2), (1, 3), (4, 3)] {
            let mut copies = Copies::default();
            let homes = Vec::from_iter(pes.iter().flat_map(|&pe| [pe].repeat(shards_each)));
            copies.make_room(&homes, &pes, replicas, &zones).unwrap();
            for (_, holders) in copies.iter() {
                assert_eq!(holders.len(), usize::from(replicas));
                assert!(holders.iter().all(|&pe| zones.clashes(pe, holders) == 0), "{holders:?}");
            }
            let (held, fair) =
                (pes.map(|pe| copies.held_by(pe).count()), shards_each * usize::from(replicas));
            assert!(held.iter().all(|count| count.abs_diff(fair) <= 1), "{held:?}");
        }
    }
}
