//! Plans a path as walks. Stages pile up into one walk until a predicate needs the HOST.

use core::mem;

use super::{Access, Operator, Portable, planner::Planner};
use crate::{
    navigate::Axis,
    query::{
        expr::{Expr, ExprKind, Exprs},
        functions::Uses,
        tree::{Id, Ids},
    },
};

impl Planner<'_> {
    /// Appends the plans of the stages that can be walked to a `path`, and gives the others.
    /// Namespace nodes are not stored, so no walk reaches them.
    pub(super) fn walks<'t>(&mut self, stages: Exprs<'t>, path: &mut Ids) -> Exprs<'t> {
        let (walked, rest) = stages.split_before(|stage| stage.axis() == Some(Axis::Namespace));
        let mut walk = Ids::new();
        for stage in walked.iter() {
            let (leading, counted) = stage.operands().split_before(Expr::counts);
            let (positions, later) = counted.split_before(|predicate| !predicate.counts());
            let is_step = stage.axis().is_some();
            let travelling = match later.iter().any(Expr::counts) {
                _ if counted.is_empty() => is_step.then(Ids::new),
                false if leading.is_empty() || !is_step => self.position_tests(positions),
                _ => None,
            };
            let Some(travelling) = travelling else {
                self.end_walk(&mut walk, path);
                path.push(self.stage(stage, Access::Walk, stage.operands()));
                continue;
            };
            if !is_step {
                self.filter_at_host(leading, &mut walk, path);
            }
            let planned = self.stage(stage, Access::Walk, positions.take(0));
            *self.plan.tree.operands_mut(planned) = travelling;
            walk.push(planned);
            self.filter_at_host(if counted.is_empty() { leading } else { later }, &mut walk, path);
        }
        self.end_walk(&mut walk, path);
        rest
    }

    /// The plans of some predicates, if they all look at nothing but the position and the size.
    fn position_tests(&mut self, predicates: Exprs<'_>) -> Option<Ids> {
        let portable = |predicate: Expr<'_>| -> Option<Option<Portable>> {
            match predicate.kind() {
                ExprKind::Window(_) => Some(None),
                _ if predicate.uses().only(Uses::PLACE) => self.portable(predicate).map(Some),
                _ => None,
            }
        };
        let tests: alloc::vec::Vec<_> = predicates.iter().map(portable).collect::<Option<_>>()?;
        let planned = self.predicates(predicates);
        for (&id, test) in planned.iter().zip(tests) {
            if let Operator::Positional { portable, .. } = self.plan.tree.kind_mut(id) {
                *portable = test;
            }
        }
        Some(planned)
    }

    fn filter_at_host(&mut self, predicates: Exprs<'_>, walk: &mut Ids, path: &mut Ids) {
        if !predicates.is_empty() {
            self.end_walk(walk, path);
            let planned = self.predicates(predicates);
            path.push(self.add(Operator::Filter, planned, predicates.span()));
        }
    }

    fn end_walk(&mut self, walk: &mut Ids, path: &mut Ids) {
        if !walk.is_empty() {
            let id: Id = self.add(Operator::Walk, mem::take(walk), 0..0);
            path.push(id);
        }
    }
}
