//! Where nodes stand among their siblings, and the way back from a position to its node.
//!
//! Positions count from 1 through all that is stored under a parent: declarations, attributes and
//! children alike.

use alloc::{collections::BTreeSet, vec, vec::Vec};
use core::ops::Range;

use super::{Halt, Navigator, Outcome, Places};
use crate::index::{ClassId, Fault, Node, NodeSet, OrderKey};

/// One node of an [`Ancestry`].
#[derive(Clone, Copy)]
pub(crate) struct AncestryNode {
    pub node: Node,
    pub depth: u32,
    pub key: OrderKey,
    /// The key after its subtree.
    pub end: OrderKey,
    /// The places of its parent and its document among the members. A document is its own parent.
    pub parent: usize,
    pub document: usize,
    pub position: u64,
}

/// Some nodes with all their ancestors.
pub(crate) struct Ancestry {
    /// In document order.
    pub members: Vec<AncestryNode>,
    nodes: NodeSet,
    /// The place among the members of each node of the set.
    places: Vec<usize>,
}

impl Ancestry {
    /// The place of each of some nodes among the members.
    pub(crate) fn places(&self, nodes: impl Iterator<Item = Node>) -> Result<Vec<usize>, Fault> {
        let mut places = Places::new(&self.nodes);
        nodes.map(|node| Ok(self.places[places.expect(node)?])).collect()
    }
}

impl Navigator<'_> {
    /// Traces some nodes, none of them a namespace node, up to their documents.
    pub(crate) async fn ancestry(&self, nodes: &NodeSet) -> Result<Ancestry, Fault> {
        self.trace(nodes).await.map_err(Halt::into_fault)
    }

    async fn trace(&self, nodes: &NodeSet) -> Outcome<Ancestry> {
        let mut above = BTreeSet::new();
        for mut class in nodes.classes() {
            while let Some(parent) = self.classes.parent(class).filter(|&it| above.insert(it)) {
                class = parent;
            }
        }
        let nodes = self.ancestors(nodes, &Vec::from_iter(above)).await?.union(nodes);
        let (listed, sorted) = (nodes.to_vec(), self.sorted(&nodes).await?);
        let ends = self.ends(&nodes).await?;

        let (mut members, mut places) = (Vec::<AncestryNode>::new(), vec![0; listed.len()]);
        // For each member, the sibling before it among the members, and the keys between the two.
        let (mut elders, mut stretches) = (Vec::new(), Vec::new());
        let mut open: Vec<usize> = Vec::new();
        for (&place, &key) in sorted.places.iter().zip(&sorted.keys) {
            let (at, node, end) = (members.len(), listed[place as usize], ends[place as usize]);
            let depth = self.classes.depth(node.class());
            let elder = open.get(depth as usize).copied().filter(|_| depth > 0);
            open.truncate(depth as usize);
            if open.len() != depth as usize {
                return Err(Fault::BrokenTree.into());
            }
            let parent = open.last().copied().unwrap_or(at);
            open.push(at);
            members.push(AncestryNode {
                node,
                depth,
                key,
                end,
                parent,
                document: open[0],
                position: 0,
            });
            let from = elder.map_or(members[parent].key.plus(1), |elder| members[elder].end);
            stretches.push((members[parent].node, from.min(key)..key));
            elders.push(elder);
            places[place as usize] = at;
        }
        for (at, between) in self.count_children(&stretches).await?.into_iter().enumerate() {
            members[at].position = elders[at].map_or(0, |it| members[it].position) + between + 1;
        }
        Ok(Ancestry { members, nodes, places })
    }

    /// How many positions each of some members has under it. They come in document order.
    pub(crate) async fn child_counts(&self, parents: &[AncestryNode]) -> Result<Vec<u64>, Fault> {
        let stretches: Vec<_> =
            parents.iter().map(|it| (it.node, it.key.plus(1)..it.end)).collect();
        self.count_children(&stretches).await.map_err(Halt::into_fault)
    }

    /// How many nodes directly under each parent lie in the keys beside it. At each depth, the keys
    /// ascend.
    async fn count_children(&self, stretches: &[(Node, Range<OrderKey>)]) -> Outcome<Vec<u64>> {
        let depth = |&at: &usize| self.classes.depth(stretches[at].0.class());
        let mut asked: Vec<usize> =
            (0..stretches.len()).filter(|&at| !stretches[at].1.is_empty()).collect();
        asked.sort_by_key(depth);
        let mut counts = vec![0; stretches.len()];
        let mut groups: Vec<&[usize]> = asked.chunk_by(|a, b| depth(a) == depth(b)).collect();
        while let Some(group) = groups.pop() {
            let parents: BTreeSet<ClassId> =
                group.iter().map(|&at| stretches[at].0.class()).collect();
            let below = parents.into_iter().flat_map(|class| self.classes.children(class));
            let ranges: Vec<_> = group.iter().map(|&at| stretches[at].1.clone()).collect();
            let found = self.within(&ranges, &below.copied().collect::<Vec<_>>()).await?;
            // One range needs no keys. So where there are too many to read, the group is halved.
            if let [only] = group {
                counts[*only] = found.count();
            } else if found.count() > 64 * group.len() as u64 + 4 * self.batch {
                groups.extend(<[_; 2]>::from(group.split_at(group.len() / 2)));
            } else {
                let ends: Vec<OrderKey> = ranges.iter().map(|range| range.end).collect();
                let mut seeker = super::Seeker::new(&ends);
                for key in self.keys(&found).await? {
                    let at = group.get(seeker.first_from(key.plus(1))).ok_or(Fault::BrokenTree)?;
                    counts[*at] += 1;
                }
            }
        }
        Ok(counts)
    }

    /// The node at a position under a parent.
    pub(crate) async fn child_at(
        &self,
        parent: Node,
        position: u64,
    ) -> Result<Option<Node>, Fault> {
        let found = async {
            let classes = self.classes.children(parent.class());
            let children = self.children(&NodeSet::of(parent), classes).await?;
            if !(1..=children.count()).contains(&position) {
                return Ok(None);
            }
            Ok(self.slice(&children, position - 1..position).await?.nodes().next())
        };
        found.await.map_err(Halt::into_fault)
    }
}
