//! One state of the collection, as the leader knows it.

use std::sync::{Arc, OnceLock};

use xgrove_core::{
    cluster::catalogue::Catalogue,
    index::{Fault, Layout, ShardId, View},
    placement::PeId,
};

use crate::server::node::control::Installation;

/// For as long as anyone holds it, the PEs keep its pieces.
pub(super) struct PinnedVersion {
    pub catalogue: Arc<Catalogue>,
    pub layout: Arc<Layout>,
    /// For each shard. Its holders share the work of making it.
    views: Vec<OnceLock<Result<View, Fault>>>,
}

impl PinnedVersion {
    pub(super) fn new(catalogue: Arc<Catalogue>, layout: Arc<Layout>) -> Arc<Self> {
        Arc::new(Self {
            views: layout.shards().map(|_| OnceLock::new()).collect(),
            catalogue,
            layout,
        })
    }

    pub(super) fn number(&self) -> u64 {
        self.catalogue.version()
    }

    /// A PE's part of it.
    pub(super) fn installation(&self, pe: PeId) -> Result<Installation, Fault> {
        let view = |shard: ShardId| {
            let view = self.views[shard.index()].get_or_init(|| self.layout.view(shard)).clone()?;
            let keys =
                view.segments().map(|id| self.catalogue.segments()[id.index()].key).collect();
            Ok((view, keys))
        };
        let held = self.catalogue.copies().held_by(pe).filter(|&it| self.layout.has_pieces(it));
        Ok(Installation {
            version: self.number(),
            views: held.map(view).collect::<Result<_, Fault>>()?,
        })
    }
}
