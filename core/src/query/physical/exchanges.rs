//! Places the exchanges: the points where a predicate's nodes are divided among threads or PEs.

use super::{Exchange, Op, Operator, Portable, Scope, Target, planner::Planner};
use crate::query::{analysis::is_inward, expr::Expr, tree::Id};

impl Planner<'_> {
    /// For the plan of a predicate that does not speak of positions.
    pub(super) fn add_exchanges(&mut self, id: Id, predicate: Expr<'_>) {
        match self.target {
            Target::Threads => self.share_among_threads(id),
            Target::Pes { keep_subtrees: true, .. } => {
                let needs_no_pe = matches!(
                    self.plan.tree.get(id).kind(),
                    Operator::Constant(_) | Operator::OnClasses { .. }
                );
                if !needs_no_pe
                    && is_inward(predicate)
                    && let Some(portable) = self.portable(predicate)
                {
                    self.plan.tree.wrap(id, Operator::Exchange(Exchange::Pes(portable)));
                }
            }
            _ => {}
        }
    }

    /// A predicate as a plan of its own, unless it is too deep to travel.
    pub(super) fn portable(&self, predicate: Expr<'_>) -> Option<Portable> {
        let mut planner = Planner::new(self.expression, Target::Worker);
        let root = planner.plan(predicate, Scope::ROWS);
        Portable::new(planner.finish(root))
    }

    /// Joins on the structure are quickest on whole extents, so only what reads values or computes
    /// is divided.
    fn share_among_threads(&mut self, id: Id) {
        let op = self.plan.tree.get(id);
        match op.kind() {
            Operator::And | Operator::Or | Operator::Not => {
                for at in 0..op.operands().len() {
                    self.share_among_threads(self.plan.tree.get(id).operand(at).id());
                }
            }
            Operator::SemiJoin | Operator::OnClasses { .. } | Operator::Constant(_) => {}
            _ if op.is_per_document() || !divides_well(op) => {}
            _ => self.plan.tree.wrap(id, Operator::Exchange(Exchange::Threads)),
        }
    }
}

/// Contexts share what lies on a sideways axis, so each part would go through all of that again.
fn divides_well(op: Op<'_>) -> bool {
    let goes_sideways =
        |op: Op<'_>| matches!(op.kind(), Operator::Step { axis, .. } if axis.goes_sideways());
    !op.descendants_where(|op| !op.is_per_document()).any(goes_sideways)
}

#[cfg(feature = "std")]
impl super::PhysicalPlan {
    /// Whether its rows can be divided among threads without more work in all.
    pub(crate) fn divides_well(&self) -> bool {
        divides_well(self.root())
    }
}
