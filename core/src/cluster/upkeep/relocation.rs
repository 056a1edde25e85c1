//! Dynamic relocation: moves that lower the work of the busiest PE.
//!
//! The swap of the hottest fragment for the coldest is from Kurita, Miyazaki, Hatano, Nakajima and
//! Uemura. They make it whether or not it helps, so their fragments never come to rest.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    vec,
    vec::Vec,
};
use core::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{
    index::ShardId,
    placement::{Copies, PeId},
};

/// A step must take this part off the busiest PE's work. Less is noise, and not worth a copy.
const LEAST_GAIN: f64 = 0.02;
/// A step that brings a shard back must take off this part. A shard's work as measured depends on the
/// PE that does it, so a small gain can seem to be there in both directions.
const LEAST_GAIN_TO_RETURN: f64 = 0.2;
/// Pairs of shards are exchanged only by a PE that has no more than this.
const MOST_PAIRED: usize = 16;

/// One shard's change of server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Move {
    /// The shard.
    pub shard: ShardId,
    /// The PE that served it.
    pub from: PeId,
    /// The PE that serves it afterwards.
    pub to: PeId,
}

/// How much work each shard causes, in any unit.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Loads(BTreeMap<ShardId, u64>);

impl From<BTreeMap<ShardId, u64>> for Loads {
    fn from(loads: BTreeMap<ShardId, u64>) -> Self {
        Self(loads)
    }
}

/// Some shards of one PE, and their work together.
type Bundle = (Vec<ShardId>, u64);

impl Loads {
    /// Adds what a PE has reported, in nanoseconds.
    pub fn add(&mut self, spent: impl IntoIterator<Item = (ShardId, Duration)>) {
        for (shard, time) in spent {
            let load = self.0.entry(shard).or_default();
            *load = load.saturating_add(time.as_nanos() as u64);
        }
    }

    /// Halves every load, so that the past counts less and less.
    pub fn fade(&mut self) {
        self.0.values_mut().for_each(|load| *load /= 2);
    }

    /// That of a shard.
    pub fn of(&self, shard: ShardId) -> u64 {
        self.0.get(&shard).copied().unwrap_or(0)
    }

    /// That of all shards that a PE serves.
    pub fn on(&self, copies: &Copies, pe: PeId) -> u64 {
        self.served_by(copies, pe).iter().map(|&(_, load)| load).sum()
    }

    /// From the coldest to the hottest.
    fn served_by(&self, copies: &Copies, pe: PeId) -> Vec<(ShardId, u64)> {
        let served = copies.iter().filter(|(_, holders)| holders.first() == Some(&pe));
        let mut served = Vec::from_iter(served.map(|(shard, _)| (shard, self.of(shard))));
        served.sort_by_key(|&(_, load)| load);
        served
    }

    /// The next step among some PEs, or nothing if none would help. After a step, both PEs that it
    /// touches have less work than the busiest had, so steps cannot go round in a circle. The
    /// `earlier` moves, made under other loads, are undone only for a large gain.
    pub fn next_step(&self, copies: &Copies, pes: &[PeId], earlier: &[Move]) -> Option<Vec<Move>> {
        let mut pes = Vec::from_iter(pes.iter().map(|&pe| (self.on(copies, pe), pe)));
        pes.sort_unstable();
        let ((peak, busiest), others) = pes.split_last().map(|(last, rest)| (*last, rest))?;
        let own = self.served_by(copies, busiest);
        // The higher of the two loads after an exchange, if that is low enough.
        let outcome = |other: u64, given: u64, taken: u64, is_return: bool| {
            let higher = (peak - given + taken).max(other - taken + given);
            let gain = if is_return { LEAST_GAIN_TO_RETURN } else { LEAST_GAIN };
            ((higher as f64) < peak as f64 * (1.0 - gain)).then_some(higher)
        };
        let left = BTreeSet::from_iter(earlier.iter().map(|it| (it.shard, it.from)));
        let is_return = |given: &[ShardId], taken: &[ShardId], other: PeId| {
            given.iter().any(|&shard| left.contains(&(shard, other)))
                || taken.iter().any(|&shard| left.contains(&(shard, busiest)))
        };
        let moves = |given: &[ShardId], taken: &[ShardId], other: PeId| {
            let given = given.iter().map(|&shard| Move { shard, from: busiest, to: other });
            given
                .chain(taken.iter().map(|&shard| Move { shard, from: other, to: busiest }))
                .collect()
        };

        let (&(least, idlest), &(hottest, heat)) = (others.first()?, own.last()?);
        if let Some(&(coldest, cold)) = self.served_by(copies, idlest).first()
            && outcome(least, heat, cold, is_return(&[hottest], &[coldest], idlest)).is_some()
        {
            return Some(moves(&[hottest], &[coldest], idlest));
        }
        for most in [1, 2] {
            let (offers, mut best) = (bundles(&own, most), None);
            for &(load, other) in others {
                for (taken, cold) in bundles(&self.served_by(copies, other), most) {
                    for (given, heat) in &offers {
                        let cost = outcome(load, *heat, cold, is_return(given, &taken, other))
                            .map(|it| (it, given.len() + taken.len()));
                        if cost.is_some() && best.as_ref().is_none_or(|(least, _)| cost < *least) {
                            best = Some((cost, moves(given, &taken, other)));
                        }
                    }
                }
            }
            if let Some((_, moves)) = best {
                return Some(moves);
            }
        }
        None
    }
}

