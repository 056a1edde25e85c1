//! XPath 1.0: from a query's text to its value.
//!
//! [`syntax`] parses the text into an expression tree, `expr` checks it, and `optimize` rewrites it.
//! `physical` makes a [`PhysicalPlan`] of it, which an [`Evaluator`] runs through a navigator. On a cluster,
//! parts of the plan go to the PEs through `dispatch` and `walk`.

mod analysis;
mod compiled;
pub(crate) mod dispatch;
mod exec;
mod expr;
mod functions;
mod optimize;
mod physical;
pub mod syntax;
mod tree;
pub(crate) mod walk;

pub(crate) use self::physical::{DeadEnds, Scope, Target};
pub use self::{
    analysis::{Locality, Wanted},
    compiled::{CompiledQuery, Settings},
    dispatch::{PositionMethod, Strategy},
    exec::{Clock, Evaluator, RowsError},
    expr::{Expr, ExprKind},
    functions::Function,
    physical::{Access, Exchange, Items, Op, Operator, PhysicalPlan},
    tree::{Operands, Subtree, Tree},
};
pub use crate::value::{Atom, Border, Cell, Type, Value, Window};
