//! FSST compression of values: each byte is the code of a symbol of up to 8 bytes, so one value
//! unpacks without its neighbours. Code 255 says that the next byte stands for itself.
//!
//! The table is 256 symbols of 8 bytes, then their 256 lengths. The `fsst` crate trains and
//! compresses; unpacking is here because it is part of the format and must work without `std`.

use alloc::vec::Vec;

const ESCAPE: u8 = 255;
pub(super) const TABLE: usize = 256 * 9;
/// Codes are unpacked this many at a time, through a buffer that stays in the cache.
const STRETCH: usize = 128;

/// Unpacks values.
pub(super) struct Symbols<'a> {
    table: &'a [u8; TABLE],
    buffer: [u8; STRETCH * 8 + 8],
}

impl<'a> Symbols<'a> {
    pub(super) fn new(table: &'a [u8; TABLE]) -> Self {
        Self { table, buffer: [0; STRETCH * 8 + 8] }
    }

    /// Which bytes the codes of a text can end with: a symbol that ends it, or its last byte escaped.
    pub(super) fn last_codes(&self, text: &[u8]) -> [bool; 256] {
        core::array::from_fn(|code| {
            let symbol = &self.table[code * 8..][..usize::from(self.table[256 * 8 + code]).min(8)];
            text.last() == Some(&(code as u8))
                || symbol.last() == text.last() && text.ends_with(symbol)
        })
    }

    /// Appends the text of some codes to `out`.
    #[inline]
    pub(super) fn unpack(&mut self, codes: &[u8], out: &mut Vec<u8>) {
        let mut at = 0;
        while at < codes.len() {
            let (stop, mut filled) = (codes.len().min(at + STRETCH), 0);
            while at < stop {
                let code = codes[at];
                let slot = &mut self.buffer[filled % (STRETCH * 8)..][..8];
                if code == ESCAPE {
                    slot[0] = codes.get(at + 1).copied().unwrap_or(b'?');
                    (at, filled) = (at + 2, filled + 1);
                } else {
                    slot.copy_from_slice(&self.table[usize::from(code) * 8..][..8]);
                    (at, filled) =
                        (at + 1, filled + usize::from(self.table[256 * 8 + usize::from(code)]));
                }
            }
            out.extend_from_slice(&self.buffer[..filled.min(STRETCH * 8)]);
        }
    }
}

#[cfg(feature = "std")]
pub(super) struct Compressed {
    pub codes: Vec<u8>,
    pub offsets: Vec<u32>,
    pub symbols: Vec<u8>,
}

/// Compresses `values`, which make up `heap`, unless that would save nothing.
#[cfg(feature = "std")]
pub(super) fn compress(heap: &[u8], values: &[&[u8]]) -> Option<Compressed> {
    use fsst::Compressor;

    if heap.len() <= TABLE {
        return None;
    }
    let compressor = Compressor::train(&sample(heap.len(), values));
    let (mut codes, mut ends) = (Vec::with_capacity(heap.len()), vec![0]);
    // The compressor gives equal numbers of values to its lanes, and is fast only while all of them
    // have work. Values that lie close together are of one class, and so of like lengths.
    for alike in values.chunks(128) {
        compressor
            .compress_bulk_into::<{ Compressor::DEFAULT_BULK_LANES }>(alike, &mut codes, &mut ends);
    }
    if codes.len() + TABLE >= heap.len() {
        return None;
    }
    let mut symbols = vec![0; TABLE];
    for (code, (symbol, length)) in
        compressor.symbol_table().iter().zip(compressor.symbol_lengths()).enumerate()
    {
        symbols[code * 8..][..8].copy_from_slice(&symbol.to_u64().to_le_bytes());
        symbols[256 * 8 + code] = *length;
    }
    Some(Compressed { codes, offsets: ends.into_iter().map(|end| end as u32).collect(), symbols })
}

/// Evenly spaced windows of the heap, cut at the borders of values. Sampling by value instead would
/// train mostly on the white space between tags.
#[cfg(feature = "std")]
fn sample<'a>(total: usize, values: &[&'a [u8]]) -> Vec<&'a [u8]> {
    const WINDOW: usize = 64;
    const WINDOWS: usize = 256;
    let stride = (total / WINDOWS).max(WINDOW);
    let (mut pieces, mut start) = (Vec::new(), 0);
    for value in values {
        let end = start + value.len();
        for window in (start / stride * stride..end).step_by(stride) {
            let (from, to) = (window.max(start), (window + WINDOW).min(end));
            if from < to {
                pieces.push(&value[from - start..to - start]);
            }
        }
        start = end;
    }
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_value_unpacks_alone() {
        let texts: Vec<String> =
            (0..500).map(|n| format!("{}é{n}\u{1F333}", "the grove ".repeat(n % 170))).collect();
        let values: Vec<&[u8]> = texts.iter().map(String::as_bytes).collect();
        let compressed = compress(&values.concat(), &values).unwrap();
        assert!(compressed.codes.len() < values.concat().len() / 3);
        let mut symbols = Symbols::new(compressed.symbols.as_slice().try_into().unwrap());
        for (value, pair) in values.iter().zip(compressed.offsets.windows(2)) {
            let mut out = Vec::new();
            symbols.unpack(&compressed.codes[pair[0] as usize..pair[1] as usize], &mut out);
            assert_eq!(out, *value);
        }
    }
}
