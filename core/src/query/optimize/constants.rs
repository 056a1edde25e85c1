//! Folds what depends on no context, with the same kernels that would compute it later.

use crate::{
    query::{
        expr::{Expr, ExprKind, Expression},
        functions::{FunctionCall, Kernel, Uses},
        tree::{Id, Ids},
    },
    value::{Atom, Cell, Column, Focus},
};

pub(super) fn fold(expression: &mut Expression, id: Id) {
    let expr = expression.tree.get(id);
    if expr.operands().iter().all(|operand| operand.as_constant().is_some())
        && let Some(atom) = value(expr, expression.strict)
    {
        expression.tree.set(id, ExprKind::Constant(atom), Ids::new());
    }
}

/// An expression that fails has no value here, since it may never be evaluated.
fn value(expr: Expr<'_>, strict: bool) -> Option<Atom> {
    let atoms = expr.operands().iter().filter_map(Expr::as_constant);
    let mut columns = atoms.map(|atom| Column::constant(atom, 1));
    let column = match expr.kind() {
        ExprKind::Compare(comparison) => {
            columns.next()?.compare(*comparison, columns.next()?).into()
        }
        ExprKind::Arithmetic(operators) => {
            let first = columns.next()?;
            operators.iter().zip(columns).fold(first, |left, (&how, right)| left.apply(how, right))
        }
        ExprKind::Call(function) if function.uses.only(Uses::FAILURE) => {
            let Kernel::Scalar(kernel) = function.kernel else { return None };
            let (arguments, focus) = (columns.collect(), &Focus::blank(1));
            kernel(FunctionCall { arguments, focus, strict, most_bytes: u64::MAX, options: 0..0 })
                .ok()?
        }
        _ => return None,
    };
    Some(match column.cell(0) {
        Cell::Boolean(holds) => Atom::Boolean(holds),
        Cell::Number(number) => Atom::Number(number),
        Cell::String(text) | Cell::Nodes(_, text) => Atom::String(text.into()),
    })
}
