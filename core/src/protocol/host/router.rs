//! Chooses the nodes for one request, and others when those fail it.

use alloc::{
    collections::BTreeMap,
    format,
    string::{String, ToString},
    sync::Arc,
    vec::Vec,
};

use crate::{
    index::ShardId,
    placement::PeId,
    protocol::{Address, RequestError, Routes},
};

/// Nodes that keep coming and going must not keep a request alive for ever.
const MOST_DETOURS: u32 = 64;

pub(super) struct Router {
    routes: Arc<Routes>,
    /// Tells the DETECTORs' turns apart.
    turn: usize,
    /// The nodes that have failed the request, altogether or for one shard, and how.
    avoided: BTreeMap<(Address, Option<ShardId>), RequestError>,
    detours: u32,
}

impl Router {
    pub(super) fn new(routes: Arc<Routes>, turn: usize) -> Self {
        Self { routes, turn, avoided: BTreeMap::new(), detours: 0 }
    }

    /// Takes the HOST's new knowledge, by which a node that failed may be back.
    pub(super) fn update(&mut self, routes: &Arc<Routes>) {
        if self.routes != *routes {
            self.routes = routes.clone();
            self.avoided.clear();
        }
    }

    pub(super) fn avoid(
        &mut self,
        node: Address,
        shard: Option<ShardId>,
        error: RequestError,
    ) -> Result<(), RequestError> {
        self.detours += 1;
        if self.detours > MOST_DETOURS {
            return Err(error);
        }
        self.avoided.insert((node, shard), error);
        Ok(())
    }

    fn failure(&self, pe: PeId, shard: ShardId) -> Option<&RequestError> {
        [None, Some(shard)].iter().find_map(|&shard| self.avoided.get(&(Address::Pe(pe), shard)))
    }

    /// The first holder of a shard that has not failed, or else what became of each.
    pub(super) fn server(&self, shard: ShardId) -> Result<PeId, RequestError> {
        let holders = self.routes.copies.of(shard);
        if let Some(&pe) = holders.iter().find(|&&pe| self.failure(pe, shard).is_none()) {
            return Ok(pe);
        }
        match *Vec::from_iter(holders.iter().filter_map(|&pe| self.failure(pe, shard))) {
            [only] => Err(only.clone()),
            ref all => {
                let causes: Vec<String> = all.iter().map(ToString::to_string).collect();
                Err(RequestError::Unavailable(format!(
                    "no copy of shard {} can be read: {}",
                    shard.0,
                    causes.join("; ")
                )))
            }
        }
    }

    /// The DETECTORs share the requests.
    pub(super) fn detector(&self) -> Option<Address> {
        let all = &self.routes.detectors;
        let in_turn = (0..all.len()).map(|at| Address::Detector(all[(self.turn + at) % all.len()]));
        in_turn.into_iter().find(|&detector| !self.avoided.contains_key(&(detector, None)))
    }
}
