//! Chooses an operator for each expression.

use alloc::vec::Vec;

use smallvec::smallvec;

use super::{Access, Items, Operator, PhysicalPlan};
use crate::{
    diagnostic::Span,
    navigate::Axis,
    query::{
        expr::{Expr, ExprKind, Expression, Exprs},
        functions::{FunctionRole, Uses},
        tree::{Id, Ids, Tree},
    },
    value::Type,
};

/// Who runs a plan.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Target {
    /// One process, which has the whole index.
    Threads,
    /// A HOST.
    Pes {
        /// Whether the placement keeps subtrees together, so that predicates can be pushed down.
        keep_subtrees: bool,
        walks: bool,
    },
    /// One worker, on what an exchange gives it.
    Worker,
}

/// How often an expression is evaluated.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    /// Once, at the top of a query.
    Once,
    /// For each of many rows. Their contexts have come through so many of the stages that each
    /// relative path begins with.
    Rows { skipped: usize },
    /// Once for each document or class, which leaves nothing more to hoist.
    Hoisted,
}

impl Scope {
    pub(crate) const ROWS: Self = Self::Rows { skipped: 0 };

    /// Where some nodes start, and the stages that are still to be planned.
    pub(super) fn path_of(self, nodes: Expr<'_>) -> (Expr<'_>, Exprs<'_>) {
        match (nodes.as_path(), self) {
            ((start, stages), Self::Rows { skipped }) if start.is_context() => {
                (start, stages.skip(skipped))
            }
            (path, _) => path,
        }
    }
}

impl PhysicalPlan {
    pub(in crate::query) fn new(expression: &Expression, scope: Scope, target: Target) -> Self {
        let (body, mut planner) = (expression.tree.root(), Planner::new(expression, target));
        let root = planner.plan(body, scope);
        planner.finish(root)
    }
}

pub(super) struct Planner<'e> {
    pub expression: &'e Expression,
    pub target: Target,
    pub plan: PhysicalPlan,
}

impl<'e> Planner<'e> {
    pub(super) fn new(expression: &'e Expression, target: Target) -> Self {
        // A worker's plan is a small part of the whole.
        let (entries, tests) = match target {
            Target::Worker => (4, 2),
            _ => (expression.tree.len(), expression.tests.len()),
        };
        let (tree, tests) = (Tree::with_capacity(entries), Vec::with_capacity(tests));
        Self { expression, target, plan: PhysicalPlan { tree, tests, strict: expression.strict } }
    }

    pub(super) fn finish(mut self, root: Id) -> PhysicalPlan {
        self.plan.tree.set_root(root);
        self.plan
    }

    #[inline]
    pub(super) fn add(&mut self, operator: Operator, operands: Ids, span: Span) -> Id {
        self.plan.tree.add(operator, operands, span)
    }

    pub(super) fn plan(&mut self, expr: Expr<'_>, scope: Scope) -> Id {
        match expr.of_type() {
            Type::Nodes => self.nodes(expr, scope),
            _ => self.hoisted(expr, scope).unwrap_or_else(|| self.value(expr, scope)),
        }
    }

    /// An operator on the plans of an expression's operands.
    fn on_operands(&mut self, operator: Operator, expr: Expr<'_>, scope: Scope) -> Id {
        let mut operands = Ids::new();
        expr.operands().iter().for_each(|operand| operands.push(self.plan(operand, scope)));
        self.add(operator, operands, expr.span())
    }

    fn nodes(&mut self, expr: Expr<'_>, scope: Scope) -> Id {
        let operator = match expr.kind() {
            ExprKind::Context => Operator::Context,
            ExprKind::Root => Operator::Root,
            ExprKind::Union => Operator::Union,
            ExprKind::Path => {
                let (start, stages) = scope.path_of(expr);
                return self.path(start, stages, scope);
            }
            _ => Operator::Id,
        };
        self.on_operands(operator, expr, scope)
    }

    pub(super) fn path(&mut self, start: Expr<'_>, stages: Exprs<'_>, scope: Scope) -> Id {
        let mut operands: Ids = smallvec![self.nodes(start, scope)];
        if stages.is_empty() {
            return operands[0];
        }
        let mut has_extents = match start.kind() {
            ExprKind::Context => scope == Scope::Once,
            kind => matches!(kind, ExprKind::Root),
        };
        let mut rest = stages;
        if let (Scope::Once, Target::Pes { walks: true, .. }) = (scope, self.target) {
            (rest, has_extents) = (self.walks(stages, &mut operands), false);
        }
        for stage in rest.iter() {
            let is_plain = stage.operands().is_empty();
            has_extents &=
                stage.axis().is_some_and(Axis::goes_down) && (is_plain || !stage.has_positions());
            let access = if has_extents { Access::Classes } else { Access::Join };
            operands.push(self.stage(stage, access, stage.operands()));
            has_extents &= is_plain;
        }
        self.add(Operator::Path, operands, stages.span())
    }

