//! Predicates that speak of positions: on one set, and on a group for each of many contexts.

use alloc::{boxed::Box, vec::Vec};

use super::Evaluator;
use crate::{
    index::{Node, NodeSet, Run},
    navigate::{Axis, Batches, Outcome},
    query::{
        Op, Operator,
        physical::{Ops, Predicates, Step},
    },
    value::{Focus, Groups},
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
        pending: Vec<Op<'_>>,
        predicates: Predicates<'_>,
        is_reverse: bool,
    ) -> Outcome<NodeSet> {
        let mut nodes = match predicates.horizon() {
            _ if pending.is_empty() => nodes,
            Some((count, from_start)) => {
                Box::pin(self.filter_until(nodes, pending, count, from_start == is_reverse)).await?
            }
            None => self.filter_all(nodes, pending).await?,
        };
        for predicate in predicates.counted.iter() {
            nodes = match *predicate.kind() {
                Operator::Window(window) => {
                    let work =
                        self.navigator.slice(&nodes, window.places(nodes.count(), is_reverse));
                    let kept = work.await?;
                    self.note_rows(predicate, || kept.count());
                    kept
                }
                Operator::Positional { uses_node, .. } => {
                    let work =
                        self.test_positions(nodes, predicate.operand(0), uses_node, is_reverse);
                    self.measured(predicate, Box::pin(work), NodeSet::count).await?
                }
                _ => self.filter(&nodes, predicate).await?,
            };
        }
        Ok(nodes)
    }

    async fn test_positions(
        &self,
        nodes: NodeSet,
        test: Op<'_>,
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
            let flags = self.test_rows(test, uses_node.then_some(&ordered), &places).await?;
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
    pub(in crate::query) async fn test_places(
        &self,
        test: Op<'_>,
        size: u64,
        is_reverse: bool,
    ) -> Outcome<Vec<bool>> {
        let places: Vec<_> = (0..size).map(|place| position(place, size, is_reverse)).collect();
        self.test_rows(test, None, &places).await
    }

    async fn test_rows(
        &self,
        test: Op<'_>,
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
            flags.extend(self.column(test, &focus).await?.into_booleans());
            Ok(())
        };
        self.navigator.in_ranges(places.len() as u64, batch).await?;
        Ok(flags)
    }

    /// A step with counted predicates, given all nodes on its axis. From several contexts, it may be
    /// given their other siblings too.
    pub(super) async fn counted_step(
        &self,
        step: &Step<'_>,
        from: &NodeSet,
        candidates: NodeSet,
    ) -> Outcome<NodeSet> {
        let (predicates, is_reverse) = (step.predicates, step.axis.is_reverse());
        if from.count() == 1 || candidates.is_empty() {
            return self
                .narrow(candidates, predicates.leading.iter().collect(), predicates, is_reverse)
                .await;
        }
        let candidates = self.filter_all(candidates, predicates.leading.iter()).await?;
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
                    let own =
                        self.axis_again(step, &NodeSet::of(node)).await?.intersection(&candidates);
                    runs.extend_from_slice(
                        self.narrow(own, Vec::new(), predicates, is_reverse).await?.runs(),
                    );
                }
                return Ok(NodeSet::from_runs(runs));
            }
            let own = if batch.count() == contexts {
                candidates.clone()
            } else {
                self.axis_again(step, &batch).await?.intersection(&candidates)
            };
            let groups = self.arrange(step, &batch, own, true).await?;
            Ok(self.count_in_groups(groups, predicates.counted, is_reverse).await?.set)
        };
        // Only places are held here, never strings, and each further batch repeats the axis.
        self.navigator.in_batches(from, GROUP_NODES * self.navigator.batch, work).await
    }

    /// Applies predicates within each group, and leaves no node in the set that no group has.
    pub(super) async fn count_in_groups(
        &self,
        mut groups: Groups,
        predicates: Ops<'_>,
        is_reverse: bool,
    ) -> Outcome<Groups> {
        for predicate in predicates.iter() {
            match *predicate.kind() {
                Operator::Window(window) => {
                    groups.apply(window, is_reverse);
                    self.note_rows(predicate, || groups.total());
                }
                Operator::Positional { uses_node, .. } => {
                    let work =
                        self.test_in_groups(groups, predicate.operand(0), uses_node, is_reverse);
                    groups = self.measured(predicate, Box::pin(work), Groups::total).await?
                }
                _ => groups.keep(&self.filter(&groups.set, predicate).await?),
            }
            groups.prune();
        }
        Ok(groups)
    }

    async fn test_in_groups(
        &self,
        groups: Groups,
        test: Op<'_>,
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
        let mut flags = self.test_rows(test, nodes.as_ref(), &places).await?.into_iter();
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
