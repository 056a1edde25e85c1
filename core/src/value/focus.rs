//! A batch of contexts: for each row a node, a position and a size.

use alloc::{vec, vec::Vec};

use super::places_among;
use crate::{
    index::{Fault, Node, NodeSet},
    navigate::Places,
};

/// A row's context is the empty set.
const NO_NODE: u32 = u32::MAX;

pub(crate) struct Focus {
    /// The distinct context nodes.
    pub nodes: NodeSet,
    rows: FocusRows,
    /// The position and size of each row; empty where both are 1.
    pub places: Vec<(u64, u64)>,
}

enum FocusRows {
    /// One row, for which all nodes are the context together, as at the top of a query.
    Together,
    /// A row for each node, class by class.
    Each(usize),
    /// For each row, the place of its node, or [`NO_NODE`].
    Picked(Vec<u32>),
    /// So many rows, for an expression that does not look at nodes.
    Blank(usize),
}

impl Focus {
    pub(crate) fn together(nodes: NodeSet) -> Self {
        Self { nodes, rows: FocusRows::Together, places: Vec::new() }
    }

    pub(crate) fn each(nodes: NodeSet) -> Self {
        Self { rows: FocusRows::Each(nodes.count() as usize), nodes, places: Vec::new() }
    }

    /// A row for each node, and a last one that has none.
    pub(crate) fn each_and_none(nodes: NodeSet) -> Self {
        let picks = (0..nodes.count() as u32).chain([NO_NODE]).collect();
        Self { nodes, rows: FocusRows::Picked(picks), places: Vec::new() }
    }

    /// A row for each of some nodes, which may repeat.
    pub(crate) fn listed(list: &[Node]) -> Result<Self, Fault> {
        let nodes: NodeSet = list.iter().copied().collect();
        if list.is_sorted_by(|a, b| a < b) {
            return Ok(Self::each(nodes));
        }
        let mut places = Places::new(&nodes);
        let picks = list
            .iter()
            .map(|&node| Ok(places.expect(node)? as u32))
            .collect::<Result<_, Fault>>()?;
        Ok(Self { nodes, rows: FocusRows::Picked(picks), places: Vec::new() })
    }

    pub(crate) fn blank(rows: usize) -> Self {
        Self { nodes: NodeSet::default(), rows: FocusRows::Blank(rows), places: Vec::new() }
    }

    pub(crate) fn len(&self) -> usize {
        match &self.rows {
            FocusRows::Together => 1,
            FocusRows::Each(rows) | FocusRows::Blank(rows) => *rows,
            FocusRows::Picked(picks) => picks.len(),
        }
    }

    pub(crate) fn is_together(&self) -> bool {
        matches!(self.rows, FocusRows::Together)
    }

    /// Whether there is one row, so that its node-sets can be worked out as plain sets.
    pub(crate) fn is_single(&self) -> bool {
        self.len() == 1
    }

    /// The rows whose flags are set, of a focus that has several.
    pub(crate) fn only(&self, flags: &[bool]) -> Self {
        fn flagged<T: Copy>(all: &[T], flags: &[bool]) -> Vec<T> {
            all.iter().zip(flags).filter(|(_, flag)| **flag).map(|(&one, _)| one).collect()
        }
        let mut focus = match &self.rows {
            FocusRows::Together | FocusRows::Each(_) => Self::each(self.nodes.flagged(flags)),
            FocusRows::Blank(_) => Self::blank(flags.iter().filter(|&&flag| flag).count()),
            FocusRows::Picked(picks) => {
                let mut picks = flagged(picks, flags);
                let mut is_used = vec![false; self.nodes.count() as usize];
                picks
                    .iter()
                    .filter(|&&it| it != NO_NODE)
                    .for_each(|&it| is_used[it as usize] = true);
                let places = places_among(&is_used);
                picks.iter_mut().for_each(|it| *it = *places.get(*it as usize).unwrap_or(&NO_NODE));
                Self { rows: FocusRows::Picked(picks), ..Self::each(self.nodes.flagged(&is_used)) }
            }
        };
        focus.places = flagged(&self.places, flags);
        focus
    }

    /// The nodes whose values the rows take. Of contexts taken together, that is the first.
    pub(crate) fn deciding_nodes(&self) -> NodeSet {
        if self.is_together() { self.nodes.nodes().take(1).collect() } else { self.nodes.clone() }
    }

    /// Turns a value for each distinct node into a value for each row.
    pub(crate) fn spread<T: Clone + Default>(&self, values: Vec<T>) -> Vec<T> {
        self.spread_or(values, T::default())
    }

    /// The same, given the value of a row that has no node.
    pub(crate) fn spread_or<T: Clone>(&self, values: Vec<T>, absent: T) -> Vec<T> {
        let of = |place: u32| values.get(place as usize).unwrap_or(&absent).clone();
        match &self.rows {
            FocusRows::Together => vec![of(0)],
            FocusRows::Each(_) => values,
            FocusRows::Blank(rows) => vec![absent; *rows],
            FocusRows::Picked(picks) => picks.iter().copied().map(of).collect(),
        }
    }
}
