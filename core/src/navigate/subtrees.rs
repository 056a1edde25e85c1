//! Walks the subtrees of a batch of nodes, a bounded part at a time.
//!
//! With the whole index at hand, a part is what one segment holds. Otherwise it is fetched: the
//! nodes with the next keys of as many subtrees as fit. Keys are dense, so each node's key is its row.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use super::{Backing, Halt, Navigator, Outcome, Seeker, pause};
use crate::index::{
    ClassId, Classes, Fault, Item, Kind, Nesting, Node, NodeSet, OrderKey, Texts, WalkEvent, Walker,
};

/// A fetched part has at most this many times the usual batch in nodes, and in bytes of values.
const PART_NODES: u64 = 8;
const PART_BYTES: u64 = 512;

/// The subtrees of some nodes, in their order. It is fastest when that is document order.
pub(crate) struct Subtrees<'n> {
    navigator: &'n Navigator<'n>,
    /// The class of each subtree's top, and the keys in it that are yet to be walked.
    tops: Vec<(ClassId, Range<OrderKey>)>,
    current: usize,
    nesting: Nesting,
    source: SubtreeSource<'n>,
}

enum SubtreeSource<'n> {
    Whole(Walker<'n>),
    /// The last part, and how many nodes the next may have.
    Fetched(KeyedNodes, u64),
}

impl<'n> Subtrees<'n> {
    /// None of the nodes is a namespace node.
    pub(crate) async fn new(navigator: &'n Navigator<'n>, nodes: &[Node]) -> Result<Self, Fault> {
        let (set, places) = NodeSet::with_places(nodes);
        let (keys, ends) = (navigator.keys(&set).await?, navigator.ends(&set).await?);
        let tops: Vec<_> =
            nodes.iter().zip(places).map(|(node, at)| (node.class(), keys[at]..ends[at])).collect();
        if tops.iter().any(|(_, keys)| keys.is_empty()) {
            return Err(Fault::BrokenTree);
        }
        let source = match navigator.backing {
            Backing::Whole(index) => SubtreeSource::Whole(Walker::new(index)),
            _ => SubtreeSource::Fetched(KeyedNodes::default(), u64::MAX),
        };
        Ok(Self { navigator, tops, current: 0, nesting: Nesting::default(), source })
    }

    /// Walks on in the current subtree, and says whether it has more. If not, the next one is current.
    pub(crate) async fn walk_on<E: From<Fault>>(
        &mut self,
        mut visit: impl FnMut(WalkEvent<'_>) -> Result<(), E>,
    ) -> Result<bool, E> {
        let tops = &mut self.tops[self.current..];
        let keys = tops[0].1.clone();
        let take = |depth, item: Item<'_>| self.nesting.add(depth, item, &mut visit);
        tops[0].1.start = match &mut self.source {
            SubtreeSource::Whole(walker) => walker.items(keys, take)?,
            SubtreeSource::Fetched(part, size) => {
                if part.rows_from(keys.start).is_none() {
                    *part = KeyedNodes::default();
                    *part = self
                        .navigator
                        .fetch_what_fits(tops, size)
                        .await
                        .map_err(Halt::into_fault)?;
                }
                part.items(self.navigator.classes, keys, take)?
            }
        };
        let has_more = !tops[0].1.is_empty();
        if !has_more {
            self.current += 1;
            self.nesting.close(visit)?;
        }
        Ok(has_more)
    }
}

/// A node of a part. Its strings are given by their places.
#[derive(Clone, Copy)]
struct Row {
    class: ClassId,
    value: u32,
    prefix: u32,
    is_id: bool,
}

const NO_TEXT: u32 = u32::MAX;

/// All nodes with some keys.
#[derive(Default)]
struct KeyedNodes {
    /// Sorted ranges that do not touch, each with the row of its first key.
    ranges: Vec<(Range<OrderKey>, usize)>,
    rows: Vec<Row>,
    values: Texts,
    prefixes: Texts,
}

impl KeyedNodes {
    /// The rows of the keys from one on, for as long as they have no gap.
    fn rows_from(&self, key: OrderKey) -> Option<&[Row]> {
        let (keys, first) =
            self.ranges.get(self.ranges.partition_point(|(keys, _)| keys.end <= key))?;
        let row = |key: OrderKey| first + (key.0 - keys.start.0) as usize;
        (keys.start <= key).then(|| &self.rows[row(key)..row(keys.end)])
    }

