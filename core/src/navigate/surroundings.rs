//! What labels and edits ask about the nodes around some nodes.

use alloc::vec::Vec;

use super::{Halt, Navigator};
use crate::index::{ClassId, Fault, Kind, Node, NodeSet, Texts};

impl Navigator<'_> {
    /// The name of each of some documents.
    pub(crate) async fn document_names(&self, documents: &NodeSet) -> Result<Texts, Fault> {
        self.values(documents).await.map_err(Halt::into_fault)
    }

    /// Some documents, with every node that is stored in them.
    pub(crate) async fn whole_documents(&self, documents: &NodeSet) -> Result<NodeSet, Fault> {
        let classes: Vec<ClassId> = self.classes.all().collect();
        Ok(self.descendants(documents, &classes).await.map_err(Halt::into_fault)?.union(documents))
    }

    /// The namespace node that an element has for a prefix.
    pub(crate) async fn namespace_node(
        &self,
        element: Node,
        prefix: &str,
    ) -> Result<Option<Node>, Fault> {
        let names = [self.classes.names_like(Kind::Declaration, prefix)];
        let found = self.namespace_nodes(&NodeSet::of(element), &names).await;
        Ok(found.map_err(Halt::into_fault)?.nodes().next())
    }
}
