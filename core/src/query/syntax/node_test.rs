//! Node tests as a query writes them.

use alloc::string::String;
use core::fmt::{self, Display, Formatter};

use compact_str::CompactString;

use crate::{diagnostic::Span, navigate::Axis};

/// The node test of one step.
#[derive(Debug)]
pub struct WrittenTest {
    /// The step's axis, which implies a kind of node.
    pub axis: Axis,
    /// Which nodes on the axis count.
    pub test: NodeTest,
    /// The text of the axis and the test.
    pub span: Span,
}

/// A node test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NodeTest {
    /// `name`, `p:name`, `*:name`, `p:*`, or `*`, which is [`Qualifier::Any`] with no name.
    Name(Qualifier, Option<CompactString>),
    /// `node()`
    Node,
    /// `text()`
    Text,
    /// `comment()`
    Comment,
    /// `processing-instruction()`, perhaps with a target.
    Instruction(Option<CompactString>),
}

/// What stands before the colon of a name test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Qualifier {
    /// Nothing: there is no colon.
    Unprefixed,
    /// A prefix.
    Prefix(String),
    /// `*`
    Any,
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
