//! The physical plan. It is what runs, what `--explain` prints, and what travels to a PE.

mod dead_ends;
mod exchanges;
mod explain;
mod hoisting;
mod operator;
mod planner;
mod portable;
mod survey;
mod walks;

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

pub use self::operator::{Access, Exchange, Items, Op, Operator};
pub(crate) use self::{
    dead_ends::DeadEnds,
    planner::{Scope, Target},
    portable::Portable,
};
pub(super) use self::{
    explain::explain,
    operator::{Ops, Predicates, Step},
    survey::survey,
};
use super::tree::Tree;
use crate::navigate::ResolvedTest;

/// A tree of operators. It names no class, so one plan serves any index.
#[derive(Debug, Serialize, Deserialize)]
pub struct PhysicalPlan {
    pub(super) tree: Tree<Operator>,
    /// The node test of each step.
    pub(super) tests: Vec<ResolvedTest>,
    /// Whether a number may have no exponent.
    pub(super) strict: bool,
}

impl PhysicalPlan {
    /// The operator whose value is the query's.
    pub fn root(&self) -> Op<'_> {
        self.tree.root()
    }
}
