//! Places the nodes of segments that an edit rewrites. A node stays where it is, unless it is new or
//! a rename has moved it to a class that another shard holds.

use alloc::vec::Vec;
use core::num::NonZeroU16;

use super::{
    Rule, Scheme,
    hash::{Coordinate, PathHash},
};
use crate::index::{Classes, Fault, Item, Kind, Owned, ShardId};

/// Where a node comes from.
#[derive(Clone, Copy)]
pub(crate) enum Arrival {
    Kept(ShardId),
    Renamed(ShardId),
    /// The top of a new subtree.
    New(Coordinate),
    /// Further down in one.
    Below,
}

#[derive(Clone, Copy)]
struct OpenParent {
    owner: ShardId,
    path: PathHash,
    has_moved: bool,
    /// Of a new node: its coordinate, and its last subscript so far.
    new: Option<(Coordinate, u64)>,
}

pub(crate) struct EditPlacer<'a> {
    classes: &'a Classes,
    shards: NonZeroU16,
    /// The scheme of the segment that is being read. Its thresholds go by today's sizes.
    scheme: Option<(Scheme, Option<Rule>)>,
    open: Vec<OpenParent>,
    last: ShardId,
}

impl<'a> EditPlacer<'a> {
    pub(crate) fn new(classes: &'a Classes, shards: NonZeroU16) -> Self {
        Self { classes, shards, scheme: None, open: Vec::new(), last: ShardId(0) }
    }

    /// Goes on under the spine of a segment.
    pub(crate) fn begin(&mut self, first: &Owned) -> Result<(), Fault> {
        self.open.clear();
        for (name, &owner) in first.segment.spine_names()?.iter().zip(&first.spine) {
            let path = self.path(name.kind, &name.namespace, &name.local);
            self.open.push(OpenParent { owner, path, has_moved: false, new: None });
        }
        Ok(())
    }

    /// Places the next nodes by a scheme.
    pub(crate) fn follow(&mut self, scheme: Scheme) {
        if self.scheme.as_ref().is_none_or(|(current, _)| *current != scheme) {
            self.scheme = Some((scheme, Rule::by_classes(self.classes, scheme)));
        }
    }

    fn path(&self, kind: Kind, namespace: &str, local: &str) -> PathHash {
        self.open.last().map_or(PathHash::DOCUMENT, |it| it.path.child(kind, namespace, local))
    }

    /// The shard of the next node in document order.
    pub(crate) fn place(&mut self, depth: u32, item: Item<'_>, arrival: Arrival) -> ShardId {
        self.open.truncate(depth as usize);
        let (old, coordinate) = match (arrival, self.open.last_mut()) {
            (Arrival::Kept(owner) | Arrival::Renamed(owner), _) => (Some(owner), None),
            (Arrival::New(coordinate), _) => (None, Some(coordinate)),
            (Arrival::Below, parent) => {
                let new = parent.and_then(|parent| parent.new.as_mut());
                (
                    None,
                    new.map(|(coordinate, subscript)| {
                        *subscript += 1;
                        coordinate.child(*subscript)
                    }),
                )
            }
        };
        let (parent, rule) = (self.open.last(), self.scheme.as_ref().and_then(|it| it.1.as_ref()));
        let has_moved = matches!(rule, Some(Rule::Bisim(_)))
            && (matches!(arrival, Arrival::Renamed(_)) || parent.is_some_and(|it| it.has_moved));
        let is_container = item.kind.is_container();
        let path = if is_container {
            self.path(item.kind, item.namespace, item.local)
        } else {
            PathHash::DOCUMENT
        };
        self.last = match (old, rule, parent) {
            (Some(owner), ..) if !has_moved => owner,
            (_, _, Some(parent)) if item.kind.is_in_start_tag() => parent.owner,
            // It joins the fragment before it, so that the ranges of a shard stay few.
            (_, None, _) => self.last,
            (_, _, Some(parent)) if !is_container => parent.owner,
            (_, Some(rule), _) => (rule.owner_of_class(depth, || path, self.shards).or(old))
                .or(coordinate.map(|coordinate| coordinate.shard(self.shards)))
                .unwrap_or(self.last),
        };
        let new = coordinate.map(|coordinate| (coordinate, 0));
        self.open.extend(is_container.then_some(OpenParent {
            owner: self.last,
            path,
            has_moved,
            new,
        }));
        self.last
    }
}
