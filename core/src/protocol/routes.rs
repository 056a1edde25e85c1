//! Whom to ask for a shard: the HOST's list of copies, and the choice that a walk carries with it.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::{
    index::ShardId,
    placement::{Copies, PeId},
};

/// The nodes that can work on one version.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Routes {
    /// The holders of each shard, in the order in which they are to be tried.
    pub copies: Copies,
    /// The DETECTORs that are up. With none, the HOST stands in.
    pub detectors: Vec<u16>,
    /// No PE has this number, or a greater one.
    pub pes: u16,
}

/// The PE of each shard, for one attempt at a walk. It lists only the shards that are not on the PE
/// of their own number, since it travels with every batch.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Servers(Vec<(ShardId, PeId)>);

/// From ascending shards.
impl FromIterator<(ShardId, PeId)> for Servers {
    fn from_iter<I: IntoIterator<Item = (ShardId, PeId)>>(servers: I) -> Self {
        Self(servers.into_iter().filter(|(shard, pe)| shard.0 != pe.0).collect())
    }
}

impl Servers {
    #[inline]
    pub(super) fn of(&self, shard: ShardId) -> PeId {
        let place = self.0.binary_search_by_key(&shard, |&(shard, _)| shard);
        place.map_or(PeId(shard.0), |place| self.0[place].1)
    }
}
