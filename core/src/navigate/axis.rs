//! The axes of XPath, and the directions that they take.

use serde::{Deserialize, Serialize};

use crate::scalar::keywords;

/// The thirteen axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each is named as in the specification")]
pub enum Axis {
    Ancestor,
    AncestorOrSelf,
    Attribute,
    Child,
    Descendant,
    DescendantOrSelf,
    Following,
    FollowingSibling,
    Namespace,
    Parent,
    Preceding,
    PrecedingSibling,
    Itself,
}

keywords!(Axis {
    Ancestor "ancestor"
    AncestorOrSelf "ancestor-or-self"
    Attribute "attribute"
    Child "child"
    Descendant "descendant"
    DescendantOrSelf "descendant-or-self"
    Following "following"
    FollowingSibling "following-sibling"
    Namespace "namespace"
    Parent "parent"
    Preceding "preceding"
    PrecedingSibling "preceding-sibling"
    Itself "self"
});

impl Axis {
    /// Whether it stays within the context's subtree, among the nodes that are stored.
    pub(crate) fn goes_down(self) -> bool {
        use Axis::*;
        matches!(self, Child | Attribute | Descendant | DescendantOrSelf | Itself)
    }

    /// Whether it leads to the context's ancestors.
    pub(crate) fn goes_up(self) -> bool {
        matches!(self, Self::Parent | Self::Ancestor | Self::AncestorOrSelf)
    }

    /// Whether it leads to nodes before or after the context.
    pub(crate) fn goes_sideways(self) -> bool {
        self.is_sibling() || matches!(self, Self::Following | Self::Preceding)
    }

    pub(crate) fn is_sibling(self) -> bool {
        matches!(self, Self::FollowingSibling | Self::PrecedingSibling)
    }

    /// Whether positions on this axis count against document order.
    pub(crate) fn is_reverse(self) -> bool {
        matches!(
            self,
            Self::Ancestor | Self::AncestorOrSelf | Self::Preceding | Self::PrecedingSibling
        )
    }
}
