//! The class-by-class index: one class for each distinct path from the root, and columns for each.
//!
//! A [`Node`] is a class and an instance, counted in document order through the whole collection.
//! The columns lie in immutable [`Segment`]s, and the [`Directory`] says which rows of which segment
//! hold which instances. Only the lookups see segments: the evaluator states a [`Need`], and the
//! [`Index`], or the [`Shard`]s between them, give the [`Answer`].

mod assemble;
mod attachment;
mod blob;
mod class_ids;
mod directory;
mod fault;
mod lookup;
mod mask;
mod need;
mod node;
mod node_set;
mod overlay;
mod projection;
mod rewrite;
mod search;
mod segment;
mod shard;
mod texts;
mod verify;
mod walk;
mod wire;

use alloc::{borrow::Cow, boxed::Box, sync::Arc, vec::Vec};

use once_cell::race::OnceBox;

pub(crate) use self::segment::SegmentBuilder;
pub(crate) use self::{
    assemble::Assembler, search::gallop, shard::GuideEntry, walk::Nesting, wire::differences,
};
#[cfg(feature = "std")]
pub(crate) use self::{
    assemble::ReadNode,
    segment::{LocalName, Prefix},
};
pub use self::{
    attachment::Attachment,
    blob::Blob,
    directory::{Binding, Classes, Directory, DirectoryBuilder, Name, NameId},
    fault::Fault,
    need::{Answer, Need, ValueTest},
    node::{ClassId, Instance, Kind, Node, OrderKey, SegmentId, ShardId},
    node_set::{NodeSet, Run},
    overlay::Layer,
    projection::Projection,
    rewrite::{Remainder, Removal, rewrite, separate},
    segment::{Packing, Segment},
    shard::{Distribution, Edge, Layout, Owned, Partial, Piece, PieceSource, Shard, View},
    texts::Texts,
    verify::Verifier,
    walk::{Item, WalkEvent, Walker},
};

/// The namespace that the prefix `xml` always stands for.
pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// Where the segments of an index come from when they are first needed.
pub trait SegmentSource: Send + Sync {
    /// Opens a segment.
    fn open(&self, id: SegmentId) -> Result<Arc<Segment>, Fault>;

    /// Whether the index may keep every segment that it opens. If not, it asks again each time.
    fn fits_at_once(&self) -> bool {
        true
    }
}

impl SegmentSource for Vec<Arc<Segment>> {
    fn open(&self, id: SegmentId) -> Result<Arc<Segment>, Fault> {
        self.get(id.index()).cloned().ok_or(Fault::NoSuchSegment)
    }
}

/// Several indexes, each with the id that its first segment has in the whole.
struct JoinedIndexes(Vec<(u32, Index)>);

impl SegmentSource for JoinedIndexes {
    fn open(&self, id: SegmentId) -> Result<Arc<Segment>, Fault> {
        let (first, part) = &self.0[self.0.partition_point(|(first, _)| *first <= id.0) - 1];
        part.open(SegmentId(id.0 - first))
    }

    fn fits_at_once(&self) -> bool {
        self.0.iter().all(|(_, part)| part.source.fits_at_once())
    }
}

/// A collection of documents, indexed.
pub struct Index {
    directory: Directory,
    source: Arc<dyn SegmentSource>,
    /// Present if the segments are not just those of the source.
    overlay: Option<Vec<Layer>>,
    opened: Vec<OnceBox<Arc<Segment>>>,
}

impl Index {
    /// Puts a directory together with the segments that it describes.
    pub fn new(directory: Directory, source: impl SegmentSource + 'static) -> Self {
        let opened = (0..directory.segment_count()).map(|_| OnceBox::new()).collect();
        Self { directory, source: Arc::new(source), overlay: None, opened }
    }

    /// One index of the documents of several, in order. No segment is copied.
    pub(crate) fn join(mut parts: Vec<Self>) -> Result<Self, Fault> {
        if parts.len() == 1 {
            return Ok(parts.remove(0));
        }
        let (mut directory, mut joined, mut first) = (DirectoryBuilder::default(), Vec::new(), 0);
        for part in parts {
            let count = part.directory.segment_count() as u32;
            (0..count).try_for_each(|id| directory.add(part.open(SegmentId(id))?.as_ref()))?;
            joined.push((first, part));
            first += count;
        }
        Ok(Self::new(directory.finish(), JoinedIndexes(joined)))
    }

    /// The classes, and where their instances lie.
    pub fn directory(&self) -> &Directory {
        &self.directory
    }

    /// The class of each node of a segment, in document order.
    pub fn classes_in_order(&self, id: SegmentId) -> Result<Vec<ClassId>, Fault> {
        let segment = self.segment(id)?;
        let classes =
            self.directory.classes().resolve(&segment.layout()?.summary).unwrap_or_default();
        let sequence = segment.unpack(segment::Section::Sequence, segment.node_count())?;
        let listed = sequence.into_iter().map(|class| classes.get(class as usize).copied());
        listed.collect::<Option<_>>().ok_or_else(|| segment.blob().damage("a node has no class"))
    }

    /// The attachment of its directory.
    pub fn attachment_mut(&mut self) -> &mut Attachment {
        &mut self.directory.attachment
    }

    /// One of the segments.
    pub fn segment(&self, id: SegmentId) -> Result<Cow<'_, Arc<Segment>>, Fault> {
        let slot =
            self.opened.get(id.index()).ok_or_else(|| self.directory.damage("no such segment"))?;
        match slot.get() {
            Some(segment) => Ok(Cow::Borrowed(segment)),
            None if self.source.fits_at_once() => {
                slot.get_or_try_init(|| self.open(id).map(Box::new)).map(Cow::Borrowed)
            }
            None => self.open(id).map(Cow::Owned),
        }
    }
}

/// Collects segments, in order, into an index held in memory.
#[derive(Default)]
pub struct IndexBuilder {
    directory: DirectoryBuilder,
    segments: Vec<Arc<Segment>>,
}

impl IndexBuilder {
    /// Appends the next segment.
    pub fn push(&mut self, segment: impl Into<Arc<Segment>>) -> Result<(), Fault> {
        let segment = segment.into();
        self.directory.add(&segment)?;
        self.segments.push(segment);
        Ok(())
    }

    /// The index. Nodes that are still open end where the last segment does.
    pub fn finish(self) -> Index {
        Index::new(self.directory.finish(), self.segments)
    }
}
