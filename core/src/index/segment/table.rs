//! A segment's columns before they are packed, and the packing.

use alloc::vec::Vec;
use core::ops::Range;

use super::{
    HEADER, PARTS, Packing, Segment, SegmentSummary,
    column::{self, Trend},
};
use crate::index::{Blob, Fault};

/// A column's blocks are found by 26-bit offsets, and the directory has 28 bits for a row.
const MAX_ROWS: usize = 1 << 26;
const TOO_LARGE: Fault = Fault::limit("one segment holds at most 4 GiB, or 67 million nodes");

/// The columns that the module above describes, as plain lists.
#[derive(Default)]
pub(in crate::index) struct SegmentTable {
    pub summary: SegmentSummary,
    pub document_rows: Range<u32>,
    pub parents: Vec<u32>,
    pub ranks: Vec<u32>,
    pub sizes: Vec<u32>,
    pub offsets: Vec<u32>,
    pub marks: Vec<u32>,
    pub sequence: Vec<u32>,
    pub closes: Vec<u32>,
    /// Room for the header, then the values. It grows into the segment without being copied.
    bytes: Vec<u8>,
}

impl SegmentTable {
    /// A table for `rows` rows whose values take `value_bytes` bytes.
    pub(in crate::index) fn new(rows: usize, value_bytes: usize) -> Result<Self, Fault> {
        if rows > MAX_ROWS || u32::try_from(value_bytes).is_err() {
            return Err(TOO_LARGE);
        }
        const USUAL_BYTES_PER_ROW: usize = 5;
        let mut bytes =
            Vec::with_capacity(HEADER + value_bytes + rows * USUAL_BYTES_PER_ROW + 4096);
        bytes.resize(HEADER + value_bytes, 0);
        Ok(Self { bytes, ..Self::default() })
    }

    /// A table for `rows` rows, with the values and their offsets filled in.
    pub(in crate::index) fn with_values<'v>(
        rows: usize,
        values: impl Iterator<Item = &'v [u8]> + Clone,
    ) -> Result<Self, Fault> {
        let mut table = Self::new(rows, values.clone().map(<[u8]>::len).sum())?;
        table.bytes.truncate(HEADER);
        table.offsets.push(0);
        for value in values {
            table.bytes.extend_from_slice(value);
            table.offsets.push((table.bytes.len() - HEADER) as u32);
        }
        Ok(table)
    }

    /// The values, to be filled in.
    pub(in crate::index) fn values(&mut self) -> &mut [u8] {
        &mut self.bytes[HEADER..]
    }

    pub(in crate::index) fn pack(mut self, packing: Packing) -> Result<Segment, Fault> {
        let mut out = core::mem::take(&mut self.bytes);
        let mut ends = Vec::with_capacity(PARTS);
        match packing {
            Packing::Fast => ends.extend([out.len(); 3]),
            #[cfg(feature = "std")]
            Packing::Filtered => {
                let filter = super::filter::build(self.each_value(&out[HEADER..]), false);
                ends.extend([out.len(), out.len(), out.len() + filter.len()]);
                out.extend(filter);
            }
            #[cfg(feature = "std")]
            Packing::Compact => out = self.compact(out, &mut ends),
        }
        out = postcard::to_extend(&self.summary, out).expect("a list takes any summary");
        ends.push(out.len());
        for (values, trend) in [
            (&self.parents, Trend::Ascending),
            (&self.ranks, Trend::Ascending),
            (&self.sizes, Trend::Level),
            (&self.offsets, Trend::Ascending),
            (&self.marks, Trend::Level),
            (&self.sequence, Trend::Level),
            (&self.closes, Trend::Level),
        ] {
            column::pack(values, trend, &mut out);
            ends.push(out.len());
        }
        out.extend([0; column::VIEW]);
        if u32::try_from(out.len()).is_err() {
            return Err(TOO_LARGE);
        }
        let rows = [self.ranks.len() as u32, self.document_rows.start, self.document_rows.end];
        let fields = rows.into_iter().chain(ends.into_iter().map(|end| end as u32));
        out.as_chunks_mut()
            .0
            .iter_mut()
            .zip(fields)
            .for_each(|(bytes, field)| *bytes = field.to_le_bytes());
        out.shrink_to_fit();
        Segment::open(Blob::fresh(out))
    }

    #[cfg(feature = "std")]
    fn each_value<'h>(&self, heap: &'h [u8]) -> impl Iterator<Item = &'h [u8]> {
        self.offsets.windows(2).map(|pair| &heap[pair[0] as usize..pair[1] as usize])
    }

    /// Rewrites the first three parts: compressed values, their symbols, and the filter.
    #[cfg(feature = "std")]
    fn compact(&mut self, plain: Vec<u8>, ends: &mut Vec<usize>) -> Vec<u8> {
        let heap = &plain[HEADER..];
        let values: Vec<&[u8]> = self.each_value(heap).collect();
        let filter = super::filter::build(values.iter().copied(), true);
        let (mut out, symbols) = match super::symbols::compress(heap, &values) {
            Some(compressed) => {
                self.offsets = compressed.offsets;
                ([&[0; HEADER], compressed.codes.as_slice()].concat(), compressed.symbols)
            }
            None => (plain, Vec::new()),
        };
        ends.push(out.len());
        for part in [symbols, filter] {
            out.extend(part);
            ends.push(out.len());
        }
        out
    }
}
