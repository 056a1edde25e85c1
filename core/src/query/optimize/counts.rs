//! The count of a union is the sum of its parts' counts, if no node can be in two of them. That
//! spares merging, for each context, all that lies on a far-reaching axis.

use smallvec::smallvec;

use crate::{
    navigate::{Axis, ResolvedTest},
    query::{
        expr::{Expr, ExprKind, Expression},
        functions::FunctionRole,
        tree::{Id, Ids},
    },
    scalar::Arithmetic,
};

/// Every two parts are compared, so a longer union is left alone.
const MOST_PARTS: usize = 8;

pub(super) fn add_up_disjoint_parts(Expression { tree, tests, .. }: &mut Expression, id: Id) {
    let call = tree.get(id);
    let (&ExprKind::Call(count), FunctionRole::Count) = (call.kind(), call.role()) else { return };
    let ExprKind::Union = call.operand(0).kind() else { return };
    let parts = call.operand(0).operands();
    let is_apart = |(at, part)| parts.take(at).iter().all(|other| are_apart(part, other, tests));
    if parts.len() <= MOST_PARTS && parts.iter().enumerate().all(is_apart) {
        let terms = Ids::from_slice(parts.ids());
        terms.iter().for_each(|&term| tree.wrap(term, ExprKind::Call(count)));
        tree.set(id, ExprKind::Arithmetic(smallvec![Arithmetic::Add; terms.len() - 1]), terms);
    }
}

/// Whether two paths are single steps from the context that never meet.
fn are_apart(a: Expr<'_>, b: Expr<'_>, tests: &[ResolvedTest]) -> bool {
    let region_and_name = |path: Expr<'_>| {
        let (axis, test) = path.only_step()?;
        let region = match axis {
            Axis::Preceding | Axis::PrecedingSibling => Axis::Preceding,
            Axis::Following | Axis::FollowingSibling => Axis::Following,
            Axis::Ancestor | Axis::AncestorOrSelf => Axis::Ancestor,
            _ => return None,
        };
        Some((region, tests[test].local.as_ref()))
    };
    let (Some(a), Some(b)) = (region_and_name(a), region_and_name(b)) else { return false };
    a.0 != b.0 || a.1.zip(b.1).is_some_and(|(a, b)| a != b)
}
