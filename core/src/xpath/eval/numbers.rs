//! Numbers, one for each row of a focus.

use alloc::{boxed::Box, vec, vec::Vec};

use super::{Evaluator, Focus, Work, grouped::Demand};
use crate::{
    index::{NodeSet, Texts},
    xpath::{
        navigate::Outcome,
        plan::tree::{Nodes, Number, Text},
        scalar::parse_number,
    },
};

impl Evaluator<'_> {
    pub(super) fn numbers<'f>(
        &'f self,
        number: &'f Number,
        focus: &'f Focus,
    ) -> Work<'f, Vec<f64>> {
        Box::pin(async move {
            Ok(match number {
                Number::Constant(number) => vec![*number; focus.len()],
                Number::Position | Number::Last if focus.places.is_empty() => {
                    vec![1.0; focus.len()]
                }
                Number::Position => {
                    focus.places.iter().map(|&(position, _)| position as f64).collect()
                }
                Number::Last => focus.places.iter().map(|&(_, size)| size as f64).collect(),
                Number::Count(nodes) if focus.is_single() => {
                    vec![Box::pin(self.count_nodes(nodes, focus)).await? as f64]
                }
                Number::Count(nodes) => self
                    .groups(nodes, focus, Demand::Count)
                    .await?
                    .spans
                    .iter()
                    .map(|span| span.len() as f64)
                    .collect(),
                Number::Sum(nodes) if focus.is_single() => {
                    vec![Box::pin(self.add_up(self.select(nodes, focus).await?, 0.0)).await?]
                }
                Number::Sum(nodes) => Box::pin(self.sums(nodes, focus)).await?,
                Number::Parse(text) => parse_all(&self.texts(text, focus).await?, self.plan.strict),
                Number::FromTruth(truth) => self
                    .truths(truth, focus)
                    .await?
                    .into_iter()
                    .map(|holds| f64::from(u8::from(holds)))
                    .collect(),
                Number::Length(text) => Box::pin(self.lengths(text, focus)).await?,
                Number::Map(unary, number) => self
                    .numbers(number, focus)
                    .await?
                    .into_iter()
                    .map(|number| unary.apply(number))
                    .collect(),
                Number::Arithmetic(first, rest) => {
                    let mut results = self.numbers(first, focus).await?;
                    for (operator, number) in rest {
                        let operands = results.iter_mut().zip(self.numbers(number, focus).await?);
                        operands.for_each(|(left, right)| *left = operator.apply(*left, right));
                    }
                    results
                }
                Number::Shared(shared) => {
                    let (numbers, rows) =
                        Box::pin(self.shared(shared.slot, focus, async |focus| {
                            self.numbers(&shared.part, focus).await
                        }))
                        .await?;
                    rows.into_iter().map(|row| numbers[row as usize]).collect()
                }
            })
        })
    }

    async fn lengths(&self, text: &Text, focus: &Focus) -> Outcome<Vec<f64>> {
        let Some(nodes) = text.first_of(focus).filter(|_| focus.is_single()) else {
            return Ok(self.texts(text, focus).await?.map(|text| length(text) as f64));
        };
        let mut total = 0;
        for node in self.select_first(nodes, focus, 1).await?.nodes() {
            let add = async |piece: &[u8]| {
                total += length(piece);
                true
            };
            self.navigator.pieces(node, add).await?;
        }
        Ok(vec![total as f64])
    }

    async fn sums(&self, nodes: &Nodes, focus: &Focus) -> Outcome<Vec<f64>> {
        let groups = self.groups(nodes, focus, Demand::Order).await?;
        let numbers =
            parse_all(&self.navigator.string_values(&groups.set).await?, self.plan.strict);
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
                .collect());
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
        Ok(sums.collect())
    }

    /// Adds the numbers of some nodes to `sum` in document order, so that rounding never varies.
    pub(super) async fn add_up(&self, nodes: NodeSet, mut sum: f64) -> Outcome<f64> {
        if let Some(courier) = self.navigator.courier().filter(|_| sum == 0.0)
            && let Some(sum) = Box::pin(self.push_sum(courier, &nodes)).await?
        {
            return Ok(sum);
        }
        self.navigator.each_number(nodes, self.plan.strict, |number| sum += number).await?;
        Ok(sum)
    }
}

fn length(text: &[u8]) -> usize {
    str::from_utf8(text).map_or(0, |text| text.chars().count())
}

fn parse_all(texts: &Texts, strict: bool) -> Vec<f64> {
    texts.map(|text| parse_number(text, strict))
}
