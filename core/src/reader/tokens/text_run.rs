//! Joins adjacent text, CDATA sections and references into one value, and pays for expansion.

use super::tokenizer::Tokenizer;
use super::{TextRange, XmlToken};
use crate::reader::dtd::Entity;
use crate::reader::error::{SyntaxError, SyntaxResult};
use crate::reader::options::PIECE_CAPACITY;
use crate::reader::reference::{ValueSink, recursive_entity};
use crate::reader::warning::Tolerance;

/// The text since the last tag, comment or processing instruction.
#[derive(Clone, Copy)]
pub(super) enum TextRun<'a> {
    Empty,
    /// One stretch of the piece, which needs no copy.
    Written(&'a str),
    /// The rewritten text from this offset on.
    Rewritten(usize),
}

impl<'a> Tokenizer<'a> {
    /// The value for a part of the text that is being read.
    #[inline(always)]
    pub(super) fn value(&mut self, part: &str) -> TextRange {
        if self.entities.is_empty() { self.value_in_piece(part) } else { self.copied_value(part) }
    }

    pub(super) fn copied_value(&mut self, text: &str) -> TextRange {
        let start = self.token_buffer.rewritten.len();
        self.token_buffer.rewritten.push_str(text);
        self.rewritten_since(start)
    }

    pub(super) fn rewritten_since(&self, start: usize) -> TextRange {
        let len = self.token_buffer.rewritten.len() - start;
        TextRange { start: (self.text.len() + start) as u32, len: len as u32 }
    }

    /// Adds a part of the text that is being read.
    #[inline(always)]
    pub(super) fn add_written(&mut self, part: &'a str) {
        match self.run {
            TextRun::Empty if self.entities.is_empty() => self.run = TextRun::Written(part),
            _ => self.rewritten_run().push_str(part),
        }
    }

    /// The string that the run now ends in, to add text from anywhere.
    #[inline(always)]
    pub(super) fn rewritten_run(&mut self) -> &mut String {
        let start = self.token_buffer.rewritten.len();
        match self.run {
            TextRun::Rewritten(_) => {}
            TextRun::Empty => self.run = TextRun::Rewritten(start),
            TextRun::Written(earlier) => {
                self.token_buffer.rewritten.push_str(earlier);
                self.run = TextRun::Rewritten(start);
            }
        }
        &mut self.token_buffer.rewritten
    }

    #[inline(always)]
    pub(super) fn end_text(&mut self) {
        let value = match self.run {
            TextRun::Empty => return,
            TextRun::Written(part) => self.value_in_piece(part),
            TextRun::Rewritten(start) => self.rewritten_since(start),
        };
        self.run = TextRun::Empty;
        if value.len > 0 {
            self.token_buffer.tokens.push(XmlToken::Text(value));
        }
    }

    #[inline(always)]
    fn value_in_piece(&self, part: &str) -> TextRange {
        TextRange { start: self.offset(part) as u32, len: part.len() as u32 }
    }

    /// Notes a reference or a CDATA section, which may not stand outside the root element.
    #[inline]
    pub(super) fn require_element(&mut self, at: usize) {
        if self.open.is_empty() && !matches!(self.run, TextRun::Rewritten(_)) {
            let at = match self.run {
                TextRun::Written(part) => {
                    at.min(self.offset(part.trim_start_matches([' ', '\t', '\n'])))
                }
                _ => at,
            };
            self.token_buffer.tokens.push(XmlToken::NeedsElement { at: at as u32 });
        }
    }

    /// Pays for a whole entity before any of it is expanded.
    pub(super) fn pay_for_entity(&mut self, entity: &Entity, at: usize) -> SyntaxResult {
        if !self.entities.is_empty() {
            return Ok(());
        }
        self.pay(entity.weight.ok_or_else(|| recursive_entity(at))?, at)
    }

    /// Earlier pieces are not known here, so this only stops what is too much by itself. The tokens
    /// let the last stage find the exact place where the whole input passes the limit.
    pub(super) fn pay(&mut self, bytes: u64, at: usize) -> SyntaxResult {
        let limit = self.options.expansion_limit(self.span.input_at(at));
        let total = self.token_buffer.expanded_bytes.saturating_add(bytes);
        if total > limit {
            return Err(SyntaxError::expansion(at, limit));
        } else if total > PIECE_CAPACITY as u64 {
            return Err(SyntaxError::limit(at, "entities add more than 2 GiB to one segment"));
        }
        self.token_buffer.expanded_bytes = total;
        self.token_buffer.tokens.push(XmlToken::Expansion { bytes: bytes as u32, at: at as u32 });
        Ok(())
    }
}

impl ValueSink for Tokenizer<'_> {
    fn output(&mut self) -> &mut String {
        &mut self.token_buffer.rewritten
    }

    fn tolerance(&mut self) -> &mut Tolerance {
        self.tolerance
    }

    fn place(&self, rest: &str) -> usize {
        Tokenizer::place(self, rest)
    }

    fn charge(&mut self, entity: &Entity, depth: usize, at: usize) -> SyntaxResult {
        if depth == 0 { self.pay_for_entity(entity, at) } else { Ok(()) }
    }
}
