//! Searching sorted sequences from a place that is probably near the answer.

use core::ops::Range;

/// The first place in `range` where `before` is false, given that it is true up to some place and
/// false from there on. Costs the logarithm of the distance from the start.
#[inline]
pub(crate) fn try_gallop<E>(
    range: Range<usize>,
    mut before: impl FnMut(usize) -> Result<bool, E>,
) -> Result<usize, E> {
    let (mut low, mut high) = (range.start, range.end);
    let mut stride = 1;
    while low < high {
        let probe = (low + stride / 2).min(high - 1);
        if !before(probe)? {
            high = probe;
            break;
        }
        low = probe + 1;
        stride *= 2;
    }
    while low < high {
        let middle = low + (high - low) / 2;
        if before(middle)? { low = middle + 1 } else { high = middle }
    }
    Ok(low)
}

/// [`try_gallop`] over the items of a slice, from `start` on.
#[inline]
pub(crate) fn gallop<T>(items: &[T], start: usize, mut before: impl FnMut(&T) -> bool) -> usize {
    let Ok(place) =
        try_gallop::<core::convert::Infallible>(start..items.len(), |at| Ok(before(&items[at])));
    place
}

#[cfg(test)]
mod tests {
    use super::gallop;

    #[test]
    fn finds_every_border_from_every_start() {
        let items: [usize; 40] = core::array::from_fn(|at| at);
        for border in 0..=40 {
            for start in 0..=40 {
                assert_eq!(gallop(&items, start, |&item| item < border), border.max(start));
            }
        }
    }
}
