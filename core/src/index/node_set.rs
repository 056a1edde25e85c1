//! Sets of nodes, as sorted runs of instances. A whole extent is one run, whatever its size.

use alloc::{vec, vec::Vec};
use core::hint::select_unpredictable;

use smallvec::SmallVec;

use super::{ClassId, Instance, Node, gallop, mask};
use crate::vector::widest;

/// Two sets are merged run by run, unless one has so many times the runs of the other.
const LOPSIDED: usize = 12;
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
    pub fn class(self) -> ClassId {
        self.start.class()
    }

    /// How many nodes it has.
    #[inline]
    pub fn count(self) -> u64 {
        self.end.0 - self.start.0
    }

    /// The same instances of another class.
    #[inline]
    pub fn in_class(self, class: ClassId) -> Self {
        Self::new(class, self.start.instance()..self.end.instance())
    }

    /// Its nodes, in order.
    #[inline]
    pub fn nodes(self) -> impl DoubleEndedIterator<Item = Node> {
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
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// The runs of each class that has nodes in the set.
    pub fn by_class(&self) -> impl Iterator<Item = (ClassId, &[Run])> {
        let mut rest = self.runs.as_slice();
        core::iter::from_fn(move || {
            let class = rest.first()?.class();
            let (runs, others) = rest.split_at(gallop(rest, 1, |run| run.class() == class));
            rest = others;
            Some((class, runs))
        })
    }

    /// The classes that have nodes in the set.
    pub fn classes(&self) -> impl Iterator<Item = ClassId> {
        self.by_class().map(|(class, _)| class)
    }

    /// The nodes, class by class.
    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = Node> {
        self.runs.iter().flat_map(|run| run.nodes())
    }

    /// The nodes as a list, class by class.
    pub fn to_vec(&self) -> Vec<Node> {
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
    pub fn is_one_class(&self) -> bool {
        self.runs.first().map(|run| run.class()) == self.runs.last().map(|run| run.class())
    }

    /// Whether it has a node.
    pub fn contains(&self, node: Node) -> bool {
        self.runs
            .get(self.runs.partition_point(|run| run.end <= node))
            .is_some_and(|run| run.start <= node)
    }

    /// Adds a run that starts no earlier than any before it.
    #[inline]
    pub fn push(&mut self, run: Run) {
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
    pub(super) fn push_mask(&mut self, first: Node, rows: u64) {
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
    pub(super) fn renamed(&self, rename: impl Fn(ClassId) -> Option<ClassId>) -> Self {
        let mut renamed = Self::default();
        for (class, runs) in self.by_class() {
            if let Some(class) = rename(class) {
                renamed.push_in_class(runs, class);
            }
        }
        renamed
    }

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

    /// The runs of one class.
    #[inline]
    pub fn runs_of(&self, class: ClassId) -> &[Run] {
        let rest = &self.runs[self.runs.partition_point(|run| run.class() < class)..];
        &rest[..gallop(rest, 0, |run| run.class() == class)]
    }

    /// The first `count` nodes of each class, or else the last.
    #[must_use]
    pub fn of_each_class(&self, count: u64, last: bool) -> Self {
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
    pub fn flagged(&self, mut flags: &[bool]) -> Self {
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
    pub fn take(&self, at: &mut Node, mut count: u64) -> Option<Self> {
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

#[cfg(test)]
mod tests {
    use super::*;

    /// Bit `n` stands for instance `n % 4` of class `n / 4`.
    fn set(bits: u32) -> NodeSet {
        (0..8)
            .rev()
            .filter(|n| bits >> n & 1 == 1)
            .map(|n| Node::new(ClassId(n / 4), u64::from(n % 4)))
            .collect()
    }

    #[test]
    fn operations_agree_with_bit_masks() {
        for a in 0..256 {
            assert_eq!(set(a).count(), u64::from(a.count_ones()));
            for b in 0..256 {
                assert_eq!(set(a).union(&set(b)), set(a | b));
                assert_eq!(set(a).intersection(&set(b)), set(a & b));
                assert_eq!(set(a).difference(&set(b)), set(a & !b));
            }
        }
    }

    #[test]
    fn long_sets_agree_with_flags() {
        let mut random = fastrand::Rng::with_seed(1);
        let all =
            NodeSet::from_runs(vec![Run::new(ClassId(0), 0..150), Run::new(ClassId(1), 3..53)]);
        for _ in 0..500 {
            let [a, b] = [random.f32(), random.f32()]
                .map(|share| Vec::from_iter((0..200).map(|_| random.f32() < share)));
            let expected = |keep: fn(bool, bool) -> bool| -> NodeSet {
                all.nodes()
                    .enumerate()
                    .filter(|&(at, _)| keep(a[at], b[at]))
                    .map(|it| it.1)
                    .collect()
            };
            let (left, right) = (all.flagged(&a), all.flagged(&b));
            assert_eq!((&left, all.flags(&left)), (&expected(|a, _| a), a.clone()));
            assert_eq!(left.to_vec(), Vec::from_iter(left.nodes()));
            assert_eq!(left.union(&right), expected(|a, b| a | b));
            assert_eq!(left.intersection(&right), expected(|a, b| a & b));
            assert_eq!(left.difference(&right), expected(|a, b| a & !b));
        }
    }

    #[test]
    fn places_lead_back_to_the_list() {
        let mut random = fastrand::Rng::with_seed(1);
        for (length, spread) in (0..40).zip([1, 1000].into_iter().cycle()) {
            let node = |_| Node::new(ClassId(random.u32(..3) * spread), random.u64(..9));
            let list: Vec<Node> = (0..length).map(node).collect();
            let (set, places) = NodeSet::with_places(&list);
            assert_eq!(set, list.iter().copied().collect());
            assert_eq!(Vec::from_iter(places.into_iter().map(|at| set.to_vec()[at])), list);
        }
    }

    #[test]
    fn take_goes_through_the_set_once() {
        let (whole, mut at) = (set(0b1101_1110), Node::FIRST);
        assert_eq!(whole.take(&mut at, 2), Some(set(0b0000_0110)));
        assert_eq!(whole.take(&mut at, 3), Some(set(0b0101_1000)));
        assert_eq!(whole.take(&mut at, 3), Some(set(0b1000_0000)));
        assert!(whole.take(&mut at, 3).is_none());
    }
}
