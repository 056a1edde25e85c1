//! Proves that a query can be answered from parts of a collection, each alone.
//!
//! A path begins with steps that only go down, and have no predicates. If all that follows stays
//! within the subtrees of the nodes reached, those nodes are **anchors**: the answers in an anchor's
//! subtree are final once the anchor has ended. At worst the anchors are the documents.

use alloc::{format, string::String, vec, vec::Vec};

use super::looks::{Look, looks};
use crate::{
    index::{ClassId, Fault, Index, Node, NodeSet, OrderKey},
    navigate::{Axis, Matcher, ResolvedTest},
    query::{
        CompiledQuery,
        expr::{Expr, ExprKind, Exprs},
        functions::{FunctionRole, Uses},
    },
    value::Type,
};

/// The anchors of a query.
pub struct Locality<'q> {
    /// The steps to the anchors of each path that has any.
    anchors: Vec<Vec<(Axis, &'q ResolvedTest)>>,
}

/// What a query's nodes are wanted for.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    /// Only which they are.
    Identities,
    /// Their subtrees, or else the values of some other queries from each.
    Subtrees(&'a [CompiledQuery]),
}

impl<'q> Locality<'q> {
    /// For a query that runs once for each document.
    pub(crate) fn of_documents() -> Self {
        Self { anchors: vec![Vec::new()] }
    }

    /// For a query on a whole collection, unless its answer needs all of that at once. The answer
    /// must be some nodes, their count, sum or first string, or whether there are any.
    pub fn new(query: &'q CompiledQuery, wanted: Wanted<'_>) -> Option<Self> {
        if matches!(wanted, Wanted::Subtrees(fields) if fields.iter().any(|it| it.uses_place())) {
            return None;
        }
        let body = query.body();
        let (nodes, wanted) = match (body.role(), body.of_type()) {
            (_, Type::Nodes) => (body, wanted),
            (FunctionRole::Count, _) | (FunctionRole::Conversion, Type::Boolean) => {
                (body.operand(0), Wanted::Identities)
            }
            (FunctionRole::Sum | FunctionRole::Conversion, _) => {
                (body.operand(0), Wanted::Subtrees(&[]))
            }
            _ => return None,
        };
        let mut locality = Self { anchors: Vec::new() };
        locality.add(nodes, &query.expression.tests, wanted).map(|()| locality)
    }

    fn add(
        &mut self,
        nodes: Expr<'_>,
        tests: &'q [ResolvedTest],
        wanted: Wanted<'_>,
    ) -> Option<()> {
        if let ExprKind::Union = nodes.kind() {
            return nodes.operands().iter().try_for_each(|part| self.add(part, tests, wanted));
        }
        let (start, steps) = nodes.as_path();
        let (ExprKind::Root | ExprKind::Context) = start.kind() else { return None };
        let as_step = |stage: Expr<'_>| match *stage.kind() {
            ExprKind::Step(axis, test) => Some((axis, &tests[test])),
            _ => None,
        };
        let mut anchor: Vec<_> = steps.iter().map(as_step).collect::<Option<_>>()?;

        let goes_down = |step: Expr<'_>| step.axis().is_some_and(Axis::goes_down);
        let plain =
            steps.split_before(|step| !goes_down(step) || !step.operands().is_empty()).0.len();
        let fields = match wanted {
            Wanted::Identities if plain == steps.len() => return Some(()),
            Wanted::Identities => &[],
            Wanted::Subtrees(fields) => fields,
        };
        let holds = |length: usize| {
            let (last, level) = (steps.take(length).last()?, along(steps.skip(length), 0)?);
            (goes_down(last) && !last.has_positions()).then_some(())?;
            within_predicates(last, 0)?;
            fields.iter().try_for_each(|field| within(field.body(), level))
        };
        let length = (1..=steps.len().min(plain + 1)).rev().find(|&length| holds(length).is_some());
        anchor.truncate(length.unwrap_or(0));
        self.anchors.push(anchor);
        Some(())
    }

    /// Whether no answer is final before its document has ended.
    pub fn waits_for_documents(&self) -> bool {
        self.anchors.iter().any(|steps| steps.is_empty())
    }

    /// When answers become final, in words.
    pub fn describe(&self) -> String {
        let anchor = |steps: &Vec<(Axis, &ResolvedTest)>| {
            steps.last().map_or("document".into(), |(_, test)| format!("`{test}`"))
        };
        match self.anchors.iter().map(anchor).collect::<Vec<_>>().join(" and ") {
            anchors if anchors.is_empty() => "node by node".into(),
            anchors => format!("each time that a {anchors} ends"),
        }
    }

    /// The key before which answers are final, in an index whose input may go on: that of the
    /// outermost anchor that reaches its end.
    pub fn settled(&self, index: &Index) -> Result<OrderKey, Fault> {
        let directory = index.directory();
        let mut settled = directory.end_key();
        for steps in &self.anchors {
            let step_down = |from: Vec<ClassId>, &(axis, test): &(Axis, &ResolvedTest)| {
                Matcher::new(test, directory).classes_on(axis, from.into_iter())
            };
            let classes = steps.iter().fold(vec![ClassId::DOCUMENT], step_down);
            let last =
                |class| Some(Node::new(class, directory.classes().count(class).checked_sub(1)?));
            let last_nodes: NodeSet = classes.into_iter().filter_map(last).collect();
            let open = index
                .keys(&last_nodes)?
                .into_iter()
                .zip(index.ends(&last_nodes)?)
                .filter(|&(_, end)| end == directory.end_key());
            settled = open.map(|(key, _)| key).fold(settled, OrderKey::min);
        }
        Ok(settled)
    }
}

