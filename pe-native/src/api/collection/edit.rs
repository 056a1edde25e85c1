//! Editing a collection in memory, and finding its nodes by their labels.

use std::io::Write;

use xgrove_core::{
    edit::{Change, Cutting},
    index::NodeSet,
    label::Labeller,
    navigate::{DEFAULT_BATCH, Navigator},
};

use super::{Collection, Node};
use crate::{
    Edit, Error,
    store::{Overflow, export},
};

impl Collection {
    /// Makes an edit in this collection alone, not in the files or the store that it was read from.
    /// Gives the number of nodes that it selected. An edit that fails has changed nothing.
    pub fn edit(&mut self, edit: &Edit) -> Result<u64, Error> {
        Ok(self.change(edit, Cutting::default())?.selected())
    }

    pub(crate) fn change(&mut self, edit: &Edit, cutting: Cutting) -> Result<Change, Error> {
        let navigator = Navigator::new(&self.index);
        let change = navigator.finish(edit.0.resolve(&navigator))?;
        let mut overflow = Overflow::after(&self.index, std::env::temp_dir());
        change.apply(&mut self.index, cutting, |segment| overflow.keep(segment))?;
        Ok(change)
    }

    /// Writes every document as UTF-8, as [`Store::export`](crate::Store::export) does.
    pub fn export(&self, out: impl Write) -> Result<(), Error> {
        Ok(export::write(&self.index, None, out)?)
    }

    /// The node with a [label](Node::label).
    pub fn node(&self, label: &str) -> Result<Node<'_>, Error> {
        let navigator = Navigator::new(&self.index);
        let address = navigator.finish(Labeller::new(&navigator)?.find(&label.parse()?))??;
        Ok(Node { collection: self, address })
    }

    /// The labels of some nodes, in document order.
    pub(super) fn labels(&self, nodes: &NodeSet) -> Result<Vec<String>, Error> {
        if self.past.is_some() {
            let cause =
                "a node of a stream has no label, since that depends on all of its document";
            return Err(Error::Label(cause.into()));
        }
        let navigator = Navigator::new(&self.index);
        let (mut labeller, mut labels) = (Labeller::new(&navigator)?, Vec::new());
        for batch in navigator.finish(navigator.in_order(nodes))?.chunks(DEFAULT_BATCH as usize) {
            labels.extend(navigator.finish(labeller.labels(batch))?.into_iter().map(String::from));
        }
        Ok(labels)
    }
}
