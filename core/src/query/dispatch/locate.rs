//! Finds the shards and NO histories of nodes, so that a walk can start from them. Those that a walk
//! has led to are remembered, and others are looked up.

use alloc::vec::Vec;

use hashbrown::HashMap;

use super::{Dispatcher, PartialResult, ShardTask};
use crate::{
    index::{ClassId, Edge, Fault, Node, NodeSet, ShardId},
    navigate::Places,
    query::walk::{Frontier, FrontierEntry, history},
};

impl Dispatcher {
    /// Keeps the histories of the nodes that a walk has ended at, and gives those nodes.
    pub(in crate::query) fn remember(&self, frontier: Frontier) -> NodeSet {
        let nodes = frontier.to_set();
        self.reached.borrow_mut().push(frontier);
        nodes
    }

    /// The frontier of some nodes in document order, if the last walks have led to them all.
    pub(in crate::query) fn recall(&self, nodes: &NodeSet) -> Option<Frontier> {
        self.recall_from(nodes).map(|(frontier, _)| frontier)
    }

    /// The same, with the number of earlier walks that were not needed for it.
    fn recall_from(&self, nodes: &NodeSet) -> Option<(Frontier, usize)> {
        let (reached, mut found, mut missing) =
            (self.reached.borrow(), Frontier::default(), nodes.clone());
        for (at, frontier) in reached.iter().enumerate().rev() {
            let mut places = Places::new(&missing);
            found.extend(frontier.iter().filter(|entry| places.find(entry.node).is_some()));
            if found.len() as u64 == nodes.count() {
                return Some((if at + 1 == reached.len() { found } else { found.sorted() }, at));
            }
            missing = missing.difference(&frontier.to_set());
        }
        None
    }

    /// The frontier that a walk from some nodes starts with. What led to them is forgotten.
    pub(in crate::query) async fn frontier_of(&self, nodes: &NodeSet) -> Result<Frontier, Fault> {
        let is_below_roots = nodes.classes().any(|class| class != ClassId::DOCUMENT);
        match is_below_roots.then(|| self.recall_from(nodes)).flatten() {
            Some((frontier, unneeded)) => {
                self.reached.borrow_mut().truncate(unneeded);
                Ok(frontier)
            }
            None => self.locate(nodes).await,
        }
    }

    /// Climbs the PBT, unless the nodes are documents.
    async fn locate(&self, nodes: &NodeSet) -> Result<Frontier, Fault> {
        let (classes, mut edges) =
            (self.layout.directory().classes(), HashMap::<Node, (ShardId, Edge)>::new());
        let mut level = nodes.of_classes(|class| class != ClassId::DOCUMENT);
        while !level.is_empty() {
            let mut parents = Vec::new();
            for (shard, result) in self.tasks_about(&level, ShardTask::Locate).await? {
                let PartialResult::Locate(found) = result else {
                    return Err(Fault::MalformedAnswer);
                };
                for edge in found {
                    if !classes.has(edge.child)
                        || !classes.has(edge.parent)
                        || classes.parent(edge.child.class()) != Some(edge.parent.class())
                    {
                        return Err(Fault::MalformedAnswer);
                    }
                    edges.insert(edge.child, (shard, edge));
                    parents.push(edge.parent);
                }
            }
            let is_new =
                |parent: &Node| parent.class() != ClassId::DOCUMENT && !edges.contains_key(parent);
            level = parents.into_iter().filter(is_new).collect();
        }

        let (mut frontier, mut numbers, mut history) =
            (Frontier::default(), Vec::new(), Vec::new());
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
            frontier.push(FrontierEntry {
                node,
                owner: owner.ok_or(Fault::NoSuchNode)?,
                guess: None,
                history: &history,
            });
            frontier.check_size()?;
        }
        Ok(frontier.sorted())
    }
}
