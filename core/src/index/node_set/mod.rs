//! Sets of nodes, as sorted runs of instances. A whole extent is one run, whatever its size.

mod algebra;
#[cfg(test)]
mod tests;

use alloc::{vec, vec::Vec};

use smallvec::SmallVec;

use super::{ClassId, Instance, Node, gallop, mask};
use crate::vector::widest;

const SHORT_RUN: usize = 8;

/// Consecutive instances of one class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    /// The first node.
    pub start: Node,
    /// The address after the last.
    pub end: Node,
}

impl Run {
    /// The given instances of a class.
    #[inline]
    pub fn new(class: ClassId, instances: core::ops::Range<Instance>) -> Self {
        Self { start: Node::new(class, instances.start), end: Node::new(class, instances.end) }
    }

    /// The run of one node.
    #[inline]
    pub fn of(node: Node) -> Self {
        Self { start: node, end: node.plus(1) }
    }

    /// The class of its nodes.
    #[inline]
    pub(crate) fn class(self) -> ClassId {
        self.start.class()
    }

    /// How many nodes it has.
    #[inline]
    pub(crate) fn count(self) -> u64 {
        self.end.0 - self.start.0
    }

    /// The same instances of another class.
    #[inline]
    pub(crate) fn in_class(self, class: ClassId) -> Self {
        Self::new(class, self.start.instance()..self.end.instance())
    }

    /// Its nodes, in order.
    #[inline]
    pub(crate) fn nodes(self) -> impl DoubleEndedIterator<Item = Node> {
        (self.start.0..self.end.0).map(Node)
    }
}

/// A set of nodes. Its runs are sorted, not empty, and do not touch.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct NodeSet {
    /// Most sets of a small query are one extent or one node, which then takes no allocation.
    runs: SmallVec<[Run; 1]>,
}

impl NodeSet {
    /// The set of one node.
    pub fn of(node: Node) -> Self {
        Run::of(node).into()
    }

    /// The set of the nodes in any runs, which may overlap and come in any order.
    pub fn from_runs(mut runs: Vec<Run>) -> Self {
        let is_filled = |run: &Run| run.start < run.end;
        if runs.is_sorted_by(|a, b| is_filled(a) & (a.end < b.start))
            && runs.last().is_none_or(is_filled)
        {
            return Self { runs: runs.into() };
        }
        runs.retain(is_filled);
        // A stable sort merges the sorted stretches that callers usually bring.
        runs.sort_by_key(|run| run.start);
        runs.dedup_by(|next, kept| {
            let touches = next.start <= kept.end;
            if touches {
                kept.end = kept.end.max(next.end);
            }
            touches
        });
        Self { runs: runs.into() }
    }

    /// The set of some nodes, and the place of each in it, counted class by class. It is fastest if
    /// each class's nodes ascend, as they do in document order.
    pub(crate) fn with_places(list: &[Node]) -> (Self, Vec<usize>) {
        let order = order_by_address(list);
        let (mut set, mut places, mut count) = (Self::default(), vec![0; list.len()], 0);
        for at in order {
            count += usize::from(set.runs.last().is_none_or(|last| last.end <= list[at]));
            set.push(Run::of(list[at]));
            places[at] = count - 1;
        }
        (set, places)
    }

    /// The runs, in order.
    #[inline]
    pub(crate) fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// The runs of each class that has nodes in the set.
    pub(crate) fn by_class(&self) -> impl Iterator<Item = (ClassId, &[Run])> {
        let mut rest = self.runs.as_slice();
        core::iter::from_fn(move || {
            let class = rest.first()?.class();
            let (runs, others) = rest.split_at(gallop(rest, 1, |run| run.class() == class));
            rest = others;
            Some((class, runs))
        })
    }

    /// The classes that have nodes in the set.
    pub(crate) fn classes(&self) -> impl Iterator<Item = ClassId> {
        self.by_class().map(|(class, _)| class)
    }

    /// The nodes, class by class.
    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = Node> {
        self.runs.iter().flat_map(|run| run.nodes())
    }

    /// The nodes as a list, class by class.
    pub(crate) fn to_vec(&self) -> Vec<Node> {
        let mut nodes = self.empty_list();
        self.append_to(&mut nodes);
        nodes
    }

    /// A list with room for the nodes.
    pub(crate) fn empty_list(&self) -> Vec<Node> {
        Vec::with_capacity(self.count() as usize + SHORT_RUN)
    }

