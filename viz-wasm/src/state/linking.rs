//! What a selection in one view means for the others, and how keys and folds move it.

use std::rc::Rc;

use super::{Drawing, Item, Model, PAGE, Selection, View, unfolded::Unfolding};
use crate::data::{Rank, Tree};

/// How many nodes of the document, and how many classes, are unfolded at first.
const NODE_BUDGET: usize = 70;
const CLASS_BUDGET: usize = 45;

type Select = fn(Rank) -> Selection;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    Left,
    Right,
    Up,
    Down,
}

impl Model {
    pub(crate) fn selected_node(&self) -> Option<Rank> {
        match self.address.selection? {
            Selection::Node(node) => Some(node),
            _ => None,
        }
    }

    /// The selected class, or that of the selected node.
    pub(crate) fn selected_class(&self) -> Option<Rank> {
        match self.address.selection? {
            Selection::Node(node) => Some(self.document.as_ref()?.class(node)),
            Selection::Class(class) => Some(class),
            Selection::Pe(_) => None,
        }
    }

    /// The selected PE, or that of the selected node.
    pub(crate) fn selected_pe(&self) -> Option<u16> {
        match self.address.selection? {
            Selection::Node(node) => self.placed.owner(node),
            Selection::Class(_) => None,
            Selection::Pe(pe) => Some(pe),
        }
    }

    /// Whether a node of the document has the selected class or PE, if one is selected.
    pub(crate) fn is_relevant(&self, node: Rank) -> bool {
        match (self.address.selection, &self.document) {
            (Some(Selection::Class(class)), Some(document)) => document.class(node) == class,
            (Some(Selection::Pe(pe)), _) => self.placed.owner(node) == Some(pe),
            _ => true,
        }
    }

    /// Works out which nodes and classes are shown. A link may select what is not there.
    pub(super) fn unfold(&mut self) {
        let (pes, is_live) = (self.placed.loads.len(), self.is_live());
        self.address.enlarged.take_if(|view| is_live && *view == View::Labels);
        self.address.selection = self.address.selection.filter(|&selection| match selection {
            Selection::Node(node) => self.document.as_ref().is_some_and(|it| node < it.tree.len()),
            Selection::Class(class) => class < self.index.tree.len(),
            Selection::Pe(pe) => pes == 0 || usize::from(pe) < pes,
        });
        let unfold = |view, tree, is_hidden: &dyn Fn(Rank) -> bool, revealed, budget| {
            let folds = self.address.folds.get(&view);
            Rc::new(Unfolding { tree, is_hidden, folds, revealed, budget }.unfold())
        };
        if let Some(document) = &self.document {
            let is_blank = |node| document.is_blank(node);
            self.unfolded_document = unfold(
                View::Document,
                &document.tree,
                &is_blank,
                self.selected_node(),
                NODE_BUDGET,
            );
        }
        let is_blank = |class| self.index.class(class).is_blank;
        self.unfolded_index =
            unfold(View::Index, &self.index.tree, &is_blank, self.selected_class(), CLASS_BUDGET);
    }

    /// A view's tree, its selected node, and how to select another.
    fn tree_of(&self, view: View) -> Option<(&Tree, Option<Rank>, Select)> {
        match view {
            View::Document => {
                Some((&self.document.as_ref()?.tree, self.selected_node(), Selection::Node))
            }
            View::Index => Some((&self.index.tree, self.selected_class(), Selection::Class)),
            _ => None,
        }
    }

    pub(super) fn fold(&mut self, view: View, node: Rank, shown: u32) {
        // What is selected is always shown, so it would hold the node open.
        if let Some((tree, Some(selected), select)) = self.tree_of(view)
            && shown == 0
            && (node + 1..tree.end(node)).contains(&selected)
        {
            self.address.selection = Some(select(node));
        }
        self.address.folds.entry(view).or_default().insert(node, shown);
        self.unfold();
    }

    pub(super) fn fold_selected(&mut self, view: View) {
        let unfolded =
            if view == View::Index { &self.unfolded_index } else { &self.unfolded_document };
        let place = self.tree_of(view).and_then(|(_, selected, _)| unfolded.place(selected?));
        if let Some(Item::Node { node, shown, .. }) =
            place.map(|place| unfolded.entries[place].item)
        {
            self.fold(view, node, if shown == 0 { PAGE } else { 0 });
        }
    }

    /// What lies next to the selection, as the view is drawn.
    pub(super) fn neighbour(&self, view: View, direction: Direction) -> Option<Selection> {
        use Direction::*;
        let Some((tree, selected, select)) = self.tree_of(view) else {
            let mut pes = self.pes().into_iter();
            let pe = match (self.selected_pe(), direction) {
                (None, _) => pes.next(),
                (Some(pe), Left | Up) => pes.rfind(|&other| other < pe),
                (Some(pe), Right | Down) => pes.find(|&other| other > pe),
            };
            return pe.map(Selection::Pe);
        };
        let Some(node) = selected else { return (tree.len() > 0).then(|| select(0)) };
        let is_shown = |&node: &Rank| match (view, &self.document) {
            (View::Document, Some(document)) => !document.is_blank(node),
            _ => !self.index.class(node).is_blank,
        };
        let mut siblings = tree.below(tree.parent(node)).filter(is_shown);
        let is_icicle = view == View::Document && self.drawing() == Drawing::Icicle;
        let place = self.unfolded_index.place(node).unwrap_or(0);
        let (above, below) = self.unfolded_index.entries.split_at(place);
        match (direction, is_icicle) {
            (Up, _) if view == View::Index => above.iter().rev().find_map(|entry| entry.node()),
            (Down, _) if view == View::Index => below.iter().skip(1).find_map(|entry| entry.node()),
            (Left, false) | (Up, true) => tree.parent(node),
            (Right, false) | (Down, true) => tree.below(Some(node)).find(is_shown),
            (Up, false) | (Left, true) => siblings.take_while(|&other| other < node).last(),
            (Down, false) | (Right, true) => siblings.find(|&other| other > node),
        }
        .map(select)
    }
}
