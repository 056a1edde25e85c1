//! The exchange with PEs: predicates, counts and sums go down to where their nodes lie.

use alloc::{boxed::Box, vec, vec::Vec};

use super::Evaluator;
use crate::{
    index::{Fault, NodeSet, OrderKey, ShardId},
    navigate::{Outcome, Work},
    query::{
        Exchange, Op, Operator,
        dispatch::{Addend, Dispatcher, PartialResult, ShardTask},
    },
    value::Focus,
};

/// Whole numbers below this add up exactly.
const EXACT: f64 = (1u64 << 53) as f64;

impl Evaluator<'_> {
    /// Has the PEs test the nodes whose subtrees they hold whole, and gathers for the rest. Gives the
    /// nodes that pass, and how many more passed that were only counted.
    pub(super) async fn filter_on_pes(
        &self,
        nodes: &NodeSet,
        exchange: Op<'_>,
        counts: bool,
    ) -> Outcome<(NodeSet, u64)> {
        let (mut all_tested, mut found, mut counted) = (Vec::new(), Vec::new(), 0u64);
        if let (Operator::Exchange(Exchange::Pes(predicate)), Some(cluster)) = (exchange.kind(), self.cluster)
            // Such a name is checked against the root element, which may be on another PE.
            && self.matchers.iter().all(|matcher| matcher.conditional.is_empty())
            && !self.navigator.has_namespace_nodes(nodes)
        {
            let task = |nodes| ShardTask::Filter { predicate: predicate.clone(), nodes, counts };
            for (_, result) in cluster.tasks_about(nodes, task).await? {
                let PartialResult::Filter { tested, count, passing } = result else {
                    return Err(Fault::MalformedAnswer.into());
                };
                all_tested.extend_from_slice(tested.runs());
                found.extend_from_slice(passing.runs());
                counted = counted.saturating_add(if counts { count } else { 0 });
            }
        }
        let rest = nodes.difference(&NodeSet::from_runs(all_tested));
        found.extend_from_slice(self.filter(&rest, exchange.operand(0)).await?.runs());
        Ok((NodeSet::from_runs(found).intersection(nodes), counted))
    }

    /// How many nodes there are for a focus of one row. PEs send numbers where they can.
    pub(super) fn count_nodes<'f>(&'f self, nodes: Op<'f>, focus: &'f Focus) -> Work<'f, u64> {
        let total = |(nodes, counted): &(NodeSet, u64)| nodes.count().saturating_add(*counted);
        let work = Box::pin(async move {
            let parts = nodes.operands();
            if let Some(walk) = parts.last().filter(|last| matches!(last.kind(), Operator::Walk)) {
                let before = parts.take(parts.len() - 1).skip(1);
                let (from, pending) =
                    Box::pin(self.follow(nodes.operand(0), before, focus)).await?;
                return Ok(total(
                    &self.walk(walk, self.filter_all(from, pending.iter()).await?, true).await?,
                ));
            }
            let (candidates, pending) = self.candidates(nodes, focus).await?;
            let Some(last) = pending.last() else { return Ok(candidates.count()) };
            let candidates =
                self.filter_all(candidates, pending.take(pending.len() - 1).iter()).await?;
            let Operator::Exchange(Exchange::Pes(_)) = last.kind() else {
                return Ok(self.filter(&candidates, last).await?.count());
            };
            Ok(total(
                &self
                    .measured(last, Box::pin(self.filter_on_pes(&candidates, last, true)), total)
                    .await?,
            ))
        });
        self.measured(nodes, work, |&count| count)
    }

    /// The sum of some nodes' numbers, if the PEs can add them up so that it rounds as in document order.
    pub(super) async fn push_sum(
        &self,
        dispatcher: &Dispatcher,
        nodes: &NodeSet,
    ) -> Outcome<Option<f64>> {
        let Some(leaves) = self.navigator.valued_leaves(nodes).await? else { return Ok(None) };
        if leaves.count() < nodes.count() {
            // An empty element is not a number.
            return Ok(Some(f64::NAN));
        }
        let (strict, end) = (self.plan.strict, self.navigator.directory.end_key());
        let task = |leaves, keys, sum| ShardTask::Sum { leaves, keys, sum, strict };
        let mut addends = addends(
            dispatcher
                .tasks_about(&leaves, |part| task(part, OrderKey::default()..end, 0.0))
                .await?,
        )?;
        addends.retain(|(_, addend)| addend.count > 0);
        if addends.iter().map(|(_, addend)| addend.count).fold(0, u64::saturating_add)
            != leaves.count()
        {
            return Err(Fault::Incomplete.into());
        }
        if addends.len() <= 1
            || addends.iter().map(|(_, addend)| addend.magnitude).sum::<f64>() < EXACT
        {
            return Ok(Some(addends.iter().fold(0.0, |sum, (_, addend)| sum + addend.sum)));
        }

        // The sum passes from PE to PE, wherever document order does, unless that is too often.
        let mut heads: Vec<(OrderKey, ShardId)> =
            addends.iter().filter_map(|&(shard, addend)| Some((addend.first?, shard))).collect();
        let mut sum = 0.0;
        for _ in 0..if dispatcher.layout.keeps_subtrees() { 4 * heads.len() } else { heads.len() } {
            heads.sort_unstable_by(|a, b| b.cmp(a));
            let Some((first, shard)) = heads.pop() else { break };
            let keys = first..heads.last().map_or(end, |&(key, _)| key);
            for (_, addend) in self::addends(
                dispatcher.tasks(vec![(shard, task(leaves.clone(), keys, sum))]).await?,
            )? {
                sum = addend.sum;
                heads.extend(addend.next.map(|next| (next, shard)));
            }
        }
        Ok(heads.is_empty().then_some(sum))
    }
}

fn addends(results: Vec<(ShardId, PartialResult)>) -> Result<Vec<(ShardId, Addend)>, Fault> {
    let addend = |(shard, result)| {
        if let PartialResult::Sum(addend) = result {
            Ok((shard, addend))
        } else {
            Err(Fault::MalformedAnswer)
        }
    };
    results.into_iter().map(addend).collect()
}
