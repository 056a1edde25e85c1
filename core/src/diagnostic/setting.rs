//! The settings that a hint can point to. Each interface has its own words for them: the command
//! names its flags, and the others say what the setting is.

use alloc::{format, string::String};

/// Something that the user can set or use, besides the query's text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Setting {
    /// The binding of this prefix, or of any.
    Namespace(Option<String>),
    /// The value of this variable.
    Variable(String),
    /// A field with this XPath, or with any.
    Field(Option<String>),
    /// The output format with this name.
    Format(&'static str),
    /// Holding to the specifications to the letter.
    Strict,
    /// Counting the nodes in place of printing them.
    Count,
    /// Starting from a label.
    Node,
    /// Evaluating once for each document.
    Each,
    /// The outline of a collection.
    Outline,
}

/// How an interface refers to a setting.
pub type Wording = fn(&Setting) -> String;

impl Setting {
    /// The wording that is true in every interface.
    pub(crate) fn in_plain_words(&self) -> String {
        match self {
            Self::Namespace(Some(prefix)) => format!("a namespace setting for `{prefix}`"),
            Self::Namespace(None) => "a namespace setting".into(),
            Self::Variable(name) => format!("a variable setting for `{name}`"),
            Self::Field(Some(xpath)) => format!("the field `{xpath}`"),
            Self::Field(None) => "a field".into(),
            Self::Format(name) => format!("the {name} format"),
            Self::Strict => "strict mode".into(),
            Self::Count => "a count".into(),
            Self::Node => "a run from a label".into(),
            Self::Each => "a run for each document".into(),
            Self::Outline => "the outline".into(),
        }
    }
}
