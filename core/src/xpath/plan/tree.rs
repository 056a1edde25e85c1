//! The plan of a query: a tree with a type of node for each type of XPath, and every conversion
//! spelled out. It names no class, so one plan serves any index.

use alloc::{boxed::Box, string::String, sync::Arc, vec::Vec};
use core::ops::Range;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::check::Check;
use crate::{
    index::Kind,
    xpath::syntax::{Axis, Comparison, Operator, Span},
};

/// An expression of any type.
#[derive(Debug)]
pub(crate) enum Any {
    Nodes(Nodes),
    Truth(Truth),
    Number(Number),
    Text(Text),
}

/// A part that depends only on the context's document. It runs once for each, and is kept in a slot.
#[derive(Debug)]
pub(crate) struct Shared<T> {
    pub slot: usize,
    pub part: T,
}

#[derive(Debug)]
pub(crate) enum Nodes {
    Context,
    Root,
    Path(Box<Nodes>, Vec<Step>),
    Filter(Box<Nodes>, Predicates),
    Union(Vec<Nodes>),
    Id(Box<Operand>),
}

impl Nodes {
    /// The step, if this is one step from the context.
    pub(crate) fn only_step(&self) -> Option<&Step> {
        let Self::Path(start, steps) = self else { return None };
        steps.first().filter(|_| steps.len() == 1 && matches!(**start, Self::Context))
    }

