//! What the HOST knows of one version of a cluster's collection: the whole 1-Index, and the data map.

use alloc::{vec, vec::Vec};
use core::{num::NonZeroU16, ops::Range};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Distribution, piece::PieceSide, split::contradiction};
use crate::index::{
    Attachment, ClassId, Directory, DirectoryBuilder, Fault, Need, Node, NodeSet, OrderKey, Run,
    SegmentId, ShardId,
};

/// The 1-Index of a collection that has been distributed, and which shards may hold which of its nodes.
pub struct Layout {
    directory: Directory,
    shard_contents: Vec<ShardContents>,
    documents: Vec<ShardId>,
    children_before: Vec<Vec<u64>>,
    keeps_subtrees: bool,
}

/// What fell to one shard.
#[derive(Clone, Default)]
struct ShardContents {
    /// Every chunk that it has rows of.
    reach: NodeSet,
    /// The classes that its pieces have rows of, on either side, perhaps repeated.
    classes: Vec<ClassId>,
    segments: Vec<u32>,
    ranges: Vec<Range<OrderKey>>,
    nodes: u64,
}

/// What a PE is told of one shard of a version: its own classes, their children, and the paths to them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct View {
    pub(super) shard: ShardId,
    pub(super) directory: Bytes,
    /// The id that the HOST has for each class of that directory.
    pub(super) classes: Vec<ClassId>,
    /// The segments that it has pieces of. For each, how many attributes and children each node of
    /// its spine has had before.
    pub(super) segments: Vec<(u32, Vec<u64>)>,
    /// Ranges of document order that it holds all of.
    pub(super) ranges: Vec<Range<OrderKey>>,
}

impl View {
    /// The shard.
    pub fn shard(&self) -> ShardId {
        self.shard
    }

    /// The segments that the shard needs its pieces of.
    pub fn segments(&self) -> impl Iterator<Item = SegmentId> {
        self.segments.iter().map(|&(id, _)| SegmentId(id))
    }
}

