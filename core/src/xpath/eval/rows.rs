//! Evaluates whole queries from each of many nodes, a batch at a time, as a predicate is.

use alloc::vec::Vec;
use core::ops::Range;

use super::{Evaluator, Focus, Value, grouped::Demand};
use crate::{
    index::{Node, NodeSet, Texts},
    xpath::{
        Failure,
        navigate::{Halt, Outcome},
        plan::tree::Any,
    },
};

/// What a query comes to from one of many nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    /// How many nodes it selects, and the string value of the first.
    Nodes(u64, &'a str),
    /// A boolean.
    Truth(bool),
    /// A number.
    Number(f64),
    /// A string.
    Text(&'a str),
}

/// Why rows stopped coming.
#[derive(Debug)]
pub enum RowsError<E> {
    /// The query at this place failed.
    Failed(usize, Failure),
    /// Whoever takes the rows did.
    Refused(E),
}

enum Column {
    Nodes(Vec<u64>, Texts),
    Truths(Vec<bool>),
    Numbers(Vec<f64>),
    Texts(Texts),
}

impl Column {
    fn cell(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Nodes(counts, texts) => Cell::Nodes(counts[row], texts.text(row)),
            Self::Truths(truths) => Cell::Truth(truths[row]),
            Self::Numbers(numbers) => Cell::Number(numbers[row]),
            Self::Texts(texts) => Cell::Text(texts.text(row)),
        }
    }
}

impl Evaluator<'_> {
    async fn column(&self, focus: &Focus) -> Outcome<Column> {
        Ok(match &self.plan.body {
            Any::Nodes(nodes) => {
                let groups = self.groups(nodes, focus, Demand::Order).await?;
                Column::Nodes(
                    groups.spans.iter().map(|span| span.len() as u64).collect(),
                    self.first_values(groups).await?,
                )
            }
            Any::Truth(truth) => Column::Truths(self.truths(truth, focus).await?),
            Any::Number(number) => Column::Numbers(self.numbers(number, focus).await?),
            Any::Text(text) => Column::Texts(self.texts(text, focus).await?),
        })
    }

    /// Hands over each of some nodes with a cell for each of some queries, which share a navigator.
    /// The nodes are those after the first `before` of `size`, for `position()` and `last()`.
    pub async fn rows<E>(
        queries: &[Self],
        nodes: &[Node],
        (before, size): (u64, u64),
        mut take: impl AsyncFnMut(Node, &[Cell<'_>]) -> Result<(), E>,
    ) -> Result<(), RowsError<E>> {
        let Some(first) = queries.first() else { return Ok(()) };
        let (mut at_work, mut taken) = (0, Ok(()));
        let batch = async |rows: Range<u64>| {
            if taken.is_err() {
                return Ok(());
            }
            let nodes = &nodes[rows.start as usize..rows.end as usize];
            let mut focus = Focus::listed(nodes)?;
            focus.places = rows.map(|row| (before + row + 1, size)).collect();
            let mut columns = Vec::with_capacity(queries.len());
            for query in queries {
                at_work = columns.len();
                columns.push(query.column(&focus).await?);
            }
            let mut cells = Vec::with_capacity(columns.len());
            for (row, &node) in nodes.iter().enumerate() {
                cells.clear();
                cells.extend(columns.iter().map(|column| column.cell(row)));
                taken = take(node, &cells).await;
                if taken.is_err() {
                    break;
                }
            }
            Ok(())
        };
        let outcome = first.navigator.in_ranges(nodes.len() as u64, batch).await;
        outcome.map_err(|halt: Halt| RowsError::Failed(at_work, halt.into()))?;
        taken.map_err(RowsError::Refused)
    }

    /// Hands over each of some nodes with the value from it alone, and of nodes the first `limit`.
    pub async fn each_value<E>(
        &self,
        nodes: &[Node],
        limit: u64,
        mut take: impl AsyncFnMut(Node, Value) -> Result<(), E>,
    ) -> Result<(), RowsError<E>> {
        let mut taken = Ok(());
        let batch = async |rows: Range<u64>| {
            if taken.is_ok() {
                let nodes = &nodes[rows.start as usize..rows.end as usize];
                let values = self.values(&Focus::listed(nodes)?, limit).await?;
                for (&node, value) in nodes.iter().zip(values) {
                    taken = take(node, value).await;
                    if taken.is_err() {
                        break;
                    }
                }
            }
            Ok(())
        };
        let outcome = self.navigator.in_ranges(nodes.len() as u64, batch).await;
        outcome.map_err(|halt| RowsError::Failed(0, halt.into()))?;
        taken.map_err(RowsError::Refused)
    }

    /// The value for each row, with only the first `limit` of its nodes.
    pub(super) async fn values(&self, focus: &Focus, limit: u64) -> Outcome<Vec<Value>> {
        Ok(match &self.plan.body {
            Any::Nodes(nodes) if focus.is_single() => {
                Vec::from([Value::Nodes(self.select_first(nodes, focus, limit).await?)])
            }
            Any::Nodes(nodes) => {
                let groups = self.groups(nodes, focus, Demand::Order).await?;
                let (all, limit) =
                    (groups.set.to_vec(), usize::try_from(limit).unwrap_or(usize::MAX));
                let own = |span| {
                    groups
                        .row(span)
                        .iter()
                        .take(limit)
                        .map(|&member| all[member as usize])
                        .collect::<NodeSet>()
                };
                groups.spans.iter().map(own).map(Value::Nodes).collect()
            }
            Any::Truth(truth) => {
                self.truths(truth, focus).await?.into_iter().map(Value::Truth).collect()
            }
            Any::Number(number) => {
                self.numbers(number, focus).await?.into_iter().map(Value::Number).collect()
            }
            Any::Text(text) => {
                let texts = self.texts(text, focus).await?;
                (0..texts.len()).map(|row| Value::Text(texts.text(row).into())).collect()
            }
        })
    }
}
