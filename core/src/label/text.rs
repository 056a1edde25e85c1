//! A label as users see it: `library.xml#e4.1` is a document, a kind, a history and an offset.

use alloc::string::String;
use core::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::Code;
use crate::index::Kind;

/// [`Kind::Declaration`] stands for namespace nodes.
const LETTERS: [(char, Kind); 7] = [
    ('d', Kind::Document),
    ('e', Kind::Element),
    ('t', Kind::Text),
    ('c', Kind::Comment),
    ('p', Kind::Instruction),
    ('a', Kind::Attribute),
    ('n', Kind::Declaration),
];

/// The name of one node, for as long as it exists: the paper's nID.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Label {
    /// The name of its document.
    pub document: String,
    /// What it is.
    pub kind: Kind,
    /// Its code in the document's array. A namespace node has that of its element.
    pub code: Code,
    /// The prefix of a namespace node.
    pub prefix: Option<String>,
}

/// Why a label gives no node.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum LabelError {
    /// The text is no label.
    #[error("{0:?} is not a label; the format `id` prints labels, such as library.xml#e4.1")]
    Malformed(String),
    /// The collection lacks the document.
    #[error("the label {label} is of a document named {document:?}, and there is none")]
    NoSuchDocument {
        /// The label.
        label: String,
        /// The document that it names.
        document: String,
    },
    /// The document lacks the node.
    #[error("no node has the label {0}: it was deleted, or never existed")]
    NoSuchNode(String),
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letter = LETTERS.iter().find(|(_, kind)| *kind == self.kind).map_or('?', |it| it.0);
        write!(f, "{}#{letter}{}", self.document, self.code)?;
        self.prefix.iter().try_for_each(|prefix| write!(f, ":{prefix}"))
    }
}

impl FromStr for Label {
    type Err = LabelError;

    fn from_str(text: &str) -> Result<Self, LabelError> {
        parse(text).ok_or_else(|| LabelError::Malformed(text.into()))
    }
}

fn parse(text: &str) -> Option<Label> {
    let (document, rest) = text.rsplit_once('#')?;
    let (code, kind) =
        LETTERS.iter().find_map(|&(letter, kind)| Some((rest.strip_prefix(letter)?, kind)))?;
    let (code, prefix) = match kind {
        Kind::Declaration => code.split_once(':').map(|(code, it)| (code, Some(it.into())))?,
        _ => (code, None),
    };
    let (history, offset) = code.split_once('.')?;
    if !history.bytes().chain(offset.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let code = Code { history: history.parse().ok()?, offset: offset.parse().ok()? };
    Some(Label { document: document.into(), kind, code, prefix })
}

impl From<Label> for String {
    fn from(label: Label) -> Self {
        alloc::format!("{label}")
    }
}

impl TryFrom<String> for Label {
    type Error = LabelError;

    fn try_from(text: String) -> Result<Self, LabelError> {
        text.parse()
    }
}
