//! Plans an expression to be computed once for each distinct input, in place of once for each row.
//!
//! Many rows share a document, a parent or a name. An expression that depends on nothing else is
//! hoisted: it runs from the shared nodes, and the rows pick their values from the result.

use alloc::vec::Vec;

use smallvec::smallvec;

use super::{
    Items, Operator, Scope,
    planner::{Planner, can_semi_join},
};
use crate::{
    navigate::Axis,
    query::{
        expr::{Expr, ExprKind, Exprs},
        functions::{FunctionRole, Uses},
        tree::{Id, Ids},
    },
    value::Type,
};

/// What an expression's value is a function of.
#[derive(Clone, Copy)]
enum Dependency<'t> {
    Nothing,
    Document,
    /// The one node, if any, that these upward stages reach from that context.
    Above(Expr<'t>, Exprs<'t>),
    /// The row itself.
    Row,
}

impl Planner<'_> {
    /// The hoisted plan of an expression that does not give nodes, if it has one.
    pub(super) fn hoisted(&mut self, expr: Expr<'_>, scope: Scope) -> Option<Id> {
        let Scope::Rows { skipped } = scope else { return None };
        let uses = expr.uses();
        if uses.only(Uses::FAILURE) {
            return None;
        }
        let is_about_name = uses.only(Uses::NAME | Uses::PREFIX | Uses::FAILURE);
        if is_about_name && skipped == 0 && expr.of_type() == Type::Boolean {
            let (test, uses_prefix) = (self.value(expr, Scope::Hoisted), uses.any_of(Uses::PREFIX));
            self.plan.tree.wrap(test, Operator::OnClasses { uses_prefix });
            return Some(test);
        }
        match self.input(expr, scope) {
            Dependency::Above(..) if works_on_sets(expr) => None,
            input => self.once(input, scope, |planner, scope| planner.value(expr, scope)),
        }
    }

    fn once(
        &mut self,
        input: Dependency<'_>,
        scope: Scope,
        plan_body: impl FnOnce(&mut Self, Scope) -> Id,
    ) -> Option<Id> {
        let (key, scope) = match (input, scope) {
            (Dependency::Document, _) => {
                (self.add(Operator::Root, Ids::new(), 0..0), Scope::Hoisted)
            }
            (Dependency::Above(context, stages), Scope::Rows { skipped }) => {
                (self.path(context, stages, scope), Scope::Rows { skipped: skipped + stages.len() })
            }
            _ => return None,
        };
        let body = plan_body(self, scope);
        Some(self.add(Operator::Once, smallvec![key, body], self.plan.tree.get(body).span()))
    }

    /// Plans the count of a union without merging, for each row, a part that is large and shared.
    /// `count(. | $set) = count($set)` is how XPath 1.0 asks whether a node is in a set.
    pub(super) fn count_union(&mut self, union: Expr<'_>, scope: Scope) -> Option<Id> {
        let (ExprKind::Union, Scope::Rows { .. }) = (union.kind(), scope) else { return None };
        let parts = union.operands();
        let is_per_document =
            |&part: &Expr<'_>| matches!(self.input(part, scope), Dependency::Document);
        let (mut shared, mut own): (Vec<_>, Vec<_>) = parts.iter().partition(is_per_document);
        if shared.is_empty() {
            let leaves_subtree = |part: &Expr<'_>| {
                let axis = scope.path_of(*part).1.first().and_then(Expr::axis);
                axis.is_some_and(|axis| axis.goes_up() || axis.goes_sideways())
            };
            shared.push(own.remove(own.iter().rposition(leaves_subtree)?));
        }
        if own.is_empty() {
            return None;
        }
        let sides = [own, shared].map(|parts| {
            let identities = |planner: &mut Self, scope| {
                let nodes = match parts.iter().map(|&it| planner.plan(it, scope)).collect::<Ids>() {
                    only if only.len() == 1 => only[0],
                    several => planner.add(Operator::Union, several, union.span()),
                };
                planner.add(Operator::Values(Items::Identities), smallvec![nodes], union.span())
            };
            let input = self.common_input(Dependency::Nothing, parts.iter().copied(), scope);
            self.once(input, scope, identities).unwrap_or_else(|| identities(self, scope))
        });
        Some(self.add(Operator::CountUnion, Ids::from_slice(&sides), union.span()))
    }

    fn input<'t>(&self, expr: Expr<'t>, scope: Scope) -> Dependency<'t> {
        let own = match expr.kind() {
            ExprKind::Context => return Dependency::Row,
            ExprKind::Root => return Dependency::Document,
            ExprKind::Path => {
                return match scope.path_of(expr) {
                    (start, stages) if start.is_context() => above(start, stages),
                    (start, _) => self.input(start, scope),
                };
            }
            ExprKind::Call(it) if it.uses.any_of(Uses::NODE | Uses::PLACE) => {
                return Dependency::Row;
            }
            ExprKind::Call(it) if it.uses.any_of(Uses::DOCUMENT) => Dependency::Document,
            _ => Dependency::Nothing,
        };
        self.common_input(own, expr.operands().iter(), scope)
    }

    fn common_input<'t>(
        &self,
        mut common: Dependency<'t>,
        parts: impl Iterator<Item = Expr<'t>>,
        scope: Scope,
    ) -> Dependency<'t> {
        for part in parts {
            common = match (common, self.input(part, scope)) {
                (input, Dependency::Nothing) | (Dependency::Nothing, input) => input,
                (Dependency::Document, Dependency::Document) => Dependency::Document,
                (Dependency::Above(context, ours), Dependency::Above(_, theirs)) => {
                    let alike =
                        ours.iter().zip(theirs.iter()).take_while(|&(a, b)| self.are_alike(a, b));
                    above(context, ours.take(alike.count()))
                }
                // A row that has no such ancestor still has a document, so the two do not combine.
                _ => return Dependency::Row,
            };
        }
        common
    }

    fn are_alike(&self, a: Expr<'_>, b: Expr<'_>) -> bool {
        let tests = &self.expression.tests;
        let is_same_kind = match (a.kind(), b.kind()) {
            (&ExprKind::Step(a, a_test), &ExprKind::Step(b, b_test)) => {
                a == b && tests[a_test] == tests[b_test]
            }
            (ExprKind::Window(a), ExprKind::Window(b)) => a == b,
            kinds => matches!(kinds, (ExprKind::Filter, ExprKind::Filter)),
        };
        is_same_kind
            && a.operands().len() == b.operands().len()
            && a.operands().iter().zip(b.operands().iter()).all(|(a, b)| self.are_alike(a, b))
    }
}

