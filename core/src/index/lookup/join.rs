//! Joins an ascending column with sorted ranges. Each side leaps over what the other rules out, so
//! the cost follows the smaller one.

use core::ops::Range;

use super::bitmap::RangeBitmap;
use crate::index::{
    ClassId, Fault, Index, Instance, Node, NodeSet, OrderKey, Run,
    directory::{Chunk, Chunks},
    gallop,
    search::try_gallop,
    segment::Section,
};

/// How the entries of one chunk's column map to the values that the ranges speak of.
struct JoinDomain {
    /// What is added to an entry.
    origin: u64,
    /// The values lie within these.
    bounds: Range<u64>,
}

/// With fewer rows or ranges than this, leaping always wins.
const LEAST_TESTED: usize = 8;

impl Index {
    pub(crate) fn children(
        &self,
        parents: &NodeSet,
        classes: &[ClassId],
    ) -> Result<NodeSet, Fault> {
        let mut found = NodeSet::default();
        for &class in classes {
            let chunks = self.directory.chunks(class)?;
            let Some(parent) = self.directory.classes().parent(class) else { continue };
            let runs = parents.runs_of(parent);
            // Entry 0 is the last parent of earlier segments, so instances count from 1 here.
            let range = |run: &Run| run.start.instance() + 1..run.end.instance() + 1;
            let domain = |chunk: Chunk, next: Option<Chunk>| JoinDomain {
                origin: chunk.parents_before,
                bounds: chunk.parents_before
                    ..next.map_or(Node::INSTANCE_LIMIT, |next| next.parents_before) + 1,
            };
            self.leapfrog(class, chunks, Section::Parents, domain, runs, range, &mut found)?;
        }
        Ok(found)
    }

    /// The nodes of some sorted classes whose keys lie in sorted, disjoint ranges.
    pub(crate) fn within(
        &self,
        ranges: &[Range<OrderKey>],
        classes: &[ClassId],
    ) -> Result<NodeSet, Fault> {
        let mut found = NodeSet::default();
        let domain = |chunk: Chunk, _| {
            let keys = self.directory.keys_of(chunk.segment);
            JoinDomain { origin: keys.start.0, bounds: keys.start.0..keys.end.0 }
        };
        for &class in classes {
            let range = |keys: &Range<OrderKey>| keys.start.0..keys.end.0;
            self.leapfrog(
                class,
                self.directory.chunks(class)?,
                Section::Ranks,
                domain,
                ranges,
                range,
                &mut found,
            )?;
        }
        Ok(found)
    }

    /// Adds the nodes of `class` whose value in `part` lies in the range of one of the `items`.
    #[inline]
    #[expect(clippy::too_many_arguments, reason = "the two callers differ in each of them")]
    fn leapfrog<T>(
        &self,
        class: ClassId,
        chunks: Chunks<'_>,
        part: Section,
        domain: impl Fn(Chunk, Option<Chunk>) -> JoinDomain,
        items: &[T],
        range: impl Fn(&T) -> Range<u64>,
        found: &mut NodeSet,
    ) -> Result<(), Fault> {
        let records = chunks.records;
        let domain_at = |place: usize| {
            domain(Chunk::decode(&records[place]), records.get(place + 1).map(Chunk::decode))
        };
        let (mut place, mut first_item, mut passed) = (0, 0, 0);
        while let Some(wanted) = items.get(first_item).map(&range) {
            place = try_gallop::<Fault>(place..records.len(), |place| {
                Ok(domain_at(place).bounds.end <= wanted.start)
            })?;
            let Some((chunk, end)) = chunks.get(place) else { break };
            let JoinDomain { origin, bounds } = domain_at(place);
            if wanted.end <= bounds.start {
                first_item = gallop(items, first_item, |item| range(item).end <= bounds.start);
                continue;
            }
            if chunk.first_instance < passed || end > self.directory.classes().count(class) {
                return Err(self.directory.damage("a class's chunks are out of order"));
            }
            (place, passed) = (place + 1, end);
            if wanted.start <= bounds.start && bounds.end <= wanted.end {
                found.push(Run::new(class, chunk.first_instance..end));
                continue;
            }

            let segment = self.segment(chunk.segment)?;
            let mut column = segment.column(part);
            let instance = |row: usize| chunk.first_instance + (row - chunk.first_row) as Instance;
            let (mut row, last) =
                (chunk.first_row, chunk.first_row + (end - chunk.first_instance) as usize);
            if (last - row).min(items.len() - first_item) >= LEAST_TESTED {
                let values = origin + u64::from(column.get(row)?)
                    ..origin + u64::from(column.get(last - 1)?) + 1;
                first_item = gallop(items, first_item, |item| range(item).end <= values.start);
                let end_item = gallop(items, first_item, |item| range(item).start < values.end);
                let (rows, ranges) = (last - row, items[first_item..end_item].iter().map(&range));
                if let Some(bitmap) = RangeBitmap::if_faster(ranges, &values, rows) {
                    let least = (values.start - origin) as u32;
                    column.read(row..last, |entries| {
                        found.push_mask(
                            Node::new(class, instance(row)),
                            bitmap.next_segment(entries, least),
                        );
                        row += entries.len();
                    })?;
                    first_item = end_item - 1;
                    continue;
                }
            }
            while row < last {
                let value = origin + u64::from(column.get(row)?);
                first_item = gallop(items, first_item, |item| range(item).end <= value);
                let Some(wanted) = items.get(first_item).map(&range) else { break };
                if value < wanted.start {
                    row = column.seek(row + 1..last, wanted.start - origin)?;
                } else {
                    let stop = column.seek(row + 1..last, wanted.end - origin)?;
                    found.push(Run::new(class, instance(row)..instance(stop)));
                    row = stop;
                }
            }
        }
        Ok(())
    }
}
