//! Tests of one string against a constant. They travel to where the values lie.

use alloc::{boxed::Box, string::String, vec::Vec};
use core::fmt::{self, Display, Formatter};

use memchr::memmem::Finder;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Comparison, Pattern, number_text, parse_number};
use crate::index::ValueTest;

/// A test of one string.
#[derive(Debug, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each is named after its operator or function")]
pub enum Check {
    Equals(String),
    Differs(String),
    Contains(#[serde(with = "needle")] Box<Finder<'static>>),
    StartsWith(String),
    EndsWith(String),
    Matches(Pattern),
    Number { comparison: Comparison, with: f64, strict: bool },
}

/// A finder travels as the text that it finds.
mod needle {
    use super::*;

    pub(super) fn serialize<S: Serializer>(
        finder: &Finder<'_>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        finder.needle().serialize(serializer)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Box<Finder<'static>>, D::Error> {
        Ok(Box::new(Finder::new(&Vec::<u8>::deserialize(deserializer)?).into_owned()))
    }
}

impl Check {
    /// About how many nanoseconds it takes for a value. Most values are passed over unread when
    /// one exact string is looked for.
    #[cfg(feature = "std")]
    pub(crate) fn cost(&self) -> u64 {
        match self {
            Self::Equals(_) => 1,
            Self::Differs(_) | Self::StartsWith(_) | Self::EndsWith(_) => 8,
            Self::Contains(_) | Self::Number { .. } => 16,
            Self::Matches(_) => 64,
        }
    }

    /// The verdict on any string that begins with `start`, if that is enough to tell. If not, drops
    /// from `start` what can no longer matter. So a huge string is checked piece by piece.
    pub(crate) fn settle(&self, start: &mut Vec<u8>) -> Option<bool> {
        let keep = match self {
            Self::Equals(text) | Self::Differs(text) | Self::StartsWith(text) => {
                return (start.len() > text.len()).then(|| self.accepts(start));
            }
            Self::Contains(_) if self.accepts(start) => return Some(true),
            Self::Contains(finder) => finder.needle().len(),
            Self::EndsWith(text) => text.len(),
            Self::Number { .. } => {
                let is_numeric =
                    |byte: &u8| byte.is_ascii_digit() || b" \t\r\n.+-eE".contains(byte);
                return (!start.iter().all(is_numeric)).then(|| self.accepts(start));
            }
            Self::Matches(_) => return None,
        };
        start.drain(..start.len().saturating_sub(keep));
        None
    }
}

impl ValueTest for Check {
    #[inline]
    fn accepts(&self, value: &[u8]) -> bool {
        match self {
            Self::Equals(text) => value == text.as_bytes(),
            Self::Differs(text) => value != text.as_bytes(),
            Self::Contains(finder) => finder.find(value).is_some(),
            Self::StartsWith(text) => value.starts_with(text.as_bytes()),
            Self::EndsWith(text) => value.ends_with(text.as_bytes()),
            Self::Matches(pattern) => {
                str::from_utf8(value).is_ok_and(|value| pattern.is_match(value))
            }
            Self::Number { comparison, with, strict } => {
                comparison.holds(parse_number(value, *strict), *with)
            }
        }
    }

    fn required(&self) -> Option<(&[u8], bool)> {
        match self {
            Self::Equals(text) => Some((text.as_bytes(), true)),
            Self::Contains(finder) => Some((finder.needle(), false)),
            Self::StartsWith(text) | Self::EndsWith(text) => Some((text.as_bytes(), false)),
            Self::Differs(_) | Self::Matches(_) | Self::Number { .. } => None,
        }
    }
}

impl Display for Check {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Equals(text) => write!(out, "= {text:?}"),
            Self::Differs(text) => write!(out, "!= {text:?}"),
            Self::Contains(finder) => {
                write!(out, "contains {:?}", String::from_utf8_lossy(finder.needle()))
            }
            Self::StartsWith(text) => write!(out, "starts with {text:?}"),
            Self::EndsWith(text) => write!(out, "ends with {text:?}"),
            Self::Matches(_) => out.write_str("matches the pattern"),
            Self::Number { comparison, with, .. } => {
                write!(out, "{comparison} {}", number_text(*with))
            }
        }
    }
}
