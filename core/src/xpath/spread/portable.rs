//! The predicates of a plan that can run away from the HOST. A plan travels as its text, so every node
//! makes the same lists, and a message names a predicate by its place.

use alloc::{vec, vec::Vec};

use crate::xpath::{
    Plan,
    locality::stays_below,
    plan::tree::{Any, Nodes, Number, Operand, Predicate, Predicates, Text, Truth},
    syntax::Axis,
};

#[derive(Default)]
pub(in crate::xpath) struct Portable<'p> {
    /// Those that look only into the subtree of their context.
    pub inward: Vec<&'p Truth>,
    /// Those that look only at the position and the size.
    pub positional: Vec<&'p Truth>,
}

/// The place of this very predicate in a list.
pub(in crate::xpath) fn place_in(list: &[&Truth], truth: &Truth) -> Option<usize> {
    list.iter().position(|&other| core::ptr::eq(other, truth))
}

impl Plan {
    pub(in crate::xpath) fn portable(&self) -> Portable<'_> {
        let mut portable = Portable::default();
        let body = match &self.body {
            Any::Nodes(nodes) => Part::Nodes(nodes),
            Any::Truth(truth) => Part::Truth(truth),
            Any::Number(number) => Part::Number(number),
            Any::Text(text) => Part::Text(text),
        };
        for part in body.all() {
            let Part::Predicates(predicates) = part else { continue };
            let mut plain = Vec::from_iter(&predicates.leading);
            for predicate in &predicates.counted {
                match predicate {
                    Predicate::Plain(truth) => plain.push(truth),
                    Predicate::Positional { truth, uses_node: false } => {
                        portable.positional.push(truth)
                    }
                    _ => {}
                }
            }
            portable.inward.extend(plain.into_iter().filter(|truth| is_inward(truth)));
        }
        portable
    }
}

/// A stream keeps the start tags of ancestors at hand, but a PE does not.
fn is_inward(truth: &Truth) -> bool {
    let looks_up = |part| match part {
        Part::Truth(Truth::Lang(_)) => true,
        Part::Nodes(Nodes::Path(_, steps)) => steps.first().is_some_and(|step| {
            matches!(step.axis, Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf)
        }),
        _ => false,
    };
    !matches!(truth, Truth::Constant(_))
        && stays_below(truth)
        && !Part::Truth(truth).all().any(looks_up)
}

#[derive(Clone, Copy)]
enum Part<'p> {
    Nodes(&'p Nodes),
    Predicates(&'p Predicates),
    Truth(&'p Truth),
    Operand(&'p Operand),
    Number(&'p Number),
    Text(&'p Text),
}

impl Part<'_> {
    /// It, and every part within it.
    fn all(self) -> impl Iterator<Item = Self> {
        let mut unvisited = vec![self];
        core::iter::from_fn(move || unvisited.pop().inspect(|part| part.push_parts(&mut unvisited)))
    }

    fn push_parts(self, out: &mut Vec<Self>) {
        match self {
            Self::Nodes(nodes) => match nodes {
                Nodes::Context | Nodes::Root => {}
                Nodes::Path(start, steps) => {
                    out.push(Self::Nodes(start));
                    out.extend(steps.iter().map(|step| Self::Predicates(&step.predicates)));
                }
                Nodes::Filter(nodes, predicates) => {
                    out.extend([Self::Nodes(nodes), Self::Predicates(predicates)])
                }
                Nodes::Union(parts) => out.extend(parts.iter().map(Self::Nodes)),
                Nodes::Id(tokens) => out.push(Self::Operand(tokens)),
            },
            Self::Predicates(predicates) => out.extend(predicates.truths().map(Self::Truth)),
            Self::Truth(truth) => match truth {
                Truth::Constant(_) | Truth::Passes(_) => {}
                Truth::And(parts) | Truth::Or(parts) => out.extend(parts.iter().map(Self::Truth)),
                Truth::Not(part) => out.push(Self::Truth(part)),
                Truth::Exists(nodes) => out.push(Self::Nodes(nodes)),
                Truth::Compare(sides, ..) => out.extend(sides.iter().map(Self::Operand)),
                Truth::NonZero(number) => out.push(Self::Number(number)),
                Truth::NonEmpty(text) | Truth::Checks(text, _) | Truth::Lang(text) => {
                    out.push(Self::Text(text))
                }
                Truth::Search(_, texts) => out.extend(texts.iter().map(Self::Text)),
                Truth::Matches(texts, _) => out.extend(texts.iter().map(Self::Text)),
                Truth::Shared(shared) => out.push(Self::Truth(&shared.part)),
            },
            Self::Operand(operand) => out.push(match operand {
                Operand::Nodes(nodes) => Self::Nodes(nodes),
                Operand::Number(number) => Self::Number(number),
                Operand::Text(text) => Self::Text(text),
                Operand::Shared(shared) => Self::Operand(&shared.part),
            }),
            Self::Number(number) => match number {
                Number::Constant(_) | Number::Position | Number::Last => {}
                Number::Count(nodes) | Number::Sum(nodes) => out.push(Self::Nodes(nodes)),
                Number::Parse(text) | Number::Length(text) => out.push(Self::Text(text)),
                Number::FromTruth(truth) => out.push(Self::Truth(truth)),
                Number::Map(_, number) => out.push(Self::Number(number)),
                Number::Arithmetic(first, rest) => out
                    .extend(rest.iter().map(|(_, part)| part).chain([&**first]).map(Self::Number)),
                Number::Shared(shared) => out.push(Self::Number(&shared.part)),
            },
            Self::Text(text) => match text {
                Text::Constant(_) => {}
                Text::Of(nodes) | Text::Name(_, nodes) => out.push(Self::Nodes(nodes)),
                Text::FromNumber(number) => out.push(Self::Number(number)),
                Text::FromTruth(truth) => out.push(Self::Truth(truth)),
                Text::Concat(texts) => out.extend(texts.iter().map(Self::Text)),
                Text::Before(texts) | Text::After(texts) => {
                    out.extend(texts.iter().map(Self::Text))
                }
                Text::Translate(texts) => out.extend(texts.iter().map(Self::Text)),
                Text::Substring(arguments) => {
                    out.extend([Self::Text(&arguments.0), Self::Number(&arguments.1)]);
                    out.extend(arguments.2.as_ref().map(Self::Number));
                }
                Text::Map(_, text) => out.push(Self::Text(text)),
                Text::Shared(shared) => out.push(Self::Text(&shared.part)),
            },
        }
    }
}
