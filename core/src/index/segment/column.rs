//! Bit-packed columns of 32-bit integers, with access to any row in constant time.
//!
//! Rows come in blocks of 64. Row `i` of a block is `base + (slope * i) / 16 + residual[i]`, in
//! wrapping arithmetic, so a column that ascends evenly costs no bits beyond its headers.
//!
//! | Part | Bytes |
//! |---|---|
//! | for each block: `base`, `slope`, then `start << 6 \| width` | 3 × 4 |
//! | for each block: 64 residuals of `width` bits, at 8 × `start` from the column's first byte | 8 × `width` |

use alloc::vec::Vec;
use core::ops::Range;

use fearless_simd::{Simd, dispatch, prelude::*, u8x16, u8x32, u32x8};

use crate::{
    index::{
        Blob, Fault,
        mask::{self, ROWS},
        search::try_gallop,
    },
    vector,
};

/// So few rows of a block are read faster one by one than by unpacking it.
const FEW: u32 = 4;
/// A residual of up to this width lies within four bytes, wherever it starts.
const WIDEST_IN_LANE: usize = 25;
const HEADER: usize = 12;
/// A reader views this many bytes from a block's start, which spares it every bounds check. So as
/// many must follow the last column of a blob.
pub(in crate::index) const VIEW: usize = 32 * 8 + 8;

#[inline]
fn predict(slope: u32, row: usize) -> u32 {
    slope.wrapping_mul(row as u32) >> 4
}

/// Whether a column mostly ascends, so that a slope helps.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::index) enum Trend {
    Ascending,
    Level,
}

/// Appends a packed column to `out`.
pub(in crate::index) fn pack(values: &[u32], trend: Trend, out: &mut Vec<u8>) {
    let origin = out.len();
    out.resize(origin + (values.len().div_ceil(ROWS) * HEADER).next_multiple_of(8), 0);
    for (place, block) in values.chunks(ROWS).enumerate() {
        let (first, last) = (block[0], block[block.len() - 1]);
        let slope = match trend {
            Trend::Ascending if last > first => {
                (u64::from(last - first) * 16 / (block.len() as u64 - 1)) as u32
            }
            _ => 0,
        };
        let mut errors = [0i32; ROWS];
        for (row, (error, value)) in errors.iter_mut().zip(block).enumerate() {
            *error = value.wrapping_sub(first).wrapping_sub(predict(slope, row)) as i32;
        }
        let (least, most) =
            errors.iter().fold((0, 0), |(least, most), &error| (error.min(least), error.max(most)));
        let width = u32::BITS - (most.wrapping_sub(least) as u32).leading_zeros();

        let start = ((out.len() - origin) / 8) as u32;
        let header =
            [first.wrapping_add(least as u32), slope, start << 6 | width].map(u32::to_le_bytes);
        out[origin + place * HEADER..][..HEADER].copy_from_slice(header.as_flattened());
        if width > 0 {
            pack_residuals(
                errors.map(|error| error.wrapping_sub(least) as u32),
                width as usize,
                out,
            );
        }
    }
}

fn pack_residuals(residuals: [u32; ROWS], width: usize, out: &mut Vec<u8>) {
    let mut bytes = [0; VIEW];
    let (mut pending, mut pending_bits, mut at) = (0u64, 0, 0);
    for residual in residuals {
        pending |= u64::from(residual) << pending_bits;
        bytes[at & 255..][..8].copy_from_slice(&pending.to_le_bytes());
        let bits = pending_bits + width;
        pending >>= bits & !7;
        at += bits / 8;
        pending_bits = bits % 8;
    }
    out.extend_from_slice(&bytes[..8 * width]);
}

#[derive(Clone, Copy)]
struct Block<'a> {
    base: u32,
    slope: u32,
    width: usize,
    mask: u32,
    residuals: &'a [u8; VIEW],
}

impl Block<'_> {
    #[inline]
    fn get(&self, row: usize) -> u32 {
        let bit = row * self.width;
        let word = self.residuals[(bit / 8) & 255..]
            .first_chunk()
            .map_or(0, |word| u64::from_le_bytes(*word));
        let residual = (word >> (bit % 8)) as u32 & self.mask;
        self.base.wrapping_add(predict(self.slope, row)).wrapping_add(residual)
    }

    /// Fills in at least the rows of a mask.
    #[inline]
    fn unpack(&self, rows: u64, values: &mut [u32; ROWS]) {
        let level = vector::level();
        if rows.count_ones() <= FEW || self.width > WIDEST_IN_LANE || level.is_fallback() {
            mask::rows(rows).for_each(|row| values[row] = self.get(row));
        } else {
            dispatch!(level, simd => self.unpack_all(simd, values));
        }
    }

    /// Eight residuals take `width` bytes. Each lane is given the four bytes that hold its own, from
    /// one vector for the first four lanes and another for the rest.
    #[inline(always)]
    fn unpack_all<S: Simd>(&self, simd: S, values: &mut [u32; ROWS]) {
        let (width, upper_byte) = (self.width, self.width / 2);
        let lanes = u32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]);
        let is_upper = u32x8::load_array(simd, [0, 0, 0, 0, 1, 1, 1, 1]);
        let bits = lanes * width as u32 - is_upper * (8 * upper_byte as u32);
        let (sources, shifts) = (((bits >> 3) * 0x0101_0101 + 0x0302_0100).to_bytes(), bits & 7);
        let mut line = lanes * self.slope;
        for (group, values) in values.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let [lower, upper] = [group * width, group * width + upper_byte];
            let bytes: u8x32<S> = u8x16::from_slice(simd, &self.residuals[lower..][..16])
                .combine(u8x16::from_slice(simd, &self.residuals[upper..][..16]));
            let words = u32x8::from_bytes(bytes.swizzle_dyn_within_blocks(sources));
            (((words >> shifts) & self.mask) + (line >> 4) + self.base).store_slice(values);
            line += self.slope.wrapping_mul(8);
        }
    }
}