    /// A step or a filter, with some of its predicates.
    pub(super) fn stage(&mut self, stage: Expr<'_>, access: Access, predicates: Exprs<'_>) -> Id {
        let operator = match *stage.kind() {
            ExprKind::Step(axis, test) => {
                self.plan.tests.push(self.expression.tests[test].clone());
                Operator::Step { axis, test: self.plan.tests.len() - 1, access }
            }
            _ => Operator::Filter,
        };
        let predicates = self.predicates(predicates);
        self.add(operator, predicates, stage.span())
    }

    pub(super) fn predicates(&mut self, predicates: Exprs<'_>) -> Ids {
        let mut planned = Ids::new();
        predicates.iter().for_each(|predicate| planned.push(self.predicate(predicate)));
        planned
    }

    fn predicate(&mut self, expr: Expr<'_>) -> Id {
        let (id, uses) = (self.plan(expr, Scope::ROWS), expr.uses());
        match expr.kind() {
            ExprKind::Window(_) => {}
            _ if uses.any_of(Uses::PLACE) => {
                let uses_node = !uses.only(Uses::PLACE);
                self.plan.tree.wrap(id, Operator::Positional { uses_node, portable: None })
            }
            _ => self.add_exchanges(id, expr),
        }
        id
    }

    /// An expression that does not give nodes, without hoisting it as a whole.
    pub(super) fn value(&mut self, expr: Expr<'_>, scope: Scope) -> Id {
        let first_of_nodes = || expr.operand(0).converted(Type::Nodes, Type::String);
        let takes_nodes = || expr.operand(0).of_type() == Type::Nodes;
        let operator = match expr.kind() {
            ExprKind::Or => Operator::Or,
            ExprKind::And => Operator::And,
            ExprKind::Compare(comparison) => Operator::Compare(*comparison),
            ExprKind::Arithmetic(operators) => Operator::Arithmetic(operators.clone()),
            ExprKind::Constant(atom) => Operator::Constant(atom.clone()),
            ExprKind::Window(window) => Operator::Window(*window),
            ExprKind::Values(Type::Number) => Operator::Values(Items::Numbers),
            ExprKind::Values(_) => Operator::Values(Items::Strings),
            ExprKind::Test(check) => match first_of_nodes() {
                Some(nodes) if is_context(nodes, scope) => {
                    return self.add(Operator::Scan(check.clone()), Ids::new(), expr.span());
                }
                Some(_) => {
                    return self.on_operands(Operator::Test(check.clone()), expr.operand(0), scope);
                }
                None => Operator::Test(check.clone()),
            },
            ExprKind::Call(function) => match function.role {
                FunctionRole::Conversion if takes_nodes() => match function.result {
                    Type::String => Operator::StringValue,
                    _ if scope != Scope::Once && can_semi_join(expr.operand(0)) => {
                        Operator::SemiJoin
                    }
                    _ => Operator::Exists,
                },
                FunctionRole::Length if first_of_nodes().is_some() => {
                    return self.on_operands(Operator::Length, expr.operand(0), scope);
                }
                FunctionRole::Count => match self.count_union(expr.operand(0), scope) {
                    Some(count) => return count,
                    None => Operator::Count,
                },
                FunctionRole::Not => Operator::Not,
                FunctionRole::Sum => Operator::Sum,
                _ => Operator::Call(*function),
            },
            other => unreachable!("{other:?} is no checked value"),
        };
        self.on_operands(operator, expr, scope)
    }
}

fn is_context(nodes: Expr<'_>, scope: Scope) -> bool {
    let (start, stages) = scope.path_of(nodes);
    start.is_context() && stages.is_empty()
}

/// Whether the contexts that have such nodes can be found by going back along the steps. For that,
/// a node must pass or fail whichever context it is reached from.
pub(super) fn can_semi_join(nodes: Expr<'_>) -> bool {
    if let ExprKind::Union = nodes.kind() {
        return nodes.operands().iter().all(can_semi_join);
    }
    let ignores_origin = |stage: Expr<'_>| match stage.axis() {
        Some(Axis::Namespace) => false,
        Some(Axis::Child | Axis::Attribute | Axis::Itself | Axis::Parent) => true,
        _ => !stage.has_positions(),
    };
    let (start, stages) = nodes.as_path();
    start.is_context() && stages.iter().all(ignores_origin)
}
