//! The typed ids of the index: classes, instances, nodes, order keys, segments and PEs.

use serde::{Deserialize, Serialize};

/// What a node is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Kind {
    /// The root of a document. Its value is the document's name.
    Document,
    /// An element.
    Element,
    /// A run of text.
    Text,
    /// A comment.
    Comment,
    /// A processing instruction, named by its target.
    Instruction,
    /// An attribute.
    Attribute,
    /// A namespace declaration, named by the prefix that it binds. No axis selects it.
    Declaration,
}

impl Kind {
    /// Whether nodes of this kind have a subtree.
    pub fn is_container(self) -> bool {
        matches!(self, Self::Document | Self::Element)
    }

    /// Whether a node of this kind, on its own, is shown as its plain value rather than as markup.
    pub(crate) fn prints_as_value(self) -> bool {
        matches!(self, Self::Text | Self::Attribute | Self::Declaration)
    }

    /// Whether nodes of this kind are written in their element's start tag. No segment begins
    /// with one.
    pub fn is_in_start_tag(self) -> bool {
        matches!(self, Self::Attribute | Self::Declaration)
    }

    /// Whether nodes of this kind count among their parent's children.
    pub fn is_child(self) -> bool {
        matches!(self, Self::Element | Self::Text | Self::Comment | Self::Instruction)
    }
}

/// A class: a distinct path from the root. Ids follow the 1-Index in pre-order, and are local to
/// one index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ClassId(pub(crate) u32);

impl ClassId {
    /// The class of the documents' roots.
    pub(crate) const DOCUMENT: Self = Self(0);
    /// No id is as large as this.
    pub(crate) const LIMIT: u32 = (1 << (64 - Node::INSTANCE_BITS)) - 1;

    /// Its place in the 1-Index's pre-order, for indexing a list of classes.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// A node's place in its class's extent, from 0, in document order.
pub type Instance = u64;

/// A node's address: its class and its instance. Nodes sort by class first, which is not document
/// order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Node(pub(crate) u64);

impl Node {
    /// The least address: the root of the first document.
    pub(crate) const FIRST: Self = Self(0);
    pub(crate) const INSTANCE_BITS: u32 = 36;
    /// No instance is as large as this, so a run never spills into the next class.
    pub(crate) const INSTANCE_LIMIT: Instance = (1 << Self::INSTANCE_BITS) - 1;

    /// The node at an address.
    #[inline]
    pub fn new(class: ClassId, instance: Instance) -> Self {
        Self(u64::from(class.0) << Self::INSTANCE_BITS | instance & Self::INSTANCE_LIMIT)
    }

    /// Its class.
    #[inline]
    pub fn class(self) -> ClassId {
        ClassId((self.0 >> Self::INSTANCE_BITS) as u32)
    }

    /// Its place in the class's extent.
    #[inline]
    pub fn instance(self) -> Instance {
        self.0 & Self::INSTANCE_LIMIT
    }

    #[inline]
    pub(crate) fn plus(self, instances: u64) -> Self {
        Self(self.0 + instances)
    }
}

impl core::fmt::Debug for Node {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "{}.{}", self.class().0, self.instance())
    }
}

/// A place in document order, through the whole collection. Keys compare only within one index.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct OrderKey(pub(crate) u64);

impl OrderKey {
    /// How many nodes come before it.
    pub fn rank(self) -> u64 {
        self.0
    }

    #[inline]
    pub(crate) fn plus(self, nodes: u64) -> Self {
        Self(self.0 + nodes)
    }
}

/// A segment's place in its index, from 0.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub struct SegmentId(pub u32);

impl SegmentId {
    /// The place, for indexing a list of segments.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A part of a collection that PEs hold whole, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ShardId(pub u16);

impl ShardId {
    /// The place, for indexing a list of shards.
    pub fn index(self) -> usize {
        self.0.into()
    }
}
