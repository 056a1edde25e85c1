//! Follows a plan through the 1-Index alone, to find the classes that each step can reach.

use alloc::{vec, vec::Vec};

use super::{Op, Operator, PhysicalPlan, Step};
use crate::{
    index::{ClassId, Directory},
    navigate::{Axis, Matcher},
};

/// Takes a step, with the classes that it starts from and those that it can reach.
type Visitor<'v> = dyn FnMut(Step<'_>, &[ClassId], &[ClassId]) + 'v;

/// Gives the classes of the plan's result, if that is nodes.
pub(in crate::query) fn survey(
    plan: &PhysicalPlan,
    directory: &Directory,
    from: &[ClassId],
    visit: &mut Visitor<'_>,
) -> Vec<ClassId> {
    Survey { plan, directory, visit }.follow(plan.root(), from)
}

struct Survey<'s> {
    plan: &'s PhysicalPlan,
    directory: &'s Directory,
    visit: &'s mut Visitor<'s>,
}

impl Survey<'_> {
    fn follow(&mut self, op: Op<'_>, from: &[ClassId]) -> Vec<ClassId> {
        let (classes, operands) = (self.directory.classes(), op.operands().iter());
        let mut reached = match op.kind() {
            Operator::Root => return vec![ClassId::DOCUMENT],
            Operator::Path | Operator::Walk => {
                return operands.fold(from.to_vec(), |from, stage| self.follow(stage, &from));
            }
            Operator::Once => {
                let keys = self.follow(op.operand(0), from);
                return self.follow(op.operand(1), &keys);
            }
            Operator::Step { .. } | Operator::Filter | Operator::Context => {
                let reached = op.as_step().map_or_else(|| from.to_vec(), |it| self.step(it, from));
                operands.for_each(|predicate| drop(self.follow(predicate, &reached)));
                return reached;
            }
            _ => Vec::from_iter(operands.flat_map(|operand| self.follow(operand, from))),
        };
        match op.kind() {
            Operator::Union => {}
            Operator::Id => {
                let ids = classes.all().filter(|&class| classes.has_ids(class));
                reached = ids.filter_map(|class| classes.parent(class)).collect();
            }
            _ => return Vec::new(),
        }
        reached.sort_unstable();
        reached.dedup();
        reached
    }

    fn step(&mut self, step: Step<'_>, from: &[ClassId]) -> Vec<ClassId> {
        // Namespace nodes have no classes of their own, so their elements' stand in for them.
        let reached = match step.axis {
            Axis::Namespace => from.to_vec(),
            axis => Matcher::new(&self.plan.tests[step.test], self.directory)
                .classes_on(axis, from.iter().copied()),
        };
        (self.visit)(step, from, &reached);
        reached
    }
}
