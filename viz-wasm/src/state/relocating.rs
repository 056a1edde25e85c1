//! The shards with their work, and their moves. In a simulation the page takes the steps that a HOST would.

use std::time::Duration;

use xgrove_core::{
    cluster::upkeep::{Loads, Move},
    index::ShardId,
    placement::{Copies, PeId},
};

use super::Model;
use crate::data::Shard;

/// Long enough to see one move before the next.
const STEP_MS: f64 = 1600.0;

impl Model {
    /// Each shard, with the time that is spent on it: by the last query, or lately on a live cluster.
    pub(crate) fn shards(&self) -> Vec<(Shard, Duration)> {
        let Some(status) = &self.live.status else {
            let time = |shard: &Shard| Duration::from_nanos(self.loads.of(ShardId(shard.id)));
            return self.placed.shards.iter().map(|shard| (shard.clone(), time(shard))).collect();
        };
        let shards = status.shards.iter().map(|shard| {
            let holders = shard.copies.iter().map(|(pe, _)| pe.0).collect();
            (Shard { id: shard.id.0, nodes: shard.nodes, holders }, shard.load)
        });
        shards.collect()
    }

    /// How many more whole copies a live cluster wants of a shard.
    pub(crate) fn missing_copies(&self, id: u16) -> usize {
        let Some(status) = &self.live.status else { return 0 };
        let copies = status.shards.iter().filter(|it| it.id.0 == id).flat_map(|it| &it.copies);
        let whole = copies.filter(|(_, is_whole)| *is_whole).count();
        usize::from(status.policy.replicas).saturating_sub(whole)
    }

    /// Whether the user may move fragments.
    pub(crate) fn has_fragments(&self) -> bool {
        !self.is_live() && self.address.placing.scheme().parameters().1.is_some()
    }

    /// What relocation would do next.
    pub(crate) fn next_moves(&self) -> Option<Vec<Move>> {
        let servers = self
            .placed
            .shards
            .iter()
            .map(|shard| Vec::from_iter(shard.holders.first().copied().map(PeId)));
        let pes = Vec::from_iter((0..self.placed.loads.len() as u16).map(PeId));
        let is_current = self.has_fragments() && self.awaited.is_none();
        Loads::next_step(&self.loads, &servers.collect::<Copies>(), &pes, &[])
            .filter(|_| is_current)
    }

    /// Gives some fragments to other PEs.
    pub(super) fn move_fragments(&mut self, moves: impl IntoIterator<Item = (u16, u16)>, now: f64) {
        let mut homes = Vec::from_iter(self.placed.shards.iter().map(|shard| shard.holders[0]));
        for (fragment, pe) in moves {
            homes.get_mut(usize::from(fragment)).into_iter().for_each(|home| *home = pe);
        }
        (self.address.moved.fragments, self.moved_at) = (homes, now);
        self.address.mishaps.clear();
    }

    pub(super) fn relocate(&mut self, now: f64) {
        if let Some(moves) = self.next_moves() {
            self.move_fragments(moves.iter().map(|it| (it.shard.0, it.to.0)), now);
        }
    }

    /// When relocation takes its next step by itself.
    pub(super) fn next_move_at(&self) -> Option<f64> {
        (self.address.relocates && self.next_moves().is_some()).then_some(self.moved_at + STEP_MS)
    }
}
