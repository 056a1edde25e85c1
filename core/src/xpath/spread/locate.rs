//! Finds the shards and NO histories of nodes that no walk has led to, so that one can start from them.

use alloc::vec::Vec;

use hashbrown::HashMap;

use super::{Courier, Errand, Finding};
use crate::{
    index::{ClassId, Edge, Fault, Node, NodeSet, ShardId},
    xpath::walk::{Entry, Trail, history},
};

impl Courier {
    /// The trail of some nodes, in document order. Climbs the PBT, unless they are documents.
    pub(in crate::xpath) async fn locate(&self, nodes: &NodeSet) -> Result<Trail, Fault> {
        let (classes, mut edges) =
            (self.layout.directory().classes(), HashMap::<Node, (ShardId, Edge)>::new());
        let mut level = nodes.of_classes(|class| class != ClassId::DOCUMENT);
        while !level.is_empty() {
            let mut parents = Vec::new();
            for (shard, finding) in self.errands_about(&level, Errand::Locate).await? {
                let Finding::Locate(found) = finding else { return Err(Fault::Incomplete) };
                for edge in found {
                    if !classes.has(edge.child)
                        || !classes.has(edge.parent)
                        || classes.parent(edge.child.class()) != Some(edge.parent.class())
                    {
                        return Err(Fault::Incomplete);
                    }
                    edges.insert(edge.child, (shard, edge));
                    parents.push(edge.parent);
                }
            }
            let is_new =
                |parent: &Node| parent.class() != ClassId::DOCUMENT && !edges.contains_key(parent);
            level = parents.into_iter().filter(is_new).collect();
        }

        let (mut trail, mut numbers, mut history) = (Trail::default(), Vec::new(), Vec::new());
        for node in nodes.nodes() {
            let mut above = node;
            while above.class() != ClassId::DOCUMENT {
                let (_, edge) = edges.get(&above).ok_or(Fault::Incomplete)?;
                numbers.push(edge.number);
                above = edge.parent;
            }
            history.clear();
            history::push(&mut history, above.instance() + 1);
            numbers.drain(..).rev().for_each(|number| history::push(&mut history, number));
            let owner = edges
                .get(&node)
                .map(|&(shard, _)| shard)
                .or_else(|| self.layout.owner_of_document(node));
            trail.push(Entry {
                node,
                owner: owner.ok_or(Fault::Incomplete)?,
                guess: None,
                history: &history,
            });
            trail.check_size()?;
        }
        Ok(trail.sorted())
    }
}
