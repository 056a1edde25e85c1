//! The shapes of the document and of its 1-Index, as flat lists that the page can draw from.

use std::iter::successors;

use serde::{Deserialize, Serialize};
use xgrove_core::index::Kind;

/// A node's place in the pre-order of its tree. For a document, that is its order key.
pub(crate) type Rank = u32;

const NO_PARENT: Rank = Rank::MAX;

/// One tree, or several side by side. It travels as the sizes of its subtrees.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "Vec<u32>", into = "Vec<u32>")]
pub(crate) struct Tree {
    sizes: Vec<u32>,
    parents: Vec<Rank>,
}

impl From<Vec<u32>> for Tree {
    fn from(sizes: Vec<u32>) -> Self {
        let mut parents = Vec::with_capacity(sizes.len());
        let mut open: Vec<Rank> = Vec::new();
        for node in 0..sizes.len() as Rank {
            while open.pop_if(|above| *above + sizes[*above as usize] <= node).is_some() {}
            parents.push(open.last().copied().unwrap_or(NO_PARENT));
            open.push(node);
        }
        Self { sizes, parents }
    }
}

impl From<Tree> for Vec<u32> {
    fn from(tree: Tree) -> Self {
        tree.sizes
    }
}

impl Tree {
    pub(crate) fn len(&self) -> Rank {
        self.sizes.len() as Rank
    }

    /// How many nodes a subtree has, its root included.
    pub(crate) fn size(&self, node: Rank) -> u32 {
        self.sizes[node as usize]
    }

    /// The rank after a node's subtree.
    pub(crate) fn end(&self, node: Rank) -> Rank {
        node + self.size(node)
    }

    pub(crate) fn parent(&self, node: Rank) -> Option<Rank> {
        Some(self.parents[node as usize]).filter(|&parent| parent != NO_PARENT)
    }

    /// A node, then its parent, and so on up.
    pub(crate) fn lineage(&self, node: Rank) -> impl Iterator<Item = Rank> {
        successors(Some(node), |&node| self.parent(node))
    }

    /// What lies directly below a node, attributes included. Below `None` lie the roots.
    pub(crate) fn below(&self, node: Option<Rank>) -> impl Iterator<Item = Rank> + Clone {
        let (first, end) = node.map_or((0, self.len()), |node| (node + 1, self.end(node)));
        let within = move |node: Rank| (node < end).then_some(node);
        successors(within(first), move |&node| within(self.end(node)))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Class {
    /// The step that selects it, such as `book`, `@year` or `text()`.
    pub step: String,
    pub kind: Kind,
    pub depth: u32,
    pub count: u64,
    /// Whether all its nodes are known to be white space.
    pub is_blank: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct OneIndex {
    pub tree: Tree,
    pub classes: Vec<Class>,
}

impl OneIndex {
    pub(crate) fn class(&self, class: Rank) -> &Class {
        &self.classes[class as usize]
    }

    /// The path that selects a class's extent.
    pub(crate) fn path(&self, class: Rank) -> String {
        let mut steps: Vec<_> = self.tree.lineage(class).map(|at| &*self.class(at).step).collect();
        steps.pop();
        steps.reverse();
        format!("/{}", steps.join("/"))
    }

    pub(crate) fn node_count(&self) -> u64 {
        self.classes.iter().map(|class| class.count).sum()
    }

    /// A first query for a document that nobody has asked anything: a short path to many elements.
    pub(crate) fn first_query(&self) -> String {
        let elements = (0..).zip(&self.classes).filter(|(_, class)| class.kind == Kind::Element);
        let best = elements
            .filter(|(_, class)| class.depth <= 4)
            .min_by_key(|(_, class)| std::cmp::Reverse((class.count.min(10), class.depth)));
        best.map_or_else(|| "/*".into(), |(class, _)| self.path(class))
    }
}

/// Every node of the open documents.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Document {
    pub tree: Tree,
    pub classes: Vec<Rank>,
    /// Whether each node is text of only white space.
    pub blanks: Vec<bool>,
}

impl Document {
    pub(crate) fn class(&self, node: Rank) -> Rank {
        self.classes[node as usize]
    }

    pub(crate) fn is_blank(&self, node: Rank) -> bool {
        self.blanks[node as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_give_parents_and_children() {
        let tree = Tree::from(vec![4, 2, 1, 1, 2, 1]);
        assert_eq!(Vec::from_iter(tree.below(None)), [0, 4]);
        assert_eq!(Vec::from_iter(tree.below(Some(0))), [1, 3]);
        assert_eq!(tree.below(Some(3)).next(), None);
        assert_eq!(Vec::from_iter(tree.lineage(2)), [2, 1, 0]);
        assert_eq!(Vec::from_iter(tree.lineage(5)), [5, 4]);
    }
}
