//! A column of strings in one buffer, so that nothing is allocated for each.

use alloc::vec::Vec;
use core::ops::Range;

/// A list of strings. They are spans of one buffer, and may overlap.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Texts {
    pub(crate) buffer: Vec<u8>,
    pub(crate) spans: Vec<Range<usize>>,
}

impl Texts {
    /// The same string `count` times.
    pub(crate) fn repeat(text: &[u8], count: usize) -> Self {
        Self { buffer: text.to_vec(), spans: alloc::vec![0..text.len(); count] }
    }

    /// How many strings there are.
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    /// The UTF-8 of one string.
    #[inline]
    pub fn bytes(&self, at: usize) -> &[u8] {
        self.buffer.get(self.spans[at].clone()).unwrap_or_default()
    }

    /// One string. The reader admits only UTF-8, and checksums keep it so.
    #[inline]
    pub fn text(&self, at: usize) -> &str {
        core::str::from_utf8(self.bytes(at)).unwrap_or("\u{FFFD}")
    }

    /// The UTF-8 of every string.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.len()).map(|at| self.bytes(at))
    }

    /// Whether a string is the very same span as the one before, as a parent's is for siblings.
    #[inline]
    pub(crate) fn repeats(&self, at: usize) -> bool {
        at > 0 && self.spans[at] == self.spans[at - 1]
    }

    /// Applies a function to every string, but not again to one that repeats.
    #[inline]
    pub(crate) fn map<T: Copy>(&self, mut function: impl FnMut(&[u8]) -> T) -> Vec<T> {
        let mut results = Vec::with_capacity(self.len());
        for at in 0..self.len() {
            results.push(if self.repeats(at) { results[at - 1] } else { function(self.bytes(at)) });
        }
        results
    }

    /// Appends a string.
    #[inline]
    pub(crate) fn push(&mut self, text: &[u8]) {
        let start = self.buffer.len();
        self.buffer.extend_from_slice(text);
        self.spans.push(start..self.buffer.len());
    }
}
