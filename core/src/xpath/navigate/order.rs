//! Document order. One class is in order already; several are merged by their order keys.

use alloc::{boxed::Box, vec, vec::Vec};
use core::ops::Range;

use smallvec::SmallVec;

use super::{Access, Halt, Navigator, Outcome};
use crate::{
    index::{ClassId, Fault, Node, NodeSet, OrderKey, Run, SegmentId, gallop},
    vector::widest,
};

/// Finds places in a sorted list, quickly when the questions mostly ascend.
pub(in crate::xpath) struct Seeker<'a, T> {
    items: &'a [T],
    at: usize,
}

impl<'a, T: Ord + Copy> Seeker<'a, T> {
    pub(in crate::xpath) fn new(items: &'a [T]) -> Self {
        Self { items, at: 0 }
    }

    /// The place of the first item that is not less than `wanted`.
    #[inline]
    pub(in crate::xpath) fn first_from(&mut self, wanted: T) -> usize {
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
    pub(in crate::xpath) fn find(&mut self, node: Node) -> Option<usize> {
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
        let Some(place) = self.find(node) else { return Err(Fault::Incomplete) };
        Ok(place)
    }
}

/// Tells the place of each of some distinct keys in their sorted order, by counting bits.
struct Ranking {
    least: u64,
    /// A bit for each key from the least on, and with each word the number of bits before it.
    words: Vec<(u64, u32)>,
}

impl Ranking {
    /// None if the keys lie so far apart that sorting is faster.
    #[inline(always)]
    fn new(keys: &[OrderKey]) -> Option<Self> {
        let bounds =
            |(least, most): (u64, u64), key: &OrderKey| (least.min(key.0), most.max(key.0));
        let (least, most) = keys.iter().fold((u64::MAX, 0), bounds);
        let length = most.saturating_sub(least) / 64 + 1;
        let mut words =
            (length <= 8 * keys.len() as u64).then(|| vec![(0u64, 0); length as usize])?;
        for key in keys {
            words[((key.0 - least) / 64) as usize].0 |= 1 << ((key.0 - least) % 64);
        }
        let mut before = 0;
        for word in &mut words {
            word.1 = before;
            before += word.0.count_ones();
        }
        Some(Self { least, words })
    }

    #[inline(always)]
    fn rank(&self, key: OrderKey) -> u32 {
        let (word, before) = self.words[((key.0 - self.least) / 64) as usize];
        before + (word & ((1 << ((key.0 - self.least) % 64)) - 1)).count_ones()
    }
}

/// The place of each of some distinct keys in their sorted order.
fn ranks_of(keys: &[OrderKey]) -> Vec<u32> {
    widest(
        #[inline(always)]
        || {
            let Some(ranking) = Ranking::new(keys) else { return sorted_ranks(keys) };
            let mut ranks = vec![0; keys.len()];
            for (rank, &key) in ranks.iter_mut().zip(keys) {
                *rank = ranking.rank(key);
            }
            ranks
        },
    )
}

/// Appends the nodes of a set to a list, in the order of their keys.
fn append_in_order(nodes: &NodeSet, keys: &[OrderKey], are_distinct: bool, list: &mut Vec<Node>) {
    #[inline(always)]
    fn scatter(nodes: &NodeSet, mut ranks: impl Iterator<Item = u32>, slots: &mut [Node]) {
        for run in nodes.runs() {
            for (node, rank) in run.nodes().zip(ranks.by_ref()) {
                slots[rank as usize] = node;
            }
        }
    }
    let start = list.len();
    list.resize(start + keys.len(), Node::FIRST);
    let slots = &mut list[start..];
    widest(
        #[inline(always)]
        || match if are_distinct { Ranking::new(keys) } else { None } {
            Some(ranking) => scatter(
                nodes,
                keys.iter().map(
                    #[inline(always)]
                    |&key| ranking.rank(key),
                ),
                slots,
            ),
            None => scatter(nodes, sorted_ranks(keys).into_iter(), slots),
        },
    );
}

/// The place of each of any keys in their sorted order. Equal keys keep their order.
fn sorted_ranks(keys: &[OrderKey]) -> Vec<u32> {
    let mut order: Vec<(OrderKey, u32)> = keys.iter().copied().zip(0..).collect();
    order.sort_by_key(|&(key, _)| key);
    let mut ranks = vec![0; keys.len()];
    order.into_iter().zip(0..).for_each(|((_, place), rank)| ranks[place as usize] = rank);
    ranks
}

/// A set, with its nodes put in document order.
pub(in crate::xpath) struct Sorted {
    /// The places of the nodes in the set.
    pub places: Vec<u32>,
    pub keys: Vec<OrderKey>,
}

impl Navigator<'_> {
    /// For each node of the set, its place in the set's document order.
    pub(in crate::xpath) async fn ranks(&self, nodes: &NodeSet) -> Outcome<Vec<u32>> {
        self.check_width(nodes.count(), u64::MAX)?;
        if nodes.is_one_class() {
            return Ok((0..nodes.count() as u32).collect());
        }
        let keys = self.sort_keys(nodes).await?;
        Ok(if self.has_namespace_nodes(nodes) { sorted_ranks(&keys) } else { ranks_of(&keys) })
    }

