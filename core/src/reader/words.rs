//! Searches eight bytes at a time. Names and values are mostly so short that a loop over bytes
//! mispredicts at each end, and a call to `memchr` costs more than it saves.
//!
//! Each test sets the high bit of the bytes that match. Only the lowest such bit is reliable.

const ONES: u64 = u64::from_le_bytes([0x01; 8]);
const HIGH_BITS: u64 = u64::from_le_bytes([0x80; 8]);

#[inline(always)]
fn below(word: u64, limit: u8) -> u64 {
    word.wrapping_sub(ONES * u64::from(limit)) & !word & HIGH_BITS
}

#[inline(always)]
fn equal(word: u64, byte: u8) -> u64 {
    below(word ^ (ONES * u64::from(byte)), 1)
}

/// The first sixteen bytes, with zeros for any that are missing.
#[inline(always)]
pub(super) fn head(text: &[u8]) -> u128 {
    match text.first_chunk() {
        Some(bytes) => u128::from_le_bytes(*bytes),
        None => padded(text),
    }
}

#[cold]
fn padded(text: &[u8]) -> u128 {
    text.iter().rev().fold(0, |head, &byte| head << 8 | u128::from(byte))
}

/// The index of the first byte of `head` that `test` matches, or 16.
#[inline(always)]
fn first_match(head: u128, test: impl Fn(u64) -> u64) -> usize {
    let matches = u128::from(test(head as u64)) | u128::from(test((head >> 64) as u64)) << 64;
    matches.trailing_zeros() as usize / 8
}

/// How many bytes come before one that ends a name in a tag, or 16. They need not be a name.
#[inline(always)]
pub(super) fn name_length(head: u128) -> usize {
    // Setting the two low bits makes `<`, `=` and `>` into `?`.
    first_match(head, |word| below(word, b'-') | equal(word, b'/') | equal(word | (ONES * 3), b'?'))
}

/// How many bytes come before the first `<` or `&`.
#[inline(always)]
pub(super) fn text_length(text: &[u8]) -> usize {
    match first_match(head(text), |word| equal(word, b'<') | equal(word, b'&')) {
        16 => memchr::memchr2(b'<', b'&', text).unwrap_or(text.len()),
        length => length,
    }
}

/// How many bytes come before `quote`, or before one that an attribute value cannot keep as it is.
#[inline(always)]
pub(super) fn plain_value_length(text: &[u8], quote: u8) -> usize {
    let test =
        |word| equal(word, quote) | equal(word, b'<') | equal(word, b'&') | below(word, b' ');
    let mut length = 0;
    loop {
        // The zeros past the end match.
        match first_match(head(&text[length..]), test) {
            16 => length += 16,
            more => return length + more,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_at_every_place_is_judged_as_a_plain_loop_would() {
        for (byte, place) in (0..=255).flat_map(|byte| (0..40).map(move |place| (byte, place))) {
            for filler in [b'a', b';', 0xC3] {
                let mut text = vec![filler; 40];
                text[place] = byte;
                let first = |stops: bool| if stops { place } else { 40 };
                assert_eq!(text_length(&text), first(b"<&".contains(&byte)));
                let ends_value = byte < b' ' || b"<&'".contains(&byte);
                assert_eq!(plain_value_length(&text, b'\''), first(ends_value));
                let ends_name = byte < b'-' || b"/<=>?".contains(&byte);
                assert_eq!(name_length(head(&text)), first(ends_name).min(16));
            }
        }
    }
}
