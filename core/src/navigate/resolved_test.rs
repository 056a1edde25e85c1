//! A node test whose prefix is resolved. It names no class, so it serves any index.

use alloc::string::String;
use core::fmt::{self, Display, Formatter};

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use crate::index::Kind;

/// A node test, with the kind of node that its axis implies.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ResolvedTest {
    /// The first and the last kind that pass, unless none does.
    pub kinds: Option<(Kind, Kind)>,
    /// Whether it is `node()`, which also passes any node that an axis includes for what it is to
    /// the context: the context itself, or an ancestor.
    pub is_any_node: bool,
    pub namespace: Namespace,
    pub local: Option<CompactString>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Namespace {
    Any,
    /// This one; or none, if it is empty.
    Exactly(String),
    /// None, or the default namespace of the document's root element.
    Implied,
    /// The one that the document's root element binds to this prefix.
    OfRoot(String),
}

impl Display for ResolvedTest {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let local = self.local.as_deref();
        match (self.kinds.map(|(kind, _)| kind), &self.namespace) {
            _ if self.is_any_node => out.write_str("node()"),
            (None, _) => out.write_str("nothing"),
            (Some(Kind::Text), _) => out.write_str("text()"),
            (Some(Kind::Comment), _) => out.write_str("comment()"),
            (Some(Kind::Instruction), _) => {
                write!(out, "processing-instruction({})", local.unwrap_or_default())
            }
            (Some(kind), namespace) => {
                out.write_str(if kind == Kind::Attribute { "@" } else { "" })?;
                match namespace {
                    Namespace::Any if local.is_some() => out.write_str("*:")?,
                    Namespace::Exactly(namespace) if !namespace.is_empty() => {
                        write!(out, "{{{}}}", namespace.escape_debug())?
                    }
                    Namespace::OfRoot(prefix) => write!(out, "{prefix}:")?,
                    _ => {}
                }
                out.write_str(local.unwrap_or("*"))
            }
        }
    }
}
