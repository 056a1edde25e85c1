//! The four types of XPath, and the conversions between them.

use xgrove_core::scalar::{number_text, parse_number};

use super::Nodes;
use crate::Error;

/// What a query comes to.
#[derive(Clone, Debug)]
pub enum Value<'c> {
    /// Nodes.
    Nodes(Nodes<'c>),
    /// A boolean.
    Boolean(bool),
    /// A number.
    Number(f64),
    /// A string.
    String(String),
}

impl Value<'_> {
    /// As XPath's `boolean()` gives it.
    pub fn boolean(&self) -> bool {
        match self {
            Self::Nodes(nodes) => !nodes.is_empty(),
            Self::Boolean(truth) => *truth,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::String(text) => !text.is_empty(),
        }
    }

    /// As XPath's `number()` gives it, where `1e3` is a number too.
    pub fn number(&self) -> Result<f64, Error> {
        Ok(match self {
            Self::Boolean(truth) => f64::from(*truth),
            Self::Number(number) => *number,
            _ => parse_number(self.text()?.as_bytes(), false),
        })
    }

    /// As XPath's `string()` gives it: of nodes, the string value of the first.
    pub fn text(&self) -> Result<String, Error> {
        Ok(match self {
            Self::Nodes(nodes) => {
                nodes.iter().next().map_or(Ok(String::new()), |node| node?.text())?
            }
            Self::Boolean(truth) => truth.to_string(),
            Self::Number(number) => number_text(*number),
            Self::String(text) => text.clone(),
        })
    }
}
