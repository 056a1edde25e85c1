//! The directory: the 1-Index of a collection, and which rows of which segment hold each extent.
//!
//! Its blob is the length of the tables (8 bytes), the tables, and then 16 bytes for each chunk,
//! class by class. The tables are read at once; a class's chunks only when a query touches it.

mod builder;
mod classes;
mod revise;
mod sparse;

use alloc::{borrow::Cow, string::String, vec::Vec};
use core::ops::Range;

use serde::{Deserialize, Serialize};

use self::classes::Class;
pub use self::{
    builder::DirectoryBuilder,
    classes::{Classes, Name, NameId},
};
use super::{Attachment, Blob, ClassId, Fault, Instance, Node, OrderKey, SegmentId};

/// A namespace that root elements declare.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Binding {
    /// The prefix; empty for the default namespace.
    pub prefix: String,
    /// The namespace.
    pub namespace: String,
    /// In how many documents the root element declares it.
    pub documents: u64,
}

/// What is known of a segment without opening it.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct SegmentFacts {
    nodes: u32,
    /// How many nodes stay open throughout.
    floor: u32,
}

/// The rows that one segment holds of one class.
#[derive(Clone, Copy)]
pub(super) struct Chunk {
    pub segment: SegmentId,
    pub first_row: usize,
    pub first_instance: Instance,
    /// How many instances the parent's class has in earlier segments.
    pub parents_before: Instance,
}

type DirectoryRecord = [u8; 16];

impl Chunk {
    fn encode(self) -> DirectoryRecord {
        let low = u64::from(self.segment.0) << Node::INSTANCE_BITS | self.first_instance;
        let high = (self.first_row as u64) << Node::INSTANCE_BITS | self.parents_before;
        (u128::from(high) << 64 | u128::from(low)).to_le_bytes()
    }

    #[inline]
    pub(super) fn decode(record: &DirectoryRecord) -> Self {
        let both = u128::from_le_bytes(*record);
        let (low, high) = (both as u64, (both >> 64) as u64);
        Self {
            segment: SegmentId((low >> Node::INSTANCE_BITS) as u32),
            first_row: (high >> Node::INSTANCE_BITS) as usize,
            first_instance: low & Node::INSTANCE_LIMIT,
            parents_before: high & Node::INSTANCE_LIMIT,
        }
    }
}

/// The chunks of one class, in order.
#[derive(Clone, Copy)]
pub(super) struct Chunks<'a> {
    pub records: &'a [DirectoryRecord],
    count: u64,
}

impl Chunks<'_> {
    /// A chunk, and the instance after its last.
    #[inline]
    pub(super) fn get(&self, at: usize) -> Option<(Chunk, Instance)> {
        let chunk = Chunk::decode(self.records.get(at)?);
        let end =
            self.records.get(at + 1).map_or(self.count, |next| Chunk::decode(next).first_instance);
        Some((chunk, end.max(chunk.first_instance)))
    }

    /// The place of the chunk that holds an instance, which is `from` or later.
    #[inline]
    pub(super) fn find(&self, from: usize, instance: Instance) -> usize {
        super::gallop(self.records, from + 1, |record| {
            Chunk::decode(record).first_instance <= instance
        }) - 1
    }
}

#[derive(Serialize, Deserialize)]
struct Tables<'a> {
    names: Cow<'a, [Name]>,
    classes: Cow<'a, [Class]>,
    chunk_counts: Cow<'a, [u32]>,
    segments: Cow<'a, [SegmentFacts]>,
    bindings: Cow<'a, [Binding]>,
}

/// The classes of a collection, and where their instances lie.
pub struct Directory {
    classes: Classes,
    bindings: Vec<Binding>,
    segments: Vec<SegmentFacts>,
    /// The key of each segment's first node, then the key after the last node of all.
    first_keys: Vec<OrderKey>,
    /// Where each class's chunks start among the records, then where the last ones end.
    first_chunks: Vec<usize>,
    /// The records of the chunks, from `origin` on.
    records: Blob,
    origin: usize,
    pub(super) attachment: Attachment,
}

fn running_sums(counts: impl Iterator<Item = u32>) -> impl Iterator<Item = u64> {
    core::iter::once(0).chain(counts).scan(0, |sum, count| {
        *sum += u64::from(count);
        Some(*sum)
    })
}

impl Directory {
    fn new(tables: Tables<'_>, records: Blob, origin: usize) -> Result<Self, Fault> {
        let first_chunks: Vec<usize> =
            running_sums(tables.chunk_counts.iter().copied()).map(|sum| sum as usize).collect();
        let is_sound = first_chunks.len() == tables.classes.len() + 1
            && first_chunks.last()
                == Some(&((records.size() - origin) / size_of::<DirectoryRecord>()))
            && tables.classes.iter().all(|class| class.count < Node::INSTANCE_LIMIT);
        let classes = Classes::new(tables.names.into_owned(), tables.classes.into_owned())
            .filter(|_| is_sound)
            .ok_or_else(|| records.damage("the directory contradicts itself"))?;
        let first_keys = running_sums(tables.segments.iter().map(|segment| segment.nodes))
            .map(OrderKey)
            .collect();
        let (bindings, segments) = (tables.bindings.into_owned(), tables.segments.into_owned());
        let attachment = Attachment::default();
        Ok(Self {
            classes,
            bindings,
            segments,
            first_keys,
            first_chunks,
            records,
            origin,
            attachment,
        })
    }

