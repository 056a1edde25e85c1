//! Which PEs may fail together, as those of one machine do.

use alloc::{collections::BTreeMap, string::String};

use super::PeId;

/// The zone of each PE, as far as it is known. A shard's copies go to different zones where they can.
#[derive(Clone, Debug, Default)]
pub struct Zones(BTreeMap<PeId, String>);

impl Zones {
    /// Puts a PE in a zone.
    pub fn set(&mut self, pe: PeId, zone: String) {
        self.0.insert(pe, zone);
    }

    /// How many of some other PEs are in the zone of this one.
    pub(crate) fn clashes(&self, pe: PeId, others: &[PeId]) -> usize {
        let Some(zone) = self.0.get(&pe) else { return 0 };
        others.iter().filter(|&&other| other != pe && self.0.get(&other) == Some(zone)).count()
    }
}

#[cfg(test)]
impl Zones {
    /// Each letter is the zone of the PE at its place.
    pub(crate) fn lettered(letters: &str) -> Self {
        Self((0..).map(PeId).zip(letters.chars().map(String::from)).collect())
    }
}
