//! A piece: the stretch of decoded input that becomes one segment.

use std::ops::Range;
use std::sync::Arc;

use super::dtd::Dtd;
use super::error::{ReadError, SyntaxError};
use super::location::LineColumn;
use super::text::{Encoding, TextBuffer};
use super::warning::{Tolerance, Warning};

/// Text that begins and ends between two nodes, from one or many documents.
#[derive(Debug, Default)]
pub struct InputPiece {
    pub(super) text: TextBuffer,
    pub(super) spans: Vec<FileSpan>,
    /// What the cutter let pass, with offsets.
    pub(super) warnings: Vec<(usize, Warning)>,
    /// What stopped the cutter after the last span.
    pub(super) failure: Option<ReadError>,
    /// The DOCTYPE of the document that it begins with, as it is written.
    pub doctype: Option<String>,
}

/// Content of one file under one DTD. Declarations and DOCTYPEs lie between spans.
#[derive(Debug)]
pub(super) struct FileSpan {
    pub(super) range: Range<usize>,
    pub(super) file: Arc<str>,
    pub(super) position: LineColumn,
    pub(super) encoding: Encoding,
    pub(super) dtd: Arc<Dtd>,
    /// How many bytes were read before it, from all files; the expansion limit grows with that.
    pub(super) input_before: u64,
    pub(super) beginning: Beginning,
    pub(super) ending: SpanEnd,
}

/// What begins with a span.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Beginning {
    File,
    LaterDocument,
    Nothing,
}

/// What comes after a span.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SpanEnd {
    /// A `<` of the same document.
    Markup,
    NextDocument,
    EndOfFile,
    /// An error, which is the one to report if the span stops in the middle of something.
    Failure,
}

impl FileSpan {
    pub(super) fn input_at(&self, at: usize) -> u64 {
        self.input_before + (at - self.range.start) as u64
    }

    pub(super) fn ends_document(&self) -> bool {
        matches!(self.ending, SpanEnd::NextDocument | SpanEnd::EndOfFile)
    }
}

impl InputPiece {
    /// How many bytes of XML it holds, as UTF-8.
    pub fn xml_bytes(&self) -> u64 {
        self.text.len() as u64
    }

    /// Gives up the piece's memory for the next one.
    pub fn into_buffer(self) -> TextBuffer {
        self.text
    }

    pub(super) fn position(&self, span: &FileSpan, at: usize) -> LineColumn {
        span.position.after(&self.text[span.range.start..at])
    }

    /// The last span that begins at or before `at`.
    pub(super) fn span_at(&self, at: usize) -> &FileSpan {
        &self.spans[self.spans.partition_point(|span| span.range.start <= at).saturating_sub(1)]
    }

    pub(super) fn locate(&self, span: &FileSpan, fault: SyntaxError) -> ReadError {
        let last = self.spans.iter().rfind(|other| Arc::ptr_eq(&other.file, &span.file));
        let position = self.position(span, fault.at);
        fault.located(&span.file, position, &self.text[..last.unwrap_or(span).range.end])
    }

    /// The cutter's warnings and those of the later stages, in order, up to offset `end`.
    pub(super) fn warnings_before(&self, end: usize, later: &Tolerance) -> Vec<Warning> {
        let mut warnings = self.warnings.clone();
        for &(at, deviation) in &later.met {
            let span = self.span_at(at);
            warnings.push((at, Warning::new(deviation, &span.file, self.position(span, at))));
        }
        warnings.sort_by_key(|(at, _)| *at);
        warnings.into_iter().filter(|(at, _)| *at < end).map(|(_, warning)| warning).collect()
    }
}
