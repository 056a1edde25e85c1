//! Which pieces each PE has. A leader learns it from the PEs as they join, so it is never stored.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    vec::Vec,
};
use core::time::Duration;

use crate::{
    cluster::catalogue::{Catalogue, MemberState, PieceKey, SegmentKey},
    index::ShardId,
    placement::{Copies, PeId, Zones},
    protocol::Routes,
};

/// The pieces on one PE's disk, each with whether it is sound as far as is known.
pub type Inventory = BTreeMap<PieceKey, bool>;

/// What the PEs have, and how they are.
pub struct Inventories {
    pes: BTreeMap<PeId, PeState>,
    /// A PE that has never been heard from has been away since then.
    began: Duration,
    /// Pieces of these shards are on their way to PEs that are not yet their holders.
    pub moving: BTreeSet<ShardId>,
    /// Each PE names its own when it joins.
    pub zones: Zones,
}

struct PeState {
    pieces: Inventory,
    is_up: bool,
    /// Since when it has been down, or has failed to store what it was sent.
    failing_since: Option<Duration>,
}

impl Inventories {
    /// That of a leader who has just taken charge.
    pub fn new(now: Duration) -> Self {
        Self { pes: BTreeMap::new(), began: now, moving: BTreeSet::new(), zones: Zones::default() }
    }

    /// A PE has joined, with these pieces.
    pub fn arrive(&mut self, pe: PeId, pieces: Inventory) {
        self.pes.insert(pe, PeState { pieces, is_up: true, failing_since: None });
    }

    /// A PE is down.
    pub fn depart(&mut self, pe: PeId, now: Duration) {
        self.fail(pe, now);
        self.pes.entry(pe).and_modify(|state| state.is_up = false);
    }

    /// A PE could not store a piece. True if it was well until now.
    pub fn fail(&mut self, pe: PeId, now: Duration) -> bool {
        let well = self.pes.get_mut(&pe).filter(|state| state.failing_since.is_none());
        well.map(|state| state.failing_since = Some(now)).is_some()
    }

    /// A PE has made a piece durable.
    pub fn add(&mut self, pe: PeId, piece: PieceKey) {
        if let Some(state) = self.pes.get_mut(&pe) {
            state.pieces.insert(piece, true);
            state.failing_since.take_if(|_| state.is_up);
        }
    }

    /// A PE says that it has been sent a piece. If the sender never confirms that, it is garbage.
    pub fn note(&mut self, pe: PeId, piece: PieceKey) {
        self.pes.entry(pe).and_modify(|state| _ = state.pieces.entry(piece).or_insert(false));
    }

    /// A PE's copy of a piece is damaged or gone.
    pub fn mark_damaged(&mut self, pe: PeId, piece: PieceKey) {
        self.pes.entry(pe).and_modify(|state| _ = state.pieces.insert(piece, false));
    }

    /// Whether a PE is up.
    pub fn is_up(&self, pe: PeId) -> bool {
        self.pes.get(&pe).is_some_and(|state| state.is_up)
    }

    pub(super) fn failing_since(&self, pe: PeId) -> Option<Duration> {
        self.pes.get(&pe).map_or(Some(self.began), |state| state.failing_since)
    }

    /// Whether a PE is up, and has a sound copy of a piece.
    pub fn has(&self, pe: PeId, piece: PieceKey) -> bool {
        self.is_up(pe) && self.pes[&pe].pieces.get(&piece) == Some(&true)
    }

    /// The PEs that a piece can be read from.
    pub fn sources(&self, piece: PieceKey) -> impl Iterator<Item = PeId> {
        self.pes.keys().copied().filter(move |&pe| self.has(pe, piece))
    }

    /// The pieces of a shard that a PE does not have.
    pub fn lacking(&self, catalogue: &Catalogue, shard: ShardId, pe: PeId) -> Vec<PieceKey> {
        catalogue.pieces().filter(|&piece| piece.shard == shard && !self.has(pe, piece)).collect()
    }

