//! Recognises tests of the position that keep consecutive nodes, so that a slice can replace them.

use core::mem;

use crate::{
    query::{
        expr::{Expr, ExprKind, Expression},
        functions::{FunctionRole, Uses},
        tree::{Id, Ids, Tree},
    },
    scalar::{Arithmetic, Comparison},
    value::{Atom, Border, Window},
};

const START: Border = Border::Start(0);
const END: Border = Border::End(0);

/// Splits the predicates of a stage at `and`, so that `[a and position() = 1]` is `[1][a]`, and
/// turns those that it can into windows.
pub(super) fn find_windows(Expression { tree, .. }: &mut Expression, stage: Id) {
    let (ExprKind::Step(..) | ExprKind::Filter) = tree.get(stage).kind() else { return };
    let mut predicates = Ids::new();
    for predicate in mem::take(tree.operands_mut(stage)) {
        let expr = tree.get(predicate);
        let ExprKind::And = expr.kind() else {
            add(tree, predicate, &mut predicates);
            continue;
        };
        let (counting, plain): (Ids, Ids) =
            expr.operands().ids().iter().copied().partition(|&part| tree.get(part).counts());
        if !counting.is_empty() {
            *tree.operands_mut(predicate) = counting;
            add(tree, predicate, &mut predicates);
        }
        predicates.extend(plain);
    }
    *tree.operands_mut(stage) = predicates;
}

fn add(tree: &mut Tree<ExprKind>, predicate: Id, predicates: &mut Ids) {
    let expr = tree.get(predicate);
    if let Some(window) = window(expr) {
        tree.set(predicate, ExprKind::Window(window), Ids::new());
    } else if let Some(last) = last_position(expr)
        // Cutting off the end changes no position, but it does change the size.
        && !expr.uses().any_of(Uses::SIZE)
    {
        let hull = ExprKind::Window(Window(START, Border::Start(last)));
        predicates.push(tree.add(hull, Ids::new(), expr.span()));
    }
    predicates.push(predicate);
}

/// The window that a predicate keeps, if it compares the position with constants or `last() - n`.
fn window(expr: Expr<'_>) -> Option<Window> {
    match *expr.kind() {
        ExprKind::And => expr.operands().iter().try_fold(Window(START, END), |all, part| {
            match (all, window(part)?) {
                (Window(START, END), part) => Some(part),
                (Window(START, end), Window(start, END))
                | (Window(start, END), Window(START, end)) => Some(Window(start, end)),
                _ => None,
            }
        }),
        ExprKind::Compare(comparison) => {
            let ((before, after), comparison) = match [0, 1].map(|at| expr.operand(at).role()) {
                [FunctionRole::Position, _] => (borders(expr.operand(1))?, comparison),
                [_, FunctionRole::Position] => (borders(expr.operand(0))?, comparison.mirrored()),
                _ => return None,
            };
            match comparison {
                Comparison::Equal => Some(Window(before, after)),
                Comparison::Less => Some(Window(START, before)),
                Comparison::LessOrEqual => Some(Window(START, after)),
                Comparison::Greater => Some(Window(after, END)),
                Comparison::GreaterOrEqual => Some(Window(before, END)),
                Comparison::NotEqual if before == START => Some(Window(after, END)),
                Comparison::NotEqual if after == END => Some(Window(START, before)),
                Comparison::NotEqual => None,
            }
        }
        _ => None,
    }
}

/// The borders before and after a position.
fn borders(position: Expr<'_>) -> Option<(Border, Border)> {
    let whole = |expr: Expr<'_>| match *expr.as_constant()? {
        Atom::Number(number) if f64::from(number as u32) == number => Some(number as u64),
        _ => None,
    };
    let from_end = |distance: u64| (Border::End(distance + 1), Border::End(distance));
    let is_last = |expr: Expr<'_>| matches!(expr.role(), FunctionRole::Last);
    match position.kind() {
        ExprKind::Arithmetic(operators)
            if operators[..] == [Arithmetic::Subtract] && is_last(position.operand(0)) =>
        {
            whole(position.operand(1)).map(from_end)
        }
        _ if is_last(position) => Some(from_end(0)),
        _ => whole(position).map(|at| (Border::Start(at.saturating_sub(1)), Border::Start(at))),
    }
}

/// The last position at which a predicate can be true.
fn last_position(expr: Expr<'_>) -> Option<u64> {
    let mut parts = expr.operands().iter().map(last_position);
    match expr.kind() {
        ExprKind::And => parts.flatten().min(),
        ExprKind::Or => parts.try_fold(0, |last, part| Some(part?.max(last))),
        _ => match window(expr)? {
            Window(_, Border::Start(end)) => Some(end),
            Window(_, Border::End(_)) => None,
        },
    }
}
