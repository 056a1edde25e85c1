//! Points on the circle, and the peers that sit on them.

use core::fmt;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::index::ShardId;

/// Data lies on this many evenly spaced keys, each of which is a shard.
pub(crate) const SLOTS: u16 = 1 << 14;
const SLOT_SHIFT: u32 = u64::BITS - SLOTS.ilog2();
/// These bits of a place tell one run of a peer from the next.
const INCARNATION: u64 = (1 << 24) - 1;

/// A point on the circle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Key(#[serde(with = "postcard::fixint::le")] pub u64);

impl Key {
    /// The slot that a hash falls on.
    pub const fn of_hash(hash: u64) -> Self {
        Self(hash >> SLOT_SHIFT << SLOT_SHIFT)
    }

    /// The slot of an element's name.
    pub fn of_name(namespace: &str, local: &str) -> Self {
        Self::of_hash(xxh3_64_with_seed(
            local.as_bytes(),
            xxh3_64_with_seed(namespace.as_bytes(), 0),
        ))
    }

    /// The key of a shard's slot.
    pub(crate) fn of_shard(shard: ShardId) -> Self {
        Self(u64::from(shard.0) << SLOT_SHIFT)
    }

    /// The shard of its slot.
    pub(crate) fn shard(self) -> ShardId {
        ShardId((self.0 >> SLOT_SHIFT) as u16)
    }

    /// The key that lies so far on, clockwise.
    pub(crate) fn plus(self, distance: u64) -> Self {
        Self(self.0.wrapping_add(distance))
    }

    /// How many keys lie between it and another, clockwise. From a key to itself is all the way round.
    pub(crate) fn gap_to(self, other: Self) -> u64 {
        other.0.wrapping_sub(self.0).wrapping_sub(1)
    }

    /// Whether it lies after one key, up to and with another.
    pub(crate) fn is_within(self, after: Self, last: Self) -> bool {
        after.gap_to(self) <= after.gap_to(last)
    }

    /// Whether it lies strictly between two keys.
    pub(crate) fn is_between(self, after: Self, before: Self) -> bool {
        after.gap_to(self) < after.gap_to(before)
    }
}

/// One run of a peer. To the ring, a peer that is started again is a new one at the same places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PeerId {
    /// It stays with the peer's disk.
    pub name: u32,
    /// Drawn at each start.
    pub incarnation: u32,
}

impl PeerId {
    /// The key of one of its places.
    pub fn place(self, nth: u16) -> Key {
        let hash = xxh3_64_with_seed(&self.name.to_le_bytes(), nth.into());
        Key(hash & !INCARNATION | u64::from(self.incarnation) & INCARNATION)
    }

    /// A key that the peer of a name owns, in any of its runs.
    pub(crate) fn home_of(name: u32) -> Key {
        Self { name, incarnation: 0 }.place(0)
    }
}

impl fmt::Display for PeerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "peer{}", self.name)
    }
}
