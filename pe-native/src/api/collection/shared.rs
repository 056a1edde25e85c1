//! Nodes that own a share of their collection, so that they can outlive a scope or go to another thread.

use std::{fmt, sync::Arc};

use xgrove_core::index::{self, NodeSet};

use super::{Collection, Node, node::Cursor};
use crate::{Error, Query};

/// A node that keeps its collection alive. It borrows nothing, so it can be sent to another thread.
///
/// ```
/// use std::{sync::Arc, thread};
/// use xgrove::{Collection, Query};
///
/// let shelf = Arc::new(Collection::from_xml("<shelf><book>Emma</book></shelf>")?);
/// let book = shelf.select_shared(&Query::new("//book")?)?.next().unwrap()?;
/// assert_eq!(thread::spawn(move || book.get().text()).join().unwrap()?, "Emma");
/// # Ok::<(), xgrove::Error>(())
/// ```
#[derive(Clone)]
pub struct SharedNode {
    collection: Arc<Collection>,
    address: index::Node,
}

impl SharedNode {
    /// The node, to read it or to query from it.
    pub fn get(&self) -> Node<'_> {
        Node { collection: &self.collection, address: self.address }
    }
}

impl fmt::Debug for SharedNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}

/// Goes through some nodes in document order, and gives a [`SharedNode`] for each. It ends after an error.
pub struct SharedNodes {
    collection: Arc<Collection>,
    cursor: Cursor,
}

impl SharedNodes {
    pub(super) fn new(collection: Arc<Collection>, nodes: NodeSet) -> Self {
        Self { collection, cursor: Cursor::new(nodes) }
    }
}

impl Iterator for SharedNodes {
    type Item = Result<SharedNode, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let address = self.cursor.next(&self.collection)?;
        Some(address.map(|address| SharedNode { collection: self.collection.clone(), address }))
    }
}

impl Collection {
    /// As [`Self::select`], but the nodes and their iterator borrow nothing.
    pub fn select_shared(self: &Arc<Self>, query: &Query) -> Result<SharedNodes, Error> {
        Ok(SharedNodes::new(self.clone(), self.select(query)?.set))
    }
}
