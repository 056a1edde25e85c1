//! Sets of nodes, as sorted runs of instances. A whole extent is one run, whatever its size.

use alloc::{vec, vec::Vec};

use super::{ClassId, Instance, Node, gallop};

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
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NodeSet {
    runs: Vec<Run>,
}

impl NodeSet {
    /// The set of one node.
    pub fn of(node: Node) -> Self {
        Self { runs: vec![Run::of(node)] }
    }

    /// The set of the nodes in any runs, which may overlap and come in any order.
    pub fn from_runs(mut runs: Vec<Run>) -> Self {
        runs.retain(|run| run.start < run.end);
        // A stable sort merges the sorted stretches that callers usually bring.
        runs.sort_by_key(|run| run.start);
        runs.dedup_by(|next, kept| {
            let touches = next.start <= kept.end;
            if touches {
                kept.end = kept.end.max(next.end);
            }
            touches
        });
        Self { runs }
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
        let mut nodes = Vec::with_capacity(self.count() as usize);
        self.runs.iter().for_each(|run| nodes.extend(run.nodes()));
        nodes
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

    /// The nodes whose class passes a test.
    #[must_use]
    pub fn of_classes(&self, mut keep: impl FnMut(ClassId) -> bool) -> Self {
        let mut kept = Vec::new();
        self.by_class()
            .filter(|(class, _)| keep(*class))
            .for_each(|(_, runs)| kept.extend_from_slice(runs));
        Self { runs: kept }
    }

    /// The same instances under other class ids, which must keep the classes' order. A class with
    /// no other id is left out.
    pub(super) fn renamed(&self, rename: impl Fn(ClassId) -> Option<ClassId>) -> Self {
        let mut renamed = Vec::with_capacity(self.runs.len());
        for (class, runs) in self.by_class() {
            if let Some(class) = rename(class) {
                renamed.extend(runs.iter().map(|run| run.in_class(class)));
            }
        }
        Self { runs: renamed }
    }

    /// The nodes of either set.
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        let mut both = Self { runs: Vec::with_capacity(self.runs.len() + other.runs.len()) };
        let (mut left, mut right) = (0, 0);
        while let (Some(a), Some(b)) = (self.runs.get(left), other.runs.get(right)) {
            let take_left = a.start <= b.start;
            both.push(if take_left { *a } else { *b });
            left += usize::from(take_left);
            right += usize::from(!take_left);
        }
        self.runs[left..].iter().chain(&other.runs[right..]).for_each(|run| both.push(*run));
        both
    }

    /// The nodes of both sets.
    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        let (few, many) =
            if self.runs.len() <= other.runs.len() { (self, other) } else { (other, self) };
        let mut runs = Vec::new();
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
        let mut kept = Vec::new();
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
            let (mut own, mut start);
            ((own, flags), start) = (flags.split_at(run.count() as usize), run.start);
            while let Some(skipped) = own.iter().position(|&flag| flag) {
                let length = own[skipped..].iter().take_while(|&&flag| flag).count();
                let end = start.plus((skipped + length) as u64);
                kept.runs.push(Run { start: start.plus(skipped as u64), end });
                (own, start) = (&own[skipped + length..], end);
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
        if sorted { Self { runs } } else { Self::from_runs(runs) }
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
