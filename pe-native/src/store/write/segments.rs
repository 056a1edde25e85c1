//! Changes a transaction's list of segments: takes documents out, and joins small neighbours.

use std::{mem, sync::Arc};

use xgrove_core::index::{Packing, Remainder, Removal, Segment, rewrite};

use xgrove_core::{
    index::{Fault, Layer},
    label::Labels,
};

use super::Commit;
use crate::store::{StoreError, format::Slot};

impl Commit<'_> {
    /// Adds a segment after all others. Its documents inherit no labels from their namesakes.
    pub(in crate::store) fn append(&mut self, segment: &Segment) -> Result<(), StoreError> {
        self.labels.split_off(segment)?;
        self.push(segment)
    }

    /// Gives the documents that have been appended their labels.
    pub(in crate::store) fn adopt(&mut self, labels: Labels) {
        self.labels.absorb(labels);
    }

    fn push(&mut self, segment: &Segment) -> Result<(), StoreError> {
        self.slots.push(self.packs.append(self.folder, segment)?);
        Ok(())
    }

    /// Packs the segments that edits have made, joined to the usual size, in their places.
    pub(super) fn take_in(&mut self, layers: &[Layer]) -> Result<(), StoreError> {
        let (slots, bytes) = (mem::take(&mut self.slots), self.folder.sizes.segment);
        Layer::settle(layers, bytes, Packing::Compact, |layer| match layer {
            Layer::New(segment) => self.push(&segment),
            Layer::Kept(id) => {
                self.slots.push(slots.get(id.index()).ok_or(Fault::NoSuchSegment)?.clone());
                Ok(())
            }
        })
    }

    /// How many documents there are.
    pub(in crate::store) fn document_count(&self) -> Result<u64, StoreError> {
        self.slots.iter().map(|slot| Ok(slot.open(self.folder)?.document_count() as u64)).sum()
    }

    /// Removes each document for whose place and name `goes` says so, and gives their number. Only
    /// segments that they share with others are rewritten.
    pub(in crate::store) fn remove_documents(
        &mut self,
        mut goes: impl FnMut(u64, &str) -> bool,
    ) -> Result<u64, StoreError> {
        let (mut removal, mut places) = (Removal::default(), 0..);
        for slot in mem::take(&mut self.slots) {
            let segment = Arc::new(slot.open(self.folder)?);
            let names = segment.document_names()?;
            let begun = (0..names.len()).zip(&mut places);
            let verdicts = begun.map(|(at, place)| goes(place, names.text(at)));
            match removal.next_segment(segment.continues_document(), verdicts) {
                Remainder::All => self.slots.push(slot),
                Remainder::Nothing => {}
                Remainder::Some(stays) => {
                    self.append_rewritten(&[segment], |at| stays.get(at) != Some(&false))?
                }
            }
        }
        Ok(removal.removed())
    }

    /// Without this, a store that is loaded a document at a time would have a segment for each.
    pub(super) fn join_small_segments(&mut self) -> Result<(), StoreError> {
        let slots = mem::take(&mut self.slots);
        let mut rest = slots.as_slice();
        while !rest.is_empty() {
            let mut bytes = 0;
            let fits = |slot: &&Slot| {
                bytes += slot.size();
                bytes <= self.folder.sizes.joined_segment
            };
            let (group, later) = rest.split_at(rest.iter().take_while(fits).count().max(1));
            if let [alone] = group {
                self.slots.push(alone.clone());
            } else {
                let segments = group.iter().map(|slot| slot.open(self.folder).map(Arc::new));
                self.append_rewritten(&segments.collect::<Result<Vec<_>, _>>()?, |_| true)?;
            }
            rest = later;
        }
        Ok(())
    }

    fn append_rewritten(
        &mut self,
        segments: &[Arc<Segment>],
        keep: impl Fn(usize) -> bool,
    ) -> Result<(), StoreError> {
        rewrite(segments, keep, Packing::Compact)?.map_or(Ok(()), |segment| self.push(&segment))
    }
}
