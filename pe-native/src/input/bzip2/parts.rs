//! Cuts bzip2 data wherever it has the 48 bits that begin a block or end a stream. They may stand
//! at any bit, and by rare chance inside a block, so a border is only a guess.

use std::io::{self, BufRead};

pub(super) const BLOCK_MARK: u64 = 0x3141_5926_5359;
pub(super) const END_MARK: u64 = 0x1772_4538_5090;
pub(super) const MARK_BITS: usize = 48;
/// More than any block takes: 900,000 symbols of 20 bits, and their tables.
pub(super) const MOST_BITS: usize = 20_000_000;

/// Some bits, the highest of each byte first.
#[derive(Clone, Default)]
pub(super) struct Bits {
    /// Zeros fill the last byte.
    pub bytes: Vec<u8>,
    pub len: usize,
}

impl Bits {
    /// So many bits, which start in `bytes` after the first `skipped`.
    pub(super) fn append(&mut self, bytes: &[u8], skipped: usize, count: usize) {
        for at in (0..count).step_by(32) {
            let taken = (count - at).min(32);
            self.push(number_at(bytes, skipped + at, taken), taken);
        }
    }

    /// The lowest bits of a number, from 1 to 48 of them.
    pub(super) fn push(&mut self, number: u64, count: usize) {
        let used = self.len % 8;
        let last = if used > 0 { self.bytes.pop().unwrap_or(0) } else { 0 };
        let word = u64::from(last) << 56 | number << (64 - count) >> used;
        self.bytes.extend_from_slice(&word.to_be_bytes());
        self.len += count;
        self.bytes.truncate(self.len.div_ceil(8));
    }

    /// The number in some of the bits, if there are so many.
    pub(super) fn number(&self, at: usize, count: usize) -> Option<u64> {
        (at + count <= self.len).then(|| number_at(&self.bytes, at, count))
    }
}

fn number_at(bytes: &[u8], at: usize, count: usize) -> u64 {
    let rest = &bytes[at / 8..];
    let word = rest
        .first_chunk()
        .copied()
        .unwrap_or_else(|| std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0)));
    u64::from_be_bytes(word) << (at % 8) >> (64 - count)
}

/// The parts of some data. Each but the first begins with a mark, unless that is long overdue.
pub(super) struct Parts<R> {
    source: R,
    /// What has been read of the next part, after some bits of the one before.
    bytes: Vec<u8>,
    skipped: usize,
    /// The last bytes that were read.
    window: u64,
}

impl<R: BufRead> Parts<R> {
    pub(super) fn new(source: R) -> Self {
        Self { source, bytes: Vec::new(), skipped: 0, window: 0 }
    }

    pub(super) fn next(&mut self) -> io::Result<Option<Bits>> {
        loop {
            let buffer = match self.source.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                buffer => buffer?,
            };
            if buffer.is_empty() || 8 * self.bytes.len() > MOST_BITS {
                return Ok(Some(self.cut(0)).filter(|part| part.len > 0));
            }
            let mut window = self.window;
            let found = buffer.iter().zip(1..).find_map(|(&byte, length)| {
                window = window << 8 | u64::from(byte);
                let is_mark = |after: &usize| {
                    matches!(window >> after & ((1 << MARK_BITS) - 1), BLOCK_MARK | END_MARK)
                };
                Some((length, (0..8).find(is_mark)?))
            });
            let length = found.map_or(buffer.len(), |(length, _)| length);
            self.bytes.extend_from_slice(&buffer[..length]);
            self.source.consume(length);
            self.window = window;
            if let Some(left) = found.map(|(_, after)| MARK_BITS + after)
                && self.skipped + left < 8 * self.bytes.len()
            {
                return Ok(Some(self.cut(left)));
            }
        }
    }

    /// Takes all that was read but the last bits.
    fn cut(&mut self, left: usize) -> Bits {
        let (mut part, end) = (Bits::default(), 8 * self.bytes.len() - left);
        part.append(&self.bytes, self.skipped, end - self.skipped);
        self.bytes.drain(..end / 8);
        self.skipped = end % 8;
        part
    }
}
