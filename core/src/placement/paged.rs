//! The scheme `dht`: each class goes to the key of its page, or its instances to the keys of its slices.

use alloc::{vec, vec::Vec};

use super::hash::PathHash;
use crate::{
    index::{ClassId, Classes, ShardId},
    placement::dht::{Key, Lot, Paging, Path, RingLoads},
};

/// For each class, the part of each equal run of its instances.
pub(super) struct Paged(Vec<Vec<ShardId>>);

/// The classes of documents and elements that have instances, each as a ring sees it.
pub fn paths_of(classes: &Classes) -> Vec<(ClassId, Path)> {
    let hashes = PathHash::of_all(classes);
    let path = |class: ClassId| {
        let (name, instances) = (classes.name(class), classes.count(class));
        let leaves =
            classes.children(class).iter().filter(|&&child| !classes.kind(child).is_container());
        let nodes = instances + leaves.map(|&leaf| classes.count(leaf)).sum::<u64>();
        (
            class,
            Path {
                name: Key::of_name(&name.namespace, &name.local),
                hash: hashes[class.index()].short(),
                instances,
                nodes,
            },
        )
    };
    classes
        .all()
        .filter(|&class| classes.kind(class).is_container() && classes.count(class) > 0)
        .map(path)
        .collect()
}

impl Paged {
    pub(super) fn new(
        classes: &Classes,
        paging: Paging,
        circle: &mut RingLoads,
        part: impl Fn(&RingLoads, Key) -> ShardId,
    ) -> Self {
        let (ids, paths): (Vec<_>, Vec<_>) = paths_of(classes).into_iter().unzip();
        let mut parts = vec![Vec::new(); classes.end().index()];
        for page in circle.lay_out(&paths, paging) {
            let (nth, count) =
                if let Lot::Slice(nth, count) = page.lot { (nth, count) } else { (0, 1) };
            for own in page.paths.iter().map(|&at| ids[at].index()) {
                parts[own].resize(count as usize, ShardId(0));
                parts[own][nth as usize] = part(circle, page.key);
            }
        }
        Self(parts)
    }

    /// The part of an instance of a class that has `count` of them.
    pub(super) fn part(&self, class: ClassId, instance: u64, count: u64) -> Option<ShardId> {
        let parts = &self.0[class.index()];
        parts
            .get((u128::from(instance) * parts.len() as u128 / u128::from(count.max(1))) as usize)
            .copied()
    }
}
