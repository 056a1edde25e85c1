//! A resolved edit: splices of one version's document order.
//!
//! The depths of nodes in document order say all about the tree, so a splice need not know its
//! parent, and applying it needs nothing but the segments that it touches.

use alloc::{string::String, vec::Vec};
use core::ops::Range;

use serde::{Deserialize, Serialize};

use super::{EditError, Renumbered};
use crate::{
    index::{Fault, Item, Kind, OrderKey},
    label::Relabelling,
    placement::Coordinate,
};

/// What an edit does to one version of a collection.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Change {
    pub(super) selected: u64,
    /// In document order. An insert comes before anything else at its key.
    pub(super) splices: Vec<Splice>,
    /// The nodes, names and values that the splices refer to.
    pub(super) nodes: Vec<NewNode>,
    pub(super) relabelling: Relabelling,
    pub(super) renumbered: Renumbered,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Splice {
    /// The subtrees that it concerns; none for an insert.
    pub keys: Range<OrderKey>,
    pub depth: u32,
    pub op: SpliceOp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum SpliceOp {
    /// Adds one subtree, whose top gets a subscript. A cluster may place it by its coordinate.
    Insert {
        nodes: Range<usize>,
        subscript: u64,
        coordinate: Coordinate,
    },
    Remove,
    /// The node takes the value of a new one, and keeps its label.
    Revalue(usize),
    /// The node takes the name of a new one, and keeps its label.
    Rename(usize),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct NewNode {
    /// How far it lies below the top of its subtree.
    pub depth: u32,
    pub kind: Kind,
    pub namespace: String,
    pub local: String,
    pub prefix: String,
    pub value: String,
    pub is_id: bool,
}

impl NewNode {
    /// A node without a namespace or a prefix.
    pub(super) fn plain(kind: Kind, local: &str, value: &str) -> Self {
        let (local, value, (namespace, prefix)) = (local.into(), value.into(), Default::default());
        Self { depth: 0, kind, namespace, local, prefix, value, is_id: false }
    }

    pub(super) fn item(&self) -> Item<'_> {
        let Self { kind, namespace, local, prefix, value, is_id, .. } = self;
        Item { kind: *kind, namespace, local, prefix, value: value.as_bytes(), is_id: *is_id }
    }
}

/// Reads all that a [`Job::Resolve`](crate::session::Job::Resolve) wrote.
pub fn decode_change(bytes: &[u8]) -> Result<Change, EditError> {
    postcard::from_bytes(bytes).map_err(|_| Fault::MalformedAnswer)?
}

impl Change {
    /// How many nodes the XPath selected.
    pub fn selected(&self) -> u64 {
        self.selected
    }

    /// Whether it leaves the collection as it is.
    pub fn is_empty(&self) -> bool {
        self.splices.is_empty()
    }

    /// What it does to the arrays and OS tables.
    pub fn relabelling(&self) -> &Relabelling {
        &self.relabelling
    }

    /// How many labels other ways of labelling would have rewritten.
    pub fn renumbered(&self) -> Renumbered {
        self.renumbered
    }
}
