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

        let held = |pe| (pe, catalogue.copies().held_by(pe).count());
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
                match self.next_holder(&staying, holders, &wanted) {
                    Some(pe) => {
                        staying.entry(pe).and_modify(|held| *held += 1);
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
            // A standby gives way to a PE in a zone that has fewer copies.
            for place in 1..wanted.len() {
                let standby = wanted.remove(place);
                let clashes = |pe| self.zones.clashes(pe, &wanted);
                let better = (clashes(standby) > 0)
                    .then(|| self.next_holder(&staying, holders, &wanted))
                    .flatten()
                    .filter(|&pe| clashes(pe) < clashes(standby));
                wanted.insert(place, better.unwrap_or(standby));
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

    /// The best PE for one more copy of a shard, beside those that are `wanted`. `staying` says how
    /// many copies each has. Ties go to the next after the server, or one PE would win them all.
    fn next_holder(
        &self,
        staying: &BTreeMap<PeId, usize>,
        holders: &[PeId],
        wanted: &[PeId],
    ) -> Option<PeId> {
        let is_fit = |pe: &PeId| {
            !holders.contains(pe) && !wanted.contains(pe) && self.failing_since(*pe).is_none()
        };
        let distance = |pe: PeId| pe.0.wrapping_sub(holders.first().map_or(0, |server| server.0));
        let rank = |&pe: &PeId| (self.zones.clashes(pe, wanted), staying[&pe], distance(pe));
        staying.keys().copied().filter(is_fit).min_by_key(rank)
    }

    /// The PEs between which shards may be relocated: none while any copy is missing.
    pub fn relocatable(&self, catalogue: &Catalogue) -> Vec<PeId> {
        let is_whole = self.missing_copies(catalogue).is_empty();
        let is_fit = |&pe: &PeId| is_whole && self.failing_since(pe).is_none();
        catalogue.pes(MemberState::Serving).filter(is_fit).collect()
    }

    /// Has other PEs serve some shards. A PE that has a copy already only changes places with the
    /// server. Any other takes over the copy that is in its zone, or else the server's.
    pub fn relocation(&self, catalogue: &Catalogue, moves: &[Move]) -> Assignment {
        let assign = |&Move { shard, to, .. }: &Move| {
            let mut holders = catalogue.copies().of(shard).to_vec();
            let in_zone = || holders.iter().position(|&pe| self.zones.clashes(to, &[pe]) > 0);
            let place = holders.iter().position(|&pe| pe == to).or_else(in_zone).unwrap_or(0);
            holders[place] = to;
            holders.swap(0, place);
            (shard, holders)
        };
        moves.iter().map(assign).collect()
    }
}
