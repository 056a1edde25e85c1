//! The first parallel stage: checks a piece and turns it into tokens, not knowing its ancestors.

mod diagnosis;
mod names;
mod tag;
mod text_run;
mod tokenizer;

use std::sync::Arc;

pub(super) use names::{NameRole, RawNameId, RawNames};

use self::tokenizer::Tokenizer;
use super::chars::first_forbidden;
use super::error::{SyntaxError, SyntaxResult};
use super::link::OpenElement;
use super::options::Options;
use super::piece::{FileSpan, InputPiece, SpanEnd};
use super::text::Encoding;
use super::warning::{Deviation, Tolerance};

/// A stretch of the piece's text or, past that text's length, of the buffer's rewritten text.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TextRange {
    pub(super) start: u32,
    len: u32,
}

/// `at` is an offset in the piece.
#[derive(Clone, Copy, Debug)]
pub(super) enum XmlToken {
    /// A start tag. Its declarations follow, and then its attributes.
    Open {
        name: RawNameId,
        at: u32,
    },
    Declaration {
        prefix: RawNameId,
        uri: TextRange,
    },
    Attribute {
        name: RawNameId,
        value: TextRange,
        is_id: bool,
    },
    Close,
    /// An end tag whose start tag is not in the span.
    CloseOuter {
        name: RawNameId,
        at: u32,
    },
    Text(TextRange),
    Comment(TextRange),
    Instruction {
        target: RawNameId,
        value: TextRange,
    },
    /// Text begins that is wrong if no element is open.
    NeedsElement {
        at: u32,
    },
    /// Expansion adds so many bytes here.
    Expansion {
        bytes: u32,
        at: u32,
    },
}

/// What a span does to the stack of open elements.
#[derive(Debug, Default)]
pub(super) struct SpanRecord {
    /// Where its tokens end.
    pub(super) tokens_end: usize,
    pub(super) outer_closes: usize,
    /// How many elements begin at the span's top level after the last of those end tags.
    pub(super) last_siblings: u64,
    pub(super) left_open: Vec<Arc<OpenElement>>,
}

/// The tokens of one piece. A thread keeps one buffer, and reuses its memory.
#[derive(Debug, Default)]
pub struct TokenBuffer {
    pub(super) tokens: Vec<XmlToken>,
    /// Values that differ from what is written, through references or normalisation.
    pub(super) rewritten: String,
    pub(super) names: RawNames,
    pub(super) spans: Vec<SpanRecord>,
    pub(super) expanded_bytes: u64,
}

/// A piece with its tokens.
#[derive(Debug)]
pub struct TokenizedPiece<'a> {
    pub(super) piece: &'a InputPiece,
    pub(super) options: &'a Options,
    pub(super) token_buffer: &'a mut TokenBuffer,
    /// The piece's text, as far as it is valid.
    pub(super) text: &'a str,
    pub(super) tolerance: Tolerance,
    /// What ended the last recorded span early.
    pub(super) fault: Option<Box<SyntaxError>>,
}

impl TextRange {
    #[inline]
    pub(super) fn read<'t>(self, text: &'t str, rewritten: &'t str) -> &'t str {
        let (start, end) = (self.start as usize, self.start as usize + self.len as usize);
        if end <= text.len() {
            &text[start..end]
        } else {
            &rewritten[start - text.len()..end - text.len()]
        }
    }
}

impl TokenBuffer {
    /// Tokenizes a piece, up to its first fault.
    pub fn tokenize<'a>(
        &'a mut self,
        piece: &'a InputPiece,
        options: &'a Options,
    ) -> TokenizedPiece<'a> {
        self.tokens.clear();
        self.rewritten.clear();
        self.rewritten.shrink_to(options.segment_bytes.saturating_mul(4));
        self.names.clear();
        self.spans.clear();
        self.expanded_bytes = 0;

        let bytes = &piece.text[..piece.spans.last().map_or(0, |span| span.range.end)];
        let (text, is_cut_short) = match simdutf8::compat::from_utf8(bytes) {
            Ok(text) => (text, false),
            Err(error) => {
                let valid = simdutf8::basic::from_utf8(&bytes[..error.valid_up_to()]);
                (valid.unwrap_or_default(), error.error_len().is_none())
            }
        };
        let mut tolerance = Tolerance::new(options.strict);
        let mut fault = piece.spans.iter().find_map(|span| {
            let mut content =
                &text[span.range.start.min(text.len())..span.range.end.min(text.len())];
            let mut stop = check_characters(content, span, &mut tolerance).err();
            if let Some(fault) = &stop {
                content = &content[..fault.at - span.range.start];
            } else if span.range.end > text.len()
                && !(is_cut_short && span.ending == SpanEnd::Failure)
            {
                stop = Some(span.encoding.invalid(text.len()));
            }
            let ending = if stop.is_some() { SpanEnd::Failure } else { span.ending };
            let tokenizer = Tokenizer::new(self, text, span, ending, options, &mut tolerance);
            tokenizer.record(content).err().or(stop)
        });
        if u32::try_from(text.len() + self.rewritten.len()).is_err() {
            self.spans = vec![SpanRecord::default()];
            fault =
                Some(SyntaxError::limit(piece.spans[0].range.start, "a text expands past 2 GiB"));
        }
        TokenizedPiece { piece, options, token_buffer: self, text, tolerance, fault }
    }
}

fn check_characters(content: &str, span: &FileSpan, tolerance: &mut Tolerance) -> SyntaxResult {
    let control = first_forbidden(content).map(|at| (at, Deviation::ControlCharacter));
    let beyond_ascii = (span.encoding == Encoding::Ascii && !content.is_ascii())
        .then(|| content.bytes().take_while(u8::is_ascii).count())
        .map(|at| (at, Deviation::WrongEncoding));
    let mut found = [control, beyond_ascii];
    found.sort_by_key(|it| it.map(|(at, _)| at));
    found.into_iter().flatten().try_for_each(|(at, it)| tolerance.allow(it, span.range.start + at))
}