/// The longest beginning of a relative path that goes up, and reaches one node at most.
fn above<'t>(context: Expr<'t>, stages: Exprs<'t>) -> Dependency<'t> {
    let keeps_one =
        |it: Expr<'_>| matches!(it.kind(), ExprKind::Window(window) if window.is_single());
    let (mut length, mut is_single) = (0, true);
    for (at, stage) in stages.iter().enumerate() {
        let keeps_one = stage.operands().iter().any(keeps_one);
        is_single = match stage.axis() {
            Some(Axis::Parent) => is_single,
            Some(axis) if axis.goes_up() => is_single && keeps_one,
            None if at > 0 => is_single || keeps_one,
            _ => break,
        };
        length = if is_single { at + 1 } else { length };
    }
    if length == 0 { Dependency::Row } else { Dependency::Above(context, stages.take(length)) }
}

/// Whether a condition runs on whole sets, where a shared node is met only once anyway.
fn works_on_sets(expr: Expr<'_>) -> bool {
    match (expr.kind(), expr.role()) {
        (ExprKind::And | ExprKind::Or, _) | (_, FunctionRole::Not) => {
            expr.operands().iter().all(works_on_sets)
        }
        _ => expr.converted(Type::Nodes, Type::Boolean).is_some_and(can_semi_join),
    }
}