    /// Whether the contexts that have such nodes can be found by going back along the steps.
    pub(crate) fn can_semi_join(&self) -> bool {
        match self {
            Self::Context => true,
            Self::Path(start, steps) => {
                matches!(**start, Self::Context)
                    && steps
                        .iter()
                        .all(|step| step.axis != Axis::Namespace && step.ignores_origin())
            }
            Self::Union(parts) => parts.iter().all(Self::can_semi_join),
            Self::Filter(nodes, predicates) => {
                matches!(**nodes, Self::Context) && predicates.counted.is_empty()
            }
            Self::Root | Self::Id(_) => false,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Step {
    pub axis: Axis,
    /// The place of its test in the plan's list.
    pub test: usize,
    pub predicates: Predicates,
}

impl Step {
    /// Whether a node passes or fails whichever context node it is reached from.
    fn ignores_origin(&self) -> bool {
        self.predicates.counted.is_empty()
            || matches!(self.axis, Axis::Child | Axis::Attribute | Axis::Itself | Axis::Parent)
    }
}

/// A node test, with the kind of node that its axis implies.
#[derive(Debug)]
pub(crate) struct Test {
    /// The first and the last kind that pass, unless none does.
    pub kinds: Option<(Kind, Kind)>,
    /// Whether it is `node()`, which also passes any node that an axis includes for what it is to
    /// the context: the context itself, or an ancestor.
    pub is_any_node: bool,
    pub namespace: Namespace,
    pub local: Option<CompactString>,
    pub span: Span,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Namespace {
    Any,
    /// This one; or none, if it is empty.
    Exactly(String),
    /// None, or the default namespace of the document's root element.
    Implied,
    /// The one that the document's root element binds to this prefix.
    OfRoot(String),
}

#[derive(Debug, Default)]
pub(crate) struct Predicates {
    /// Those before any that speaks of a position. They run on whole sets.
    pub leading: Vec<Truth>,
    /// The rest.
    pub counted: Vec<Predicate>,
}

impl Predicates {
    pub(crate) fn is_empty(&self) -> bool {
        self.leading.is_empty() && self.counted.is_empty()
    }

    /// How many nodes from the start (or else the end) of the axis are all that can matter.
    pub(crate) fn horizon(&self) -> Option<(u64, bool)> {
        let Predicate::Window(window) = self.counted.first()? else { return None };
        window.horizon()
    }

    /// All but the windows.
    pub(crate) fn truths(&self) -> impl Iterator<Item = &Truth> {
        self.leading.iter().chain(self.counted.iter().filter_map(Predicate::truth))
    }
}

#[derive(Debug)]
pub(crate) enum Predicate {
    /// Keeps consecutive positions.
    Window(Window),
    /// Looks only at the node.
    Plain(Truth),
    /// Looks at the position or the size, and perhaps at the node.
    Positional { truth: Truth, uses_node: bool },
}

impl Predicate {
    pub(crate) fn truth(&self) -> Option<&Truth> {
        match self {
            Self::Window(_) => None,
            Self::Plain(truth) | Self::Positional { truth, .. } => Some(truth),
        }
    }
}

/// The positions from one border to another.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Window(pub Border, pub Border);

/// A place between positions: so many after the start, or before the end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Border {
    Start(u64),
    End(u64),
}

impl Window {
    /// As [`Predicates::horizon`].
    pub(crate) fn horizon(self) -> Option<(u64, bool)> {
        match self {
            Self(Border::Start(_), Border::Start(end)) => Some((end, true)),
            Self(Border::End(start), Border::End(_)) => Some((start, false)),
            _ => None,
        }
    }

    /// The places, in document order and from 0, that it keeps among `size` nodes.
    pub(crate) fn places(self, size: u64, is_reverse: bool) -> Range<u64> {
        let place = |border| match border {
            Border::Start(distance) => size.min(distance),
            Border::End(distance) => size.saturating_sub(distance),
        };
        let start = place(self.0);
        let end = place(self.1).max(start);
        if is_reverse { size - end..size - start } else { start..end }
    }
}

#[derive(Debug)]
pub(crate) enum Truth {
    Constant(bool),
    And(Vec<Truth>),
    Or(Vec<Truth>),
    Not(Box<Truth>),
    Exists(Nodes),
    /// The context node's string value passes a check.
    Passes(Arc<Check>),
    /// Some value on the left and some value on the right compare so.
    Compare(Box<[Operand; 2]>, Comparison, Domain),
    NonZero(Box<Number>),
    NonEmpty(Box<Text>),
    /// A string passes a check.
    Checks(Box<Text>, Arc<Check>),
    Search(Search, Box<[Text; 2]>),
    /// `matches` with a pattern or flags that are not constant.
    Matches(Box<[Text; 3]>, Span),
    Lang(Box<Text>),
    Shared(Box<Shared<Truth>>),
}

/// What the values of a comparison are converted to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Domain {
    Numbers,
    Texts,
}

/// A side of a comparison, or the argument of `id`: any number of values for each context.
#[derive(Debug)]
pub(crate) enum Operand {
    Nodes(Nodes),
    Number(Number),
    Text(Text),
    Shared(Box<Shared<Operand>>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Search {
    Contains,
    StartsWith,
    EndsWith,
}

#[derive(Debug)]
pub(crate) enum Number {
    Constant(f64),
    Position,
    Last,
    Count(Nodes),
    Sum(Nodes),
    Parse(Text),
    FromTruth(Truth),
    Length(Text),
    Map(Unary, Box<Number>),
    Arithmetic(Box<Number>, Vec<(Operator, Number)>),
    Shared(Box<Shared<Number>>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Unary {
    Negate,
    Floor,
    Ceiling,
    Round,
}

#[derive(Debug)]
pub(crate) enum Text {
    Constant(String),
    /// The string value of the first node.
    Of(Nodes),
    Name(NamePart, Nodes),
    FromNumber(Box<Number>),
    FromTruth(Box<Truth>),
    Concat(Vec<Text>),
    Before(Box<[Text; 2]>),
    After(Box<[Text; 2]>),
    Substring(Box<(Text, Number, Option<Number>)>),
    Translate(Box<[Text; 3]>),
    Map(Rewrite, Box<Text>),
    Shared(Box<Shared<Text>>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NamePart {
    Local,
    Namespace,
    Qualified,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Rewrite {
    NormalizeSpace,
    LowerCase,
    UpperCase,
}