    /// The places of a set's nodes, in document order.
    pub(in crate::xpath) async fn order(&self, nodes: &NodeSet) -> Outcome<Vec<u32>> {
        let ranks = self.ranks(nodes).await?;
        if nodes.is_one_class() {
            return Ok(ranks);
        }
        let mut order = vec![0; ranks.len()];
        ranks.into_iter().zip(0..).for_each(|(rank, place)| order[rank as usize] = place);
        Ok(order)
    }

    /// Sorts a set that has no namespace nodes.
    pub(in crate::xpath) async fn sorted(&self, nodes: &NodeSet) -> Outcome<Sorted> {
        self.check_width(nodes.count(), u64::MAX)?;
        let keys = self.keys(nodes).await?;
        if keys.is_sorted() {
            return Ok(Sorted { places: (0..keys.len() as u32).collect(), keys });
        }
        let mut sorted =
            Sorted { places: vec![0; keys.len()], keys: vec![OrderKey::default(); keys.len()] };
        for ((rank, key), place) in ranks_of(&keys).into_iter().zip(keys).zip(0..) {
            (sorted.places[rank as usize], sorted.keys[rank as usize]) = (place, key);
        }
        Ok(sorted)
    }

    /// The nodes of a set, in document order.
    pub async fn in_order(&self, nodes: &NodeSet) -> Result<Vec<Node>, Fault> {
        match self.walked_order(nodes) {
            Some(order) => Ok(order),
            None if nodes.is_one_class() => Ok(nodes.to_vec()),
            None => Box::pin(self.ordered(nodes)).await.map_err(Halt::into_fault),
        }
    }

    /// Their order by NO histories, if a walk has just found them.
    fn walked_order(&self, nodes: &NodeSet) -> Option<Vec<Node>> {
        self.courier()?.take_order(nodes)
    }

    pub(in crate::xpath) async fn ordered(&self, nodes: &NodeSet) -> Outcome<Vec<Node>> {
        if nodes.is_one_class() {
            return Ok(nodes.to_vec());
        }
        let mut ordered = nodes.empty_list();
        for stretch in self.stretches(nodes).await? {
            if stretch.is_one_class() {
                stretch.append_to(&mut ordered);
                continue;
            }
            self.check_width(stretch.count(), u64::MAX)?;
            let keys = self.sort_keys(&stretch).await?;
            append_in_order(&stretch, &keys, !self.has_namespace_nodes(&stretch), &mut ordered);
        }
        Ok(ordered)
    }

    /// Cuts a set, in document order, wherever no class has nodes on both sides. Classes often lie
    /// apart, and then no key needs reading but their first and last.
    async fn stretches(&self, nodes: &NodeSet) -> Outcome<Vec<NodeSet>> {
        const WORTHWHILE_NODES_PER_CLASS: u64 = 16;
        if nodes.count() < nodes.classes().count() as u64 * WORTHWHILE_NODES_PER_CLASS
            || self.has_namespace_nodes(nodes)
        {
            return Ok(vec![nodes.clone()]);
        }
        if let Some(classes) = self.classes_in_order(nodes) {
            return Ok(classes);
        }
        let ends = nodes.of_each_class(1, false).union(&nodes.of_each_class(1, true));
        let mut keys = self.keys(&ends).await?.into_iter();
        let mut span = |runs: &[Run]| {
            let first = keys.next().unwrap_or_default();
            let has_more = runs.len() > 1 || runs[0].count() > 1;
            (first, if has_more { keys.next().unwrap_or_default() } else { first })
        };
        let mut classes: Vec<_> = nodes.by_class().map(|(_, runs)| (span(runs), runs)).collect();
        classes.sort_by_key(|&((first, _), _)| first);
        let mut stretches: Vec<(Range<OrderKey>, SmallVec<[Run; 1]>)> = Vec::new();
        for ((first, last), runs) in classes {
            match stretches.last_mut() {
                Some((keys, stretch)) if first < keys.end => {
                    keys.end = keys.end.max(last);
                    stretch.extend_from_slice(runs);
                }
                _ => stretches.push((first..last, SmallVec::from_slice(runs))),
            }
        }
        let mut parts = Vec::with_capacity(stretches.len());
        for (keys, runs) in stretches {
            let stretch = match *runs {
                [run] => run.into(),
                _ => NodeSet::from_runs(runs.into_vec()),
            };
            self.cut_at_segments(stretch, keys, &mut parts).await?;
        }
        Ok(parts)
    }

