//! The documents that are open, as far as the tab has them.

use xgrove_core::index::{Directory, Fault, Index, Node};

use super::{
    ring::Published,
    shape::{self, Ranks},
    tuning::Advisor,
};
use crate::data::{Lit, Located, Rank, Report, Tree};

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
    /// Also gives the report that it is open.
    pub(super) fn whole(index: Index, warnings: Vec<String>) -> Result<(Self, Report), Fault> {
        let mut one_index = shape::one_index(index.directory());
        let (document, ranks) = shape::document(&index, &mut one_index)?;
        let opened = Some(Opened { index, tree: document.tree.clone(), ranks });
        let collection = Self {
            opened,
            classes: one_index.classes.len(),
            ring: None,
            advisor: Advisor::default(),
        };
        Ok((collection, Report::Opened { index: one_index, document: Some(document), warnings }))
    }

    /// The same, of documents of which only the 1-Index is known.
    pub(super) fn outlined(directory: &Directory) -> (Self, Report) {
        let index = shape::one_index(directory);
        let collection = Self {
            opened: None,
            classes: index.classes.len(),
            ring: None,
            advisor: Advisor::default(),
        };
        (collection, Report::Opened { index, document: None, warnings: Vec::new() })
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
