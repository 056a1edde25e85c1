//! The documents that are open, as far as the tab has them.

use xgrove_core::index::{Directory, Fault, Index, Node};

use super::{
    ring::Published,
    shape::{self, Ranks},
    tuning::Advisor,
};
use crate::data::{Absence, Contents, Lit, Located, Rank, Tree};

/// Documents that the tab has whole.
pub(super) struct Opened {
    pub index: Index,
    pub tree: Tree,
    pub ranks: Ranks,
}

pub(super) struct Collection {
    /// A large cluster keeps its documents to itself.
    pub opened: Option<Opened>,
    pub classes: usize,
    /// The ring that they were last published on.
    pub ring: Option<Published>,
    pub advisor: Advisor,
}

impl Collection {
    fn new(opened: Option<Opened>, contents: Contents) -> (Self, Contents) {
        let classes = contents.index.classes.len();
        (Self { opened, classes, ring: None, advisor: Advisor::default() }, contents)
    }

    /// Also gives what the page is to be told of it.
    pub(super) fn whole(index: Index) -> Result<(Self, Contents), Fault> {
        let mut one_index = shape::one_index(index.directory());
        let (document, ranks) = shape::document(&index, &mut one_index)?;
        let opened = Opened { index, tree: document.tree.clone(), ranks };
        Ok(Self::new(Some(opened), Contents { index: one_index, document: Ok(document) }))
    }

    /// The same, of documents of which only the 1-Index is known.
    pub(super) fn outlined(directory: &Directory, absence: Absence) -> (Self, Contents) {
        Self::new(None, Contents { index: shape::one_index(directory), document: Err(absence) })
    }

    pub(super) fn locate(&self, node: Node) -> Option<Located> {
        let class = Some(node.class().index()).filter(|&class| class < self.classes)? as Rank;
        let rank = self.opened.as_ref().and_then(|opened| opened.ranks.rank(node));
        Some(Located { rank, class, instance: node.instance() })
    }

    pub(super) fn light(&self, nodes: &[Node]) -> Lit {
        let mut lit = Lit::default();
        for Located { rank, class, .. } in nodes.iter().filter_map(|&node| self.locate(node)) {
            lit.nodes.extend(rank);
            lit.classes.push(class);
        }
        for list in [&mut lit.nodes, &mut lit.classes] {
            list.sort_unstable();
            list.dedup();
        }
        lit
    }
}
