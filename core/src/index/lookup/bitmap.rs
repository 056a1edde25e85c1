//! Joins by testing every row against a bitmap, which beats leaping where both sides are dense.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use crate::index::mask::ROWS;

/// A leap takes about as long as testing so many rows.
const ROWS_PER_LEAP: u64 = 16;

/// Some ranges as a bit for each value.
pub(super) struct RangeBitmap(Vec<u64>);

impl RangeBitmap {
    /// Of the parts of the ranges that lie within `values`, which so many rows have.
    pub(super) fn if_faster(
        ranges: impl ExactSizeIterator<Item = Range<u64>>,
        values: &Range<u64>,
        rows: usize,
    ) -> Option<Self> {
        let words = values.end.checked_sub(values.start)?.div_ceil(ROWS as u64);
        let (count, rows) = (ranges.len() as u64, rows as u64);
        if words == 0 || 2 * count + rows + words > ROWS_PER_LEAP * count.min(rows) {
            return None;
        }
        // A bit flips at each border, and then each bit takes the parity of the flips so far.
        let mut bits = vec![0u64; words as usize + 1];
        for border in ranges.flat_map(|range| [range.start, range.end]) {
            let place = (border.clamp(values.start, values.end) - values.start) as usize;
            bits[place / ROWS] ^= 1 << (place % ROWS);
        }
        let mut carry = 0;
        for word in &mut bits {
            *word = (0..6).fold(*word, |word, power| word ^ word << (1 << power)) ^ carry;
            carry = (*word >> 63).wrapping_neg();
        }
        Some(Self(bits))
    }

    /// The mask of the entries that lie in a range, given the entry of the first value.
    #[inline]
    pub(super) fn next_segment(&self, entries: &[u32], least: u32) -> u64 {
        entries.iter().rev().fold(0, |kept, entry| {
            let place = entry.wrapping_sub(least) as usize;
            kept << 1 | self.0.get(place / ROWS).map_or(0, |word| word >> (place % ROWS) & 1)
        })
    }
}
