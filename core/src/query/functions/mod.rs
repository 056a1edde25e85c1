//! The table of functions. A function's name, signature, properties and kernel stand together in
//! the file of its family, and nothing else needs to know of it.

mod booleans;
mod call;
mod nodes;
mod numbers;
mod strings;
mod uses;

use alloc::string::String;
use core::{
    fmt::{self, Debug, Display, Formatter},
    ops::{Deref, RangeInclusive},
};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

pub(super) use self::{call::FunctionCall, strings::length, uses::Uses};
use crate::{
    navigate::{Navigator, Outcome, Work},
    scalar::Check,
    value::{Column, Type},
};

static FAMILIES: [&[Definition]; 4] =
    [&booleans::FUNCTIONS, &nodes::FUNCTIONS, &strings::FUNCTIONS, &numbers::FUNCTIONS];

/// All that is known of a function.
pub struct Definition {
    name: &'static str,
    /// The arguments are converted to these types. The last one serves for any further arguments.
    parameters: &'static [Type],
    least: usize,
    most: usize,
    pub(super) result: Type,
    /// What it depends on, besides its arguments.
    pub(super) uses: Uses,
    pub(super) role: FunctionRole,
    pub(super) kernel: Kernel,
}

/// How a function is computed, for a batch of rows.
#[derive(Clone, Copy)]
pub(super) enum Kernel {
    /// From its arguments and the rows' positions.
    Scalar(fn(FunctionCall<'_>) -> Outcome<Column>),
    /// With the index too. Of an argument of nodes, it is given the first in each row.
    Navigating(for<'w> fn(&'w Navigator<'w>, FunctionCall<'w>) -> Work<'w, Column>),
    /// By the operator that the planner has for its role.
    Operator,
}

/// What a function means to the passes and the planner. Most mean nothing to them.
#[derive(Clone, Copy)]
pub(super) enum FunctionRole {
    Plain,
    /// It converts its argument to its result's type.
    Conversion,
    Not,
    Position,
    Last,
    Count,
    Sum,
    Id,
    Length,
    /// Given its other arguments, it is a check of the first, unless they are wrong.
    Test(fn(&[&str]) -> Result<Check, String>),
}

impl Definition {
    const fn new(name: &'static str, parameters: &'static [Type], result: Type) -> Self {
        let (least, most, uses) = (parameters.len(), parameters.len(), Uses::NOTHING);
        let (role, kernel) = (FunctionRole::Plain, Kernel::Operator);
        Self { name, parameters, least, most, result, uses, role, kernel }
    }

    /// The last argument may be left out. If that is the only one, the context stands in for it.
    const fn optional(self) -> Self {
        Self { least: self.least - 1, ..self }
    }

    const fn variadic(self) -> Self {
        Self { most: usize::MAX, ..self }
    }

    const fn using(self, uses: Uses) -> Self {
        Self { uses, ..self }
    }

    const fn in_role(self, role: FunctionRole) -> Self {
        Self { role, ..self }
    }

    const fn scalar(self, kernel: fn(FunctionCall<'_>) -> Outcome<Column>) -> Self {
        Self { kernel: Kernel::Scalar(kernel), ..self }
    }

    const fn navigating(
        self,
        kernel: for<'w> fn(&'w Navigator<'w>, FunctionCall<'w>) -> Work<'w, Column>,
    ) -> Self {
        Self { kernel: Kernel::Navigating(kernel), ..self }
    }
}

/// A function of the table.
#[derive(Clone, Copy)]
pub struct Function(&'static Definition);

impl Function {
    /// Every function.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        FAMILIES.iter().flat_map(|family| family.iter().map(Self))
    }

    /// The one that a query calls by this name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::all().find(|function| function.name == name)
    }

    /// The one that converts to a type other than nodes.
    pub(super) fn conversion(to: Type) -> Self {
        Self(match to {
            Type::Boolean => &booleans::FUNCTIONS[0],
            Type::Number => &numbers::FUNCTIONS[0],
            Type::String => &strings::FUNCTIONS[0],
            Type::Nodes => unreachable!("nothing converts to nodes"),
        })
    }

    /// How a query writes it.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// How many arguments it takes.
    pub fn arity(self) -> RangeInclusive<usize> {
        self.least..=self.most
    }

    pub(super) fn parameter(self, at: usize) -> Type {
        self.parameters[at.min(self.parameters.len() - 1)]
    }
}

impl Deref for Function {
    type Target = Definition;

    fn deref(&self) -> &Definition {
        self.0
    }
}

impl Display for Function {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.pad(self.name)
    }
}

impl Debug for Function {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, out)
    }
}

/// A function travels as its name, so the order of the table is free to change.
impl Serialize for Function {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.name.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Function {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_name(&String::deserialize(deserializer)?)
            .ok_or_else(|| D::Error::custom("there is no such function"))
    }
}
