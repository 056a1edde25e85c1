//! The part of some documents that is worth indexing for one query.

use alloc::{collections::BTreeSet, string::String};

/// Which text and attributes an index must have. It always has every other node.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Projection {
    /// The local names of the elements that are needed with all that is in them.
    pub subtrees: BTreeSet<String>,
    /// The local names of the attributes that are needed elsewhere too.
    pub attributes: BTreeSet<String>,
    /// Whether all attributes are.
    pub has_all_attributes: bool,
}
