//! The hashes that name a class and a node wherever they are, so that nobody hands out ids.

use alloc::vec::Vec;
use core::num::NonZeroU16;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed, xxh3_128};

use crate::index::{Classes, Kind, ShardId};

/// Spreads a hash evenly over the shards.
fn shard_of(hash: u64, shards: NonZeroU16) -> ShardId {
    ShardId(((u128::from(hash) * u128::from(shards.get())) >> 64) as u16)
}

/// Names a class by its path. It is wide enough never to collide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PathHash(u128);

impl PathHash {
    pub(super) const DOCUMENT: Self = Self(0);

    pub(super) fn child(self, kind: Kind, namespace: &str, local: &str) -> Self {
        let parts =
            [self.0, kind as u128, xxh3_128(namespace.as_bytes()), xxh3_128(local.as_bytes())];
        Self(xxh3_128(parts.map(u128::to_le_bytes).as_flattened()))
    }

    /// The hash of each class of an index.
    pub(super) fn of_all(classes: &Classes) -> Vec<Self> {
        let mut hashes: Vec<Self> = Vec::new();
        for class in classes.all() {
            let name = classes.name(class);
            let parent = classes.parent(class).map(|parent| hashes[parent.index()]);
            hashes.push(parent.map_or(Self::DOCUMENT, |parent| {
                parent.child(name.kind, &name.namespace, &name.local)
            }));
        }
        hashes
    }

    pub(super) fn short(self) -> u64 {
        self.0 as u64
    }

    pub(super) fn shard(self, shards: NonZeroU16) -> ShardId {
        shard_of(self.short(), shards)
    }
}

/// Names a node by its document's name and its subscripts. No other document changes it.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Coordinate(u64);

impl Coordinate {
    pub(crate) fn of_document(name: &[u8]) -> Self {
        Self(xxh3_64(name))
    }

    pub(crate) fn child(self, subscript: u64) -> Self {
        Self(xxh3_64_with_seed(&subscript.to_le_bytes(), self.0))
    }

    pub(super) fn shard(self, shards: NonZeroU16) -> ShardId {
        shard_of(self.0, shards)
    }
}
