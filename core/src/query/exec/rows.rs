//! Evaluates whole queries from each of many nodes, a batch at a time, as a predicate is.

use alloc::vec::Vec;
use core::ops::Range;

use super::Evaluator;
use crate::{
    index::{Node, NodeSet},
    navigate::{Failure, Halt, Outcome},
    value::{Cell, Column, Demand, Focus, Value},
};

/// Why rows stopped coming.
#[derive(Debug)]
pub enum RowsError<E> {
    /// The query at this place failed.
    Failed(usize, Failure),
    /// Whoever takes the rows did.
    Refused(E),
}

/// A query's value in each row. Of nodes, that is how many there are, and the first one's string.
struct Field {
    column: Column,
    counts: Option<Vec<u64>>,
}

impl Field {
    #[inline]
    fn cell(&self, row: usize) -> Cell<'_> {
        match (self.column.cell(row), &self.counts) {
            (Cell::String(first), Some(counts)) => Cell::Nodes(counts[row], first),
            (cell, _) => cell,
        }
    }
}

impl Evaluator<'_> {
    async fn field(&self, focus: &Focus) -> Outcome<Field> {
        let root = self.plan.root();
        if !root.gives_nodes() {
            return Ok(Field { column: self.column(root, focus).await?, counts: None });
        }
        let groups = self.groups(root, focus, Demand::Order).await?;
        let counts = Some(groups.spans.iter().map(|span| span.len() as u64).collect());
        Ok(Field { column: self.first_values(groups).await?.into(), counts })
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
                columns.push(query.field(&focus).await?);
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
        let root = self.plan.root();
        if !root.gives_nodes() {
            let column = self.column(root, focus).await?;
            let value = |row| match column.cell(row) {
                Cell::Boolean(holds) => Value::Boolean(holds),
                Cell::Number(number) => Value::Number(number),
                Cell::String(text) | Cell::Nodes(_, text) => Value::String(text.into()),
            };
            return Ok((0..focus.len()).map(value).collect());
        }
        if focus.is_single() {
            return Ok(Vec::from([Value::Nodes(self.select_first(root, focus, limit).await?)]));
        }
        let groups = self.groups(root, focus, Demand::Order).await?;
        let (all, limit) = (groups.set.to_vec(), usize::try_from(limit).unwrap_or(usize::MAX));
        let own = |span| -> NodeSet {
            groups.row(span).iter().take(limit).map(|&it| all[it as usize]).collect()
        };
        Ok(groups.spans.iter().map(own).map(Value::Nodes).collect())
    }
}
