//! What must be done for every shard to have its copies, on PEs that stay.

use alloc::{collections::BTreeMap, vec::Vec};
use core::time::Duration;

use super::{Inventories, Move};
use crate::{
    cluster::catalogue::{Assignment, Catalogue, MemberState},
    index::ShardId,
    placement::PeId,
};

/// A piece of upkeep.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Repair {
    /// Copy to a holder the pieces of a shard that it lacks.
    Fill(ShardId, PeId),
    /// Copy shards to their new holders, and only then commit the assignment.
    Assign(Assignment),
    /// Let a PE go that has been drained.
    Release(PeId),
}

impl Inventories {
    /// All that is to be done, the most urgent first. One that fails does not keep the others from
    /// being done, but each is worked out for the catalogue as it is.
    pub fn repairs(&self, catalogue: &Catalogue, now: Duration) -> Vec<Repair> {
        let (missing, policy) = (self.missing_copies(catalogue), catalogue.policy());
        let fills = missing.iter().filter(|&&(_, pe)| self.is_up(pe));
        let mut repairs = Vec::from_iter(fills.map(|&(shard, pe)| Repair::Fill(shard, pe)));

        let sizes = catalogue.shard_sizes();
        let weight = |shard| sizes.get(&shard).map_or(1, |nodes| nodes + 1);
        let held = |pe| (pe, catalogue.copies().held_by(pe).map(weight).sum::<u64>());
        let mut staying = BTreeMap::from_iter(catalogue.pes(MemberState::Serving).map(held));
        for (shard, holders) in catalogue.copies().iter() {
            let is_lost = |pe: PeId| {
                let is_wanting = !self.is_up(pe) || missing.contains(&(shard, pe));
                let is_late = |since: Duration| now >= since.saturating_add(policy.repair_after);
                is_wanting && self.failing_since(pe).is_some_and(is_late)
            };
            let (mut wanted, mut others): (Vec<PeId>, Vec<PeId>) =
                holders.iter().partition(|&&pe| staying.contains_key(&pe) && !is_lost(pe));
            while wanted.len() < policy.replicas.into() {
                let is_fit = |pe| !holders.contains(&pe) && self.failing_since(pe).is_none();
                let fit = staying.iter_mut().filter(|(pe, _)| is_fit(**pe) && !wanted.contains(pe));
                match fit.min_by_key(|(_, held)| **held) {
                    Some((&pe, held)) => {
                        *held += weight(shard);
                        wanted.push(pe);
                    }
                    // A copy that may come back is better than none.
                    None if !others.is_empty() => wanted.push(others.remove(0)),
                    None => break,
                }
            }
            if wanted.len() > policy.replicas.into() {
                wanted.sort_by_key(|&pe| missing.contains(&(shard, pe)));
                wanted.truncate(policy.replicas.into());
            }
            if wanted.len() != holders.len() || wanted.iter().any(|pe| !holders.contains(pe)) {
                repairs.push(Repair::Assign(Vec::from([(shard, wanted)])));
            }
        }

        let is_empty =
            |&pe: &PeId| catalogue.copies().held_by(pe).next().is_none() && !self.keeps_any(pe);
        repairs.extend(catalogue.pes(MemberState::Draining).filter(is_empty).map(Repair::Release));
        repairs
    }

    /// The PEs between which shards may be relocated: none while any copy is missing.
    pub fn relocatable(&self, catalogue: &Catalogue) -> Vec<PeId> {
        let is_whole = self.missing_copies(catalogue).is_empty();
        let is_fit = |&pe: &PeId| is_whole && self.failing_since(pe).is_none();
        catalogue.pes(MemberState::Serving).filter(is_fit).collect()
    }
}

impl Repair {
    /// Has other PEs serve some shards. A PE that has a copy already only changes places with the
    /// server; any other takes over the server's copy.
    pub fn relocation(catalogue: &Catalogue, moves: &[Move]) -> Assignment {
        let assign = |&Move { shard, to, .. }: &Move| {
            let mut holders = catalogue.copies().of(shard).to_vec();
            match holders.iter().position(|&pe| pe == to) {
                Some(place) => holders.swap(0, place),
                None => holders[0] = to,
            }
            (shard, holders)
        };
        moves.iter().map(assign).collect()
    }
}
