//! What a value's expression looks at, from its own context. The paths that it names have contexts
//! of their own, and are left to the caller.

use crate::{
    query::{
        expr::{Expr, ExprKind},
        functions::{FunctionRole, Uses},
    },
    value::Type,
};

#[derive(Clone, Copy)]
pub(super) enum Look<'t> {
    /// Which nodes these are, or what they are called.
    Identities(Expr<'t>),
    /// Their string values.
    Values(Expr<'t>),
    /// What a function depends on besides its arguments.
    Other(Uses),
}

/// An expression of nodes counts as their values, which is how a field shows them.
pub(super) fn looks(expr: Expr<'_>) -> impl Iterator<Item = Look<'_>> {
    let is_value = |expr: Expr<'_>| expr.of_type() != Type::Nodes;
    let whole = (!is_value(expr)).then_some(Look::Values(expr));
    let values = expr.descendants_where(is_value).filter(move |&part| is_value(part));
    let within = values.flat_map(move |value| {
        let reads_values = match value.role() {
            FunctionRole::Conversion => value.of_type() != Type::Boolean,
            role => {
                matches!(role, FunctionRole::Sum) || matches!(value.kind(), ExprKind::Values(_))
            }
        };
        let look = if reads_values { Look::Values } else { Look::Identities };
        let own =
            if let ExprKind::Call(it) = value.kind() { Some(Look::Other(it.uses)) } else { None };
        value.operands().iter().filter(move |&operand| !is_value(operand)).map(look).chain(own)
    });
    whole.into_iter().chain(within)
}
