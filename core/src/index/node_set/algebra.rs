//! Union, intersection and difference.

use alloc::{vec, vec::Vec};
use core::hint::select_unpredictable;

use smallvec::SmallVec;

use super::{NodeSet, Run};
use crate::index::{Node, gallop};

/// Two sets are merged run by run, unless one has so many times the runs of the other.
const LOPSIDED: usize = 12;

impl NodeSet {
    /// The nodes of either set.
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        let (left, right) = (self.runs.as_slice(), other.runs.as_slice());
        let (Some(a), Some(b)) = (left.first(), right.first()) else {
            return Self { runs: SmallVec::from_slice(if left.is_empty() { right } else { left }) };
        };
        let mut current = if a.start <= b.start { *a } else { *b };
        let (mut runs, mut last) = (vec![current; left.len() + right.len()], 0);
        let mut add = |run: Run| {
            let is_apart = run.start > current.end;
            last += usize::from(is_apart);
            current.start = select_unpredictable(is_apart, run.start, current.start);
            current.end = current.end.max(run.end);
            runs[last] = current;
        };
        let (mut in_left, mut in_right) = (0, 0);
        while let (Some(a), Some(b)) = (left.get(in_left), right.get(in_right)) {
            let takes_left = a.start <= b.start;
            add(*select_unpredictable(takes_left, a, b));
            in_left += usize::from(takes_left);
            in_right += usize::from(!takes_left);
        }
        left[in_left..].iter().chain(&right[in_right..]).copied().for_each(add);
        runs.truncate(last + 1);
        Self { runs: runs.into() }
    }

    /// Whether neither set has many times the runs of the other. Then searching would not pay.
    fn is_like(&self, other: &Self) -> bool {
        let (a, b) = (self.runs.len(), other.runs.len());
        a.max(b) < LOPSIDED * a.min(b) && a.min(b) > 2
    }

    /// Its nodes that lie in some sorted runs. Which side moves on is close to random, so nothing
    /// branches on it.
    fn merged_with(&self, others: &[Run]) -> Self {
        let mut runs = vec![Run::of(Node::FIRST); self.runs.len() + others.len()];
        let (mut own, mut other, mut count) = (0, 0, 0);
        while let (Some(a), Some(b)) = (self.runs.get(own), others.get(other)) {
            let common = Run { start: a.start.max(b.start), end: a.end.min(b.end) };
            runs[count] = common;
            count += usize::from(common.start < common.end);
            own += usize::from(a.end <= b.end);
            other += usize::from(b.end <= a.end);
        }
        runs.truncate(count);
        Self { runs: runs.into() }
    }

    /// The nodes of both sets.
    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        if self.is_like(other) {
            return self.merged_with(&other.runs);
        }
        let (few, many) =
            if self.runs.len() <= other.runs.len() { (self, other) } else { (other, self) };
        let mut runs = SmallVec::new();
        let mut at = 0;
        for run in &few.runs {
            at = gallop(&many.runs, at, |other| other.end <= run.start);
            let overlapping = many.runs[at..].iter().take_while(|other| other.start < run.end);
            runs.extend(overlapping.map(|other| Run {
                start: run.start.max(other.start),
                end: run.end.min(other.end),
            }));
        }
        Self { runs }
    }

    /// The nodes of this set that are not in the other.
    #[must_use]
    pub fn difference(&self, other: &Self) -> Self {
        if self.is_like(other) {
            let starts = [Node::FIRST].into_iter().chain(other.runs.iter().map(|run| run.end));
            let ends = other.runs.iter().map(|run| run.start).chain([Node(u64::MAX)]);
            return self.merged_with(&Vec::from_iter(
                starts.zip(ends).map(|(start, end)| Run { start, end }),
            ));
        }
        let mut kept = Self::default();
        let mut at = 0;
        for run in &self.runs {
            at = gallop(&other.runs, at, |hole| hole.end <= run.start);
            let mut start = run.start;
            for hole in other.runs[at..].iter().take_while(|hole| hole.start < run.end) {
                if start < hole.start {
                    kept.runs.push(Run { start, end: hole.start });
                }
                start = hole.end;
            }
            if start < run.end {
                kept.runs.push(Run { start, end: run.end });
            }
        }
        kept
    }
}
