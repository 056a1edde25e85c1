//! Distributes the nodes of an index to their shards, in document order and in bounded memory.

use alloc::{vec, vec::Vec};

use super::{
    Copies, Placement, Rule,
    hash::{Coordinate, PathHash},
};
use crate::index::{
    Classes, Fault, Index, Item, Kind, Owned, SegmentId, ShardId, WalkEvent, Walker,
};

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
    owner: ShardId,
    coordinate: Coordinate,
    /// The subscript of its last child so far. Attributes take subscripts too.
    subscript: u64,
}

impl Placement {
    /// For each class, its part if the plan keeps it whole.
    pub(crate) fn class_owners(&self, classes: &Classes) -> Vec<Option<ShardId>> {
        let paths = core::cell::LazyCell::new(|| PathHash::of_all(classes));
        let owner = |class: crate::index::ClassId| {
            let path = || paths[class.index()];
            let chosen = (!self.chosen.is_empty()).then(|| self.chosen.get(&path())).flatten();
            let by_rule = || self.rule.owner_of_class(classes.depth(class), path, self.pes);
            chosen.map(|pe| ShardId(pe.0)).or_else(by_rule)
        };
        classes.all().map(owner).collect()
    }

    /// Hands over each segment of the index that the placement was made for, with its nodes' shards.
    pub fn deal<E: From<Fault>>(
        &self,
        index: &Index,
        mut take: impl FnMut(Owned) -> Result<(), E>,
    ) -> Result<(), E> {
        self.distribute_to_parts(index, |mut owned| {
            let all = owned.owners.iter_mut().chain(&mut owned.spine);
            all.for_each(|owner| *owner = self.shards[owner.index()]);
            take(owned)
        })
    }

    fn distribute_to_parts<E: From<Fault>>(
        &self,
        index: &Index,
        mut take: impl FnMut(Owned) -> Result<(), E>,
    ) -> Result<(), E> {
        let (directory, classes) = (index.directory(), index.directory().classes());
        let (class_owners, mut open) = (self.class_owners(classes), Vec::<Parent>::new());
        let mut instances = vec![0; class_owners.len()];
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
                    None => (Coordinate::of_document(names.next().ok_or(Fault::BrokenTree)?), None),
                };
                let owner = match (&self.rule, parents_owner) {
                    (Rule::Subtree(fragments), _) => {
                        self.part_of(fragments, fragments.at(first_key.plus(owners.len() as u64)))
                    }
                    (_, Some(owner)) if !is_container => owner,
                    (Rule::Dht(paged), _) if class_owners[class.index()].is_none() => {
                        instances[class.index()] += 1;
                        paged
                            .part(class, instances[class.index()] - 1, classes.count(class))
                            .ok_or(Fault::NoSuchNode)?
                    }
                    _ => class_owners[class.index()].unwrap_or_else(|| coordinate.shard(self.pes)),
                };
                open.extend(is_container.then_some(Parent { owner, coordinate, subscript: 0 }));
                owners.push(owner);
            }
            take(Owned { segment, owners, spine })?;
        }
        Ok(())
    }

    /// Hands over each node with its PE, and its parent's.
    #[cfg(test)]
    pub(super) fn each_node(
        &self,
        index: &Index,
        mut take: impl FnMut(Item<'_>, super::PeId, super::PeId),
    ) -> Result<(), Fault> {
        self.each_part(index, |item, own, parents| take(item, self.homes[own], self.homes[parents]))
    }

    /// Hands over each node with its part, and its parent's.
    fn each_part(
        &self,
        index: &Index,
        mut take: impl FnMut(Item<'_>, usize, usize),
    ) -> Result<(), Fault> {
        let (mut walker, mut id) = (Walker::new(index), 0);
        self.distribute_to_parts(index, |owned| {
            let (parent_owners, keys) =
                (owned.parent_owners()?, index.directory().keys_of(SegmentId(id)));
            let mut owners = owned.owners.into_iter().zip(parent_owners);
            id += 1;
            walker.walk_keys(keys, |event| {
                if let WalkEvent::Open(item) | WalkEvent::Leaf(item) = event {
                    let (owner, parents_owner) = owners.next().ok_or(Fault::MismatchedOwners)?;
                    take(item, owner.index(), parents_owner.index());
                }
                Ok(())
            })
        })
    }

    /// What each PE holds. `copies` adds those that stand by, if the placement has been settled on it.
    pub fn shares(&self, index: &Index, copies: &Copies) -> Result<Vec<Share>, Fault> {
        let mut shares = vec![Share::default(); usize::from(self.pes.get())];
        self.each_part(index, |item, part, parents_part| {
            let (home, others) = (self.homes[part], copies.of(self.shards[part]).iter().skip(1));
            for pe in others.chain([&home]) {
                shares[pe.index()].nodes += 1;
                shares[pe.index()].bytes += written_size(item) as u64;
            }
            shares[home.index()].cut_edges += u64::from(self.homes[parents_part] != home);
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