/// Every choice of at most one or two shards.
fn bundles(shards: &[(ShardId, u64)], most: usize) -> Vec<Bundle> {
    let mut all = vec![(Vec::new(), 0)];
    for (at, &(shard, load)) in shards.iter().enumerate() {
        all.push((vec![shard], load));
        if most > 1 && shards.len() <= MOST_PAIRED {
            all.extend(shards[..at].iter().map(|&(other, more)| (vec![other, shard], load + more)));
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    const PES: [PeId; 4] = [PeId(0), PeId(1), PeId(2), PeId(3)];

    fn in_runs(loads: &[u64]) -> (Loads, Copies) {
        let home = |at: usize| vec![PES[at * PES.len() / loads.len()]];
        (
            Loads((0..).map(ShardId).zip(loads.iter().copied()).collect()),
            (0..loads.len()).map(home).collect(),
        )
    }

    /// The lowest peak of any assignment, by trying all that can beat the best so far.
    fn best_peak(loads: &[u64], sums: &mut [u64; 4], mut best: u64) -> u64 {
        let Some((&load, rest)) = loads.split_last() else { return *sums.iter().max().unwrap() };
        for pe in 0..4 {
            if sums[pe] + load < best && !sums[..pe].contains(&sums[pe]) {
                sums[pe] += load;
                best = best.min(best_peak(rest, sums, best));
                sums[pe] -= load;
            }
        }
        best
    }

    #[test]
    fn the_hottest_is_swapped_for_the_coldest_only_if_that_helps() {
        let step = |loads: &[u64]| {
            let (loads, copies) = in_runs(loads);
            let moves = loads.next_step(&copies, &PES, &[]).unwrap_or_default();
            Vec::from_iter(moves.iter().map(|it| (it.shard.0, it.to.0)))
        };
        assert_eq!(step(&[50, 40, 20, 20, 10, 1, 20, 20]), [(0, 2), (5, 0)]);
        assert_eq!(step(&[80, 10, 20, 20, 15, 15, 20, 20]), [(1, 2)]);
        assert_eq!(step(&[90, 0, 20, 20, 15, 15, 20, 20]), []);
    }

    #[test]
    fn noise_brings_no_shard_back_and_a_real_change_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut copies, mut made) = (in_runs(&[0; 8]).1, Vec::<Move>::new());
        let mut settle = |work: [u64; 8]| {
            let (loads, before) = (in_runs(&work).0, made.len());
            while let Some(moves) = loads.next_step(&copies, &PES, &made[..before]) {
                moves.iter().for_each(|it| assert!(copies.assign(it.shard, vec![it.to])));
                made.extend(moves);
            }
            made.len() - before
        };
        let moved = Vec::from_iter((0..400).map(|_| settle([0; 8].map(|_| random.u64(85..115)))));
        assert!(moved[..200].iter().sum::<usize>() > 0);
        assert!(moved[200..].iter().sum::<usize>() <= 2, "{moved:?}");
        let hot = |first, second| {
            core::array::from_fn(|at| if [first, second].contains(&at) { 900 } else { 100 })
        };
        assert!((1..8).map(|other| settle(hot(0, other))).sum::<usize>() > 0);
    }

    #[test]
    fn steps_come_to_rest_within_a_tenth_of_the_best_assignment() {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let skew = random.u32(1..4);
            let mut work = Vec::from_iter((0..16).map(|_| random.u64(1..100).pow(skew)));
            let (loads, mut copies) = in_runs(&work);
            let peak = |copies: &Copies| PES.map(|pe| loads.on(copies, pe)).into_iter().max();
            while let Some(moves) = loads.next_step(&copies, &PES, &[]) {
                let before = peak(&copies);
                moves.iter().for_each(|it| assert!(copies.assign(it.shard, vec![it.to])));
                assert!(peak(&copies) <= before);
            }
            work.sort_unstable();
            let (peak, best) = (peak(&copies).unwrap(), best_peak(&work, &mut [0; 4], u64::MAX));
            assert!(peak * 10 <= best * 11, "seed {seed}: {peak} against {best}");
        }
    }
}
