//! Lines, columns, and the excerpt that shows a place in the input on a terminal.

use std::fmt;

use unicode_width::UnicodeWidthStr;

/// A line and a column in characters, both counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LineColumn {
    pub(super) line: u64,
    pub(super) column: u64,
}

impl LineColumn {
    pub(super) const START: LineColumn = LineColumn { line: 1, column: 1 };

    /// The position that follows `text`, which begins here.
    pub(super) fn after(self, text: &[u8]) -> LineColumn {
        match memchr::memrchr(b'\n', text) {
            Some(last) => LineColumn {
                line: self.line + memchr::memchr_iter(b'\n', text).count() as u64,
                column: 1 + count_characters(&text[last + 1..]),
            },
            None => LineColumn { line: self.line, column: self.column + count_characters(text) },
        }
    }
}

impl fmt::Display for LineColumn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)
    }
}

fn begins_character(byte: u8) -> bool {
    byte & 0xC0 != 0x80
}

fn count_characters(text: &[u8]) -> u64 {
    // Sums that fit a byte let the compiler use whole vectors; a minified file is one long line.
    let count = |block: &[u8]| {
        block.iter().fold(0u8, |sum, &byte| sum.wrapping_add(u8::from(begins_character(byte))))
    };
    text.chunks(128).map(|block| u64::from(count(block))).sum()
}

/// The part of a line around a place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Snippet {
    pub(super) text: String,
    /// How many terminal cells lie left of the caret.
    pub(super) indent: usize,
}

const CHARACTERS_BEFORE: u64 = 50;
const CHARACTERS_AFTER: usize = 40;

impl Snippet {
    /// Shows offset `at` of `text`, which is at `position` of its file.
    pub(super) fn new(text: &[u8], at: usize, position: LineColumn) -> Snippet {
        let (before, after) = text.split_at(at.min(text.len()));
        let starts = (0..before.len()).rev().filter(|&i| begins_character(before[i]));
        let wanted = (position.column - 1).min(CHARACTERS_BEFORE) as usize;
        let before = &before[starts.take(wanted).last().unwrap_or(before.len())..];
        let ellipsis = if count_characters(before) + 1 < position.column { "…" } else { "" };
        let mut shown = format!("{ellipsis}{}", printable(&String::from_utf8_lossy(before)));
        let indent = shown.width();

        let after = String::from_utf8_lossy(&after[..after.len().min(4 * CHARACTERS_AFTER + 4)]);
        let mut rest = after.chars().take_while(|&c| c != '\n');
        shown.extend(rest.by_ref().take(CHARACTERS_AFTER).map(visible));
        shown.extend(rest.next().map(|_| '…'));
        Snippet { text: shown, indent }
    }
}

/// Replaces the characters that a terminal would obey.
pub(super) fn printable(text: &str) -> String {
    text.chars().map(visible).collect()
}

fn visible(c: char) -> char {
    const CONTROL_PICTURES: u32 = 0x2400;
    match c {
        '\t' => ' ',
        '\0'..='\x1F' => char::from_u32(CONTROL_PICTURES + u32::from(c)).unwrap_or('\u{FFFD}'),
        '\x7F'..='\u{9F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => '\u{FFFD}',
        _ => c,
    }
}