    /// Appends the nodes to a list, class by class.
    pub(crate) fn append_to(&self, nodes: &mut Vec<Node>) {
        widest(
            #[inline(always)]
            || {
                for run in &self.runs {
                    // Writing too many and taking some back spares guessing a short run's length.
                    let end = nodes.len() + run.count() as usize;
                    if run.count() <= SHORT_RUN as u64 {
                        nodes.extend(core::array::from_fn::<_, SHORT_RUN, _>(|at| {
                            run.start.plus(at as u64)
                        }));
                        nodes.truncate(end);
                    } else {
                        nodes.extend(run.nodes());
                    }
                }
            },
        );
    }

    /// How many nodes it has.
    pub fn count(&self) -> u64 {
        self.runs.iter().map(|run| run.count()).sum()
    }

    /// Whether it has no node.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// Whether its nodes are all of one class, and so already in document order.
    pub(crate) fn is_one_class(&self) -> bool {
        self.runs.first().map(|run| run.class()) == self.runs.last().map(|run| run.class())
    }

    /// Whether it has a node.
    pub(crate) fn contains(&self, node: Node) -> bool {
        self.runs
            .get(self.runs.partition_point(|run| run.end <= node))
            .is_some_and(|run| run.start <= node)
    }

    /// Adds a run that starts no earlier than any before it.
    #[inline]
    pub(crate) fn push(&mut self, run: Run) {
        match self.runs.last_mut() {
            Some(last) if run.start <= last.end => {
                debug_assert!(last.start <= run.start);
                last.end = last.end.max(run.end);
            }
            _ if run.start < run.end => self.runs.push(run),
            _ => {}
        }
    }

    /// Adds the same instances of `class`, which comes after every class so far, as some runs of
    /// a set have in theirs.
    pub(crate) fn push_in_class(&mut self, runs: &[Run], class: ClassId) {
        debug_assert!(self.runs.last().is_none_or(|last| last.class() < class));
        let start = self.runs.len();
        self.runs.extend_from_slice(runs);
        self.runs[start..].iter_mut().for_each(|run| *run = run.in_class(class));
    }

    /// Adds the nodes of a mask, whose row 0 is `first`. That is no earlier than any node before it.
    #[inline]
    pub(in crate::index) fn push_mask(&mut self, first: Node, rows: u64) {
        let run = |rows: core::ops::Range<usize>| Run {
            start: first.plus(rows.start as u64),
            end: first.plus(rows.end as u64),
        };
        let mut runs = mask::stretches(rows).map(run);
        if let Some(run) = runs.next() {
            self.push(run);
            self.runs.reserve(mask::ROWS / 2);
            self.runs.extend(runs);
        }
    }

    /// The nodes whose class passes a test.
    #[must_use]
    pub fn of_classes(&self, mut keep: impl FnMut(ClassId) -> bool) -> Self {
        let mut kept = SmallVec::new();
        self.by_class()
            .filter(|(class, _)| keep(*class))
            .for_each(|(_, runs)| kept.extend_from_slice(runs));
        Self { runs: kept }
    }

    /// The same instances under other class ids, which must keep the classes' order. A class with
    /// no other id is left out.
    pub(in crate::index) fn renamed(&self, rename: impl Fn(ClassId) -> Option<ClassId>) -> Self {
        let mut renamed = Self::default();
        for (class, runs) in self.by_class() {
            if let Some(class) = rename(class) {
                renamed.push_in_class(runs, class);
            }
        }
        renamed
    }

    /// The runs of one class.
    #[inline]
    pub(crate) fn runs_of(&self, class: ClassId) -> &[Run] {
        let rest = &self.runs[self.runs.partition_point(|run| run.class() < class)..];
        &rest[..gallop(rest, 0, |run| run.class() == class)]
    }

    /// The first `count` nodes of each class, or else the last.
    #[must_use]
    pub(crate) fn of_each_class(&self, count: u64, last: bool) -> Self {
        let mut kept = SmallVec::<[Run; 1]>::new();
        for (_, runs) in self.by_class() {
            let (mut left, start) = (count, kept.len());
            let mut cut = |run: &Run| {
                let length = run.count().min(left);
                left -= length;
                let start = if last { Node(run.end.0 - length) } else { run.start };
                (length > 0).then_some(Run { start, end: start.plus(length) })
            };
            if last {
                kept.extend(runs.iter().rev().map_while(&mut cut));
                kept[start..].reverse();
            } else {
                kept.extend(runs.iter().map_while(&mut cut));
            }
        }
        Self { runs: kept }
    }

