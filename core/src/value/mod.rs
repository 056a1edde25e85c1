//! Values. An expression is evaluated once for a batch of contexts, the [`Focus`], and its value is
//! a [`Column`] with a sequence of items for each of them.

mod column;
mod compare;
mod focus;
mod groups;
mod indexes;
mod substrings;
mod window;

use alloc::{string::String, vec::Vec};

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

pub use self::window::{Border, Window};
pub(crate) use self::{
    column::{Column, Strings},
    focus::Focus,
    groups::{Demand, Groups},
    indexes::TextIndex,
};
use crate::index::NodeSet;

/// The type of an expression's items.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each is named as in the specification")]
pub enum Type {
    Nodes,
    Boolean,
    Number,
    String,
}

/// One item that is not a node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each is named after its type")]
pub enum Atom {
    Boolean(bool),
    Number(f64),
    String(CompactString),
}

impl Atom {
    pub(crate) fn of_type(&self) -> Type {
        match self {
            Self::Boolean(_) => Type::Boolean,
            Self::Number(_) => Type::Number,
            Self::String(_) => Type::String,
        }
    }
}

/// What a query comes to.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A set of nodes. [`Navigator::in_order`](crate::navigate::Navigator::in_order) lists them.
    Nodes(NodeSet),
    /// A boolean.
    Boolean(bool),
    /// A number.
    Number(f64),
    /// A string.
    String(String),
}

impl Value {
    /// As `boolean()` gives it.
    pub(crate) fn is_true(&self) -> bool {
        match self {
            Self::Nodes(nodes) => !nodes.is_empty(),
            Self::Boolean(holds) => *holds,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::String(text) => !text.is_empty(),
        }
    }
}

/// What a query comes to from one of many nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    /// How many nodes it selects, and the string value of the first.
    Nodes(u64, &'a str),
    /// A boolean.
    Boolean(bool),
    /// A number.
    Number(f64),
    /// A string.
    String(&'a str),
}

/// For each flag, how many before it are set.
fn places_among(flags: &[bool]) -> Vec<u32> {
    let count = |next: &mut u32, &flag| Some(core::mem::replace(next, *next + u32::from(flag)));
    flags.iter().scan(0, count).collect()
}