impl Layout {
    /// The layout of some segments, in document order.
    pub fn new<'d>(
        segments: impl IntoIterator<Item = &'d Distribution, IntoIter: Clone>,
        shards: NonZeroU16,
    ) -> Result<Self, Fault> {
        let (segments, mut directory) = (segments.into_iter(), DirectoryBuilder::default());
        for distribution in segments.clone() {
            directory.add_summary(&distribution.summary()?, |_| contradiction())?;
        }
        let mut layout = Self {
            directory: directory.finish(),
            shard_contents: vec![ShardContents::default(); shards.get().into()],
            documents: Vec::new(),
            children_before: vec![Vec::new()],
            keeps_subtrees: false,
        };
        let mut reaches = vec![Vec::new(); layout.shard_contents.len()];
        let mut counts = vec![0; layout.directory.classes().end().index()];
        for (id, distribution) in (0..).map(SegmentId).zip(segments) {
            layout.add(id, distribution, &mut counts, &mut reaches)?;
        }
        for (contents, runs) in layout.shard_contents.iter_mut().zip(reaches) {
            contents.reach = NodeSet::from_runs(runs);
            contents.classes.sort_unstable();
            contents.classes.dedup();
        }
        let mapped: u64 = layout
            .shard_contents
            .iter()
            .flat_map(|contents| &contents.ranges)
            .map(|keys| keys.end.0 - keys.start.0)
            .sum();
        layout.keeps_subtrees = 2 * mapped > layout.directory.end_key().0;
        Ok(layout)
    }

    /// `counts` has the instances that each class has in earlier segments.
    fn add(
        &mut self,
        id: SegmentId,
        distribution: &Distribution,
        counts: &mut [u64],
        reaches: &mut [Vec<Run>],
    ) -> Result<(), Fault> {
        let summary = distribution.summary()?;
        let classes = self.directory.classes().resolve(&summary).ok_or_else(contradiction)?;
        let owners = distribution
            .holdings
            .iter()
            .map(|holding| &holding.shard)
            .chain(&distribution.documents);
        if owners
            .chain(distribution.stretches.iter().map(|(_, shard)| shard))
            .any(|shard| shard.index() >= self.shard_contents.len())
        {
            return Err(contradiction());
        }
        let chunks = classes.iter().zip(&summary.classes).map(|(&class, local)| {
            let first = counts[class.index()];
            counts[class.index()] += u64::from(local.rows);
            Run::new(class, first..counts[class.index()])
        });
        let chunks: Vec<Run> = chunks.collect();
        for holding in &distribution.holdings {
            let (contents, own) = (
                &mut self.shard_contents[holding.shard.index()],
                &holding.classes[PieceSide::Own as usize],
            );
            reaches[holding.shard.index()].extend(own.iter().map(|&class| chunks[class as usize]));
            contents
                .classes
                .extend(holding.classes.iter().flatten().map(|&class| classes[class as usize]));
            contents.segments.push(id.0);
            contents.nodes += u64::from(holding.nodes);
        }

        let keys = self.directory.keys_of(id);
        let starts = distribution.stretches.iter().map(|&(rank, _)| keys.start.plus(rank.into()));
        for ((start, end), (_, shard)) in
            starts.clone().zip(starts.skip(1).chain([keys.end])).zip(&distribution.stretches)
        {
            let ranges = &mut self.shard_contents[shard.index()].ranges;
            match ranges.last_mut() {
                Some(last) if last.end == start => last.end = end,
                _ => ranges.push(start..end),
            }
        }

        self.documents.extend(&distribution.documents);
        let before = self.children_before[id.index()].iter().take(summary.floor as usize);
        let after = distribution.open_children.iter().zip(before.chain(core::iter::repeat(&0)));
        let after = after.map(|(&children, before)| u64::from(children) + before).collect();
        self.children_before.push(after);
        Ok(())
    }

    /// The whole 1-Index.
    pub fn directory(&self) -> &Directory {
        &self.directory
    }

    /// The same with an attachment, such as the version's labels.
    #[must_use]
    pub(crate) fn with_attachment(mut self, attachment: impl Into<Attachment>) -> Self {
        self.directory.attachment = attachment.into();
        self
    }

    /// Every shard, whether or not it holds anything.
    pub fn shards(&self) -> impl ExactSizeIterator<Item = ShardId> + use<> {
        (0..self.shard_contents.len() as u16).map(ShardId)
    }

    /// Whether a shard has a piece of any segment.
    pub fn has_pieces(&self, shard: ShardId) -> bool {
        self.shard_contents.get(shard.index()).is_some_and(|contents| !contents.segments.is_empty())
    }

    /// How many nodes a shard owns.
    pub fn node_count(&self, shard: ShardId) -> u64 {
        self.shard_contents.get(shard.index()).map_or(0, |contents| contents.nodes)
    }

    /// The classes that a shard owns nodes of.
    pub fn classes_of(&self, shard: ShardId) -> impl Iterator<Item = ClassId> {
        self.shard_contents
            .get(shard.index())
            .into_iter()
            .flat_map(|contents| contents.reach.classes())
    }

    /// Whether most nodes lie in long ranges of document order on one shard, so that work on a subtree
    /// can be pushed down.
    pub(crate) fn keeps_subtrees(&self) -> bool {
        self.keeps_subtrees
    }

    /// The shard of a document's root.
    pub(crate) fn owner_of_document(&self, document: Node) -> Option<ShardId> {
        self.documents.get(usize::try_from(document.instance()).ok()?).copied()
    }

    /// What a PE needs to open a [`Shard`](super::Shard).
    pub fn view(&self, shard: ShardId) -> Result<View, Fault> {
        let (contents, classes) = (
            self.shard_contents.get(shard.index()).ok_or(Fault::NoSuchShard)?,
            self.directory.classes(),
        );
        let mut is_kept = vec![false; classes.end().index()];
        for &class in contents.classes.iter().chain(&[ClassId::DOCUMENT]) {
            let mut next = Some(class);
            while let Some(class) = next.filter(|class| !is_kept[class.index()]) {
                is_kept[class.index()] = true;
                next = classes.parent(class);
            }
        }
        let kept: Vec<ClassId> = classes.all().filter(|class| is_kept[class.index()]).collect();
        let blob = self.directory.restricted(&kept)?.to_blob()?;
        Ok(View {
            shard,
            directory: blob.get(0..blob.size())?.to_vec().into(),
            classes: kept,
            segments: contents
                .segments
                .iter()
                .map(|&id| (id, self.children_before[id as usize].clone()))
                .collect(),
            ranges: contents.ranges.clone(),
        })
    }

    /// Each shard that may own some of the nodes, with those that it may own.
    pub(crate) fn divide<'a>(
        &'a self,
        nodes: &'a NodeSet,
    ) -> impl Iterator<Item = (ShardId, NodeSet)> {
        let parts = self
            .shards()
            .zip(&self.shard_contents)
            .filter(|(_, contents)| !contents.segments.is_empty())
            .map(|(shard, contents)| (shard, nodes.intersection(&contents.reach)));
        parts.filter(|(_, part)| !part.is_empty())
    }

    /// Each shard that may have part of a need's answer, with its part of the need.
    pub fn route<T: Clone>(
        &self,
        need: &Need<'_, T>,
    ) -> Result<Vec<(ShardId, Need<'static, T>)>, Fault> {
        let classes = self.directory.classes();
        let mut found = Vec::new();
        match need {
            Need::Children(parents, wanted) => {
                for &class in wanted.iter() {
                    let runs =
                        classes.parent(class).map_or(&[][..], |parent| parents.runs_of(parent));
                    self.directory.chunks_below(class, runs, &mut found)?;
                }
            }
            Need::Within(ranges, wanted) => wanted
                .iter()
                .try_for_each(|&class| self.directory.chunks_within(class, ranges, &mut found))?,
            _ => {}
        }
        let found = NodeSet::from_runs(found);
        let parts = self.divide(need.subject().unwrap_or(&found)).map(|(shard, part)| {
            let need = match need {
                Need::Children(parents, _) => {
                    let mut above: Vec<_> =
                        part.classes().filter_map(|class| classes.parent(class)).collect();
                    above.sort_unstable();
                    let parents = parents.of_classes(|class| above.binary_search(&class).is_ok());
                    Need::Children(alloc::borrow::Cow::Owned(parents), part.classes().collect())
                }
                Need::Within(ranges, _) => {
                    Need::Within(ranges.to_vec().into(), part.classes().collect())
                }
                // The limit is for the whole answer. A shard gets twice its share, since values differ.
                Need::Values(all, bytes) if *bytes < u64::from(u32::MAX) => {
                    let share = (2 * bytes).saturating_mul(part.count()) / all.count();
                    Need::Values(alloc::borrow::Cow::Owned(part), share.min(*bytes))
                }
                _ => need.about(part),
            };
            (shard, need)
        });
        Ok(parts.collect())
    }
}
