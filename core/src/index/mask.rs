//! Sets of up to 64 consecutive rows, as the bits of a word. Which rows a query picks is close to
//! random, so a loop that branches on each one spends its time on wrong guesses.

use core::ops::Range;

/// How many rows a mask covers.
pub(super) const ROWS: usize = 64;

/// The mask of some rows, of which there is at least one.
#[inline(always)]
pub(super) fn of(rows: Range<usize>) -> u64 {
    u64::MAX >> (ROWS - (rows.end - rows.start)) << rows.start
}

/// The rows of a mask, in order.
#[inline(always)]
pub(super) fn rows(mut mask: u64) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let row = (mask != 0).then(|| mask.trailing_zeros() as usize % ROWS)?;
        mask &= mask - 1;
        Some(row)
    })
}

/// Its stretches of consecutive rows, in order.
#[inline(always)]
pub(super) fn stretches(mask: u64) -> impl Iterator<Item = Range<usize>> {
    let (firsts, lasts) = (mask & !(mask << 1), mask & !(mask >> 1));
    rows(firsts).zip(rows(lasts)).map(|(first, last)| first..last + 1)
}

/// From its first row to after its last.
#[inline(always)]
pub(super) fn hull(mask: u64) -> Range<usize> {
    mask.trailing_zeros() as usize..ROWS - mask.leading_zeros() as usize
}

/// Those of its rows that pass a test.
#[inline(always)]
pub(super) fn filter(mask: u64, mut passes: impl FnMut(usize) -> bool) -> u64 {
    rows(mask).fold(0, |kept, row| kept | u64::from(passes(row)) << row)
}

/// Cuts ascending ranges at every multiple of 64, and hands over each such multiple that some of
/// them follow, with their mask.
#[inline(always)]
pub(super) fn each_block<E>(
    mut ranges: impl Iterator<Item = Range<usize>>,
    mut take: impl FnMut(usize, u64) -> Result<(), E>,
) -> Result<(), E> {
    let mut next = ranges.find(|range| !range.is_empty());
    while let Some(first) = next.as_ref().map(|range| range.start / ROWS * ROWS) {
        let mut mask = 0;
        while let Some(range) = next.take_if(|range| range.start < first + ROWS) {
            let end = range.end.min(first + ROWS);
            mask |= of(range.start - first..end - first);
            next = match end < range.end {
                true => Some(end..range.end),
                false => ranges.find(|range| !range.is_empty()),
            };
        }
        take(first, mask)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_come_back_from_their_blocks() {
        let (ranges, mut found) = ([3..5, 5..5, 6..7, 60..192, 300..301], Vec::new());
        let Ok(()) = each_block::<core::convert::Infallible>(ranges.into_iter(), |first, mask| {
            found.extend(stretches(mask).map(|rows| first + rows.start..first + rows.end));
            Ok(())
        });
        assert_eq!(found, [3..5, 6..7, 60..64, 64..128, 128..192, 300..301]);
    }
}
