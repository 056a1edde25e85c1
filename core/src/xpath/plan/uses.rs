//! What of its context an expression depends on.

use core::ops::BitOr;

use crate::xpath::syntax::{Expr, ExprKind, Function, Start};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Uses {
    pub node: bool,
    pub document: bool,
    /// The position or the size.
    pub place: bool,
    pub size: bool,
}

impl Uses {
    const NOTHING: Self = Self { node: false, document: false, place: false, size: false };
    pub(super) const DOCUMENT: Self = Self { document: true, ..Self::NOTHING };
    const NODE: Self = Self { node: true, ..Self::NOTHING };
    const PLACE: Self = Self { place: true, ..Self::NOTHING };

    /// Predicates have contexts of their own, so they add nothing.
    pub(super) fn of(expr: &Expr) -> Self {
        let all =
            |parts: &[Expr]| parts.iter().fold(Self::default(), |uses, part| uses | Self::of(part));
        match &expr.kind {
            ExprKind::Or(parts) | ExprKind::And(parts) | ExprKind::Union(parts) => all(parts),
            ExprKind::Compare(left, _, right) => Self::of(left) | Self::of(right),
            ExprKind::Arithmetic(first, rest) => {
                rest.iter().fold(Self::of(first), |uses, (_, part)| uses | Self::of(part))
            }
            ExprKind::Negate(part)
            | ExprKind::Filter(part, _)
            | ExprKind::Path(Start::Nodes(part), _) => Self::of(part),
            ExprKind::Path(Start::Root, _) => Self::DOCUMENT,
            ExprKind::Path(Start::Context, _) => Self::NODE,
            ExprKind::Literal(_) | ExprKind::Number(_) | ExprKind::Variable(_) => Self::default(),
            ExprKind::Call(function, arguments) => {
                all(arguments)
                    | match function {
                        Function::Position => Self::PLACE,
                        Function::Last => Self { size: true, ..Self::PLACE },
                        Function::Id => Self::DOCUMENT,
                        Function::Lang => Self::NODE,
                        _ if arguments.is_empty() && *function.arity().end() > 0 => Self::NODE,
                        _ => Self::default(),
                    }
            }
        }
    }
}

impl BitOr for Uses {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self {
            node: self.node | other.node,
            document: self.document | other.document,
            place: self.place | other.place,
            size: self.size | other.size,
        }
    }
}
