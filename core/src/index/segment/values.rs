//! Reading the values of a segment's rows, compressed or not.

use alloc::{boxed::Box, vec::Vec};
use core::ops::Range;

use fearless_simd::{dispatch, prelude::*, u32x16};

use super::{PackedColumn, Section, Segment, symbols::Symbols};
use crate::{
    index::{
        Fault, Texts,
        mask::{self, ROWS},
    },
    vector,
};

/// Reads the values of one segment.
pub(in crate::index) struct Values<'a> {
    segment: &'a Segment,
    offsets: PackedColumn<'a>,
    symbols: Option<Box<Symbols<'a>>>,
    unpacked: Vec<u8>,
}

impl<'a> Values<'a> {
    #[inline]
    pub(in crate::index) fn new(segment: &'a Segment) -> Result<Self, Fault> {
        let table = segment.range(Section::Symbols);
        let symbols = match table.is_empty() {
            true => None,
            false => Some(Box::new(Symbols::new(segment.blob.array(table.start)?))),
        };
        Ok(Self {
            segment,
            offsets: segment.column(Section::Offsets),
            symbols,
            unpacked: Vec::new(),
        })
    }

    /// Which bytes a text can end with when it is stored.
    pub(in crate::index) fn last_codes(&self, text: &[u8]) -> [bool; 256] {
        self.symbols.as_ref().map_or([true; 256], |symbols| symbols.last_codes(text))
    }

    pub(in crate::index) fn is_compressed(&self) -> bool {
        self.symbols.is_some()
    }

    /// Where a row's value starts among the stored values.
    #[inline]
    pub(in crate::index) fn offset(&mut self, row: usize) -> Result<usize, Fault> {
        Ok(self.offsets.get(row.wrapping_sub(self.segment.document_rows.start))? as usize)
    }

    #[inline]
    fn stored(&mut self, rows: Range<usize>) -> Result<&'a [u8], Fault> {
        let origin = self.segment.range(Section::Values).start;
        let range = origin.wrapping_add(self.offset(rows.start)?)
            ..origin.wrapping_add(self.offset(rows.end)?);
        self.segment.blob.get(range)
    }

    /// The value of one row.
    #[inline]
    pub(in crate::index) fn get(&mut self, row: usize) -> Result<&[u8], Fault> {
        let stored = self.stored(row..row + 1)?;
        Ok(self.plain(stored))
    }

    /// A value, given its stored bytes.
    #[inline]
    pub(in crate::index) fn plain<'v>(&'v mut self, stored: &'v [u8]) -> &'v [u8] {
        let Some(symbols) = &mut self.symbols else { return stored };
        self.unpacked.clear();
        symbols.unpack(stored, &mut self.unpacked);
        &self.unpacked
    }

    /// Hands over the stored values of some ascending ranges of rows, a block at a time.
    #[inline]
    pub(in crate::index) fn each_block(
        &mut self,
        ranges: impl Iterator<Item = Range<usize>>,
        mut take: impl FnMut(&mut Self, &StoredValues<'_>),
    ) -> Result<(), Fault> {
        let (segment, mut offsets) = (self.segment, [0; ROWS + 1]);
        let (shift, heap) = (segment.document_rows.start, segment.range(Section::Values).start);
        let mut is_sound = true;
        let shifted = ranges.map(|rows| {
            is_sound &= rows.start >= shift;
            rows.start.saturating_sub(shift)..rows.end.saturating_sub(shift)
        });
        mask::each_block(shifted, |first, rows| {
            let within = offsets.first_chunk_mut().expect("it has a block's rows and one more");
            self.offsets.unpack(first, rows | rows << 1, within)?;
            let hull = mask::hull(rows);
            if hull.end == ROWS {
                offsets[ROWS] = self.offsets.get(first + ROWS)?;
            }
            let [origin, end] = [offsets[hull.start], offsets[hull.end]];
            let [from, to] = [origin, end].map(|offset| heap.wrapping_add(offset as usize));
            let bytes = segment.blob.get(from..to)?;
            take(
                self,
                &StoredValues { first_row: first + shift, rows, bytes, offsets: &offsets, origin },
            );
            Ok::<(), Fault>(())
        })?;
        if is_sound { Ok(()) } else { Err(segment.blob.damage("an element is asked for a value")) }
    }

    /// Appends the values of some rows to `out`.
    pub(in crate::index) fn append(
        &mut self,
        rows: Range<usize>,
        out: &mut Texts,
    ) -> Result<(), Fault> {
        self.append_all(core::iter::once(rows), out)
    }

    /// The same for some ascending ranges of rows.
    pub(in crate::index) fn append_all(
        &mut self,
        ranges: impl Iterator<Item = Range<usize>>,
        out: &mut Texts,
    ) -> Result<(), Fault> {
        self.each_block(ranges, |values, block| match &mut values.symbols {
            Some(symbols) => out.spans.extend(mask::rows(block.rows).map(|row| {
                let start = out.buffer.len();
                symbols.unpack(block.get(row..row + 1), &mut out.buffer);
                start..out.buffer.len()
            })),
            None => mask::stretches(block.rows).for_each(|rows| {
                let shift = out.buffer.len().wrapping_sub(block.offset(rows.start));
                out.buffer.extend_from_slice(block.get(rows.clone()));
                let place = |row| shift.wrapping_add(block.offset(row));
                out.spans.extend(rows.map(|row| place(row)..place(row + 1)));
            }),
        })
    }
}

/// The values of some of 64 rows, as they are stored.
pub(in crate::index) struct StoredValues<'b> {
    /// The segment's row that is row 0 here.
    pub first_row: usize,
    pub rows: u64,
    /// From the value of the first of those rows to that of the last.
    pub bytes: &'b [u8],
    offsets: &'b [u32; ROWS + 1],
    origin: u32,
}

impl StoredValues<'_> {
    /// Where a value starts in the bytes, and so where the one before ends.
    #[inline]
    pub(in crate::index) fn offset(&self, row: usize) -> usize {
        self.offsets[row].wrapping_sub(self.origin) as usize
    }

    /// Those of its rows whose values take so many bytes.
    #[inline]
    pub(in crate::index) fn of_length(&self, length: usize) -> u64 {
        let Ok(length) = u32::try_from(length) else { return 0 };
        let fitting = dispatch!(vector::level(), simd => {
            let mut fitting = 0;
            for first in (0..ROWS).step_by(16) {
                let starts = u32x16::from_slice(simd, &self.offsets[first..][..16]);
                let ends = u32x16::from_slice(simd, &self.offsets[first + 1..][..16]);
                fitting |= (ends - starts).simd_eq(length).to_bitmask() << first;
            }
            fitting
        });
        fitting & self.rows
    }

    /// The values of some consecutive rows, end to end.
    #[inline]
    pub(in crate::index) fn get(&self, rows: Range<usize>) -> &[u8] {
        self.bytes.get(self.offset(rows.start)..self.offset(rows.end)).unwrap_or_default()
    }
}