    /// As [`Walker::items`].
    fn items<E: From<Fault>>(
        &self,
        classes: &Classes,
        keys: Range<OrderKey>,
        mut take: impl FnMut(u32, Item<'_>) -> Result<(), E>,
    ) -> Result<OrderKey, E> {
        let rows = self.rows_from(keys.start).ok_or(Fault::BrokenTree)?;
        let count = (rows.len() as u64).min(keys.end.0 - keys.start.0);
        for row in &rows[..count as usize] {
            let name = classes.name(row.class);
            let item = Item {
                kind: name.kind,
                namespace: &name.namespace,
                local: &name.local,
                prefix: if row.prefix == NO_TEXT {
                    ""
                } else {
                    self.prefixes.text(row.prefix as usize)
                },
                value: if row.value == NO_TEXT {
                    b""
                } else {
                    self.values.bytes(row.value as usize)
                },
                is_id: row.is_id,
            };
            take(classes.depth(row.class), item)?;
        }
        Ok(keys.start.plus(count))
    }
}

impl Navigator<'_> {
    /// A part that starts with the first subtree. Its `size` shrinks while its values do not fit.
    async fn fetch_what_fits(
        &self,
        tops: &[(ClassId, Range<OrderKey>)],
        size: &mut u64,
    ) -> Outcome<KeyedNodes> {
        // Each part may visit every class, so it should have nodes enough to pay for that.
        let most = self.batch.saturating_mul(PART_NODES).max(self.classes.end().0.into());
        let bytes = usize::try_from(self.batch.saturating_mul(PART_BYTES)).unwrap_or(usize::MAX);
        loop {
            pause().await;
            *size = most.min(*size);
            let (ranges, classes) = self.cover(tops, *size);
            let count: u64 = ranges.iter().map(|keys| keys.end.0 - keys.start.0).sum();
            let outer = self.can_narrow.replace(count > 1);
            let part =
                self.fetch(ranges, &classes, if count > 1 { bytes } else { usize::MAX }).await;
            self.can_narrow.set(outer);
            match part {
                Err(Halt::TooWide) => *size = count.div_ceil(4),
                Ok(part) if part.values.buffer.len() < bytes / 2 => {
                    *size *= 2;
                    return Ok(part);
                }
                part => return part,
            }
        }
    }

    /// The first `size` keys of some subtrees, and the sorted classes that they can be of.
    fn cover(
        &self,
        tops: &[(ClassId, Range<OrderKey>)],
        mut size: u64,
    ) -> (Vec<Range<OrderKey>>, Vec<ClassId>) {
        let (mut ranges, mut top_classes) = (Vec::<Range<OrderKey>>::new(), Vec::new());
        for (class, keys) in tops {
            let reached = ranges.last().map_or(keys.start..keys.start, Range::clone);
            if size == 0 || keys.start < reached.start {
                break;
            }
            let start = keys.start.max(reached.end);
            let end = keys.end.min(start.plus(size));
            if start < end {
                size -= end.0 - start.0;
                top_classes.push(*class);
                match ranges.last_mut() {
                    Some(last) if last.end == start => last.end = end,
                    _ => ranges.push(start..end),
                }
            }
        }
        top_classes.sort_unstable();
        let mut classes: Vec<ClassId> = Vec::new();
        for class in top_classes {
            if classes.last().is_none_or(|&last| last < class) {
                classes.extend((class.0..self.classes.descendants(class).end.0).map(ClassId));
            }
        }
        (ranges, classes)
    }

    async fn fetch(
        &self,
        ranges: Vec<Range<OrderKey>>,
        classes: &[ClassId],
        bytes: usize,
    ) -> Outcome<KeyedNodes> {
        let nodes = self.within(&ranges, classes).await?;
        let has_value = |class| self.classes.kind(class) != Kind::Element;
        let values = self.values_up_to(&nodes.of_classes(has_value), bytes).await?;
        let prefixes =
            self.prefixes(&nodes.of_classes(|class| self.classes.has_prefixes(class))).await?;
        let mut ids = nodes.of_classes(|class| self.classes.has_ids(class));
        if !ids.is_empty() {
            ids = self.ids(&ids).await?;
        }
        let mut keys = self.keys(&nodes).await?.into_iter();

        let (ends, mut count): (Vec<OrderKey>, _) =
            (ranges.iter().map(|keys| keys.end).collect(), 0);
        let with_first_row = |keys: Range<OrderKey>| {
            let first = count;
            count += (keys.end.0 - keys.start.0) as usize;
            (keys, first)
        };
        let ranges: Vec<_> = ranges.into_iter().map(with_first_row).collect();
        if keys.len() != count {
            return Err(Fault::Incomplete.into());
        }
        let blank = Row { class: ClassId::DOCUMENT, value: NO_TEXT, prefix: NO_TEXT, is_id: false };
        let (mut rows, mut seeker) = (vec![blank; count], Seeker::new(&ends));
        let (mut value_places, mut prefix_places) = (0.., 0..);
        for (class, runs) in nodes.by_class() {
            let (has_value, has_prefix) = (has_value(class), self.classes.has_prefixes(class));
            let has_ids = self.classes.has_ids(class);
            for (node, key) in runs.iter().flat_map(|run| run.nodes()).zip(keys.by_ref()) {
                let range = ranges.get(seeker.first_from(key.plus(1)));
                let (keys, first) =
                    range.filter(|(keys, _)| keys.start <= key).ok_or(Fault::BrokenTree)?;
                let next_if = |has: bool, places: &mut core::ops::RangeFrom<u32>| {
                    if has { places.next().unwrap_or(NO_TEXT) } else { NO_TEXT }
                };
                rows[first + (key.0 - keys.start.0) as usize] = Row {
                    class,
                    value: next_if(has_value, &mut value_places),
                    prefix: next_if(has_prefix, &mut prefix_places),
                    is_id: has_ids && ids.contains(node),
                };
            }
        }
        Ok(KeyedNodes { ranges, rows, values, prefixes })
    }
}
