//! Recognises tests of the position that keep consecutive nodes, so that a slice can replace them.

use super::tree::{Border, Number, Operand, Truth, Window};
use crate::xpath::syntax::{Comparison, Operator};

const START: Border = Border::Start(0);
const END: Border = Border::End(0);

/// The window that a predicate keeps, if it compares the position with constants or `last() - n`.
pub(super) fn window(truth: &Truth) -> Option<Window> {
    match truth {
        Truth::And(parts) => {
            parts.iter().try_fold(Window(START, END), |all, part| match (all, window(part)?) {
                (Window(START, END), part) => Some(part),
                (Window(START, end), Window(start, END))
                | (Window(start, END), Window(START, end)) => Some(Window(start, end)),
                _ => None,
            })
        }
        Truth::Compare(sides, comparison, _) => {
            let ((before, after), comparison) = match &**sides {
                [Operand::Number(Number::Position), Operand::Number(other)] => {
                    (borders(other)?, *comparison)
                }
                [Operand::Number(other), Operand::Number(Number::Position)] => {
                    (borders(other)?, comparison.mirrored())
                }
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
fn borders(position: &Number) -> Option<(Border, Border)> {
    let whole = |number: f64| (f64::from(number as u32) == number).then_some(number as u64);
    let from_end = |distance: u64| (Border::End(distance + 1), Border::End(distance));
    match position {
        Number::Constant(number) => whole(*number)
            .map(|place| (Border::Start(place.saturating_sub(1)), Border::Start(place))),
        Number::Last => Some(from_end(0)),
        Number::Arithmetic(first, rest) => match (&**first, rest.as_slice()) {
            (Number::Last, [(Operator::Subtract, Number::Constant(distance))]) => {
                whole(*distance).map(from_end)
            }
            _ => None,
        },
        _ => None,
    }
}

/// A window from the start that holds all nodes for which a predicate can be true.
pub(super) fn hull(truth: &Truth) -> Option<Window> {
    fn last_position(truth: &Truth) -> Option<u64> {
        match truth {
            Truth::And(parts) => parts.iter().filter_map(last_position).min(),
            Truth::Or(parts) => {
                parts.iter().try_fold(0, |last, part| Some(last_position(part)?.max(last)))
            }
            _ => match window(truth)? {
                Window(_, Border::Start(end)) => Some(end),
                Window(_, Border::End(_)) => None,
            },
        }
    }
    last_position(truth).map(|end| Window(START, Border::Start(end)))
}
