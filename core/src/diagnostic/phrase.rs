//! Text for users that names settings, so that each interface can put in its own words for them.

use alloc::{string::String, vec::Vec};
use core::fmt::{self, Display, Formatter};

use serde::{Deserialize, Serialize};

use super::{Setting, Span, Wording};

/// A hint or a message. It names settings in plain words until it is worded.
#[derive(Clone, Debug, Default, Eq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub struct Phrase {
    text: String,
    /// The settings that it names, each with the bytes of its plain words.
    settings: Vec<(Span, Setting)>,
}

impl Phrase {
    /// Appends some words.
    #[must_use]
    pub(crate) fn and(mut self, words: &str) -> Self {
        self.text.push_str(words);
        self
    }

    /// Appends the name of a setting.
    #[must_use]
    pub(crate) fn naming(mut self, setting: Setting) -> Self {
        let (start, words) = (self.text.len(), setting.in_plain_words());
        self.settings.push((start..start + words.len(), setting));
        self.and(&words)
    }

    /// The same, with an interface's own words for the settings.
    #[must_use]
    pub(crate) fn worded(mut self, wording: Wording) -> Self {
        while let Some((words, setting)) = self.settings.pop() {
            self.text.replace_range(words, &wording(&setting));
        }
        self
    }

    pub(super) fn as_str(&self) -> &str {
        &self.text
    }
}

/// Only text travels, as clients of the first release expect. A client checks all else before it
/// asks, so the one setting that a HOST's error can name is the binding of a prefix.
impl From<String> for Phrase {
    fn from(text: String) -> Self {
        let binding = text.split('`').nth(1).and_then(|prefix| {
            let setting = Setting::Namespace(Some(prefix.into()));
            let words = setting.in_plain_words();
            text.find(&words).map(|start| (start..start + words.len(), setting))
        });
        Self { settings: Vec::from_iter(binding), text }
    }
}

impl From<&str> for Phrase {
    fn from(text: &str) -> Self {
        Self::default().and(text)
    }
}

impl From<Phrase> for String {
    fn from(phrase: Phrase) -> Self {
        phrase.text
    }
}

impl PartialEq for Phrase {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Display for Phrase {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(&self.text)
    }
}
