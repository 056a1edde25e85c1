//! Document order. One class is in order already; several are merged by their order keys.

use alloc::{boxed::Box, vec, vec::Vec};
use core::ops::Range;

use smallvec::SmallVec;

use super::{
    Backing, Batches, Halt, Navigator, Outcome,
    ranking::{append_in_order, ranks_of, sorted_ranks},
};
use crate::index::{ClassId, Fault, Node, NodeSet, OrderKey, Run, SegmentId};

/// A set, with its nodes put in document order.
pub(crate) struct Sorted {
    /// The places of the nodes in the set.
    pub places: Vec<u32>,
    pub keys: Vec<OrderKey>,
}

impl Sorted {
    /// Given the distinct keys of the set's nodes.
    pub(crate) fn of(keys: Vec<OrderKey>) -> Self {
        if keys.is_sorted() {
            return Self { places: (0..keys.len() as u32).collect(), keys };
        }
        let mut sorted =
            Self { places: vec![0; keys.len()], keys: vec![OrderKey::default(); keys.len()] };
        for ((rank, key), place) in ranks_of(&keys).into_iter().zip(keys).zip(0..) {
            (sorted.places[rank as usize], sorted.keys[rank as usize]) = (place, key);
        }
        sorted
    }
}

impl Navigator<'_> {
    /// For each node of the set, its place in the set's document order.
    pub(crate) async fn ranks(&self, nodes: &NodeSet) -> Outcome<Vec<u32>> {
        self.check_width(nodes.count(), u64::MAX)?;
        if nodes.is_one_class() {
            return Ok((0..nodes.count() as u32).collect());
        }
        let keys = self.sort_keys(nodes).await?;
        Ok(if self.has_namespace_nodes(nodes) { sorted_ranks(&keys) } else { ranks_of(&keys) })
    }

    /// The places of a set's nodes, in document order.
    pub(crate) async fn order(&self, nodes: &NodeSet) -> Outcome<Vec<u32>> {
        let ranks = self.ranks(nodes).await?;
        if nodes.is_one_class() {
            return Ok(ranks);
        }
        let mut order = vec![0; ranks.len()];
        ranks.into_iter().zip(0..).for_each(|(rank, place)| order[rank as usize] = place);
        Ok(order)
    }

    /// Sorts a set that has no namespace nodes.
    pub(crate) async fn sorted(&self, nodes: &NodeSet) -> Outcome<Sorted> {
        self.check_width(nodes.count(), u64::MAX)?;
        Ok(Sorted::of(self.keys(nodes).await?))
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
    pub(super) fn walked_order(&self, nodes: &NodeSet) -> Option<Vec<Node>> {
        if let Backing::Remote(remote) = self.backing { remote.take_order(nodes) } else { None }
    }

    pub(crate) async fn ordered(&self, nodes: &NodeSet) -> Outcome<Vec<Node>> {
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
        if nodes.is_one_class() || !matches!(self.backing, Backing::Whole(_)) {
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
    pub(crate) async fn head(&self, nodes: &NodeSet, mut count: u64) -> Outcome<NodeSet> {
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
    pub(crate) async fn slice(&self, nodes: &NodeSet, places: Range<u64>) -> Outcome<NodeSet> {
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
