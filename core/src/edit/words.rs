//! Edits as words, as the command line, scripts and workloads write them.

use alloc::{format, string::String, vec, vec::Vec};

use super::{Action, Place};
use crate::diagnostic::spelling::suggestion;

/// Each operation, with what follows it.
const FORMS: [(&str, &str); 6] = [
    ("insert", "first|last|before|after XPATH XML"),
    ("delete", "XPATH"),
    ("replace", "XPATH XML"),
    ("set", "XPATH VALUE"),
    ("set-attribute", "XPATH NAME VALUE"),
    ("rename", "XPATH NAME"),
];
const PLACES: [(Place, &str); 4] = [
    (Place::First, "first"),
    (Place::Last, "last"),
    (Place::Before, "before"),
    (Place::After, "after"),
];

impl Action {
    /// The XPath and the action that some words stand for, or else how to write them.
    pub fn from_words<'a>(words: &[&'a str]) -> Result<(&'a str, Self), String> {
        let advice = || advice(words.first().copied().unwrap_or_default());
        Ok(match *words {
            ["insert", word, xpath, xml] => {
                let (place, _) =
                    PLACES.into_iter().find(|&(_, name)| name == word).ok_or_else(advice)?;
                (xpath, Self::Insert(place, xml.into()))
            }
            ["delete", xpath] => (xpath, Self::Delete),
            ["replace", xpath, xml] => (xpath, Self::Replace(xml.into())),
            ["set", xpath, value] => (xpath, Self::Set(value.into())),
            ["set-attribute", xpath, name, value] => {
                (xpath, Self::SetAttribute(name.into(), value.into()))
            }
            ["rename", xpath, name] => (xpath, Self::Rename(name.into())),
            _ => return Err(advice()),
        })
    }

    /// What [`Self::from_words`] reads.
    pub(crate) fn to_words<'a>(&'a self, xpath: &'a str) -> Vec<&'a str> {
        match self {
            Self::Insert(place, xml) => vec!["insert", PLACES[*place as usize].1, xpath, xml],
            Self::Delete => vec!["delete", xpath],
            Self::Replace(xml) => vec!["replace", xpath, xml],
            Self::Set(value) => vec!["set", xpath, value],
            Self::SetAttribute(name, value) => vec!["set-attribute", xpath, name, value],
            Self::Rename(name) => vec!["rename", xpath, name],
        }
    }
}

fn advice(operation: &str) -> String {
    if let Some((_, rest)) = FORMS.iter().find(|(name, _)| *name == operation) {
        return format!("write `{operation} {rest}`, with each part quoted as one word");
    }
    let names = FORMS.map(|(name, _)| name);
    let hint =
        suggestion(operation, names).unwrap_or_else(|| format!("there are {}", names.join(", ")));
    format!("there is no operation {operation:?}; {hint}")
}
