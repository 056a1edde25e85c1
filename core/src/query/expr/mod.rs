//! The expression tree, from the parser to the planner, and what can be read off it.

mod check;

use alloc::{sync::Arc, vec::Vec};

use compact_str::CompactString;
use smallvec::SmallVec;

pub(super) use self::check::check;
use super::{
    functions::{Function, FunctionRole, Uses},
    tree::{Operands, Subtree, Tree},
};
use crate::{
    navigate::{Axis, ResolvedTest},
    scalar::{Arithmetic, Check, Comparison},
    value::{Atom, Type, Window},
};

/// An expression.
pub type Expr<'t> = Subtree<'t, ExprKind>;
pub(super) type Exprs<'t> = Operands<'t, ExprKind>;

/// The forms of an expression. Chains of one operator are flat, so their length costs no stack.
#[derive(Debug)]
pub enum ExprKind {
    /// `a or b or c`
    Or,
    /// `a and b and c`
    And,
    /// `a = b`, `a < b` and the like.
    Compare(Comparison),
    /// `a + b - c` or `a * b div c`, applied from left to right.
    Arithmetic(SmallVec<[Arithmetic; 8]>),
    /// `a | b | c`
    Union,
    /// The context node.
    Context,
    /// `/`
    Root,
    /// Some nodes, and then the **stages** that they pass through: steps and filters.
    Path,
    /// A stage with an axis and the place of a node test. Its operands are its predicates.
    Step(Axis, usize),
    /// A stage of predicates alone, whose positions count through all nodes: `(a)[p][q]`.
    Filter,
    /// `'text'` or `1.5`
    Constant(Atom),
    /// `name(a, b)`
    Call(Function),

    /// `-a`, until it is checked.
    Negate,
    /// `$name`, until it is checked.
    Variable(CompactString),

    /// The string values of some nodes, as strings or as numbers. Only the passes make it.
    Values(Type),
    /// Whether a string passes a check. Only the passes make it.
    Test(Arc<Check>),
    /// A predicate that keeps consecutive positions. Only the passes make it.
    Window(Window),
}

/// A query that has been checked: every operand has the type that its operator takes.
#[derive(Debug)]
pub(super) struct Expression {
    pub tree: Tree<ExprKind>,
    pub tests: Vec<ResolvedTest>,
    pub strict: bool,
}

impl<'t> Expr<'t> {
    #[inline]
    pub(super) fn of_type(self) -> Type {
        use ExprKind::*;
        match self.kind() {
            Or | And | Compare(_) | Test(_) | Window(_) => Type::Boolean,
            Arithmetic(_) | Negate => Type::Number,
            Union | Context | Root | Path | Step(..) | Filter => Type::Nodes,
            Variable(_) => Type::String,
            Constant(atom) => atom.of_type(),
            Call(function) => function.result,
            Values(of_type) => *of_type,
        }
    }

    #[inline]
    pub(super) fn role(self) -> FunctionRole {
        if let ExprKind::Call(function) = self.kind() { function.role } else { FunctionRole::Plain }
    }

    pub(super) fn is_context(self) -> bool {
        matches!(self.kind(), ExprKind::Context)
    }

    pub(super) fn as_constant(self) -> Option<&'t Atom> {
        if let ExprKind::Constant(atom) = self.kind() { Some(atom) } else { None }
    }

    /// What it converts, if it is a conversion from one type to another.
    #[inline]
    pub(super) fn converted(self, from: Type, to: Type) -> Option<Self> {
        let converts = matches!(self.role(), FunctionRole::Conversion) && self.of_type() == to;
        converts.then(|| self.operand(0)).filter(|operand| operand.of_type() == from)
    }

    /// Where a path starts, and its stages. Any other nodes are a start without stages.
    #[inline]
    pub(super) fn as_path(self) -> (Self, Exprs<'t>) {
        match self.kind() {
            ExprKind::Path => (self.operand(0), self.operands().skip(1)),
            _ => (self, self.operands().take(0)),
        }
    }

    /// The axis of a step.
    pub(super) fn axis(self) -> Option<Axis> {
        if let ExprKind::Step(axis, _) = self.kind() { Some(*axis) } else { None }
    }

    /// The axis and the test, if this is one step from the context.
    pub(super) fn only_step(self) -> Option<(Axis, usize)> {
        let (start, stages) = self.as_path();
        let ExprKind::Step(axis, test) = *stages.first()?.kind() else { return None };
        (start.is_context() && stages.len() == 1).then_some((axis, test))
    }

    /// What of its context it depends on. Predicates have contexts of their own, so they add nothing.
    pub(super) fn uses(self) -> Uses {
        let own = match self.kind() {
            ExprKind::Context => return Uses::NODE,
            ExprKind::Root => return Uses::DOCUMENT,
            ExprKind::Path => return self.operand(0).uses(),
            ExprKind::Window(_) => return Uses::PLACE,
            ExprKind::Call(function) if !function.uses.any_of(Uses::NAME) => function.uses,
            ExprKind::Call(function) if self.operand(0).is_context() => return function.uses,
            _ => Uses::NOTHING,
        };
        self.operands().iter().fold(own, |uses, operand| uses | operand.uses())
    }

    /// Whether a predicate speaks of positions.
    pub(super) fn counts(self) -> bool {
        self.uses().any_of(Uses::PLACE)
    }

    /// Whether any predicate of a stage does.
    pub(super) fn has_positions(self) -> bool {
        self.operands().iter().any(Self::counts)
    }
}