    /// The holders that are down or lack a piece, each with its shard.
    pub fn missing_copies(&self, catalogue: &Catalogue) -> BTreeSet<(ShardId, PeId)> {
        let missing = |piece: PieceKey| {
            let holders = catalogue.copies().of(piece.shard).iter();
            holders.filter(move |&&pe| !self.has(pe, piece)).map(move |&pe| (piece.shard, pe))
        };
        catalogue.pieces().flat_map(missing).collect()
    }

    /// Whom to ask for each shard: first the holders with all of it. The others can still answer for
    /// the pieces that they have, and otherwise say what is wrong.
    pub fn routes(&self, catalogue: &Catalogue, detectors: Vec<u16>) -> Routes {
        let missing = self.missing_copies(catalogue);
        let ranked = catalogue.copies().iter().map(|(shard, holders)| {
            let mut holders = holders.to_vec();
            holders.sort_by_key(|&pe| (!self.is_up(pe), missing.contains(&(shard, pe))));
            holders
        });
        Routes {
            copies: ranked.collect(),
            detectors,
            pes: catalogue.count(crate::cluster::Role::Pe),
        }
    }

    /// The PEs that a load spreads over: all that stay, unless they are down and hold nothing.
    pub fn placeable(&self, catalogue: &Catalogue) -> Vec<PeId> {
        let counts = |&pe: &PeId| self.is_up(pe) || catalogue.copies().held_by(pe).next().is_some();
        catalogue.pes(MemberState::Serving).filter(counts).collect()
    }

    /// The PEs that a new piece may be stored on, best first: its holders that are up, and then
    /// stand-ins, who keep it until the holders have caught up.
    pub fn destinations(
        &self,
        catalogue: &Catalogue,
        copies: &Copies,
        shard: ShardId,
    ) -> Vec<PeId> {
        let holders = copies.of(shard);
        let mut others = Vec::from_iter(catalogue.pes(MemberState::Serving));
        others.retain(|pe| !holders.contains(pe));
        let turn = shard.index().checked_rem(others.len()).unwrap_or(0);
        others.rotate_left(turn);
        let up = Vec::from_iter(holders.iter().copied().filter(|&pe| self.is_up(pe)));
        others.sort_by_key(|&pe| self.zones.clashes(pe, &up));
        up.into_iter().chain(others.into_iter().filter(|&pe| self.is_up(pe))).collect()
    }

    /// Takes the pieces that a PE should delete out of its inventory. `live` are the versions that may
    /// still be read, and no change that is under way has a key below `settled`.
    pub fn take_garbage(
        &mut self,
        pe: PeId,
        live: &[&Catalogue],
        settled: SegmentKey,
    ) -> Vec<PieceKey> {
        let (Some(state), Some(newest)) = (self.pes.get(&pe), live.last()) else {
            return Vec::new();
        };
        let listed = |it: &&Catalogue| Vec::from_iter(it.segments().iter().map(|it| it.key));
        let used = BTreeSet::from_iter(live.iter().flat_map(listed));
        let is_needed = |piece: PieceKey| {
            let holds = |version: &&Catalogue| version.copies().of(piece.shard).contains(&pe);
            let is_safe = || newest.copies().of(piece.shard).iter().all(|&pe| self.has(pe, piece));
            used.contains(&piece.segment)
                && (live.iter().any(holds) || self.moving.contains(&piece.shard) || !is_safe())
        };
        let pieces = state.pieces.keys().copied();
        let garbage = Vec::from_iter(pieces.filter(|&it| it.segment < settled && !is_needed(it)));
        if let Some(state) = self.pes.get_mut(&pe) {
            garbage.iter().for_each(|piece| _ = state.pieces.remove(piece));
        }
        garbage
    }

    /// Whether a PE is up, and still has a piece.
    pub(super) fn keeps_any(&self, pe: PeId) -> bool {
        self.is_up(pe) && !self.pes[&pe].pieces.is_empty()
    }
}
