//! Edits, and what the labels of the edited document are made of.

use serde::{Deserialize, Serialize};
use xgrove_core::edit::Action;

use super::Rank;

/// An edit of one node of the document as the edits before have left it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Change {
    pub node: Rank,
    pub action: Action,
}

/// What one edit cost.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Cost {
    /// The root of the document that it changed.
    pub root: Rank,
    /// That array's history before it. Whatever is later, it has grown.
    pub history: u64,
    /// The entries of OS tables that it wrote: the table's parent, a subscript, and the next.
    pub written: Vec<(Rank, u64, u64)>,
    /// How many labels Dewey and pre-order numbering would have rewritten.
    pub dewey: u64,
    pub preorder: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Labelled {
    /// The history and the offset of each node that was asked about, by rank.
    pub codes: Vec<(Rank, String)>,
    pub selected: Option<Anatomy>,
}

/// All that one node's label comes from.
#[derive(Serialize, Deserialize)]
pub(crate) struct Anatomy {
    pub node: Rank,
    /// As `--format id` prints it.
    pub label: String,
    pub code: String,
    pub coordinate: Vec<u64>,
    /// For each of the first dimensions, some subscripts with the history at which each was added.
    pub array: Vec<Vec<(u64, u64)>>,
    /// Some of its parent's OS table, in document order: a subscript, the next, and the node that
    /// has it. The subscript 0 stands for either end.
    pub table: Vec<(u64, u64, Option<Rank>)>,
}
