//! A growing buffer that a `Read` can fill in place.

use std::io::{self, Read};
use std::ops::Deref;

/// The memory that holds a piece's text. Handing it back for the next piece saves page faults.
#[derive(Debug, Default)]
pub struct TextBuffer {
    /// Initialised beyond `len`, so that reading into it needs no zeroing when it is reused.
    bytes: Vec<u8>,
    len: usize,
}

impl TextBuffer {
    pub(in crate::reader) fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Gives back the memory of an outsized piece.
    pub(in crate::reader) fn reset(&mut self, usual_size: usize) {
        self.len = 0;
        if self.bytes.len() / 4 > usual_size.max(1 << 20) {
            self.bytes = Vec::new();
        }
    }

    pub(in crate::reader) fn append(&mut self, bytes: &[u8]) {
        self.write(bytes.len(), |room| {
            room.copy_from_slice(bytes);
            bytes.len()
        });
    }

    /// Appends what `fill` writes into `size` bytes of room; it says how much that is.
    pub(super) fn write(&mut self, size: usize, fill: impl FnOnce(&mut [u8]) -> usize) {
        self.len += fill(self.room(size));
    }

    /// Appends the result of one read of at most `size` bytes, and says how many came.
    pub(super) fn read(&mut self, source: &mut dyn Read, size: usize) -> io::Result<usize> {
        loop {
            match source.read(self.room(size)) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result.inspect(|count| self.len += count),
            }
        }
    }

    fn room(&mut self, size: usize) -> &mut [u8] {
        let end = self.len + size;
        if self.bytes.len() < end {
            self.bytes.resize(end, 0);
        }
        &mut self.bytes[self.len..end]
    }

    /// Turns CR LF and CR into LF from `start` on. `after_cr` carries a pair over two calls.
    pub(super) fn normalise_line_ends(&mut self, start: usize, after_cr: &mut bool) {
        let text = &mut self.bytes[start..self.len];
        let Some(&last) = text.last() else { return };
        let mut from = usize::from(*after_cr && text[0] == b'\n');
        let mut to = 0;
        *after_cr = last == b'\r';
        while let Some(run) = memchr::memchr(b'\r', &text[from..]) {
            text.copy_within(from..from + run, to);
            from += run + 1;
            from += usize::from(text.get(from) == Some(&b'\n'));
            text[to + run] = b'\n';
            to += run + 1;
        }
        if from != to {
            text.copy_within(from.., to);
            self.len -= from - to;
        }
    }
}

impl Deref for TextBuffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}
