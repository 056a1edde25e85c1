//! Reading the values of a segment's rows, compressed or not.

use alloc::{boxed::Box, vec::Vec};
use core::ops::Range;

use super::{Column, Part, Segment, symbols::Symbols};
use crate::index::{Fault, Texts};

/// Reads the values of one segment.
pub(in crate::index) struct Values<'a> {
    segment: &'a Segment,
    offsets: Column<'a>,
    symbols: Option<Box<Symbols<'a>>>,
    unpacked: Vec<u8>,
}

impl<'a> Values<'a> {
    #[inline]
    pub(in crate::index) fn new(segment: &'a Segment) -> Result<Self, Fault> {
        let table = segment.range(Part::Symbols);
        let symbols = match table.is_empty() {
            true => None,
            false => Some(Box::new(Symbols::new(segment.blob.array(table.start)?))),
        };
        Ok(Self { segment, offsets: segment.column(Part::Offsets), symbols, unpacked: Vec::new() })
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
        let origin = self.segment.range(Part::Values).start;
        let range = origin.wrapping_add(self.offset(rows.start)?)
            ..origin.wrapping_add(self.offset(rows.end)?);
        self.segment.blob.get(range)
    }

    /// The values of some rows, end to end, if they can be searched where they lie.
    pub(in crate::index) fn plain(
        &mut self,
        rows: Range<usize>,
    ) -> Result<Option<&'a [u8]>, Fault> {
        if self.symbols.is_some() { Ok(None) } else { self.stored(rows).map(Some) }
    }

    /// Those of some rows whose value may be `text`, which is not empty, going by its last code alone.
    pub(in crate::index) fn ending_like(
        &mut self,
        rows: Range<usize>,
        text: &[u8],
    ) -> Result<Vec<usize>, Fault> {
        let can_end = self.symbols.as_ref().map_or([true; 256], |symbols| symbols.last_codes(text));
        let (stored, first) = (self.stored(rows.clone())?, self.offset(rows.start)?);
        let (shift, mut row, mut found) =
            (self.segment.document_rows.start, rows.start, Vec::new());
        self.offsets.read(rows.start + 1 - shift..rows.end + 1 - shift, |ends| {
            for &end in ends {
                if stored
                    .get((end as usize).wrapping_sub(first + 1))
                    .is_some_and(|&code| can_end[usize::from(code)])
                {
                    found.push(row);
                }
                row += 1;
            }
        })?;
        Ok(found)
    }

    /// The first of some rows whose value ends after `offset`, or their end.
    pub(in crate::index) fn row_at(
        &mut self,
        rows: Range<usize>,
        offset: usize,
    ) -> Result<usize, Fault> {
        let shift = self.segment.document_rows.start;
        let ends = (rows.start + 1).wrapping_sub(shift)..(rows.end + 1).wrapping_sub(shift);
        Ok(self.offsets.seek(ends, offset as u64 + 1)?.wrapping_add(shift) - 1)
    }

    /// The value of one row.
    #[inline]
    pub(in crate::index) fn get(&mut self, row: usize) -> Result<&[u8], Fault> {
        let stored = self.stored(row..row + 1)?;
        let Some(symbols) = &mut self.symbols else { return Ok(stored) };
        self.unpacked.clear();
        symbols.unpack(stored, &mut self.unpacked);
        Ok(&self.unpacked)
    }

    /// Appends the values of some rows to `out`.
    pub(in crate::index) fn append(
        &mut self,
        rows: Range<usize>,
        out: &mut Texts,
    ) -> Result<(), Fault> {
        let stored = self.stored(rows.clone())?;
        let (first, origin) = (self.offset(rows.start)?, out.buffer.len());
        if self.symbols.is_none() {
            out.buffer.extend_from_slice(stored);
        }
        let (shift, mut start) = (self.segment.document_rows.start, 0);
        self.offsets.read(rows.start + 1 - shift..rows.end + 1 - shift, |ends| {
            let spans = ends.iter().map(|&end| {
                let end = (end as usize).wrapping_sub(first);
                core::mem::replace(&mut start, end)..end
            });
            match &mut self.symbols {
                None => out
                    .spans
                    .extend(spans.map(|span| {
                        origin.wrapping_add(span.start)..origin.wrapping_add(span.end)
                    })),
                Some(symbols) => out.spans.extend(spans.map(|span| {
                    let start = out.buffer.len();
                    symbols.unpack(stored.get(span).unwrap_or_default(), &mut out.buffer);
                    start..out.buffer.len()
                })),
            }
        })
    }
}
