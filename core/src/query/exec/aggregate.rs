//! Operators that fold each row's nodes into a number.

use alloc::{boxed::Box, vec, vec::Vec};

use super::Evaluator;
use crate::{
    index::NodeSet,
    navigate::Outcome,
    query::{Op, functions::length},
    scalar::parse_number,
    value::{Column, Demand, Focus},
};

impl Evaluator<'_> {
    pub(super) async fn counts(&self, nodes: Op<'_>, focus: &Focus) -> Outcome<Column> {
        if focus.is_single() {
            return Ok(vec![self.count_nodes(nodes, focus).await? as f64].into());
        }
        let groups = self.groups(nodes, focus, Demand::Count).await?;
        Ok(Vec::from_iter(groups.spans.iter().map(|span| span.len() as f64)).into())
    }

    /// The length of the string value of each row's first node.
    pub(super) async fn lengths(&self, nodes: Op<'_>, focus: &Focus) -> Outcome<Column> {
        if !focus.is_single() {
            let texts = self.first_values(self.first_groups(nodes, focus).await?).await?;
            return Ok(texts.map(|text| length(text) as f64).into());
        }
        let mut total = 0;
        for node in self.select_first(nodes, focus, 1).await?.nodes() {
            let add = async |piece: &[u8]| {
                total += length(piece);
                true
            };
            Box::pin(self.navigator.pieces(node, add)).await?;
        }
        Ok(vec![total as f64].into())
    }

    pub(super) async fn sums(&self, nodes: Op<'_>, focus: &Focus) -> Outcome<Column> {
        if focus.is_single() {
            return Ok(
                vec![Box::pin(self.add_up(self.select(nodes, focus).await?, 0.0)).await?].into()
            );
        }
        let groups = self.groups(nodes, focus, Demand::Order).await?;
        let numbers = Box::pin(self.navigator.string_values(&groups.set))
            .await?
            .map(|it| parse_number(it, self.plan.strict));
        // Small whole numbers add up exactly in any order, so overlapping spans can share the work.
        if groups.total() > groups.members.len() as u64
            && groups.members.len() < 1 << 22
            && numbers.iter().all(|&number| f64::from(number as i32) == number)
        {
            let mut totals = vec![0.0];
            groups.members.iter().for_each(|&member| {
                totals.push(totals[totals.len() - 1] + numbers[member as usize])
            });
            return Ok(groups
                .spans
                .iter()
                .map(|span| totals[span.end as usize] - totals[span.start as usize])
                .collect::<Vec<_>>()
                .into());
        }
        // A span that extends the one before, as in a running total, goes on from its sum.
        let (mut summed, mut sum) = (0..0, 0.0);
        let sums = groups.spans.iter().map(|span| {
            if span.start != summed.start || span.end < summed.end {
                (summed, sum) = (span.start..span.start, 0.0);
            }
            sum = groups
                .row(&(summed.end..span.end))
                .iter()
                .fold(sum, |sum, &member| sum + numbers[member as usize]);
            summed.end = span.end;
            sum
        });
        Ok(Vec::from_iter(sums).into())
    }

    /// Adds the numbers of some nodes to `sum` in document order, so that rounding never varies.
    pub(super) async fn add_up(&self, nodes: NodeSet, mut sum: f64) -> Outcome<f64> {
        if let Some(dispatcher) = self.cluster.filter(|_| sum == 0.0)
            && let Some(sum) = Box::pin(self.push_sum(dispatcher, &nodes)).await?
        {
            return Ok(sum);
        }
        self.navigator.each_number(nodes, self.plan.strict, |number| sum += number).await?;
        Ok(sum)
    }
}
