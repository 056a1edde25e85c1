//! The few questions that the evaluator asks of an index, each about a whole set of nodes.
//!
//! Every need splits over shards: each answers for the nodes that it holds, and the answers merge.

use alloc::{
    borrow::{Cow, ToOwned},
    sync::Arc,
    vec::Vec,
};
use core::{fmt::Debug, ops::Range};

use super::{ClassId, Node, NodeSet, OrderKey, Texts};

/// A test that is run where the values lie.
pub trait ValueTest: Debug + Send + Sync {
    /// Whether a value passes.
    fn accepts(&self, value: &[u8]) -> bool;

    /// A string that every passing value holds, and whether such a value is that string and no more.
    fn required(&self) -> Option<(&[u8], bool)>;
}

/// A question about nodes. Lists in an answer follow the nodes of the set, class by class.
#[derive(Clone, Debug)]
pub enum Need<'a> {
    /// The parent of each node (PBT), as [`Answer::Nodes`]. No node is a document.
    Parents(Cow<'a, NodeSet>),
    /// The same parents as an [`Answer::Set`].
    ParentSet(Cow<'a, NodeSet>),
    /// The order key of each node, as [`Answer::Keys`].
    Keys(Cow<'a, NodeSet>),
    /// The order key after each node's subtree, as [`Answer::Keys`].
    Ends(Cow<'a, NodeSet>),
    /// The value of each node, as [`Answer::Texts`], or perhaps [`Answer::TooLarge`] if they take more
    /// than so many bytes. No node is an element.
    Values(Cow<'a, NodeSet>, usize),
    /// The prefix of each node's name, as [`Answer::Texts`].
    Prefixes(Cow<'a, NodeSet>),
    /// The nodes of some sorted classes whose parent is in the set (CBT and ABT), as an [`Answer::Set`].
    Children(Cow<'a, NodeSet>, Cow<'a, [ClassId]>),
    /// The nodes of some sorted classes whose keys lie in sorted, disjoint ranges, as an [`Answer::Set`].
    Within(Cow<'a, [Range<OrderKey>]>, Cow<'a, [ClassId]>),
    /// The nodes whose value passes a test, as an [`Answer::Set`]. No node is an element.
    Passing(Cow<'a, NodeSet>, Arc<dyn ValueTest>),
    /// The nodes that are attributes of type ID, as an [`Answer::Set`].
    Ids(Cow<'a, NodeSet>),
}

/// What a [`Need`] is answered with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// A set of nodes.
    Set(NodeSet),
    /// A node for each node.
    Nodes(Vec<Node>),
    /// A key for each node.
    Keys(Vec<OrderKey>),
    /// A string for each node.
    Texts(Texts),
    /// Nothing, since it would take more memory than was allowed.
    TooLarge,
}

fn owned<T: ToOwned + ?Sized>(value: Cow<'_, T>) -> Cow<'static, T> {
    Cow::Owned(value.into_owned())
}

impl<'a> Need<'a> {
    /// The same need, borrowing nothing.
    pub fn into_owned(self) -> Need<'static> {
        match self {
            Self::Parents(nodes) => Need::Parents(owned(nodes)),
            Self::ParentSet(nodes) => Need::ParentSet(owned(nodes)),
            Self::Keys(nodes) => Need::Keys(owned(nodes)),
            Self::Ends(nodes) => Need::Ends(owned(nodes)),
            Self::Values(nodes, bytes) => Need::Values(owned(nodes), bytes),
            Self::Prefixes(nodes) => Need::Prefixes(owned(nodes)),
            Self::Children(parents, classes) => Need::Children(owned(parents), owned(classes)),
            Self::Within(ranges, classes) => Need::Within(owned(ranges), owned(classes)),
            Self::Passing(nodes, test) => Need::Passing(owned(nodes), test),
            Self::Ids(nodes) => Need::Ids(owned(nodes)),
        }
    }

    /// The nodes whose rows are read, unless the need searches whole classes.
    pub(super) fn subject(&mut self) -> Option<&mut Cow<'a, NodeSet>> {
        match self {
            Self::Parents(nodes)
            | Self::ParentSet(nodes)
            | Self::Keys(nodes)
            | Self::Ends(nodes)
            | Self::Values(nodes, _)
            | Self::Prefixes(nodes)
            | Self::Passing(nodes, _)
            | Self::Ids(nodes) => Some(nodes),
            Self::Children(..) | Self::Within(..) => None,
        }
    }
}
