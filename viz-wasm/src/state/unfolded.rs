//! The part of a tree that is unfolded: few enough nodes to draw one by one, whatever its size.

use std::collections::BTreeSet;

use super::Folds;
use crate::data::{Rank, Tree};

/// So many children are shown at first, and so many more each time that the user asks.
pub(crate) const PAGE: u32 = 12;
/// No node shows more, whatever a link says.
const MAX_SHOWN: u32 = 2_000;
/// Levels unfold by themselves down to this one at most.
const MAX_OPEN_DEPTH: u32 = 40;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Item {
    /// A node, with how many children it has and how many of its first ones are shown.
    Node { node: Rank, children: u32, shown: u32 },
    /// Stands for so many siblings that are left out.
    Gap(u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Entry {
    pub item: Item,
    pub depth: u32,
    /// The place of the parent's entry.
    pub parent: Option<usize>,
}

/// The entries in pre-order.
#[derive(Default)]
pub(crate) struct Unfolded {
    pub entries: Vec<Entry>,
}

/// What decides which nodes are shown.
pub(crate) struct Unfolding<'a> {
    pub tree: &'a Tree,
    pub is_hidden: &'a dyn Fn(Rank) -> bool,
    pub folds: Option<&'a Folds>,
    /// A node that is shown in any case, with its ancestors.
    pub revealed: Option<Rank>,
    /// Whole levels unfold by themselves for as long as they come to no more nodes than this.
    pub budget: usize,
}

impl Unfolding<'_> {
    fn below(&self, node: Option<Rank>) -> impl Iterator<Item = Rank> {
        self.tree.below(node).filter(|&child| !(self.is_hidden)(child))
    }

    fn open_depth(&self) -> u32 {
        let first_page = |node| self.below(node).take(PAGE as usize);
        let mut level = Vec::from_iter(first_page(None));
        let mut nodes = level.len();
        let is_too_much = |_: &u32| {
            level = level.iter().flat_map(|&node| first_page(Some(node))).collect();
            nodes += level.len();
            nodes > self.budget
        };
        (0..MAX_OPEN_DEPTH).find(is_too_much).unwrap_or(MAX_OPEN_DEPTH)
    }

    pub(crate) fn unfold(&self) -> Unfolded {
        let open_depth = self.open_depth();
        let path: BTreeSet<Rank> =
            self.revealed.iter().flat_map(|&node| self.tree.lineage(node)).collect();
        let (mut entries, mut waiting) = (Vec::new(), Vec::new());
        let enqueue = |waiting: &mut Vec<Entry>, items: Vec<Item>, depth, parent| {
            waiting.extend(items.into_iter().rev().map(|item| Entry { item, depth, parent }));
        };
        enqueue(&mut waiting, self.items(None, PAGE, &path), 0, None);
        while let Some(mut entry) = waiting.pop() {
            if let Item::Node { node, children, shown } = &mut entry.item {
                *children = self.below(Some(*node)).count() as u32;
                // An element's only text takes no row of its own.
                let is_open = entry.depth < open_depth || self.tree.size(*node) == 2;
                let chosen = self.folds.and_then(|folds| folds.get(node).copied());
                *shown =
                    chosen.unwrap_or(if is_open { PAGE } else { 0 }).min(MAX_SHOWN).min(*children);
                let items = self.items(Some(*node), *shown, &path);
                enqueue(&mut waiting, items, entry.depth + 1, Some(entries.len()));
            }
            entries.push(entry);
        }
        Unfolded { entries }
    }

    /// The first `shown` children and the one on `path`, with gaps for the others. A node that
    /// shows no child has no gap either.
    fn items(&self, parent: Option<Rank>, shown: u32, path: &BTreeSet<Rank>) -> Vec<Item> {
        let (mut items, mut place) = (Vec::new(), 0);
        for node in self.tree.below(parent) {
            let is_hidden = (self.is_hidden)(node);
            place += u32::from(!is_hidden);
            match items.last_mut() {
                _ if (place <= shown && !is_hidden) || path.contains(&node) => {
                    items.push(Item::Node { node, children: 0, shown: 0 });
                }
                _ if is_hidden => {}
                Some(Item::Gap(count)) => *count += 1,
                _ => items.push(Item::Gap(1)),
            }
        }
        if matches!(items[..], [Item::Gap(_)]) { Vec::new() } else { items }
    }
}

impl Unfolded {
    pub(crate) fn nodes(&self) -> impl Iterator<Item = Rank> {
        self.entries.iter().filter_map(Entry::node)
    }

    /// The place of a node's entry.
    pub(crate) fn place(&self, node: Rank) -> Option<usize> {
        self.entries.iter().position(|entry| entry.node() == Some(node))
    }
}

impl Entry {
    pub(crate) fn node(&self) -> Option<Rank> {
        match self.item {
            Item::Node { node, .. } => Some(node),
            Item::Gap(_) => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unfold(sizes: Vec<u32>, folds: &Folds, revealed: Option<Rank>) -> Vec<Entry> {
        let (tree, folds) = (&Tree::from(sizes), Some(folds));
        Unfolding { tree, is_hidden: &|node| node == 1, folds, revealed, budget: 50 }
            .unfold()
            .entries
    }

    fn wide() -> Vec<u32> {
        [1001].into_iter().chain([1; 1000]).collect()
    }

    #[test]
    fn a_wide_node_shows_a_page_and_the_revealed_child() {
        let entries = unfold(wide(), &Folds::new(), Some(500));
        let nodes = Vec::from_iter(entries.iter().filter_map(Entry::node));
        assert_eq!(nodes, Vec::from_iter([0].into_iter().chain(2..14).chain([500])));
        assert_eq!([entries[13].item, entries[15].item], [Item::Gap(486), Item::Gap(500)]);
    }

    #[test]
    fn a_folded_node_knows_how_many_children_it_hides() {
        let entries = unfold(wide(), &Folds::from([(0, 0)]), None);
        assert_eq!(entries.len(), 1);
        assert_eq!(entries[0].item, Item::Node { node: 0, children: 999, shown: 0 });
    }

    #[test]
    fn a_deep_node_is_revealed_without_recursion() {
        let entries = unfold((1..=100_000).rev().collect(), &Folds::new(), Some(99_999));
        assert_eq!(entries.last().map(|entry| entry.depth), Some(99_999));
    }
}
