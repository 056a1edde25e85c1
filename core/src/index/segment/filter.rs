//! A Bloom filter over a segment's values, so that a lookup by value can skip the segment.
//!
//! The filter is a list of 64-bit words. The top 32 bits of a value's XXH3 hash pick one word, and
//! its lowest five groups of 6 bits pick the bits, so a lookup touches one page.

use core::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use crate::index::{Blob, Fault};

fn word_and_bits(hash: u64, words: usize) -> (usize, u64) {
    let bits = (0..5).fold(0, |bits, group| bits | 1 << (hash >> (6 * group) & 63));
    ((((hash >> 32) * words as u64) >> 32) as usize, bits)
}

/// Gives a word to every four values, which lets about one absent value in 200 through. To be
/// `smallest`, it takes the time to count equal values once even where they lie apart.
#[cfg(feature = "std")]
pub(super) fn build<'v>(values: impl Iterator<Item = &'v [u8]>, smallest: bool) -> Vec<u8> {
    let mut hashes: Vec<u64> = values.map(xxh3_64).collect();
    hashes.dedup();
    if smallest {
        hashes.sort_unstable();
        hashes.dedup();
    }
    let mut words = vec![0u64; hashes.len() / 4 + 1];
    for hash in hashes {
        let (word, bits) = word_and_bits(hash, words.len());
        words[word] |= bits;
    }
    words.into_iter().flat_map(u64::to_le_bytes).collect()
}

pub(super) fn may_hold(blob: &Blob, filter: Range<usize>, value: &[u8]) -> Result<bool, Fault> {
    if filter.is_empty() {
        return Ok(true);
    }
    let (word, bits) = word_and_bits(xxh3_64(value), filter.len() / 8);
    Ok(u64::from_le_bytes(*blob.array(filter.start + 8 * word)?) & bits == bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holds_what_was_put_in_and_little_else() {
        let texts: Vec<String> = (0..20_000).map(|number| format!("person{number}")).collect();
        let values: Vec<&[u8]> = texts.iter().map(String::as_bytes).collect();
        let blob = Blob::fresh(build(values[..10_000].iter().copied(), true));
        let passing = |values: &[&[u8]]| {
            values.iter().filter(|value| may_hold(&blob, 0..blob.size(), value).unwrap()).count()
        };
        assert_eq!(passing(&values[..10_000]), 10_000);
        assert!(passing(&values[10_000..]) < 100);
    }
}
