//! Grows the array of a document as it was loaded: node by node, in document order.

use alloc::{string::String, vec::Vec};
use core::mem;

use super::{Array, Labels};
use crate::index::{Fault, Index, Segment, SegmentId};

/// Gives subscripts to the nodes of a document, or of a subtree, from their depths.
#[derive(Default)]
pub(crate) struct Subscripts {
    /// For each depth, the subscript of its last node, and the greatest that it has had.
    depths: Vec<(u64, u64)>,
}

impl Subscripts {
    /// Takes the next node, which lies `depth` below the top. Gives its subscript if no node of that
    /// depth has had one as great.
    #[inline]
    pub(crate) fn next(&mut self, depth: usize) -> Option<u64> {
        if self.depths.len() < depth + 2 {
            self.depths.resize(depth + 2, (0, 0));
        }
        self.depths[depth + 1].0 = 0;
        let (last, greatest) = &mut self.depths[depth];
        *last += 1;
        (last > greatest).then(|| {
            *greatest = *last;
            *last
        })
    }
}

/// Grows an array for each of the documents whose nodes it is given.
#[derive(Default)]
pub(super) struct ArrayBuilder {
    subscripts: Subscripts,
    array: Array,
}

impl ArrayBuilder {
    /// Takes the next node. If that is a document, gives the array of the one before.
    #[inline]
    pub(super) fn next(&mut self, depth: u32) -> Option<Array> {
        let Some(dimension) = (depth as usize).checked_sub(1) else { return Some(self.finish()) };
        if let Some(subscript) = self.subscripts.next(dimension) {
            self.array.cover(dimension.min(self.array.dimensions()), subscript);
        }
        None
    }

    pub(super) fn finish(&mut self) -> Array {
        self.subscripts.depths.clear();
        mem::take(&mut self.array)
    }
}

/// Records the arrays of the documents that span several segments while they are loaded, so that
/// neither a label nor a first edit has to go through all of such a document.
#[derive(Default)]
pub struct Recorder {
    grower: ArrayBuilder,
    /// The last document so far, and whether it has been continued.
    current: (String, bool),
    labels: Labels,
}

impl Recorder {
    /// The labels of an index, with the arrays of its large documents.
    pub fn complete(index: &Index) -> Result<Labels, Fault> {
        let mut recorder = Self::default();
        for id in (0..index.directory().segment_count() as u32).map(SegmentId) {
            recorder.add(&*index.segment(id)?)?;
        }
        let mut recorded = recorder.finish();
        recorded.absorb(Labels::of(index.directory())?.clone());
        Ok(recorded)
    }

    /// Takes the next segment.
    pub fn add(&mut self, segment: &Segment) -> Result<(), Fault> {
        self.current.1 |= segment.continues_document();
        let (names, mut begun) = (segment.document_names()?, 0);
        segment.depths(|depth| {
            // Of the documents that begin here, only the last can be continued.
            if depth == 0 && begun < names.len() {
                self.end_document();
                self.current = (names.text(begun).into(), false);
                begun += 1;
            } else if begun == 0 || begun == names.len() {
                self.grower.next(depth);
            }
        })
    }

    fn end_document(&mut self) {
        let (array, (name, is_continued)) = (self.grower.finish(), mem::take(&mut self.current));
        self.labels.forget(&name);
        if is_continued {
            self.labels.documents.entry(name).or_default().array = array;
        }
    }

    /// Gives the documents that have come so far the labels that they had elsewhere.
    pub fn adopt(&mut self, labels: Labels) {
        self.end_document();
        self.labels.absorb(labels);
    }

    /// What has been recorded.
    pub fn finish(mut self) -> Labels {
        self.end_document();
        self.labels
    }
}
