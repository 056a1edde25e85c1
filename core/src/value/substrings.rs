//! Searches for many different strings in one long string that the rows of a column share.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use memchr::memmem;

use super::Strings;

/// The index knows where each sequence of so many bytes occurs.
const GRAM: usize = 4;
/// A shorter string is always searched directly.
const SHORT: usize = 1 << 10;
/// The index takes five times the memory of its text, so a longer text gets none.
const LONGEST: usize = 1 << 28;
/// Building the index takes about as long as so many direct searches.
const PRICE_IN_SEARCHES: usize = 64;

/// The places of a text, grouped by the hash of the bytes that start there.
pub(super) struct GramIndex {
    shift: u32,
    /// For each hash, where its ascending places start in `places`.
    starts: Vec<u32>,
    places: Vec<u32>,
}

fn hash(gram: &[u8], shift: u32) -> usize {
    let bytes = gram.try_into().expect("a gram has four bytes");
    (u32::from_le_bytes(bytes).wrapping_mul(0x9E37_79B1) >> shift) as usize
}

impl GramIndex {
    fn new(text: &[u8]) -> Self {
        let bits = (text.len() / 4).max(2).ilog2();
        let (shift, mut starts) = (u32::BITS - bits, vec![0u32; (1 << bits) + 2]);
        text.windows(GRAM).for_each(|gram| starts[hash(gram, shift) + 2] += 1);
        (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut places = vec![0; text.len()];
        for (gram, place) in text.windows(GRAM).zip(0..) {
            let next = &mut starts[hash(gram, shift) + 1];
            places[*next as usize] = place;
            *next += 1;
        }
        Self { shift, starts, places }
    }

    /// Where `part` first lies within a span of the `text`. It is tried only where its rarest gram is.
    fn find(&self, text: &[u8], span: Range<usize>, part: &[u8]) -> Option<usize> {
        let places_of = |gram| {
            let hash = hash(gram, self.shift);
            &self.places[self.starts[hash] as usize..self.starts[hash + 1] as usize]
        };
        let grams = part.windows(GRAM).map(places_of).enumerate();
        let (offset, places) = grams.min_by_key(|(_, places)| places.len())?;
        let places = &places[places.partition_point(|&at| (at as usize) < span.start + offset)..];
        let starts = places.iter().map(|&at| at as usize - offset);
        let mut starts = starts.take_while(|start| start + part.len() <= span.end);
        starts.find(|&start| text[start..].starts_with(part)).map(|start| start - span.start)
    }
}

impl Strings<'_> {
    /// Where `part` first occurs in a row's string.
    #[inline]
    pub(crate) fn find(self, row: usize, part: &[u8]) -> Option<usize> {
        let (text, all) = (self.bytes(row), &self.texts.buffer);
        if text.len() > SHORT && part.len() >= GRAM && all.len() <= LONGEST {
            let price = all.len().saturating_mul(PRICE_IN_SEARCHES);
            let index =
                self.column.list.indexes.substrings.get(text.len(), price, || GramIndex::new(all));
            if let Some(index) = index {
                return index.find(all, self.texts.spans[self.place(row)].clone(), part);
            }
        }
        memmem::find(text, part)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_index_finds_what_a_direct_search_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        let text: Vec<u8> = core::iter::repeat_with(|| random.u8(b'a'..b'd')).take(3000).collect();
        let (index, mut found) = (GramIndex::new(&text), 0);
        for _ in 0..2000 {
            let part: Vec<u8> = (0..random.usize(4..10)).map(|_| random.u8(b'a'..b'd')).collect();
            let start = random.usize(..text.len());
            let span = start..random.usize(start..=text.len());
            let expected = memmem::find(&text[span.clone()], &part);
            assert_eq!(index.find(&text, span, &part), expected);
            found += usize::from(expected.is_some());
        }
        assert!((200..1800).contains(&found), "{found}");
    }
}
