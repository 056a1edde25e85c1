//! Finding places in lists and sets, where each question is mostly near the one before.

use alloc::vec::Vec;

use crate::index::{Fault, Node, NodeSet, Run, gallop};

/// Finds places in a sorted list, quickly when the questions mostly ascend.
pub(crate) struct Seeker<'a, T> {
    items: &'a [T],
    at: usize,
}

impl<'a, T: Ord + Copy> Seeker<'a, T> {
    pub(crate) fn new(items: &'a [T]) -> Self {
        Self { items, at: 0 }
    }

    /// The place of the first item that is not less than `wanted`.
    #[inline]
    pub(crate) fn first_from(&mut self, wanted: T) -> usize {
        self.at = match self.items[..self.at].last() {
            Some(&before) if before >= wanted => {
                self.items[..self.at].partition_point(|&item| item < wanted)
            }
            _ => gallop(self.items, self.at, |&item| item < wanted),
        };
        self.at
    }
}

/// Finds the places of nodes in a set, counted class by class.
pub(crate) struct Places<'a> {
    runs: &'a [Run],
    firsts: Vec<usize>,
    at: usize,
}

impl<'a> Places<'a> {
    pub(crate) fn new(set: &'a NodeSet) -> Self {
        let firsts = set
            .runs()
            .iter()
            .scan(0, |next, run| Some(core::mem::replace(next, *next + run.count() as usize)));
        Self { runs: set.runs(), firsts: firsts.collect(), at: 0 }
    }

    #[inline(always)]
    pub(crate) fn find(&mut self, node: Node) -> Option<usize> {
        let mut run = self.runs.get(self.at)?;
        if node < run.start || node >= run.end {
            run = self.move_to(node)?;
        }
        Some(self.firsts[self.at] + (node.0 - run.start.0) as usize)
    }

    fn move_to(&mut self, node: Node) -> Option<&'a Run> {
        let at = match node < self.runs[self.at].start {
            true => self.runs[..self.at].partition_point(|run| run.end <= node),
            false => gallop(self.runs, self.at + 1, |run| run.end <= node),
        };
        let run = self.runs.get(at)?;
        self.at = at;
        (run.start <= node).then_some(run)
    }

    /// The place of a node that the index says is in the set.
    #[inline(always)]
    pub(crate) fn expect(&mut self, node: Node) -> Result<usize, Fault> {
        let Some(place) = self.find(node) else { return Err(Fault::BrokenTree) };
        Ok(place)
    }
}
