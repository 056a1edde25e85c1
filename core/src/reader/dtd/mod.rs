//! What a DTD means for a document: entities, attribute defaults and attribute types.
//!
//! Element and notation declarations are checked for form and then forgotten, since nothing is
//! validated.

mod attribute_list;
mod element;
mod entity;
mod external;
mod load;
mod parser;
mod scanner;
mod weight;

use std::sync::{Arc, LazyLock};

use hashbrown::HashMap;

pub(super) use load::{Doctype, DtdLoader};

#[derive(Debug, Default)]
pub(super) struct Dtd {
    entities: Vec<Entity>,
    entity_numbers: HashMap<Box<str>, usize>,
    attribute_lists: HashMap<Box<str>, AttributeList>,
    /// Whether the document says `standalone="yes"`.
    pub(super) standalone: bool,
    /// Whether there is an external subset, or a reference to a parameter entity.
    pub(super) has_external_parts: bool,
    /// The first part of the DTD that was not read.
    pub(super) unread: Option<Unread>,
}

/// A general entity.
#[derive(Debug)]
pub(super) struct Entity {
    pub(super) replacement: EntityText,
    pub(super) declared_externally: bool,
    /// Whether the replacement is text with no markup and no references.
    pub(super) is_plain: bool,
    /// How many bytes a reference expands to in all, or `None` if it never ends.
    pub(super) weight: Option<u64>,
}

#[derive(Debug)]
pub(super) enum EntityText {
    Internal(Box<str>),
    External(Box<str>),
    Unread(Unread),
    Unparsed,
}

/// Why a file was not read. That is no error until something in it is needed.
#[derive(Clone, Debug)]
pub(super) struct Unread {
    pub(super) reason: String,
    pub(super) help: &'static str,
}

/// The declared attributes of one element.
#[derive(Debug, Default)]
pub(super) struct AttributeList {
    pub(super) types: HashMap<Box<str>, AttributeType>,
    /// Whether any type is other than CDATA.
    pub(super) has_tokens: bool,
    /// Names with their normalised values.
    pub(super) defaults: Vec<(Box<str>, Box<str>)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum AttributeType {
    Cdata,
    Id,
    /// Any other type; its spaces are collapsed, as an ID's are.
    Tokens,
}

impl Dtd {
    /// The DTD of a document that has none.
    pub(super) fn none() -> Arc<Dtd> {
        static NONE: LazyLock<Arc<Dtd>> = LazyLock::new(Arc::default);
        NONE.clone()
    }

    pub(super) fn entity(&self, name: &str) -> Option<&Entity> {
        self.entity_numbers.get(name).map(|&number| &self.entities[number])
    }

    pub(super) fn declares_entities(&self) -> bool {
        !self.entities.is_empty()
    }

    #[inline]
    pub(super) fn attribute_list(&self, element: &str) -> Option<&AttributeList> {
        if self.attribute_lists.is_empty() { None } else { self.attribute_lists.get(element) }
    }
}

impl Entity {
    fn text(&self) -> &str {
        match &self.replacement {
            EntityText::Internal(text) | EntityText::External(text) => text,
            EntityText::Unread(_) | EntityText::Unparsed => "",
        }
    }
}
