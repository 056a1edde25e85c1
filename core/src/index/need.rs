//! The few questions that the evaluator asks of an index, each about a whole set of nodes.
//!
//! Every need splits over shards: each answers for the nodes that it holds, and the answers merge.

use alloc::{
    borrow::{Cow, ToOwned},
    vec::Vec,
};
use core::ops::Range;

use serde::{Deserialize, Serialize};

use super::{ClassId, Node, NodeSet, OrderKey, Texts, wire::differences};

/// A test that is run where the values lie.
pub trait ValueTest {
    /// Whether a value passes.
    fn accepts(&self, value: &[u8]) -> bool;

    /// A string that every passing value holds, and whether that string alone passes.
    fn required(&self) -> Option<(&[u8], bool)>;
}

impl<T: core::ops::Deref<Target: ValueTest>> ValueTest for T {
    #[inline]
    fn accepts(&self, value: &[u8]) -> bool {
        (**self).accepts(value)
    }

    fn required(&self) -> Option<(&[u8], bool)> {
        (**self).required()
    }
}

/// A question about nodes. Lists in an answer follow the nodes of the set, class by class.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Need<'a, T> {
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
    Values(Cow<'a, NodeSet>, u64),
    /// The prefix of each node's name, as [`Answer::Texts`].
    Prefixes(Cow<'a, NodeSet>),
    /// The nodes of some sorted classes whose parent is in the set (CBT and ABT), as an [`Answer::Set`].
    Children(Cow<'a, NodeSet>, Cow<'a, [ClassId]>),
    /// The nodes of some sorted classes whose keys lie in sorted, disjoint ranges, as an [`Answer::Set`].
    Within(Cow<'a, [Range<OrderKey>]>, Cow<'a, [ClassId]>),
    /// The nodes whose value passes a test, as an [`Answer::Set`]. No node is an element.
    Passing(Cow<'a, NodeSet>, T),
    /// The nodes that are attributes of type ID, as an [`Answer::Set`].
    Ids(Cow<'a, NodeSet>),
}

/// What a [`Need`] is answered with.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Answer {
    /// A set of nodes.
    Set(NodeSet),
    /// A node for each node.
    Nodes(#[serde(with = "differences")] Vec<Node>),
    /// A key for each node.
    Keys(#[serde(with = "differences")] Vec<OrderKey>),
    /// A string for each node.
    Texts(Texts),
    /// Nothing, since it would take more memory than was allowed.
    TooLarge,
}

fn owned<T: ToOwned + ?Sized>(value: &T) -> Cow<'static, T> {
    Cow::Owned(value.to_owned())
}

impl<T> Need<'_, T> {
    /// The same need with another [`Self::subject`].
    pub(super) fn about(&self, nodes: NodeSet) -> Need<'static, T>
    where
        T: Clone,
    {
        let nodes = Cow::Owned(nodes);
        match self {
            Self::Parents(_) => Need::Parents(nodes),
            Self::ParentSet(_) => Need::ParentSet(nodes),
            Self::Keys(_) => Need::Keys(nodes),
            Self::Ends(_) => Need::Ends(nodes),
            Self::Values(_, bytes) => Need::Values(nodes, *bytes),
            Self::Prefixes(_) => Need::Prefixes(nodes),
            Self::Children(parents, classes) => {
                Need::Children(owned(&**parents), owned(&**classes))
            }
            Self::Within(ranges, classes) => Need::Within(owned(&**ranges), owned(&**classes)),
            Self::Passing(_, test) => Need::Passing(nodes, test.clone()),
            Self::Ids(_) => Need::Ids(nodes),
        }
    }

    /// The nodes whose rows are read, unless the need searches whole classes.
    pub(crate) fn subject(&self) -> Option<&NodeSet> {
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
