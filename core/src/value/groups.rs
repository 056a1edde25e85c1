//! A node-set for each row of a focus.
//!
//! Each row's nodes are a span of one list, in document order. Spans may overlap, which keeps
//! `following-sibling::x` from a thousand siblings as small as it is from one.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use super::{Window, places_among};
use crate::index::NodeSet;

/// What the user of some groups relies on. Less is cheaper, as spans can then go on overlapping.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Demand {
    /// Each row has its nodes once, in document order.
    Order,
    /// Each row has its nodes once.
    Count,
    /// Each row has its nodes.
    Presence,
}

/// A [`Column`](super::Column) of nodes, while it is being worked out.
#[derive(Default)]
pub(crate) struct Groups {
    /// Every node that some row has, and perhaps others.
    pub set: NodeSet,
    /// The list, as places in `set`.
    pub members: Vec<u32>,
    pub spans: Vec<Range<u32>>,
}

impl Groups {
    /// Each row has the node at the given place, if there is one.
    pub(crate) fn of_one_each(set: NodeSet, places: impl Iterator<Item = Option<u32>>) -> Self {
        let spans = places.map(|place| place.map_or(0..0, |place| place..place + 1)).collect();
        Self { members: (0..set.count() as u32).collect(), set, spans }
    }

    #[inline]
    pub(crate) fn row(&self, span: &Range<u32>) -> &[u32] {
        &self.members[span.start as usize..span.end as usize]
    }

    /// Ends a row that has the members added since the last one ended.
    pub(crate) fn end_row(&mut self) {
        self.spans.push(self.spans.last().map_or(0, |last| last.end)..self.members.len() as u32);
    }

    /// How many nodes the rows have between them, repeats included.
    pub(crate) fn total(&self) -> u64 {
        self.spans.iter().map(|span| span.len() as u64).sum()
    }

    pub(crate) fn has_one_at_most(&self) -> bool {
        self.spans.iter().all(|span| span.len() <= 1)
    }

    pub(crate) fn apply(&mut self, window: Window, is_reverse: bool) {
        for span in &mut self.spans {
            let places = window.places(span.len() as u64, is_reverse);
            *span = span.start + places.start as u32..span.start + places.end as u32;
        }
    }

    /// Keeps those members that pass a test, which is given their place in the list and in the set.
    fn retain(&mut self, mut keep: impl FnMut(usize, u32) -> bool) {
        let (mut kept_before, mut kept) = (Vec::with_capacity(self.members.len() + 1), 0);
        for at in 0..self.members.len() {
            let member = self.members[at];
            kept_before.push(kept as u32);
            self.members[kept] = member;
            kept += usize::from(keep(at, member));
        }
        kept_before.push(kept as u32);
        self.members.truncate(kept);
        self.spans.iter_mut().for_each(|span| {
            *span = kept_before[span.start as usize]..kept_before[span.end as usize]
        });
    }

    /// Keeps the nodes of a subset of the set.
    pub(crate) fn keep(&mut self, subset: &NodeSet) {
        let flags = self.set.flags(subset);
        self.retain(|_, member| flags[member as usize]);
        self.shrink_set(&flags);
    }

    /// Drops from the list and the set whatever no row has.
    pub(crate) fn prune(&mut self) {
        let mut changes = vec![0i32; self.members.len() + 1];
        for span in &self.spans {
            changes[span.start as usize] += 1;
            changes[span.end as usize] -= 1;
        }
        let (mut flags, mut covering) = (vec![false; self.set.count() as usize], 0);
        self.retain(|at, member| {
            covering += changes[at];
            flags[member as usize] |= covering > 0;
            covering > 0
        });
        self.shrink_set(&flags);
    }

    fn shrink_set(&mut self, flags: &[bool]) {
        if flags.contains(&false) {
            let places = places_among(flags);
            self.members.iter_mut().for_each(|member| *member = places[*member as usize]);
            self.set = self.set.flagged(flags);
        }
    }

    /// Keeps each row's first node.
    pub(crate) fn keep_firsts(&mut self) {
        if !self.has_one_at_most() || self.total() < self.set.count() {
            self.spans.iter_mut().for_each(|span| span.end = span.end.min(span.start + 1));
            self.prune();
        }
    }

    /// For each row, the value of its first node, given a value for each node of the set.
    pub(crate) fn firsts<T: Clone + Default>(&self, values: &[T]) -> Vec<T> {
        self.spans
            .iter()
            .map(|span| {
                self.row(span)
                    .first()
                    .map_or_else(T::default, |&first| values[first as usize].clone())
            })
            .collect()
    }
}
