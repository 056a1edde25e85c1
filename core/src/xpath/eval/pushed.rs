//! Pushes work down from the HOST to the PEs that hold its nodes: predicates, counts and sums.

use alloc::{boxed::Box, vec, vec::Vec};

use super::{Evaluator, Focus};
use crate::{
    index::{Fault, NodeSet, OrderKey, ShardId},
    xpath::{
        navigate::Outcome,
        plan::tree::{Nodes, Truth},
        spread::{Addend, Courier, Errand, Finding, place_in},
    },
};

/// Whole numbers below this add up exactly.
const EXACT: f64 = (1u64 << 53) as f64;

impl Evaluator<'_> {
    /// The predicate's place among those that PEs can test alone, if that is worth asking them.
    pub(super) fn pushable(&self, nodes: &NodeSet, truth: &Truth) -> Option<(&Courier, usize)> {
        let courier = self.navigator.courier().filter(|courier| courier.layout.keeps_subtrees())?;
        // Such a name is checked against the root element, which may be on another PE.
        let needs_roots = self.matchers.iter().any(|matcher| !matcher.conditional.is_empty());
        if needs_roots || self.navigator.has_namespace_nodes(nodes) {
            return None;
        }
        Some((courier, place_in(&self.portable().inward, truth)?))
    }

    /// Has the PEs test the nodes whose subtrees they hold whole, and gathers for the rest. Gives the
    /// nodes that pass, and how many more passed that were only counted.
    pub(super) async fn push_filter(
        &self,
        (courier, predicate): (&Courier, usize),
        nodes: &NodeSet,
        truth: &Truth,
        counts: bool,
    ) -> Outcome<(NodeSet, u64)> {
        let errand =
            |nodes| Errand::Filter { query: self.plan.source.clone(), predicate, nodes, counts };
        let (mut all_tested, mut found, mut counted) = (Vec::new(), Vec::new(), 0u64);
        for (_, finding) in courier.errands_about(nodes, errand).await? {
            let Finding::Filter { tested, count, passing } = finding else {
                return Err(Fault::Incomplete.into());
            };
            all_tested.extend_from_slice(tested.runs());
            found.extend_from_slice(passing.runs());
            counted = counted.saturating_add(if counts { count } else { 0 });
        }
        let rest = nodes.difference(&NodeSet::from_runs(all_tested));
        found.extend_from_slice(self.filter_here(&rest, truth).await?.runs());
        Ok((NodeSet::from_runs(found).intersection(nodes), counted))
    }

    /// How many nodes there are for a focus of one row. PEs send numbers where they can.
    pub(super) async fn count_nodes(&self, nodes: &Nodes, focus: &Focus) -> Outcome<u64> {
        if let Some(courier) = self.walker_for(nodes, focus) {
            return Box::pin(self.count_walked(courier, nodes, focus)).await;
        }
        let (candidates, pending) = self.candidates(nodes, focus).await?;
        let Some((last, earlier)) = pending.split_last() else { return Ok(candidates.count()) };
        let candidates = self.filter_all(candidates, earlier).await?;
        let (passing, counted) = match self.pushable(&candidates, last) {
            Some(pushable) => Box::pin(self.push_filter(pushable, &candidates, last, true)).await?,
            None => (self.filter(&candidates, last).await?, 0),
        };
        Ok(passing.count().saturating_add(counted))
    }

    /// The sum of some nodes' numbers, if the PEs can add them up so that it rounds as in document order.
    pub(super) async fn push_sum(
        &self,
        courier: &Courier,
        nodes: &NodeSet,
    ) -> Outcome<Option<f64>> {
        let Some(leaves) = self.navigator.valued_leaves(nodes).await? else { return Ok(None) };
        if leaves.count() < nodes.count() {
            // An empty element is not a number.
            return Ok(Some(f64::NAN));
        }
        let (strict, end) = (self.plan.strict, self.navigator.directory.end_key());
        let errand = |leaves, keys, sum| Errand::Sum { leaves, keys, sum, strict };
        let mut addends = addends(
            courier
                .errands_about(&leaves, |part| errand(part, OrderKey::default()..end, 0.0))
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
        for _ in 0..if courier.layout.keeps_subtrees() { 4 * heads.len() } else { heads.len() } {
            heads.sort_unstable_by(|a, b| b.cmp(a));
            let Some((first, shard)) = heads.pop() else { break };
            let keys = first..heads.last().map_or(end, |&(key, _)| key);
            for (_, addend) in self::addends(
                courier.errands(vec![(shard, errand(leaves.clone(), keys, sum))]).await?,
            )? {
                sum = addend.sum;
                heads.extend(addend.next.map(|next| (next, shard)));
            }
        }
        Ok(heads.is_empty().then_some(sum))
    }
}

fn addends(findings: Vec<(ShardId, Finding)>) -> Result<Vec<(ShardId, Addend)>, Fault> {
    let addend = |(shard, finding)| {
        if let Finding::Sum(addend) = finding {
            Ok((shard, addend))
        } else {
            Err(Fault::Incomplete)
        }
    };
    findings.into_iter().map(addend).collect()
}