    /// Opens a blob that [`Self::to_blob`] gave.
    pub fn open(blob: Blob) -> Result<Self, Fault> {
        let length = usize::try_from(u64::from_le_bytes(*blob.array(0)?)).unwrap_or(usize::MAX);
        let origin = length.saturating_add(8);
        let tables = postcard::from_bytes(blob.get(8..origin)?)
            .map_err(|_| blob.damage("the directory is malformed"))?;
        let directory = Self::new(tables, blob, origin)?;
        // Lookups set memory aside by these counts.
        let counts = directory.classes.classes.iter().map(|class| class.count);
        match counts.fold(0, u64::saturating_add) <= directory.end_key().0 {
            true => Ok(directory),
            false => Err(directory.damage("the classes have more nodes than the segments")),
        }
    }

    fn tables(&self) -> Tables<'_> {
        Tables {
            names: Cow::Borrowed(&self.classes.names),
            classes: Cow::Borrowed(&self.classes.classes),
            chunk_counts: self
                .first_chunks
                .windows(2)
                .map(|pair| (pair[1] - pair[0]) as u32)
                .collect(),
            segments: Cow::Borrowed(&self.segments),
            bindings: Cow::Borrowed(&self.bindings),
        }
    }

    /// The directory as bytes to store. Equal segments give equal bytes.
    pub fn to_blob(&self) -> Result<Blob, Fault> {
        let mut bytes = postcard::to_extend(&self.tables(), alloc::vec![0; 8])
            .expect("a list takes any tables");
        let length = bytes.len() as u64 - 8;
        bytes[..8].copy_from_slice(&length.to_le_bytes());
        bytes.extend_from_slice(self.records.get(self.origin..self.records.size())?);
        Ok(Blob::fresh(bytes))
    }

    /// The 1-Index.
    #[inline]
    pub fn classes(&self) -> &Classes {
        &self.classes
    }

    /// What a higher layer keeps with it.
    pub(crate) fn attachment(&self) -> &Attachment {
        &self.attachment
    }

    /// What the root elements declare, sorted by prefix.
    pub fn bindings(&self) -> &[Binding] {
        &self.bindings
    }

    /// How many segments there are.
    pub fn segment_count(&self) -> usize {
        self.segments.len()
    }

    /// How many documents there are.
    pub(crate) fn document_count(&self) -> u64 {
        self.classes.count(ClassId::DOCUMENT)
    }

    /// The key after the last node.
    pub fn end_key(&self) -> OrderKey {
        self.first_keys[self.segments.len()]
    }

    /// The keys of a segment's nodes.
    #[inline]
    pub(crate) fn keys_of(&self, segment: SegmentId) -> Range<OrderKey> {
        let key = |at: usize| self.first_keys.get(at).copied().unwrap_or_else(|| self.end_key());
        key(segment.index())..key(segment.index() + 1)
    }

    /// The segment that holds a key.
    pub(crate) fn segment_at(&self, key: OrderKey) -> SegmentId {
        SegmentId(self.first_keys.partition_point(|&first| first <= key) as u32 - 1)
    }

    /// The segment that holds a node, unless the directory is damaged.
    pub(crate) fn segment_of(&self, node: Node) -> Option<SegmentId> {
        let chunks = self.chunks(node.class()).ok()?;
        Some(chunks.get(chunks.find(0, node.instance()))?.0.segment)
    }

    /// The segment in which a node ends that is at `depth` and open at the end of `segment`.
    pub(super) fn segment_closing(&self, segment: SegmentId, depth: u32) -> Option<SegmentId> {
        let later = segment.index() + 1;
        let distance = self.segments.get(later..)?.iter().position(|facts| facts.floor <= depth)?;
        Some(SegmentId((later + distance) as u32))
    }

    #[inline]
    pub(super) fn chunks(&self, class: ClassId) -> Result<Chunks<'_>, Fault> {
        let Some(&[start, end]) = self.first_chunks.get(class.index()..class.index() + 2) else {
            return Err(Fault::NoSuchNode);
        };
        let bytes = self.records.get(
            self.origin + start * size_of::<DirectoryRecord>()
                ..self.origin + end * size_of::<DirectoryRecord>(),
        )?;
        Ok(Chunks { records: bytes.as_chunks().0, count: self.classes.count(class) })
    }

    pub(super) fn damage(&self, cause: &str) -> Fault {
        self.records.damage(cause)
    }
}
