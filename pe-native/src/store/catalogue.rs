//! A store's catalogue: which segments make up a collection, in what order, and which packs hold them.
//!
//! Segments are listed in runs, so the catalogue grows with the number of packs and stays small
//! enough to be read whole for every query.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// Names a pack. A catalogue never uses an id twice.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(super) struct PackId(pub u64);

impl PackId {
    /// The id that follows.
    pub(super) fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

/// An immutable file with one segment in each of its slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Pack {
    /// Its name.
    pub id: PackId,
    /// Enters its checksums, so that no other file passes for it.
    pub salt: u32,
    /// Its length.
    pub bytes: u64,
    /// How many segments it holds, in use or not.
    pub slots: u32,
}

/// Segments that follow each other both in a pack and in document order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct SlotRun {
    /// The pack.
    pub pack: PackId,
    /// The slots.
    pub slots: Range<u32>,
}

impl SlotRun {
    /// Joins single slots into the fewest runs.
    pub(super) fn join(slots: impl IntoIterator<Item = (PackId, u32)>) -> Vec<Self> {
        let mut runs: Vec<Self> = Vec::new();
        for (pack, slot) in slots {
            match runs.last_mut() {
                Some(run) if run.pack == pack && run.slots.end == slot => run.slots.end += 1,
                _ => runs.push(Self { pack, slots: slot..slot + 1 }),
            }
        }
        runs
    }
}

/// The state of a collection at one index.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct PackCatalogue {
    index: u64,
    next_pack: PackId,
    packs: Vec<Pack>,
    runs: Vec<SlotRun>,
}

impl PackCatalogue {
    /// Counts the commits, and names the snapshot.
    pub(super) fn index(&self) -> u64 {
        self.index
    }

    /// The lowest id that a new pack may have.
    pub(super) fn next_pack(&self) -> PackId {
        self.next_pack
    }

    /// The packs in use, by ascending id.
    pub(super) fn packs(&self) -> &[Pack] {
        &self.packs
    }

    /// A pack's place among [`Self::packs`].
    pub(super) fn place_of(&self, pack: PackId) -> Option<usize> {
        self.packs.binary_search_by_key(&pack, |pack| pack.id).ok()
    }

    /// The segments in document order.
    pub(super) fn runs(&self) -> &[SlotRun] {
        &self.runs
    }

    /// The catalogue after a commit that has written some packs, by ascending id, and lists these
    /// runs. Packs that it leaves without a segment are forgotten. Gives nothing if a pack's id was
    /// taken before, or a slot does not exist or is named twice.
    pub(super) fn next(&self, new_packs: &[Pack], runs: Vec<SlotRun>) -> Option<Self> {
        let next_pack = new_packs.last().map_or(self.next_pack, |pack| pack.id.next());
        let packs = [&*self.packs, new_packs].concat();
        let mut next = Self { index: self.index + 1, next_pack, packs, runs };
        if new_packs.iter().any(|pack| pack.id < self.next_pack) || !next.is_sound() {
            return None;
        }
        let mut used: Vec<PackId> = next.runs.iter().map(|run| run.pack).collect();
        used.sort_unstable();
        next.packs.retain(|pack| used.binary_search(&pack.id).is_ok());
        Some(next)
    }

    /// Whether every run lies in a pack, and no two overlap. Ask this of a catalogue that was read.
    pub(super) fn is_sound(&self) -> bool {
        let mut runs: Vec<&SlotRun> = self.runs.iter().collect();
        runs.sort_unstable_by_key(|run| (run.pack, run.slots.start));
        let lies_in_its_pack = |run: &&SlotRun| {
            !run.slots.is_empty()
                && self.place_of(run.pack).is_some_and(|at| run.slots.end <= self.packs[at].slots)
        };
        self.packs.is_sorted_by(|a, b| a.id < b.id)
            && self.packs.last().is_none_or(|pack| pack.id < self.next_pack)
            && runs.iter().all(lies_in_its_pack)
            && runs.is_sorted_by(|a, b| a.pack != b.pack || a.slots.end <= b.slots.start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn next(
        base: &PackCatalogue,
        new_packs: &[u64],
        slots: &[(u64, u32)],
    ) -> Option<PackCatalogue> {
        let pack = |&id: &u64| Pack { id: PackId(id), salt: 0, bytes: 100, slots: 3 };
        let runs = SlotRun::join(slots.iter().map(|&(pack, slot)| (PackId(pack), slot)));
        base.next(&Vec::from_iter(new_packs.iter().map(pack)), runs)
    }

    fn with_two_packs() -> PackCatalogue {
        let empty = PackCatalogue { index: 3, ..PackCatalogue::default() };
        next(&empty, &[0, 1], &[(0, 0), (0, 1), (1, 0), (0, 2)]).unwrap()
    }

    #[test]
    fn a_pack_without_segments_is_forgotten_and_its_id_stays_taken() {
        let catalogue = with_two_packs();
        assert_eq!((catalogue.runs().len(), catalogue.packs().len()), (3, 2));
        let catalogue = next(&catalogue, &[], &[(0, 1)]).unwrap();
        assert_eq!((catalogue.index(), catalogue.packs().len()), (5, 1));
        assert_eq!(next(&catalogue, &[1], &[(1, 0)]), None);
    }

    #[test]
    fn slots_that_are_missing_or_named_twice_and_packs_out_of_order_are_refused() {
        for slots in [&[(2, 0)][..], &[(0, 3)], &[(0, 1), (1, 0), (0, 1)]] {
            assert_eq!(next(&with_two_packs(), &[], slots), None, "{slots:?}");
        }
        assert_eq!(next(&with_two_packs(), &[3, 2], &[]), None);
    }

    #[test]
    fn the_stored_form_is_stable() {
        let bytes = postcard::to_allocvec(&with_two_packs()).unwrap();
        assert_eq!(bytes, [4, 2, 2, 0, 0, 100, 3, 1, 0, 100, 3, 3, 0, 0, 2, 1, 0, 1, 0, 2, 3]);
        assert_eq!(postcard::from_bytes(&bytes), Ok(with_two_packs()));
    }
}
