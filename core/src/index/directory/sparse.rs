//! What a directory does for an index that is spread: it makes the smaller directories of a PE, and
//! tells the HOST in which chunks an answer can lie.

use alloc::vec::Vec;
use core::ops::Range;

use super::{Chunk, Chunks, Class, Directory, Tables};
use crate::index::{Blob, ClassId, Fault, Instance, Node, OrderKey, Run, SegmentId, gallop};

impl Chunks<'_> {
    /// The chunk in a segment, and the instance after its last.
    pub(in crate::index) fn in_segment(&self, segment: SegmentId) -> Option<(Chunk, Instance)> {
        self.get(
            self.records
                .binary_search_by_key(&segment, |record| Chunk::decode(record).segment)
                .ok()?,
        )
    }
}

impl Directory {
    /// The same directory with only some sorted classes, among which is the parent of each. They are
    /// numbered anew.
    pub(in crate::index) fn restricted(&self, kept: &[ClassId]) -> Result<Self, Fault> {
        let (mut classes, mut chunk_counts, mut records) = (Vec::new(), Vec::new(), Vec::new());
        for &id in kept {
            let (class, chunks) = (self.classes.classes[id.index()], self.chunks(id)?.records);
            let parent = ClassId(kept.partition_point(|&other| other < class.parent) as u32);
            classes.push(Class { parent, ..class });
            chunk_counts.push(chunks.len() as u32);
            records.extend_from_slice(chunks.as_flattened());
        }
        let tables =
            Tables { classes: classes.into(), chunk_counts: chunk_counts.into(), ..self.tables() };
        Self::new(tables, Blob::fresh(records), 0)
    }

    /// The same classes and keys over other chunks, given class by class with their lengths.
    pub(in crate::index) fn with_chunks(
        &self,
        chunks: &[(ClassId, Chunk, u64)],
    ) -> Result<Self, Fault> {
        let mut tables = self.tables();
        let (classes, chunk_counts) = (tables.classes.to_mut(), tables.chunk_counts.to_mut());
        classes.iter_mut().for_each(|class| class.count = 0);
        chunk_counts.fill(0);
        let mut records = Vec::new();
        for &(class, chunk, rows) in chunks {
            let count = &mut classes[class.index()].count;
            records.extend(Chunk { first_instance: *count, ..chunk }.encode());
            *count += rows;
            chunk_counts[class.index()] += 1;
        }
        Self::new(tables, Blob::fresh(records), 0)
    }

    /// Appends the chunks of a class that may hold children of some parents.
    pub(in crate::index) fn chunks_below(
        &self,
        class: ClassId,
        parents: &[Run],
        found: &mut Vec<Run>,
    ) -> Result<(), Fault> {
        // The last parent of earlier segments may still be open, so instances count from 1 here.
        let bounds = |chunk: Chunk, next: Option<Chunk>| {
            chunk.parents_before..next.map_or(Node::INSTANCE_LIMIT, |next| next.parents_before) + 1
        };
        let range = |run: &Run| run.start.instance() + 1..run.end.instance() + 1;
        self.chunks_overlapping(class, bounds, parents, range, found)
    }

    /// Appends the chunks of a class that may hold keys of some sorted ranges.
    pub(in crate::index) fn chunks_within(
        &self,
        class: ClassId,
        ranges: &[Range<OrderKey>],
        found: &mut Vec<Run>,
    ) -> Result<(), Fault> {
        let range = |keys: &Range<OrderKey>| keys.start.0..keys.end.0;
        self.chunks_overlapping(
            class,
            |chunk, _| range(&self.keys_of(chunk.segment)),
            ranges,
            range,
            found,
        )
    }

    fn chunks_overlapping<T>(
        &self,
        class: ClassId,
        bounds: impl Fn(Chunk, Option<Chunk>) -> Range<u64>,
        items: &[T],
        range: impl Fn(&T) -> Range<u64>,
        found: &mut Vec<Run>,
    ) -> Result<(), Fault> {
        let (chunks, mut at) = (self.chunks(class)?, 0);
        for (place, (chunk, end)) in (0..).map_while(|place| chunks.get(place)).enumerate() {
            let bounds = bounds(chunk, chunks.get(place + 1).map(|(next, _)| next));
            at = gallop(items, at, |item| range(item).end <= bounds.start);
            match items.get(at) {
                Some(item) if range(item).start < bounds.end => {
                    found.push(Run::new(class, chunk.first_instance..end))
                }
                Some(_) => {}
                None => break,
            }
        }
        Ok(())
    }
}
