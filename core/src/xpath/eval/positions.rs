//! Predicates that speak of positions: on one set, and on a group for each of many contexts.

use alloc::{boxed::Box, vec::Vec};

use super::{Evaluator, Focus, groups::Groups};
use crate::{
    index::{Node, NodeSet, Run},
    xpath::{
        navigate::{Batches, Outcome},
        plan::tree::{Predicate, Predicates, Step, Truth},
        syntax::Axis,
    },
};

/// With this many candidates for each context, taking the contexts one by one costs less than
/// listing all candidates.
const CROWD: u64 = 256;
/// The groups of a batch may have this many times its usual size in nodes.
pub(super) const GROUP_NODES: u64 = 256;

impl Evaluator<'_> {
    /// Applies `pending`, then the counted predicates, to the nodes of one context.
    pub(super) async fn narrow(
        &self,
        nodes: NodeSet,
        pending: Vec<&Truth>,
        predicates: &Predicates,
        is_reverse: bool,
    ) -> Outcome<NodeSet> {
        let mut nodes = match predicates.horizon() {
            _ if pending.is_empty() => nodes,
            Some((count, from_start)) => {
                Box::pin(self.filter_until(nodes, pending, count, from_start == is_reverse)).await?
            }
            None => self.filter_all(nodes, pending).await?,
        };
        for predicate in &predicates.counted {
            nodes = match predicate {
                Predicate::Window(window) => {
                    self.navigator.slice(&nodes, window.places(nodes.count(), is_reverse)).await?
                }
                Predicate::Plain(truth) => self.filter(&nodes, truth).await?,
                Predicate::Positional { truth, uses_node } => {
                    Box::pin(self.test_positions(nodes, truth, *uses_node, is_reverse)).await?
                }
            };
        }
        Ok(nodes)
    }

    async fn test_positions(
        &self,
        nodes: NodeSet,
        truth: &Truth,
        uses_node: bool,
        is_reverse: bool,
    ) -> Outcome<NodeSet> {
        let (size, mut before, mut kept) = (nodes.count(), 0, Vec::new());
        let mut batches = Batches::new(nodes, false);
        while let Some(batch) = batches.next_set(self.navigator, 16 * self.navigator.batch).await? {
            let ordered = self.navigator.ordered(&batch).await?;
            let places: Vec<_> = (before..before + batch.count())
                .map(|place| position(place, size, is_reverse))
                .collect();
            let flags = self.test_rows(truth, uses_node.then_some(&ordered), &places).await?;
            kept.extend(
                ordered
                    .into_iter()
                    .zip(flags)
                    .filter(|(_, passes)| *passes)
                    .map(|(node, _)| Run::of(node)),
            );
            before += batch.count();
        }
        Ok(NodeSet::from_runs(kept))
    }

    /// For each place in the document order of a group, whether a predicate that looks at no node holds.
    pub(in crate::xpath) async fn test_places(
        &self,
        truth: &Truth,
        size: u64,
        is_reverse: bool,
    ) -> Outcome<Vec<bool>> {
        let places: Vec<_> = (0..size).map(|place| position(place, size, is_reverse)).collect();
        self.test_rows(truth, None, &places).await
    }

    async fn test_rows(
        &self,
        truth: &Truth,
        nodes: Option<&Vec<Node>>,
        places: &[(u64, u64)],
    ) -> Outcome<Vec<bool>> {
        let mut flags = Vec::with_capacity(places.len());
        let batch = async |rows: core::ops::Range<u64>| {
            let rows = rows.start as usize..rows.end as usize;
            let mut focus = nodes.map_or_else(
                || Ok(Focus::blank(rows.len())),
                |nodes| Focus::listed(&nodes[rows.clone()]),
            )?;
            focus.places = places[rows].to_vec();
            flags.extend(self.truths(truth, &focus).await?);
            Ok(())
        };
        self.navigator.in_ranges(places.len() as u64, batch).await?;
        Ok(flags)
    }

    /// A step with counted predicates, given all nodes on its axis. From several contexts, it may be
    /// given their other siblings too.
    pub(super) async fn counted_step(
        &self,
        step: &Step,
        from: &NodeSet,
        candidates: NodeSet,
    ) -> Outcome<NodeSet> {
        let (predicates, is_reverse) = (&step.predicates, step.axis.is_reverse());
        if from.count() == 1 || candidates.is_empty() {
            return self
                .narrow(candidates, predicates.leading.iter().collect(), predicates, is_reverse)
                .await;
        }
        let candidates = self.filter_all(candidates, &predicates.leading).await?;
        let parents;
        let from = if matches!(step.axis, Axis::Child | Axis::Attribute) {
            parents = self.navigator.parent_set(&candidates).await?;
            &parents
        } else {
            from
        };
        let (contexts, is_crowded) = (from.count(), candidates.count() / CROWD > from.count());
        let work = async |batch: NodeSet| {
            if is_crowded || batch.count() == 1 {
                let mut runs = Vec::new();
                for node in batch.nodes() {
                    let own = self.axis(step, &NodeSet::of(node)).await?.intersection(&candidates);
                    runs.extend_from_slice(
                        self.narrow(own, Vec::new(), predicates, is_reverse).await?.runs(),
                    );
                }
                return Ok(NodeSet::from_runs(runs));
            }
            let own = if batch.count() == contexts {
                candidates.clone()
            } else {
                self.axis(step, &batch).await?.intersection(&candidates)
            };
            let groups = self.arrange(step, &batch, own, true).await?;
            Ok(self.count_in_groups(groups, &predicates.counted, is_reverse).await?.set)
        };
        // Only places are held here, never strings, and each further batch repeats the axis.
        self.navigator.in_batches(from, GROUP_NODES * self.navigator.batch, work).await
    }

    /// Applies predicates within each group, and leaves no node in the set that no group has.
    pub(super) async fn count_in_groups(
        &self,
        mut groups: Groups,
        predicates: &[Predicate],
        is_reverse: bool,
    ) -> Outcome<Groups> {
        for predicate in predicates {
            match predicate {
                Predicate::Window(window) => groups.apply(*window, is_reverse),
                Predicate::Plain(truth) => groups.keep(&self.filter(&groups.set, truth).await?),
                Predicate::Positional { truth, uses_node } => {
                    groups =
                        Box::pin(self.test_in_groups(groups, truth, *uses_node, is_reverse)).await?
                }
            }
            groups.prune();
        }
        Ok(groups)
    }

    async fn test_in_groups(
        &self,
        groups: Groups,
        truth: &Truth,
        uses_node: bool,
        is_reverse: bool,
    ) -> Outcome<Groups> {
        self.navigator.check_width(groups.total(), GROUP_NODES / 4)?;
        let sizes = groups.spans.iter().map(|span| span.len() as u64);
        let places: Vec<_> = sizes
            .flat_map(|size| (0..size).map(move |place| position(place, size, is_reverse)))
            .collect();
        let nodes = uses_node.then(|| {
            let all = groups.set.to_vec();
            groups
                .spans
                .iter()
                .flat_map(|span| groups.row(span))
                .map(|&member| all[member as usize])
                .collect()
        });
        let mut flags = self.test_rows(truth, nodes.as_ref(), &places).await?.into_iter();
        let mut kept = Groups::default();
        for span in &groups.spans {
            kept.members.extend(
                groups
                    .row(span)
                    .iter()
                    .zip(flags.by_ref())
                    .filter(|(_, passes)| *passes)
                    .map(|(member, _)| member),
            );
            kept.end_row();
        }
        Ok(Groups { set: groups.set, ..kept })
    }
}

/// The context position and size of the node at a place in document order.
fn position(place: u64, size: u64, is_reverse: bool) -> (u64, u64) {
    (if is_reverse { size - place } else { place + 1 }, size)
}
