//! The cutter's view of one file: decoded text that grows on demand, and a place in it.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use super::error::{ReadError, SyntaxError};
use super::location::LineColumn;
use super::options::PIECE_CAPACITY;
use super::text::{TextBuffer, TextDecoder};

pub(super) struct InputWindow {
    pub(super) file: Arc<str>,
    pub(super) decoder: TextDecoder<Box<dyn Read + Send>>,
    /// The current piece so far, earlier files included, and some text beyond it.
    pub(super) text: TextBuffer,
    /// An offset, and its position in the file. It only moves forward, so lines are counted once.
    counted: (usize, LineColumn),
}

impl InputWindow {
    pub(super) fn new(
        file: Arc<str>,
        decoder: TextDecoder<Box<dyn Read + Send>>,
        text: TextBuffer,
    ) -> InputWindow {
        InputWindow { file, decoder, counted: (text.len(), LineColumn::START), text }
    }

    /// Appends more text, or returns false at the end of the file.
    pub(super) fn fill(&mut self) -> Result<bool, ReadError> {
        if self.text.len() > PIECE_CAPACITY {
            let at = memchr::memrchr(b'<', &self.text).unwrap_or(0).max(self.counted.0);
            let fault =
                SyntaxError::limit(at, "a single text, tag or comment is longer than 2 GiB");
            return Err(self.locate(*fault));
        }
        self.decoder.fill(&mut self.text).map_err(|error| ReadError::unreadable(&self.file, error))
    }

    /// The text from `at` on: at least `length` bytes, unless the file ends first.
    pub(super) fn peek(&mut self, at: usize, length: usize) -> Result<&[u8], ReadError> {
        while self.text.len() < at + length && self.fill()? {}
        Ok(&self.text[at..])
    }

    /// The offset of the first byte from `at` on that `is_wanted`, or of the end of the file.
    pub(super) fn seek(
        &mut self,
        mut at: usize,
        is_wanted: impl Fn(u8) -> bool,
    ) -> Result<usize, ReadError> {
        loop {
            if let Some(distance) = self.text[at..].iter().position(|&byte| is_wanted(byte)) {
                return Ok(at + distance);
            }
            at = self.text.len();
            if !self.fill()? {
                return Ok(at);
            }
        }
    }

    /// The offset after the first `closer` from `at` on, or of the end of the file.
    pub(super) fn skip_past(&mut self, mut at: usize, closer: &[u8]) -> Result<usize, ReadError> {
        let (start, last) = (at, closer[closer.len() - 1]);
        loop {
            let mut ends = memchr::memchr_iter(last, &self.text[at..]).map(|found| at + found + 1);
            if let Some(end) = ends.find(|&end| self.text[start..end].ends_with(closer)) {
                return Ok(end);
            }
            at = self.text.len();
            if !self.fill()? {
                return Ok(at);
            }
        }
    }

    /// The offset after the comment, processing instruction or CDATA section at `at`, if one is.
    pub(super) fn skip_opaque(&mut self, at: usize) -> Result<Option<usize>, ReadError> {
        for (opener, closer) in [("<?", "?>"), ("<!--", "-->"), ("<![CDATA[", "]]>")] {
            if self.peek(at, opener.len())?.starts_with(opener.as_bytes()) {
                return self.skip_past(at + opener.len(), closer.as_bytes()).map(Some);
            }
        }
        Ok(None)
    }

    /// The extent of the DOCTYPE at `start`, judged by its quotes and brackets alone.
    pub(super) fn doctype(&mut self, start: usize) -> Result<Range<usize>, ReadError> {
        let (mut at, mut in_subset) = (start + 1, false);
        loop {
            at = self.seek(at, |byte| matches!(byte, b'"' | b'\'' | b'<' | b'>' | b'[' | b']'))?;
            at = match self.text.get(at).copied() {
                None => return Ok(start..at),
                Some(b'<' | b'>') if !in_subset => return Ok(start..at + 1),
                Some(b'<') => self.skip_opaque(at)?.unwrap_or(at + 1),
                Some(quote @ (b'"' | b'\'')) => self.skip_past(at + 1, &[quote])?,
                Some(bracket) => {
                    in_subset = bracket != b']';
                    at + 1
                }
            };
        }
    }

    /// The position of `at`. No later call may ask for an earlier offset.
    pub(super) fn advance(&mut self, at: usize) -> LineColumn {
        self.counted = (at, self.position(at));
        self.counted.1
    }

    pub(super) fn position(&self, at: usize) -> LineColumn {
        self.counted.1.after(&self.text[self.counted.0..at])
    }

    pub(super) fn locate(&self, fault: SyntaxError) -> ReadError {
        let position = self.position(fault.at);
        fault.located(&self.file, position, &self.text)
    }

    /// Takes the text before `at`. What follows moves to the start of `spare`.
    pub(super) fn split(&mut self, at: usize, mut spare: TextBuffer) -> TextBuffer {
        self.counted = (0, self.position(at));
        spare.append(&self.text[at..]);
        self.text.truncate(at);
        std::mem::replace(&mut self.text, spare)
    }
}
