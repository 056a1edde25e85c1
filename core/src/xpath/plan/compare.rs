//! Lowers comparisons. One with a constant becomes a check that runs where the values lie.

use alloc::{boxed::Box, sync::Arc};

use super::{
    check::Check,
    lower::{Lowered, Planner},
    tree::{Any, Domain, Namespace, Nodes, Number, Operand, Predicates, Shared, Text, Truth},
    uses::Uses,
};
use crate::{
    index::ValueTest,
    xpath::syntax::{Axis, Comparison, Expr},
};

/// A side of a comparison, and whether it depends only on the document.
struct Side(Any, bool);

impl Planner<'_> {
    pub(super) fn compare(
        &mut self,
        left: &Expr,
        comparison: Comparison,
        right: &Expr,
    ) -> Lowered<Truth> {
        let (left, right) = (self.side(left)?, self.side(right)?);
        let is_constant =
            matches!(left.0, Any::Number(Number::Constant(_)) | Any::Text(Text::Constant(_)));
        Ok(match is_constant {
            true => self.compare_sides(right, comparison.mirrored(), left),
            false => self.compare_sides(left, comparison, right),
        })
    }

    fn side(&mut self, expr: &Expr) -> Lowered<Side> {
        let was_shared = self.is_shared;
        let shares = !was_shared && Uses::of(expr) == Uses::DOCUMENT;
        self.is_shared |= shares;
        let side = Side(self.any(expr)?, shares);
        self.is_shared = was_shared;
        Ok(side)
    }

    /// Applies section 3.4 of the specification. If one side is a constant, it is the right one.
    fn compare_sides(&mut self, mut left: Side, comparison: Comparison, mut right: Side) -> Truth {
        if matches!(left.0, Any::Truth(_)) || matches!(right.0, Any::Truth(_)) {
            [left, right] = [left, right].map(|Side(any, shares)| match any {
                Any::Number(_) | Any::Text(_) if !comparison.is_equality() => Side(any, shares),
                _ => Side(Any::Number(Any::Truth(any.into_truth()).into_number(false)), shares),
            });
        }
        let has_number = matches!(left.0, Any::Number(_)) || matches!(right.0, Any::Number(_));
        let domain =
            if has_number || !comparison.is_equality() { Domain::Numbers } else { Domain::Texts };
        let (left, right) = (self.operand(left, domain), self.operand(right, domain));
        let check = match &right {
            Operand::Text(Text::Constant(text)) if comparison == Comparison::Equal => {
                Check::Equals(text.clone())
            }
            Operand::Text(Text::Constant(text)) => Check::Differs(text.clone()),
            Operand::Number(Number::Constant(with)) => {
                Check::Number { comparison, with: *with, strict: self.settings.strict }
            }
            _ => return Truth::Compare(Box::new([left, right]), comparison, domain),
        };
        match left {
            Operand::Nodes(nodes) => Truth::Exists(passing(nodes, &Arc::new(check))),
            Operand::Text(text) | Operand::Number(Number::Parse(text)) => {
                self.check_text(text, Arc::new(check))
            }
            left => Truth::Compare(Box::new([left, right]), comparison, domain),
        }
    }

    fn operand(&mut self, Side(any, shares): Side, domain: Domain) -> Operand {
        let part = match (any, domain) {
            (Any::Nodes(nodes), _) => Operand::Nodes(nodes),
            (any, Domain::Numbers) => Operand::Number(any.into_number(self.settings.strict)),
            (any, Domain::Texts) => Operand::Text(any.into_text()),
        };
        if !shares {
            return part;
        }
        self.slots += 1;
        Operand::Shared(Box::new(Shared { slot: self.slots - 1, part }))
    }

    /// Whether a string passes a check, as a scan where the string is that of one known node.
    pub(super) fn check_text(&self, text: Text, check: Arc<Check>) -> Truth {
        match text {
            Text::Of(Nodes::Context) => Truth::Passes(check),
            Text::Of(nodes) if self.is_one_attribute(&nodes) && !check.accepts(b"") => {
                Truth::Exists(passing(nodes, &check))
            }
            text => Truth::Checks(Box::new(text), check),
        }
    }

    fn is_one_attribute(&self, nodes: &Nodes) -> bool {
        let Some(step) = nodes.only_step() else { return false };
        let test = &self.tests[step.test];
        step.axis == Axis::Attribute && test.local.is_some() && test.namespace != Namespace::Any
    }
}

/// Those of `nodes` whose string value passes a check.
fn passing(mut nodes: Nodes, check: &Arc<Check>) -> Nodes {
    let add = |predicates: &mut Predicates| predicates.add_plain(Truth::Passes(check.clone()));
    match nodes {
        Nodes::Union(parts) => {
            return Nodes::Union(parts.into_iter().map(|part| passing(part, check)).collect());
        }
        Nodes::Path(_, ref mut steps) => {
            add(&mut steps.last_mut().expect("a path has a step").predicates)
        }
        Nodes::Filter(_, ref mut predicates) => add(predicates),
        _ => return passing(Nodes::Filter(Box::new(nodes), Predicates::default()), check),
    }
    nodes
}