    /// The nodes whose flags are set. There is a flag for each node, class by class.
    #[must_use]
    pub(crate) fn flagged(&self, mut flags: &[bool]) -> Self {
        let mut kept = Self::default();
        for run in &self.runs {
            let own = flags.split_off(..run.count() as usize).expect("each node has a flag");
            for (flags, skipped) in own.chunks(mask::ROWS).zip((0..).step_by(mask::ROWS)) {
                let rows = flags.iter().rev().fold(0, |rows, &flag| rows << 1 | u64::from(flag));
                kept.push_mask(run.start.plus(skipped), rows);
            }
        }
        kept
    }

    /// For each node, class by class, whether a subset has it.
    pub(crate) fn flags(&self, subset: &Self) -> Vec<bool> {
        let (mut flags, mut parts) = (vec![false; self.count() as usize], subset.runs.as_slice());
        let mut rest = flags.as_mut_slice();
        for run in &self.runs {
            let own = rest.split_off_mut(..run.count() as usize).expect("each node has a flag");
            while let Some(part) = parts.first().filter(|part| part.start < run.end) {
                let place =
                    |node: Node| (node.0.clamp(run.start.0, run.end.0) - run.start.0) as usize;
                own[place(part.start)..place(part.end)].fill(true);
                parts = &parts[1..];
            }
        }
        flags
    }

    /// The nodes at some places, counted class by class.
    #[must_use]
    pub(crate) fn at_places(&self, places: core::ops::Range<u64>) -> Self {
        let (mut kept, mut passed) = (Self::default(), 0);
        for run in &self.runs {
            let node = |place: u64| run.start.plus(place.saturating_sub(passed).min(run.count()));
            kept.push(Run { start: node(places.start), end: node(places.end) });
            passed += run.count();
            if passed >= places.end {
                break;
            }
        }
        kept
    }

    /// Up to `count` nodes from `at` on, class by class, unless there are none. Moves `at` past them.
    pub(crate) fn take(&self, at: &mut Node, mut count: u64) -> Option<Self> {
        let mut taken = Self::default();
        for run in &self.runs[self.runs.partition_point(|run| run.end <= *at)..] {
            if count == 0 {
                break;
            }
            let start = run.start.max(*at);
            let length = (run.end.0 - start.0).min(count);
            *at = start.plus(length);
            count -= length;
            taken.runs.push(Run { start, end: *at });
        }
        (!taken.is_empty()).then_some(taken)
    }

    /// Its first nodes, cut into sets of some sizes.
    #[cfg(feature = "std")]
    pub(crate) fn parts(&self, sizes: impl IntoIterator<Item = u64>) -> Vec<Self> {
        let mut next = Node::FIRST;
        sizes.into_iter().map_while(|size| self.take(&mut next, size)).collect()
    }
}

/// The places of a list's nodes, from the least node to the greatest.
fn order_by_address(list: &[Node]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..list.len()).collect();
    if list.is_sorted() {
        return order;
    }
    let classes = list.iter().map(|node| node.class().index());
    let (least, most) = (classes.clone().min().unwrap_or(0), classes.clone().max().unwrap_or(0));
    // Where classes are few enough to count, that leaves the sort nothing to do.
    if most - least < 8 * list.len() {
        let mut next = vec![0; most - least + 2];
        classes.clone().for_each(|class| next[class - least + 1] += 1);
        (1..next.len()).for_each(|at| next[at] += next[at - 1]);
        for (at, class) in classes.enumerate() {
            order[next[class - least]] = at;
            next[class - least] += 1;
        }
    }
    order.sort_unstable_by_key(|&at| list[at]);
    order
}

/// A derived one would copy run by run.
impl Clone for NodeSet {
    fn clone(&self) -> Self {
        Self { runs: SmallVec::from_slice(&self.runs) }
    }
}

impl From<Run> for NodeSet {
    fn from(run: Run) -> Self {
        Self { runs: SmallVec::from_buf_and_len([run], usize::from(run.start < run.end)) }
    }
}

impl FromIterator<Node> for NodeSet {
    fn from_iter<I: IntoIterator<Item = Node>>(nodes: I) -> Self {
        let mut runs: Vec<Run> = Vec::new();
        let mut sorted = true;
        for node in nodes {
            match runs.last_mut() {
                Some(last) if last.start <= node && node <= last.end => {
                    last.end = last.end.max(node.plus(1))
                }
                last => {
                    sorted &= last.is_none_or(|last| last.end < node);
                    runs.push(Run::of(node));
                }
            }
        }
        if sorted { Self { runs: runs.into() } } else { Self::from_runs(runs) }
    }
}
