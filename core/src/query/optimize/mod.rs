//! The rewrites of a checked expression. Each rule keeps the meaning, and looks at one expression
//! whose operands have been rewritten already.

mod constants;
mod counts;
mod paths;
mod positions;
mod scans;

pub(super) use self::scans::call_as_test;
use super::{
    expr::{ExprKind, Expression},
    tree::Id,
};

/// The rules, in the order in which they are tried on each expression.
const RULES: [fn(&mut Expression, Id); 8] = [
    constants::fold,
    scans::compare_as_test,
    scans::test_in_place,
    counts::add_up_disjoint_parts,
    positions::find_windows,
    paths::flatten,
    paths::fuse_double_slash,
    paths::take_first_ancestor,
];

pub(super) fn optimize(expression: &mut Expression) {
    rewrite(expression, expression.tree.root().id());
}

fn rewrite(expression: &mut Expression, id: Id) {
    let expr = expression.tree.get(id);
    // Most of a query is plain steps, on which no rule fires.
    if expr.operands().is_empty() && !matches!(expr.kind(), ExprKind::Call(_)) {
        return;
    }
    for at in 0..expr.operands().len() {
        rewrite(expression, expression.tree.get(id).operand(at).id());
    }
    for rule in RULES {
        rule(expression, id);
    }
}
