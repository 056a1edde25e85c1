//! Edits, prepared once and made on any collection or store.

use xgrove_core::{
    edit::{self, Action, EditError},
    label::LabelError,
};

pub use xgrove_core::edit::Place;

use crate::{Error, Query, QueryError};

/// Something to do to every node that a query selects.
///
/// XML and names mean what they would if they were typed at that place, and may also use the
/// prefixes of the query's options. A value is always stored as text, so it may come from anyone.
///
/// ```
/// use xgrove::{Collection, Edit, Query};
///
/// let mut note = Collection::from_xml("<note><to>Ann</to></note>")?;
/// note.edit(&Edit::set(&Query::new("//to")?, "Ann & Bob"))?;
/// assert_eq!(note.documents().to_vec()?[0].xml()?, "<note><to>Ann &amp; Bob</to></note>");
/// # Ok::<(), xgrove::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Edit(pub(crate) edit::Edit);

impl Edit {
    fn new(query: &Query, action: Action) -> Self {
        let settings = query.settings().clone();
        Self(edit::Edit { settings, ..edit::Edit::new(query.as_str(), action) })
    }

    /// Adds XML: any mix of elements, text, comments and processing instructions.
    pub fn insert(place: Place, query: &Query, xml: impl Into<String>) -> Self {
        Self::new(query, Action::Insert(place, xml.into()))
    }

    /// Removes the nodes, with all below them.
    pub fn delete(query: &Query) -> Self {
        Self::new(query, Action::Delete)
    }

    /// Puts XML in the place of each node.
    pub fn replace(query: &Query, xml: impl Into<String>) -> Self {
        Self::new(query, Action::Replace(xml.into()))
    }

    /// Gives each node a value. That of an element is one text in place of its children.
    pub fn set(query: &Query, value: impl Into<String>) -> Self {
        Self::new(query, Action::Set(value.into()))
    }

    /// Gives an attribute of each element a value, and adds it where it is missing.
    pub fn set_attribute(query: &Query, name: impl Into<String>, value: impl Into<String>) -> Self {
        Self::new(query, Action::SetAttribute(name.into(), value.into()))
    }

    /// Gives elements, attributes and processing instructions another name.
    pub fn rename(query: &Query, name: impl Into<String>) -> Self {
        Self::new(query, Action::Rename(name.into()))
    }

    /// Starts its query from the node with a [label](crate::Node::label).
    pub fn starting_at(self, label: &str) -> Result<Self, Error> {
        Ok(Self(edit::Edit { node: Some(label.parse()?), ..self.0 }))
    }
}

impl From<LabelError> for Error {
    fn from(error: LabelError) -> Self {
        Self::Label(error.to_string())
    }
}

impl From<EditError> for Error {
    fn from(error: EditError) -> Self {
        match error {
            EditError::Query { query, error } => QueryError::new(query, error).into(),
            EditError::Label(error) => error.into(),
            EditError::Refused(cause) => Self::Edit(cause),
            EditError::Index(fault) => fault.into(),
        }
    }
}
