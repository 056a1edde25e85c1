//! A batch of contexts: for each row a node, a position and a size.

use alloc::{vec, vec::Vec};

use crate::{
    index::{Fault, Node, NodeSet},
    xpath::navigate::Places,
};

pub(super) struct Focus {
    /// The distinct context nodes.
    pub nodes: NodeSet,
    rows: Rows,
    /// The position and size of each row; empty where both are 1.
    pub places: Vec<(u64, u64)>,
}

enum Rows {
    /// One row, for which all nodes are the context together, as at the top of a query.
    Together,
    /// A row for each node, class by class.
    Each(usize),
    /// For each row, the place of its node.
    Picked(Vec<u32>),
    /// So many rows, for an expression that does not look at nodes.
    Blank(usize),
}

impl Focus {
    pub(super) fn together(nodes: NodeSet) -> Self {
        Self { nodes, rows: Rows::Together, places: Vec::new() }
    }

    pub(super) fn each(nodes: NodeSet) -> Self {
        Self { rows: Rows::Each(nodes.count() as usize), nodes, places: Vec::new() }
    }

    /// A row for each of some nodes, which may repeat.
    pub(super) fn listed(list: &[Node]) -> Result<Self, Fault> {
        let nodes: NodeSet = list.iter().copied().collect();
        if list.is_sorted_by(|a, b| a < b) {
            return Ok(Self::each(nodes));
        }
        let mut places = Places::new(&nodes);
        let picks = list
            .iter()
            .map(|&node| Ok(places.expect(node)? as u32))
            .collect::<Result<_, Fault>>()?;
        Ok(Self { nodes, rows: Rows::Picked(picks), places: Vec::new() })
    }

    pub(super) fn blank(rows: usize) -> Self {
        Self { nodes: NodeSet::default(), rows: Rows::Blank(rows), places: Vec::new() }
    }

    pub(super) fn len(&self) -> usize {
        match &self.rows {
            Rows::Together => 1,
            Rows::Each(rows) | Rows::Blank(rows) => *rows,
            Rows::Picked(picks) => picks.len(),
        }
    }

    pub(super) fn is_together(&self) -> bool {
        matches!(self.rows, Rows::Together)
    }

    /// Whether there is one row, so that its node-sets can be worked out as plain sets.
    pub(super) fn is_single(&self) -> bool {
        self.len() == 1
    }

    /// Turns a value for each distinct node into a value for each row.
    pub(super) fn spread<T: Clone + Default>(&self, values: Vec<T>) -> Vec<T> {
        match &self.rows {
            Rows::Together => vec![values.into_iter().next().unwrap_or_default()],
            Rows::Each(_) | Rows::Blank(_) => values,
            Rows::Picked(picks) => {
                picks.iter().map(|&pick| values[pick as usize].clone()).collect()
            }
        }
    }
}