impl CompiledQuery {
    /// Whether it looks only into the subtree of its context.
    pub fn is_inward(&self) -> bool {
        is_inward(self.body())
    }
}

/// A stream keeps the start tags of ancestors at hand, but a PE does not.
pub(in crate::query) fn is_inward(expr: Expr<'_>) -> bool {
    let looks_up = |part: Expr<'_>| match part.kind() {
        ExprKind::Call(function) => function.uses.any_of(Uses::LANGUAGE),
        ExprKind::Path => part.operand(1).axis().is_some_and(Axis::goes_up),
        _ => false,
    };
    within(expr, 0).is_some() && !expr.descendants().any(looks_up)
}

// Each function below follows a part of a query from a context that lies at least `level` levels
// below the anchor, and fails if the part may look outside the anchor's subtree.

/// Gives the least level of the nodes reached.
fn along(stages: Exprs<'_>, level: u32) -> Option<u32> {
    stages.iter().try_fold(level, |level, stage| {
        let level = match stage.axis().unwrap_or(Axis::Itself) {
            Axis::Child | Axis::Attribute | Axis::Descendant => level + 1,
            Axis::Itself | Axis::DescendantOrSelf => level,
            Axis::Parent => level.checked_sub(1)?,
            Axis::FollowingSibling | Axis::PrecedingSibling if level > 0 => level,
            _ => return None,
        };
        within_predicates(stage, level).map(|()| level)
    })
}

fn within_predicates(stage: Expr<'_>, level: u32) -> Option<()> {
    stage.operands().iter().try_for_each(|predicate| within(predicate, level))
}

fn within_nodes(nodes: Expr<'_>, level: u32) -> Option<u32> {
    match nodes.kind() {
        ExprKind::Context => Some(level),
        ExprKind::Path => along(nodes.as_path().1, within_nodes(nodes.operand(0), level)?),
        ExprKind::Union => nodes
            .operands()
            .iter()
            .try_fold(u32::MAX, |least, part| Some(least.min(within_nodes(part, level)?))),
        _ => None,
    }
}

/// For nodes that are only looked at. Ancestors' start tags stay with every part, so a path may go
/// up to their attributes, or to the ancestors themselves if their values are not read.
fn looked_at(nodes: Expr<'_>, level: u32, reads_values: bool) -> Option<()> {
    let (start, stages) = nodes.as_path();
    let goes_up = |it: Expr<'_>| it.axis().is_some_and(Axis::goes_up) && it.operands().is_empty();
    let (_, rest) = stages.split_before(|stage| !goes_up(stage));
    let stays_in_tags = start.is_context()
        && match rest.first() {
            None => !reads_values,
            Some(last) => {
                rest.len() == 1
                    && last.axis() == Some(Axis::Attribute)
                    && within_predicates(last, 0).is_some()
            }
        };
    if stays_in_tags { Some(()) } else { within_nodes(nodes, level).map(drop) }
}

fn within(expr: Expr<'_>, level: u32) -> Option<()> {
    looks(expr).try_for_each(|look| match look {
        Look::Identities(nodes) => looked_at(nodes, level, false),
        Look::Values(nodes) => looked_at(nodes, level, true),
        // A pattern computed from an anchor that is cut off could fail for no fault of the query.
        Look::Other(uses) => (!uses.any_of(Uses::FAILURE)).then_some(()),
    })
}
