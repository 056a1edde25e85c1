//! The catalogue: which segments make up a collection, in what order, and which packs hold them.
//!
//! It changes only by [`Command`]s, each applied at an index. Applying is deterministic, refusals
//! included, so whoever is given the same commands has the same catalogue. What commits a command
//! is not known here.
//!
//! Segments are listed in runs, so the catalogue grows with the number of packs and stays small
//! enough to be read whole for every query.

pub mod cluster;

use alloc::vec::Vec;
use core::ops::Range;

use serde::{Deserialize, Serialize};

/// Names a pack. A catalogue never uses an id twice.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct PackId(pub u64);

impl PackId {
    /// The id that follows.
    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

/// An immutable file with one segment in each of its slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pack {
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
pub struct SlotRun {
    /// The pack.
    pub pack: PackId,
    /// The slots.
    pub slots: Range<u32>,
}

impl SlotRun {
    /// Joins single slots into the fewest runs.
    pub fn join(slots: impl IntoIterator<Item = (PackId, u32)>) -> Vec<Self> {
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

/// A change to the catalogue. Variants are stored by number, so new ones go last.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Command {
    /// Says which segments make up the collection from now on. Packs that it leaves without any
    /// are forgotten.
    SetSegments {
        /// The [`Catalogue::index`] that the proposer saw.
        based_on: u64,
        /// Packs that have been written for this command, by ascending id.
        new_packs: Vec<Pack>,
        /// The segments in document order.
        runs: Vec<SlotRun>,
    },
}

/// Why a command changed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Refusal {
    /// Another command came first.
    #[error("the catalogue has changed since the command was proposed")]
    Outdated,
    /// It takes an id that was taken, or names a slot that does not exist or names one twice.
    #[error("the command does not fit the catalogue")]
    Unsound,
}

/// The state of a collection at one index.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Catalogue {
    index: u64,
    next_pack: PackId,
    packs: Vec<Pack>,
    runs: Vec<SlotRun>,
}

impl Catalogue {
    /// The index of the last command that took effect, or 0.
    pub fn index(&self) -> u64 {
        self.index
    }

    /// The lowest id that a new pack may have.
    pub fn next_pack(&self) -> PackId {
        self.next_pack
    }

    /// The packs in use, by ascending id.
    pub fn packs(&self) -> &[Pack] {
        &self.packs
    }

    /// A pack's place among [`Self::packs`].
    pub fn place_of(&self, pack: PackId) -> Option<usize> {
        self.packs.binary_search_by_key(&pack, |pack| pack.id).ok()
    }

    /// The segments in document order.
    pub fn runs(&self) -> &[SlotRun] {
        &self.runs
    }

    /// Applies the command that was committed at `index`.
    pub fn apply(&mut self, index: u64, command: Command) -> Result<(), Refusal> {
        let Command::SetSegments { based_on, new_packs, runs } = command;
        if based_on != self.index || index <= self.index {
            return Err(Refusal::Outdated);
        }
        if new_packs.iter().any(|pack| pack.id < self.next_pack) {
            return Err(Refusal::Unsound);
        }
        let next_pack = new_packs.last().map_or(self.next_pack, |pack| pack.id.next());
        let mut next = Self { index, next_pack, packs: [&*self.packs, &new_packs].concat(), runs };
        if !next.is_sound() {
            return Err(Refusal::Unsound);
        }
        let mut used: Vec<PackId> = next.runs.iter().map(|run| run.pack).collect();
        used.sort_unstable();
        next.packs.retain(|pack| used.binary_search(&pack.id).is_ok());
        *self = next;
        Ok(())
    }

    /// Whether every run lies in a pack, and no two overlap. Ask this of a catalogue that was read.
    pub fn is_sound(&self) -> bool {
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

    fn set(based_on: u64, new_packs: &[u64], slots: &[(u64, u32)]) -> Command {
        let pack = |&id: &u64| Pack { id: PackId(id), salt: 0, bytes: 100, slots: 3 };
        Command::SetSegments {
            based_on,
            new_packs: new_packs.iter().map(pack).collect(),
            runs: SlotRun::join(slots.iter().map(|&(pack, slot)| (PackId(pack), slot))),
        }
    }

    fn with_two_packs() -> Catalogue {
        let mut catalogue = Catalogue::default();
        catalogue.apply(4, set(0, &[0, 1], &[(0, 0), (0, 1), (1, 0), (0, 2)])).unwrap();
        catalogue
    }

    #[test]
    fn a_pack_without_segments_is_forgotten_and_its_id_stays_taken() {
        let mut catalogue = with_two_packs();
        assert_eq!((catalogue.runs().len(), catalogue.packs().len()), (3, 2));
        catalogue.apply(9, set(4, &[], &[(0, 1)])).unwrap();
        assert_eq!((catalogue.index(), catalogue.packs().len()), (9, 1));
        assert_eq!(catalogue.apply(10, set(9, &[1], &[(1, 0)])), Err(Refusal::Unsound));
    }

    #[test]
    fn a_refused_command_changes_nothing() {
        for (index, command, refusal) in [
            (5, set(3, &[], &[]), Refusal::Outdated),
            (4, set(4, &[], &[]), Refusal::Outdated),
            (5, set(4, &[], &[(2, 0)]), Refusal::Unsound),
            (5, set(4, &[], &[(0, 3)]), Refusal::Unsound),
            (5, set(4, &[], &[(0, 1), (1, 0), (0, 1)]), Refusal::Unsound),
            (5, set(4, &[3, 2], &[]), Refusal::Unsound),
        ] {
            let mut catalogue = with_two_packs();
            assert_eq!(catalogue.apply(index, command), Err(refusal));
            assert_eq!(catalogue, with_two_packs());
        }
    }

    #[test]
    fn the_stored_form_is_stable() {
        let bytes = postcard::to_allocvec(&with_two_packs()).unwrap();
        assert_eq!(bytes, [4, 2, 2, 0, 0, 100, 3, 1, 0, 100, 3, 3, 0, 0, 2, 1, 0, 1, 0, 2, 3]);
        assert_eq!(postcard::from_bytes(&bytes), Ok(with_two_packs()));
    }
}
