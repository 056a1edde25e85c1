//! An index that is spread over PEs. Each segment is split into a [`Piece`] for each shard; a PE
//! opens a shard's pieces as a [`Shard`], and the HOST keeps the [`Layout`] that says whom to ask.
//!
//! A shard knows only some of the classes, under ids of its own. Messages use the HOST's ids.

mod guide;
mod join;
mod layout;
mod merge;
mod piece;
mod rows;
mod split;
#[cfg(test)]
mod tests;

use alloc::{borrow::Cow, boxed::Box, collections::BTreeMap, sync::Arc, vec::Vec};
use core::ops::Range;

use serde::{Deserialize, Serialize};

pub(crate) use self::guide::GuideEntry;
pub use self::{
    layout::{Layout, View},
    merge::Partial,
    piece::Piece,
    split::{Distribution, Owned},
};
use self::{piece::PieceSide, rows::PieceRows, split::contradiction};
use super::{
    Answer, Blob, ClassId, Directory, Fault, Need, Node, NodeSet, OrderKey, SegmentId, ShardId,
    ValueTest,
};

/// Where the pieces of a shard come from. They are asked for again and again, so keep them open.
pub trait PieceSource: Send + Sync {
    /// This shard's piece of a segment.
    fn open(&self, id: SegmentId) -> Result<Arc<Piece>, Fault>;

    /// Whether the shard may keep every piece that it opens.
    fn fits_at_once(&self) -> bool {
        true
    }
}

impl PieceSource for BTreeMap<SegmentId, Arc<Piece>> {
    fn open(&self, id: SegmentId) -> Result<Arc<Piece>, Fault> {
        self.get(&id).cloned().ok_or(Fault::NoSuchPiece)
    }
}

struct Pieces {
    source: Box<dyn PieceSource>,
    /// As in [`View`].
    segments: Vec<(u32, Vec<u64>)>,
}

impl Pieces {
    fn get(&self, id: SegmentId) -> Result<Arc<Piece>, Fault> {
        self.source.open(id)
    }

    /// How many siblings a child of the spine, at some depth, has in earlier segments.
    fn children_before(&self, id: SegmentId, depth: u32) -> u64 {
        let place = self.segments.binary_search_by_key(&id.0, |&(id, _)| id).ok();
        let count = || self.segments[place?].1.get(depth.checked_sub(1)? as usize).copied();
        count().unwrap_or(0)
    }
}

/// An edge of the tree, as one PE's PBT, CBT or ABT has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edge {
    /// The node above. A document stands above itself.
    pub parent: Node,
    /// The node below.
    pub child: Node,
    /// The NO: the child's place among the parent's attributes and children, or the document's among
    /// the documents, from 1.
    pub number: u64,
    /// The shard of the end that was not asked about.
    pub peer: ShardId,
}

/// One shard of one version of a collection.
pub struct Shard {
    id: ShardId,
    directory: Directory,
    /// The HOST's id for each class here.
    classes: Vec<ClassId>,
    ranges: Vec<Range<OrderKey>>,
    own: PieceRows,
    foreign: PieceRows,
}

impl Shard {
    /// Opens a shard's pieces. Reads only their summaries.
    pub fn open(view: View, source: impl PieceSource + 'static) -> Result<Self, Fault> {
        let View { shard: id, directory, classes, segments, ranges } = view;
        let directory = Directory::open(Blob::fresh(directory.into()))?;
        if classes.len() != directory.classes().end().index()
            || !classes.is_sorted_by(|a, b| a < b)
            || classes.last().is_some_and(|class| class.0 >= ClassId::LIMIT)
        {
            return Err(contradiction());
        }
        let pieces = Arc::new(Pieces { source: Box::new(source), segments });
        let own = PieceRows::open(&directory, pieces.clone(), PieceSide::Own)?;
        let foreign = PieceRows::open(&directory, pieces, PieceSide::Foreign)?;
        Ok(Self { id, directory, classes, ranges, own, foreign })
    }

    /// The classes that it knows, under its own ids, with the counts of the whole collection.
    pub(crate) fn directory(&self) -> &Directory {
        &self.directory
    }

    /// The id here for one of the HOST's.
    pub(crate) fn class_here(&self, class: ClassId) -> Option<ClassId> {
        self.classes.binary_search(&class).ok().map(|at| ClassId(at as u32))
    }

    /// The same for the nodes of a set. Those of classes that are unknown here are left out.
    pub(crate) fn nodes_here(&self, nodes: &NodeSet) -> NodeSet {
        nodes.renamed(|class| self.class_here(class))
    }

    /// The HOST's name for a node.
    pub(crate) fn node_for_host(&self, node: Node) -> Node {
        Node::new(self.classes[node.class().index()], node.instance())
    }

