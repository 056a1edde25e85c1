//! Checks names and values, and works out what their prefixes stand for.

use alloc::{format, string::String, vec::Vec};

use super::{EditError, change::NewNode, refuse};
use crate::{
    characters::{continues_name, is_allowed, is_space, starts_name},
    index::{Kind, Node, XML_NAMESPACE},
    navigate::Navigator,
    query::Settings,
};

/// A name as it is written.
#[derive(Clone, Copy)]
pub(super) struct Written<'a> {
    pub prefix: &'a str,
    pub local: &'a str,
}

fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

impl<'a> Written<'a> {
    pub(super) fn parse(name: &'a str) -> Result<Self, EditError> {
        let (prefix, local) = name.split_once(':').unwrap_or(("", name));
        if !is_name(local) || name.contains(':') && !is_name(prefix) {
            return refuse(format!("{name:?} is not a name that XML allows"));
        }
        if prefix == "xmlns" || name == "xmlns" {
            return refuse(format!(
                "`{name}` would declare a namespace; bind a prefix with the option `namespace`, and it \
                 is declared where a name uses it"
            ));
        }
        Ok(Self { prefix, local })
    }

    /// A node with this name.
    pub(super) fn node(self, kind: Kind, meaning: &PrefixMeaning, value: &str) -> NewNode {
        let is_in_none = kind != Kind::Element && self.prefix.is_empty();
        NewNode {
            namespace: if is_in_none { String::new() } else { meaning.namespace.clone() },
            prefix: self.prefix.into(),
            is_id: kind == Kind::Attribute && (self.prefix, self.local) == ("xml", "id"),
            ..NewNode::plain(kind, self.local, value)
        }
    }

    /// Fails unless a processing instruction may have this name.
    pub(super) fn check_target(self) -> Result<(), EditError> {
        match self.prefix.is_empty() && !self.local.eq_ignore_ascii_case("xml") {
            true => Ok(()),
            false => refuse("the name of a processing instruction has no colon, and is not `xml`"),
        }
    }
}

/// Fails unless XML can hold the value at all.
pub(super) fn check_characters(value: &str) -> Result<(), EditError> {
    value.chars().find(|&c| !is_allowed(c)).map_or(Ok(()), |c| {
        refuse(format!("the value holds U+{:04X}, which XML does not allow", u32::from(c)))
    })
}

/// Fails unless a node of some kind can hold the value. Comments and instructions have no escapes.
pub(super) fn check_value(kind: Kind, value: &str) -> Result<(), EditError> {
    match kind {
        Kind::Comment if value.contains("--") || value.ends_with('-') => {
            refuse("a comment cannot hold `--`, or end in `-`")
        }
        Kind::Instruction if value.contains("?>") || value.bytes().next().is_some_and(is_space) => {
            refuse("a processing instruction cannot hold `?>`, or begin with a space")
        }
        Kind::Comment | Kind::Instruction if value.contains('\r') => {
            refuse("a comment or a processing instruction cannot hold a carriage return")
        }
        _ => Ok(()),
    }
}

/// What a prefix stands for at some place.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PrefixMeaning {
    pub namespace: String,
    /// What the document binds it to there. If that differs, it has to be declared.
    in_scope: String,
}

impl PrefixMeaning {
    /// The meaning at each of some nodes: that of the settings, or else the one in scope.
    pub(super) async fn at(
        navigator: &Navigator<'_>,
        settings: &Settings,
        prefix: &str,
        nodes: &[Node],
    ) -> Result<Vec<Self>, EditError> {
        let given = settings.namespaces.get(prefix).filter(|_| !["", "xml"].contains(&prefix));
        if let Some(namespace) = given {
            check_characters(namespace)?;
            if [XML_NAMESPACE, "http://www.w3.org/2000/xmlns/"].contains(&namespace.as_str()) {
                return refuse(format!("the prefix `{prefix}` may not stand for {namespace}"));
            }
        }
        let bound = navigator.bindings_at(nodes, prefix).await?;
        let meaning = |at| {
            let in_scope = if prefix == "xml" { XML_NAMESPACE } else { bound.text(at) };
            match given.map_or(in_scope, String::as_str) {
                "" if !prefix.is_empty() => refuse(format!(
                    "the prefix `{prefix}` is not declared there; bind it with the option `namespace`"
                )),
                namespace => Ok(Self { namespace: namespace.into(), in_scope: in_scope.into() }),
            }
        };
        (0..nodes.len()).map(meaning).collect()
    }

    /// The declaration that a new element needs for this meaning.
    pub(super) fn declaration(&self, prefix: &str) -> Option<NewNode> {
        (self.namespace != self.in_scope)
            .then(|| NewNode::plain(Kind::Declaration, prefix, &self.namespace))
    }

    /// The same for an element that exists, whose subtree may rely on what is in scope.
    pub(super) fn added_declaration(&self, prefix: &str) -> Result<Option<NewNode>, EditError> {
        match self.declaration(prefix) {
            Some(_) if !self.in_scope.is_empty() => refuse(format!(
                "the prefix `{prefix}` already stands for {} there; choose another",
                self.in_scope
            )),
            declaration => Ok(declaration),
        }
    }
}
