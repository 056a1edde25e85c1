//! Makes the page's edits with the core's, and looks up the labels that they leave unchanged.

use std::{collections::BTreeSet, error::Error};

use xgrove_core::{
    edit::{Cutting, Edit},
    index::{Fault, Index, Node},
    label::{Array, Code, Labeller},
    navigate::Navigator,
};

use super::{Opened, shape};
use crate::{
    data::{Anatomy, Change, Cost, Labelled, Rank},
    wording::without_options,
};

const MAX_DIMENSIONS: usize = 12;
/// Of a long dimension or OS table, so many entries are shown around those that matter.
const NEAR: u64 = 5;

pub(super) fn edit(index: &mut Index, change: &Change) -> Result<Cost, Box<dyn Error>> {
    let (document, ranks) = shape::document(index, &mut shape::one_index(index.directory()))?;
    let node = ranks.node(change.node).ok_or_else(|| {
        format!("there is no node {} to edit: the last is {}", change.node, document.tree.len() - 1)
    })?;
    // An edit changes the table of the node or of its parent, and the ranks of neither.
    let mut lineage = Vec::from_iter(document.tree.lineage(change.node));
    lineage.reverse();
    let (label, history) = {
        let navigator = Navigator::new(index);
        let mut labeller = Labeller::new(&navigator)?;
        let label = navigator.finish(labeller.labels(&[node]))?.pop();
        (label, navigator.finish(labeller.position(node))?.array.history())
    };
    let edit = Edit { node: label, ..Edit::new(".", change.action.clone()) };
    let done = edit.apply(index, Cutting::default()).map_err(|error| {
        without_options(&error.to_string(), "insert XML that declares it with xmlns")
    })?;
    let mut written = Vec::new();
    for (depth, table) in done.relabelling().tables() {
        let parent = *lineage.get(depth as usize).unwrap_or(&change.node);
        written.extend(table.links.iter().map(|(&subscript, &next)| (parent, subscript, next)));
    }
    Ok(Cost {
        root: lineage[0],
        history,
        written,
        dewey: done.renumbered().dewey,
        preorder: done.renumbered().preorder,
    })
}

fn code_text(code: &Code) -> String {
    format!("⟨{},{}⟩", code.history, code.offset)
}

impl Opened {
    pub(super) fn labelled(
        &self,
        ranks: &[Rank],
        selected: Option<Rank>,
    ) -> Result<Labelled, Fault> {
        let navigator = Navigator::new(&self.index);
        let mut labeller = Labeller::new(&navigator)?;
        let node = |rank| self.ranks.node(rank).ok_or(Fault::NoSuchNode);
        let nodes: Vec<Node> = ranks.iter().map(|&rank| node(rank)).collect::<Result<_, _>>()?;
        let labels = navigator.finish(labeller.labels(&nodes))?;
        let codes = ranks
            .iter()
            .zip(&labels)
            .map(|(&rank, label)| (rank, code_text(&label.code)))
            .collect();
        let Some(rank) = selected else { return Ok(Labelled { codes, selected: None }) };

        let label =
            navigator.finish(labeller.labels(&[node(rank)?]))?.pop().ok_or(Fault::NoSuchNode)?;
        let own = navigator.finish(labeller.position(node(rank)?))?;
        let mut table = Vec::new();
        if let Some(parent) = self.tree.parent(rank) {
            let order = navigator.finish(labeller.position(node(parent)?))?.table;
            let siblings = self.tree.below(Some(parent));
            let place = siblings.clone().take_while(|&other| other <= rank).count();
            let entries = [(0, None)].into_iter().chain(order.subscripts().zip(siblings.map(Some)));
            let near =
                entries.skip(place.saturating_sub(NEAR as usize)).take(2 * NEAR as usize + 1);
            table.extend(near.map(|(subscript, rank)| (subscript, order.next(subscript), rank)));
        }
        let array = history_tables(&own.array, &own.coordinate);
        let (code, coordinate) = (code_text(&label.code), own.coordinate);
        Ok(Labelled {
            codes,
            selected: Some(Anatomy {
                node: rank,
                label: label.to_string(),
                code,
                coordinate,
                array,
                table,
            }),
        })
    }
}

/// Of each dimension, the first and the last subscripts, and that of the coordinate.
fn history_tables(array: &Array, coordinate: &[u64]) -> Vec<Vec<(u64, u64)>> {
    let table = |dimension| {
        let greatest = array.greatest(dimension);
        let ends = (1..=NEAR).chain(greatest.saturating_sub(NEAR) + 1..=greatest);
        let subscripts = BTreeSet::from_iter(ends.chain(coordinate.get(dimension).copied()));
        subscripts
            .into_iter()
            .filter_map(|subscript| Some((subscript, array.history_of(dimension, subscript)?)))
            .collect()
    };
    (0..array.dimensions().min(MAX_DIMENSIONS)).map(table).collect()
}
