//! Predicates that do not speak of positions, as operations on sets. A path in one is a semi-join:
//! forward to its last step, then back to the contexts that got there.

use alloc::{boxed::Box, vec::Vec};

use super::{Evaluator, Focus, Work};
use crate::{
    index::NodeSet,
    xpath::{
        navigate::Outcome,
        plan::tree::{Nodes, Step, Truth},
    },
};

impl Evaluator<'_> {
    pub(super) async fn filter_all<'p>(
        &self,
        mut nodes: NodeSet,
        truths: impl IntoIterator<Item = &'p Truth>,
    ) -> Outcome<NodeSet> {
        for truth in truths {
            nodes = self.filter(&nodes, truth).await?;
        }
        Ok(nodes)
    }

    /// Those of some nodes for which a predicate holds.
    pub(in crate::xpath) fn filter<'f>(
        &'f self,
        nodes: &'f NodeSet,
        truth: &'f Truth,
    ) -> Work<'f, NodeSet> {
        match self.pushable(nodes, truth) {
            Some(pushable) => {
                Box::pin(
                    async move { Ok(self.push_filter(pushable, nodes, truth, false).await?.0) },
                )
            }
            None => self.filter_here(nodes, truth),
        }
    }

    pub(super) fn filter_here<'f>(
        &'f self,
        nodes: &'f NodeSet,
        truth: &'f Truth,
    ) -> Work<'f, NodeSet> {
        Box::pin(async move {
            match truth {
                _ if nodes.is_empty() => Ok(NodeSet::default()),
                Truth::Constant(holds) => {
                    Ok(if *holds { nodes.clone() } else { NodeSet::default() })
                }
                Truth::And(parts) => self.filter_all(nodes.clone(), parts).await,
                Truth::Or(parts) => {
                    let mut failing = nodes.clone();
                    for part in parts {
                        failing = failing.difference(&self.filter(&failing, part).await?);
                    }
                    Ok(nodes.difference(&failing))
                }
                Truth::Not(part) => Ok(nodes.difference(&self.filter(nodes, part).await?)),
                Truth::Passes(check) => Box::pin(self.navigator.checked(nodes, check)).await,
                Truth::Exists(path) if self.can_semi_join(path, nodes) => {
                    self.semi_join(nodes, path).await
                }
                _ => {
                    let work = async |batch: NodeSet| {
                        let focus = Focus::each(batch);
                        Ok(focus.nodes.flagged(&self.truths(truth, &focus).await?))
                    };
                    Box::pin(self.navigator.in_batches(nodes, self.navigator.batch, work)).await
                }
            }
        })
    }

    pub(super) fn can_semi_join(&self, path: &Nodes, from: &NodeSet) -> bool {
        path.can_semi_join() && !self.navigator.has_namespace_nodes(from)
    }

    /// Those of `from` from which a path, which can be semi-joined, reaches anything.
    fn semi_join<'f>(&'f self, from: &'f NodeSet, path: &'f Nodes) -> Work<'f, NodeSet> {
        Box::pin(async move {
            match path {
                Nodes::Path(_, steps) => self.there_and_back(from, steps).await,
                Nodes::Union(parts) => {
                    let mut failing = from.clone();
                    for part in parts {
                        failing = failing.difference(&self.semi_join(&failing, part).await?);
                    }
                    Ok(from.difference(&failing))
                }
                Nodes::Filter(_, predicates) => {
                    self.filter_all(from.clone(), &predicates.leading).await
                }
                _ => Ok(from.clone()),
            }
        })
    }

    async fn there_and_back(&self, from: &NodeSet, steps: &[Step]) -> Outcome<NodeSet> {
        let mut trail: Vec<NodeSet> = Vec::with_capacity(steps.len());
        for step in steps {
            let reached = self.step(step, trail.last().unwrap_or(from)).await?;
            if reached.is_empty() {
                return Ok(reached);
            }
            trail.push(reached);
        }
        if from.count() == 1 {
            return Ok(from.clone());
        }
        let mut reached = trail.pop().unwrap_or_default();
        for step in steps.iter().rev() {
            let origins = trail.pop();
            reached = Box::pin(self.navigator.reach_back(
                step.axis,
                &reached,
                origins.as_ref().unwrap_or(from),
            ))
            .await?;
        }
        Ok(reached)
    }
}