/// Reads a packed column, and remembers the block that it read last.
pub(in crate::index) struct PackedColumn<'a> {
    blob: &'a Blob,
    origin: usize,
    place: usize,
    block: Block<'a>,
}

impl<'a> PackedColumn<'a> {
    #[inline]
    pub(in crate::index) fn new(blob: &'a Blob, origin: usize) -> Self {
        let block = Block { base: 0, slope: 0, width: 0, mask: 0, residuals: &[0; VIEW] };
        Self { blob, origin, place: usize::MAX, block }
    }

    #[inline]
    fn load(&mut self, place: usize) -> Result<(), Fault> {
        let header = self
            .blob
            .array::<HEADER>(self.origin.wrapping_add(place.wrapping_mul(HEADER)))?
            .as_chunks()
            .0;
        let [base, slope, layout] = [header[0], header[1], header[2]].map(u32::from_le_bytes);
        let width = (layout & 63) as usize;
        let residuals = self.blob.array(self.origin.wrapping_add((layout >> 6) as usize * 8))?;
        self.block = Block { base, slope, width, mask: ((1u64 << width) - 1) as u32, residuals };
        self.place = place;
        Ok(())
    }

    /// The value of one row.
    #[inline]
    pub(in crate::index) fn get(&mut self, row: usize) -> Result<u32, Fault> {
        if row / ROWS != self.place {
            self.load(row / ROWS)?;
        }
        Ok(self.block.get(row % ROWS))
    }

    /// Fills in at least the values of some rows of the block that starts at `first`.
    #[inline]
    pub(in crate::index) fn unpack(
        &mut self,
        first: usize,
        rows: u64,
        values: &mut [u32; ROWS],
    ) -> Result<(), Fault> {
        if first / ROWS != self.place {
            self.load(first / ROWS)?;
        }
        self.block.unpack(rows, values);
        Ok(())
    }

    /// Hands over the values of some rows, a block at a time.
    #[inline]
    pub(in crate::index) fn read(
        &mut self,
        rows: Range<usize>,
        take: impl FnMut(&[u32]),
    ) -> Result<(), Fault> {
        self.read_all(core::iter::once(rows), take)
    }

    /// The same for some ascending ranges of rows.
    #[inline]
    pub(in crate::index) fn read_all(
        &mut self,
        ranges: impl Iterator<Item = Range<usize>>,
        mut take: impl FnMut(&[u32]),
    ) -> Result<(), Fault> {
        let mut values = [0; ROWS];
        mask::each_block(ranges, |first, rows| {
            self.unpack(first, rows, &mut values)?;
            let mut picked = mask::hull(rows);
            if rows != mask::of(picked.clone()) {
                picked = 0..0;
                for row in mask::rows(rows) {
                    values[picked.end % ROWS] = values[row];
                    picked.end += 1;
                }
            }
            take(&values[picked]);
            Ok(())
        })
    }

    /// The first of some ascending rows whose value is at least `target`, or their end.
    #[inline]
    pub(in crate::index) fn seek(
        &mut self,
        rows: Range<usize>,
        target: u64,
    ) -> Result<usize, Fault> {
        try_gallop(rows, |row| Ok(u64::from(self.get(row)?) < target))
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use super::*;

    fn packed(values: &[u32], trend: Trend) -> Blob {
        let mut bytes = Vec::new();
        pack(values, trend, &mut bytes);
        bytes.extend([0; VIEW]);
        Blob::fresh(bytes)
    }

    #[test]
    fn every_width_and_trend_comes_back() {
        for width in 0..=32 {
            let noise =
                |row: u64| (row.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32 >> (32 - width)) as u32;
            let values: Vec<u32> =
                (0..193).map(|row| noise(row).wrapping_add(row as u32 * 1000)).collect();
            for trend in [Trend::Ascending, Trend::Level] {
                let blob = packed(&values, trend);
                let (mut column, mut read) = (PackedColumn::new(&blob, 0), vec![]);
                column.read(3..193, |block| read.extend_from_slice(block)).unwrap();
                assert_eq!(read, values[3..]);
                assert_eq!(column.get(70), Ok(values[70]));
            }
        }
    }

    #[test]
    fn an_even_ascent_costs_only_headers() {
        let values: Vec<u32> = (0..640).map(|row| 5 + row * 3).collect();
        assert_eq!(packed(&values, Trend::Ascending).size(), 10 * HEADER + VIEW);
    }
}
