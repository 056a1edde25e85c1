//! Deals the nodes of an index to their PEs, in document order and in bounded memory.

use alloc::{vec, vec::Vec};

use super::{
    PeId, Placement, Rule,
    hash::{Coordinate, PathHash},
};
use crate::index::{Event, Fault, Index, Item, Kind, OrderKey, Walker};

/// What one PE holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Share {
    /// Its nodes.
    pub nodes: u64,
    /// About how many bytes of XML they stand for.
    pub bytes: u64,
    /// Those of its nodes whose parent is on another PE.
    pub cut_edges: u64,
}

/// An open document or element.
struct Parent {
    owner: PeId,
    path: PathHash,
    coordinate: Coordinate,
    /// The subscript of its last child so far. Attributes take subscripts too.
    subscript: u64,
}

impl Placement {
    /// Hands over each node with its PE, and its parent's.
    pub(super) fn deal(
        &self,
        index: &Index,
        mut take: impl FnMut(Item<'_>, PeId, Option<PeId>),
    ) -> Result<(), Fault> {
        let (mut open, mut key): (Vec<Parent>, _) = (Vec::new(), OrderKey::default());
        Walker::new(index).walk_keys(key..index.directory().end_key(), |event| {
            let (Event::Open(item) | Event::Leaf(item)) = event else {
                open.pop();
                return Ok(());
            };
            let depth = open.len() as u32;
            let parent = open.last_mut().map(|parent| {
                parent.subscript += 1;
                &*parent
            });
            let parents_owner = parent.map(|parent| parent.owner);
            let owner = match (&self.rule, parents_owner) {
                _ if item.kind.is_container() => {
                    let opened = self.open(item, parent, depth, key);
                    open.push(opened);
                    open[depth as usize].owner
                }
                (Rule::Subtree(fragments), _) => fragments.owner(fragments.at(key), self.pes),
                (_, owner) => owner.ok_or(Fault::Incomplete)?,
            };
            take(item, owner, parents_owner);
            key = key.plus(1);
            Ok(())
        })
    }

    fn open(&self, item: Item<'_>, parent: Option<&Parent>, depth: u32, key: OrderKey) -> Parent {
        let (path, coordinate) = match parent {
            Some(parent) => (
                parent.path.child(item.kind, item.namespace, item.local),
                parent.coordinate.child(parent.subscript),
            ),
            None => (PathHash::DOCUMENT, Coordinate::of_document(item.value)),
        };
        let owner = match &self.rule {
            Rule::Subtree(fragments) => fragments.owner(fragments.at(key), self.pes),
            Rule::Level(hashed) if !hashed.contains(&depth) => {
                PeId((depth % u32::from(self.pes.get())) as u16)
            }
            Rule::Bisim(hashed) if !hashed.contains(&path) => path.pe(self.pes),
            Rule::Hash | Rule::Level(_) | Rule::Bisim(_) => coordinate.pe(self.pes),
        };
        Parent { owner, path, coordinate, subscript: 0 }
    }

    /// What each PE holds.
    pub fn shares(&self, index: &Index) -> Result<Vec<Share>, Fault> {
        let mut shares = vec![Share::default(); usize::from(self.pes.get())];
        self.deal(index, |item, owner, parents_owner| {
            let share = &mut shares[usize::from(owner.0)];
            share.nodes += 1;
            share.bytes += written_size(item) as u64;
            share.cut_edges += u64::from(parents_owner.is_some_and(|other| other != owner));
        })?;
        Ok(shares)
    }
}

/// The bytes of a node's own markup, with no escapes and no empty-element tags.
fn written_size(item: Item<'_>) -> usize {
    let name = item.local.len() + item.prefix.len() + usize::from(!item.prefix.is_empty());
    match item.kind {
        Kind::Document => 0,
        Kind::Element => 2 * name + "<></>".len(),
        Kind::Text => item.value.len(),
        Kind::Comment => item.value.len() + "<!---->".len(),
        Kind::Instruction => name + item.value.len() + "<? ?>".len(),
        Kind::Attribute => name + item.value.len() + " =\"\"".len(),
        Kind::Declaration => name + item.value.len() + " xmlns=\"\"".len() + usize::from(name > 0),
    }
}