    /// The nodes of each class, in document order, if the directory alone shows that they lie apart:
    /// each class under another element that is the only one of its own class.
    fn classes_in_order(&self, nodes: &NodeSet) -> Option<Vec<NodeSet>> {
        let (mut parts, mut passed) = (Vec::new(), ClassId::DOCUMENT);
        for (class, runs) in nodes.by_class() {
            let mut upwards = core::iter::successors(Some(class), |&it| self.classes.parent(it));
            let home =
                upwards.find(|&it| self.only_node(it).is_some()).filter(|&it| it >= passed)?;
            passed = self.classes.descendants(home).end;
            let (first, last) = (runs[0].start, Node(runs[runs.len() - 1].end.0 - 1));
            let segments = (self.directory.segment_of(first)?, self.directory.segment_of(last)?);
            parts.push((segments, class, runs));
        }
        parts.sort_unstable_by_key(|&(segments, ..)| segments);
        let part = |&(_, class, runs): &(_, ClassId, &[Run])| {
            let mut part = NodeSet::default();
            part.push_in_class(runs, class);
            part
        };
        parts.is_sorted_by(|a, b| a.0 < b.0).then(|| parts.iter().map(part).collect())
    }

    /// Cuts a large set further, so that sorting a part stays within the processor's cache. The
    /// directory alone finds a segment's nodes, which is worth it unless they must be sent for.
    async fn cut_at_segments(
        &self,
        nodes: NodeSet,
        keys: Range<OrderKey>,
        parts: &mut Vec<NodeSet>,
    ) -> Outcome<()> {
        const WORTHWHILE_NODES_PER_CHUNK: u64 = 32;
        if nodes.is_one_class() || !matches!(self.access, Access::Whole(_)) {
            parts.push(nodes);
            return Ok(());
        }
        let [first, last] = [keys.start, keys.end].map(|key| self.directory.segment_at(key).0);
        let chunks = nodes.classes().count() as u64 * u64::from(last.saturating_sub(first) + 1);
        if first >= last || nodes.count() < WORTHWHILE_NODES_PER_CHUNK * chunks {
            parts.push(nodes);
            return Ok(());
        }
        let (classes, mut count) = (Vec::from_iter(nodes.classes()), 0);
        for id in (first..=last).map(SegmentId) {
            let part =
                self.within(&[self.directory.keys_of(id)], &classes).await?.intersection(&nodes);
            count += part.count();
            parts.push(part);
        }
        if count == nodes.count() { Ok(()) } else { Err(Fault::Incomplete.into()) }
    }

    /// The first `count` nodes of a set in document order.
    pub(in crate::xpath) async fn head(&self, nodes: &NodeSet, mut count: u64) -> Outcome<NodeSet> {
        let candidates = nodes.of_each_class(count, false);
        if candidates.count() <= count {
            return Ok(candidates);
        }
        let (mut batches, mut runs) = (Batches::new(candidates, false), Vec::new());
        while count > 0
            && let Some(batch) = batches.next_set(self, 64 * self.batch).await?
        {
            match count.checked_sub(batch.count()) {
                Some(_) => runs.extend_from_slice(batch.runs()),
                None => runs.extend(
                    self.ordered(&batch).await?[..count as usize].iter().map(|&node| Run::of(node)),
                ),
            }
            count = count.saturating_sub(batch.count());
        }
        Ok(NodeSet::from_runs(runs))
    }

    /// The nodes at some places of a set's document order.
    pub(in crate::xpath) async fn slice(
        &self,
        nodes: &NodeSet,
        places: Range<u64>,
    ) -> Outcome<NodeSet> {
        match nodes.is_one_class() {
            true => Ok(nodes.at_places(places)),
            false => Box::pin(self.slice_of_classes(nodes, places)).await,
        }
    }

