//! Deals the nodes of an index to their PEs, in document order and in bounded memory.

use alloc::{vec, vec::Vec};

use super::{
    PeId, Placement, Rule,
    hash::{Coordinate, PathHash},
};
use crate::index::{Classes, Event, Fault, Index, Item, Kind, Owned, SegmentId, Walker};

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
    coordinate: Coordinate,
    /// The subscript of its last child so far. Attributes take subscripts too.
    subscript: u64,
}

impl Placement {
    /// For each class, its PE if the scheme keeps it whole.
    fn class_owners(&self, classes: &Classes) -> Vec<Option<PeId>> {
        let paths = core::cell::LazyCell::new(|| PathHash::of_all(classes));
        let owner = |class: crate::index::ClassId| {
            self.rule.owner_of_class(classes.depth(class), || paths[class.index()], self.pes)
        };
        classes.all().map(owner).collect()
    }

    /// Hands over each segment of the index that the placement was made for, with its nodes' PEs.
    pub fn deal<E: From<Fault>>(
        &self,
        index: &Index,
        mut take: impl FnMut(Owned) -> Result<(), E>,
    ) -> Result<(), E> {
        let (directory, classes) = (index.directory(), index.directory().classes());
        let (class_owners, mut open) = (self.class_owners(classes), Vec::<Parent>::new());
        for id in (0..directory.segment_count() as u32).map(SegmentId) {
            let segment = index.segment(id)?.into_owned();
            let (names, first_key) = (segment.document_names()?, directory.keys_of(id).start);
            let (mut names, mut owners) = (names.iter(), Vec::with_capacity(segment.node_count()));
            let spine =
                open.iter().take(segment.spine_length()?).map(|parent| parent.owner).collect();
            for class in index.classes_in_order(id)? {
                open.truncate(classes.depth(class) as usize);
                let is_container = classes.kind(class).is_container();
                let (coordinate, parents_owner) = match open.last_mut() {
                    Some(parent) => {
                        parent.subscript += 1;
                        (parent.coordinate.child(parent.subscript), Some(parent.owner))
                    }
                    None => (Coordinate::of_document(names.next().ok_or(Fault::Incomplete)?), None),
                };
                let owner = match (&self.rule, parents_owner) {
                    (Rule::Subtree(fragments), _) => {
                        fragments.owner(fragments.at(first_key.plus(owners.len() as u64)), self.pes)
                    }
                    (_, Some(owner)) if !is_container => owner,
                    _ => class_owners[class.index()].unwrap_or_else(|| coordinate.pe(self.pes)),
                };
                open.extend(is_container.then_some(Parent { owner, coordinate, subscript: 0 }));
                owners.push(owner);
            }
            take(Owned { segment, owners, spine })?;
        }
        Ok(())
    }

    /// Hands over each node with its PE, and its parent's.
    pub(super) fn each_node(
        &self,
        index: &Index,
        mut take: impl FnMut(Item<'_>, PeId, PeId),
    ) -> Result<(), Fault> {
        let (mut walker, mut id) = (Walker::new(index), 0);
        self.deal(index, |owned| {
            let (parent_owners, keys) =
                (owned.parent_owners()?, index.directory().keys_of(SegmentId(id)));
            let mut owners = owned.owners.into_iter().zip(parent_owners);
            id += 1;
            walker.walk_keys(keys, |event| {
                if let Event::Open(item) | Event::Leaf(item) = event {
                    let (owner, parents_owner) = owners.next().ok_or(Fault::Incomplete)?;
                    take(item, owner, parents_owner);
                }
                Ok(())
            })
        })
    }

    /// What each PE holds.
    pub fn shares(&self, index: &Index) -> Result<Vec<Share>, Fault> {
        let mut shares = vec![Share::default(); usize::from(self.pes.get())];
        self.each_node(index, |item, owner, parents_owner| {
            let share = &mut shares[owner.index()];
            share.nodes += 1;
            share.bytes += written_size(item) as u64;
            share.cut_edges += u64::from(parents_owner != owner);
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
