//! Predicates that do not speak of positions, as operations on sets. A path in one is a semi-join:
//! forward to its last step, then back to the contexts that got there.

use alloc::{boxed::Box, vec::Vec};
use core::future::ready;

use super::Evaluator;
use crate::{
    index::NodeSet,
    navigate::{Outcome, Work},
    query::{Exchange, Op, Operator, physical::Ops},
    value::{Atom, Focus},
};

impl Evaluator<'_> {
    pub(super) async fn filter_all<'p>(
        &self,
        mut nodes: NodeSet,
        predicates: impl IntoIterator<Item = Op<'p>>,
    ) -> Outcome<NodeSet> {
        for predicate in predicates {
            nodes = self.filter(&nodes, predicate).await?;
        }
        Ok(nodes)
    }

    /// Those of some nodes for which a predicate holds.
    pub(in crate::query) fn filter<'f>(
        &'f self,
        nodes: &'f NodeSet,
        op: Op<'f>,
    ) -> Work<'f, NodeSet> {
        match op.kind() {
            #[cfg(feature = "std")]
            Operator::Exchange(Exchange::Threads)
                if self.may_gain_from_threads(nodes, op.operand(0)) =>
            {
                self.measured(
                    op,
                    Box::pin(self.filter_on_threads(nodes, op.operand(0))),
                    NodeSet::count,
                )
            }
            Operator::Exchange(Exchange::Threads) => self.filter(nodes, op.operand(0)),
            _ => self.measured(op, self.passing(nodes, op), NodeSet::count),
        }
    }

    /// The same, for a caller that measures it.
    pub(super) fn passing<'f>(&'f self, nodes: &'f NodeSet, op: Op<'f>) -> Work<'f, NodeSet> {
        let parts = op.operands().iter();
        match op.kind() {
            _ if nodes.is_empty() => Box::pin(ready(Ok(NodeSet::default()))),
            Operator::Constant(Atom::Boolean(holds)) => {
                Box::pin(ready(Ok(if *holds { nodes.clone() } else { NodeSet::default() })))
            }
            Operator::And => Box::pin(self.filter_all(nodes.clone(), parts)),
            Operator::Or => Box::pin(async move {
                let mut failing = nodes.clone();
                for part in parts {
                    failing = failing.difference(&self.filter(&failing, part).await?);
                }
                Ok(nodes.difference(&failing))
            }),
            Operator::Not => {
                Box::pin(
                    async move { Ok(nodes.difference(&self.filter(nodes, op.operand(0)).await?)) },
                )
            }
            Operator::Scan(check) => Box::pin(self.navigator.checked(nodes, check)),
            Operator::SemiJoin if !self.navigator.has_namespace_nodes(nodes) => {
                self.semi_join(nodes, op.operand(0))
            }
            &Operator::OnClasses { uses_prefix } => {
                Box::pin(self.filter_on_classes(nodes, op.operand(0), uses_prefix))
            }
            Operator::Exchange(_) => {
                Box::pin(async move { Ok(self.filter_on_pes(nodes, op, false).await?.0) })
            }
            _ => Box::pin(self.navigator.in_batches(
                nodes,
                self.navigator.batch,
                async move |batch| {
                    let focus = Focus::each(batch);
                    Ok(focus.nodes.flagged(&self.compute(op, &focus).await?.into_booleans()))
                },
            )),
        }
    }

    /// Those of `from` from which a path, which can be semi-joined, reaches anything.
    fn semi_join<'f>(&'f self, from: &'f NodeSet, path: Op<'f>) -> Work<'f, NodeSet> {
        match path.kind() {
            Operator::Path => Box::pin(self.there_and_back(from, path.operands().skip(1))),
            Operator::Union => Box::pin(async move {
                let mut failing = from.clone();
                for part in path.operands().iter() {
                    failing = failing.difference(&self.semi_join(&failing, part).await?);
                }
                Ok(from.difference(&failing))
            }),
            _ => Box::pin(ready(Ok(from.clone()))),
        }
    }

    async fn there_and_back(&self, from: &NodeSet, stages: Ops<'_>) -> Outcome<NodeSet> {
        let mut levels: Vec<NodeSet> = Vec::with_capacity(stages.len());
        for stage in stages.iter() {
            let origins = levels.last().unwrap_or(from);
            let reached = match stage.as_step() {
                Some(step) => self.step(&step, origins).await?,
                None => self.filter_all(origins.clone(), stage.predicates().leading.iter()).await?,
            };
            if reached.is_empty() {
                return Ok(reached);
            }
            levels.push(reached);
        }
        if from.count() == 1 {
            return Ok(from.clone());
        }
        let mut reached = levels.pop().unwrap_or_default();
        for stage in stages.iter().rev() {
            let origins = levels.pop();
            if let Operator::Step { axis, .. } = *stage.kind() {
                let origins = origins.as_ref().unwrap_or(from);
                reached = Box::pin(self.navigator.reach_back(axis, &reached, origins)).await?;
            }
        }
        Ok(reached)
    }
}