    /// Counts from whichever end is nearer.
    async fn slice_of_classes(&self, nodes: &NodeSet, places: Range<u64>) -> Outcome<NodeSet> {
        let size = nodes.count();
        let before = async |place: u64| -> Outcome<NodeSet> {
            if place <= size - place {
                return self.head(nodes, place).await;
            }
            let candidates = nodes.of_each_class(size - place, true);
            let surplus = self.head(&candidates, candidates.count() - (size - place)).await?;
            Ok(nodes.difference(&candidates.difference(&surplus)))
        };
        Ok(before(places.end).await?.difference(&before(places.start).await?))
    }
}

/// Goes through a set in document order, a bounded part at a time.
pub struct Batches {
    nodes: NodeSet,
    classes: Vec<ClassId>,
    left: u64,
    is_reverse: bool,
    /// How many keys have been passed, and how many the last batch spanned.
    keys_passed: u64,
    stride: u64,
    /// Where the next batch of a set of one class begins.
    next_node: Option<Node>,
    /// The rest of the nodes, if a walk has put them in order.
    walked: vec::IntoIter<Node>,
}

impl Batches {
    /// Starts at the first node, or else at the last.
    pub fn new(nodes: NodeSet, is_reverse: bool) -> Self {
        Self {
            classes: nodes.classes().collect(),
            left: nodes.count(),
            nodes,
            is_reverse,
            keys_passed: 0,
            stride: 0,
            next_node: None,
            walked: Vec::new().into_iter(),
        }
    }

    fn has_begun(&self) -> bool {
        self.keys_passed > 0 || self.next_node.is_some() || self.left == 0
    }

    /// About `size` more nodes, in document order.
    pub async fn next(
        &mut self,
        navigator: &Navigator<'_>,
        size: u64,
    ) -> Result<Option<Vec<Node>>, Fault> {
        if !self.is_reverse
            && !self.has_begun()
            && let Some(order) = navigator.walked_order(&self.nodes)
        {
            (self.walked, self.left) = (order.into_iter(), 0);
        }
        if self.walked.len() > 0 {
            return Ok(Some(self.walked.by_ref().take(size.max(1) as usize).collect()));
        }
        match self.next_set(navigator, size).await.map_err(Halt::into_fault)? {
            Some(batch) => navigator.in_order(&batch).await.map(Some),
            None => Ok(None),
        }
    }

    pub(in crate::xpath) async fn next_set(
        &mut self,
        navigator: &Navigator<'_>,
        size: u64,
    ) -> Outcome<Option<NodeSet>> {
        if self.left == 0 {
            return Ok(None);
        }
        // Each batch visits every class, so it should have nodes enough to pay for that.
        let size = size.max(4 * (self.classes.len() as u64 - 1));

        let batch = if !self.has_begun()
            && (self.left <= size || navigator.has_namespace_nodes(&self.nodes))
        {
            core::mem::take(&mut self.nodes)
        } else if self.classes.len() == 1 && !self.is_reverse {
            self.nodes.take(self.next_node.get_or_insert(Node::FIRST), size).unwrap_or_default()
        } else {
            self.next_by_keys(navigator, size).await?
        };
        self.left = self.left.checked_sub(batch.count()).ok_or(Fault::Incomplete)?;
        Ok(Some(batch))
    }

    async fn next_by_keys(&mut self, navigator: &Navigator<'_>, size: u64) -> Outcome<NodeSet> {
        let total = navigator.directory.end_key().0;
        if self.stride == 0 {
            self.stride = (total / self.left).saturating_mul(size).max(1);
        }
        while self.keys_passed < total {
            let (near, far) =
                (self.keys_passed, self.keys_passed.saturating_add(self.stride).min(total));
            let keys = if self.is_reverse {
                OrderKey(total - far)..OrderKey(total - near)
            } else {
                OrderKey(near)..OrderKey(far)
            };
            let batch = navigator.within(&[keys], &self.classes).await?.intersection(&self.nodes);
            if batch.count() > 2 * size && far - near > 1 {
                self.stride = (far - near) / 2;
                continue;
            }
            self.keys_passed = far;
            if 2 * batch.count() < size {
                self.stride = self.stride.saturating_mul(2);
            }
            if !batch.is_empty() {
                return Ok(batch);
            }
        }
        Err(Fault::Incomplete.into())
    }
}
