//! How axes, functions, operators and node tests are written, and what functions take.

use core::fmt::{self, Display, Formatter};
use core::ops::RangeInclusive;

use super::{Axis, Comparison, Function, NodeTest, Operator, Qualifier};

macro_rules! spellings {
    ($words:ident { $($word:ident $name:literal)* }) => {
        impl $words {
            /// Every one of them.
            pub const ALL: &[Self] = &[$(Self::$word),*];

            /// How a query writes it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$word => $name,)*
                }
            }

            /// The one that a query writes so.
            pub fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$word),)*
                    _ => None,
                }
            }
        }

        impl Display for $words {
            fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
                out.pad(self.name())
            }
        }
    };
}

spellings!(Axis {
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

spellings!(Comparison {
    Equal "="
    NotEqual "!="
    Less "<"
    LessOrEqual "<="
    Greater ">"
    GreaterOrEqual ">="
});

spellings!(Operator {
    Add "+"
    Subtract "-"
    Multiply "*"
    Divide "div"
    Modulo "mod"
});

spellings!(Function {
    Last "last"
    Position "position"
    Count "count"
    Id "id"
    LocalName "local-name"
    NamespaceUri "namespace-uri"
    Name "name"
    String "string"
    Concat "concat"
    StartsWith "starts-with"
    Contains "contains"
    SubstringBefore "substring-before"
    SubstringAfter "substring-after"
    Substring "substring"
    StringLength "string-length"
    NormalizeSpace "normalize-space"
    Translate "translate"
    Boolean "boolean"
    Not "not"
    True "true"
    False "false"
    Lang "lang"
    Number "number"
    Sum "sum"
    Floor "floor"
    Ceiling "ceiling"
    Round "round"
    EndsWith "ends-with"
    LowerCase "lower-case"
    UpperCase "upper-case"
    Matches "matches"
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

    /// Whether positions on this axis count against document order.
    pub(crate) fn is_reverse(self) -> bool {
        matches!(
            self,
            Self::Ancestor | Self::AncestorOrSelf | Self::Preceding | Self::PrecedingSibling
        )
    }
}

impl Function {
    /// How many arguments it takes.
    pub fn arity(self) -> RangeInclusive<usize> {
        use Function::*;
        match self {
            Last | Position | True | False => 0..=0,
            LocalName | NamespaceUri | Name | String | StringLength | NormalizeSpace | Number => {
                0..=1
            }
            Count | Id | Boolean | Not | Lang | Sum | Floor | Ceiling | Round | LowerCase
            | UpperCase => 1..=1,
            StartsWith | EndsWith | Contains | SubstringBefore | SubstringAfter => 2..=2,
            Substring | Matches => 2..=3,
            Translate => 3..=3,
            Concat => 2..=usize::MAX,
        }
    }
}

impl Display for NodeTest {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(qualifier, local) => {
                match (qualifier, local) {
                    (Qualifier::Prefix(prefix), _) => write!(out, "{prefix}:")?,
                    (Qualifier::Any, Some(_)) => out.write_str("*:")?,
                    _ => {}
                }
                out.write_str(local.as_deref().unwrap_or("*"))
            }
            Self::Node => out.write_str("node()"),
            Self::Text => out.write_str("text()"),
            Self::Comment => out.write_str("comment()"),
            Self::Instruction(None) => out.write_str("processing-instruction()"),
            Self::Instruction(Some(target)) => {
                let quote = if target.contains('\'') { '"' } else { '\'' };
                write!(out, "processing-instruction({quote}{target}{quote})")
            }
        }
    }
}
