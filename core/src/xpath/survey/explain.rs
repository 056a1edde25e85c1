//! A plan as text: an operator a line, and for each step the classes that it can reach.

use alloc::{format, string::String};
use core::fmt::{self, Debug, Display, Formatter};

use super::{Sight, places::Places, survey};
use crate::{
    index::{ClassId, Directory, Kind},
    xpath::{
        Plan, number_text,
        plan::{
            Check,
            tree::{Border, Namespace, Test, Window},
        },
        spread::Courier,
    },
};

/// Where the counts of a step begin, unless its text is longer.
const COLUMN: usize = 44;
const PLACE_COLUMN: usize = 76;

impl Plan {
    /// The plan as an indented list, with what the 1-Index knows of each step.
    pub fn explain(&self, directory: &Directory) -> String {
        self.lines(directory, |_, _| None)
    }

    /// The same, with where each part runs on a cluster.
    pub(crate) fn explain_spread(&self, courier: &Courier) -> String {
        let mut places = Places::new(self, courier);
        self.lines(courier.layout.directory(), |depth, sight| places.of(depth, sight))
            + &places.legend()
    }

    fn lines(
        &self,
        directory: &Directory,
        mut place_of: impl FnMut(usize, &Sight<'_>) -> Option<&'static str>,
    ) -> String {
        let mut text = String::new();
        survey(self, directory, &[ClassId::DOCUMENT], &mut |depth, sight| {
            let (indent, place) = ("  ".repeat(depth), place_of(depth, &sight));
            let line = match sight {
                Sight::Predicate(_) => return,
                Sight::Operator(operator) => format!("{indent}{operator}"),
                Sight::Step(step, _, reached) => {
                    let nodes: u64 =
                        reached.iter().map(|&class| directory.classes().count(class)).sum();
                    let step = format!("{indent}{}::{}", step.axis, self.tests[step.test]);
                    let classes = if reached.len() == 1 { "class" } else { "classes" };
                    format!(
                        "{step:COLUMN$} {} {classes} with {nodes} node{}",
                        reached.len(),
                        if nodes == 1 { "" } else { "s" }
                    )
                }
            };
            text += &match place {
                Some(place) => format!("{line:PLACE_COLUMN$} {place}\n"),
                None => line + "\n",
            };
        });
        text
    }
}

/// `starts-with` for `StartsWith`.
pub(super) fn kebab(variant: &impl Debug) -> String {
    let mut name = String::new();
    for letter in format!("{variant:?}").chars() {
        name.extend((letter.is_ascii_uppercase() && !name.is_empty()).then_some('-'));
        name.push(letter.to_ascii_lowercase());
    }
    name
}

impl Display for Test {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let local = self.local.as_deref();
        match (self.kinds.map(|(kind, _)| kind), &self.namespace) {
            _ if self.is_any_node => out.write_str("node()"),
            (None, _) => out.write_str("nothing"),
            (Some(Kind::Text), _) => out.write_str("text()"),
            (Some(Kind::Comment), _) => out.write_str("comment()"),
            (Some(Kind::Instruction), _) => {
                write!(out, "processing-instruction({})", local.unwrap_or_default())
            }
            (Some(kind), namespace) => {
                out.write_str(if kind == Kind::Attribute { "@" } else { "" })?;
                match namespace {
                    Namespace::Any if local.is_some() => out.write_str("*:")?,
                    Namespace::Exactly(namespace) if !namespace.is_empty() => {
                        write!(out, "{{{}}}", namespace.escape_debug())?
                    }
                    Namespace::OfRoot(prefix) => write!(out, "{prefix}:")?,
                    _ => {}
                }
                out.write_str(local.unwrap_or("*"))
            }
        }
    }
}

impl Display for Window {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let position = |border: Border, after: u64| match border {
            Border::Start(distance) => format!("{}", distance + after),
            Border::End(distance) if distance == after => "last".into(),
            Border::End(distance) => format!("last{:+}", after as i64 - distance as i64),
        };
        let (first, last) = (position(self.0, 1), position(self.1, 0));
        if first == last {
            write!(out, "position {first}")
        } else {
            write!(out, "positions {first} to {last}")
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