    pub(crate) fn nodes_for_host(&self, nodes: &NodeSet) -> NodeSet {
        nodes.renamed(|class| self.classes.get(class.index()).copied())
    }

    /// Answers the HOST's need as far as this shard can.
    pub fn answer<T: ValueTest + Clone>(&self, need: &Need<'_, T>) -> Result<Partial, Fault> {
        let here = |classes: &[ClassId]| {
            classes.iter().filter_map(|&class| self.class_here(class)).collect()
        };
        let need = match (need, need.subject()) {
            (Need::Children(_, classes) | Need::Within(_, classes), _)
                if !classes.is_sorted_by(|a, b| a < b) =>
            {
                return Err(Fault::MalformedRequest);
            }
            (Need::Children(parents, classes), _) => {
                Need::Children(Cow::Owned(self.nodes_here(parents)), here(classes))
            }
            (Need::Within(ranges, classes), _) => {
                Need::Within(Cow::Borrowed(&**ranges), here(classes))
            }
            (_, subject) => {
                need.about(subject.map(|nodes| self.nodes_here(nodes)).unwrap_or_default())
            }
        };
        let (local, mut answer) = self.answer_here(&need)?;
        let mut nodes = NodeSet::default();
        match &mut answer {
            Answer::Set(found) => *found = self.nodes_for_host(found),
            answer => {
                nodes = self.nodes_for_host(&self.own.to_whole(&local)?);
                if let Answer::Nodes(parents) = answer {
                    parents.iter_mut().for_each(|parent| *parent = self.node_for_host(*parent));
                }
            }
        }
        Ok(Partial { count: local.count(), nodes, answer })
    }

    /// Answers a need that uses the ids here, for the nodes that this shard owns. Also gives their rows.
    pub(crate) fn answer_here<T: ValueTest + Clone>(
        &self,
        need: &Need<'_, T>,
    ) -> Result<(NodeSet, Answer), Fault> {
        let (local, answer) = match need.subject() {
            Some(subject) => {
                let local = self.own.to_local(subject)?;
                let answer = self.own.index.answer(&need.about(local.clone()))?;
                (local, answer)
            }
            None => (NodeSet::default(), self.own.index.answer(need)?),
        };
        match answer {
            Answer::Set(found) if !matches!(need, Need::ParentSet(_)) => {
                Ok((local, Answer::Set(self.own.to_whole(&found)?)))
            }
            answer => Ok((local, answer)),
        }
    }

    /// Those of some nodes whose whole subtree is known to lie on this shard.
    pub(crate) fn with_whole_subtrees(&self, nodes: &NodeSet) -> Result<NodeSet, Fault> {
        let (index, local) = (&self.own.index, self.own.to_local(nodes)?);
        let is_container = |class| self.directory.classes().kind(class).is_container();
        let containers: Vec<ClassId> =
            local.classes().filter(|&class| is_container(class)).collect();
        let mut whole = local.of_classes(|class| !is_container(class)).runs().to_vec();
        for range in &self.ranges {
            // Of the nodes of one class that begin in a range, only the last can end after it.
            let begun = index.within(core::slice::from_ref(range), &containers)?;
            if begun.is_empty() {
                continue;
            }
            let last = begun.of_each_class(1, true);
            let is_cut: Vec<bool> =
                index.ends(&last)?.into_iter().map(|end| end > range.end).collect();
            whole.extend_from_slice(begun.difference(&last.flagged(&is_cut)).runs());
        }
        self.own.to_whole(&NodeSet::from_runs(whole).intersection(&local))
    }

    /// The PBT: hands over the edge above each of some nodes that this shard owns, class by class.
    pub(crate) fn edges_above(
        &self,
        nodes: &NodeSet,
        mut take: impl FnMut(Edge),
    ) -> Result<(), Fault> {
        self.own.tied(&self.own.to_local(nodes)?, |row| {
            take(Edge { parent: row.parent, child: row.node, number: row.number, peer: row.peer })
        })
    }

    /// The CBT and ABT: hands over the edges from some nodes that this shard owns to their children of
    /// some sorted classes, in no particular order.
    pub(crate) fn edges_below(
        &self,
        parents: &NodeSet,
        classes: &[ClassId],
        mut take: impl FnMut(Edge),
    ) -> Result<(), Fault> {
        for (rows, owner) in [(&self.own, Some(self.id)), (&self.foreign, None)] {
            rows.tied(&rows.index.children(parents, classes)?, |row| {
                let peer = owner.unwrap_or(row.peer);
                take(Edge { parent: row.parent, child: row.node, number: row.number, peer })
            })?;
        }
        Ok(())
    }

    /// Those of some nodes that this shard owns.
    pub(crate) fn own_nodes(&self, nodes: &NodeSet) -> Result<NodeSet, Fault> {
        self.own.to_whole(&self.own.to_local(nodes)?)
    }
}
