//! The last stage: from a tokenized piece to its segment, or to its first error.

use super::error::{ReadError, SyntaxError};
use super::link::Spine;
use super::tokens::TokenizedPiece;
use super::tree_builder::{TreeBuilder, intern_spine};
use super::warning::Warning;
use crate::index::{Packing, Segment};

/// What a piece came to.
pub struct Built {
    /// The first deviation of each kind in the piece, in order, up to any error.
    pub warnings: Vec<Warning>,
    /// The segment, or the first error in the piece.
    pub segment: Result<Segment, ReadError>,
}

impl TokenizedPiece<'_> {
    /// Builds the piece's segment under the spine that it begins with.
    pub fn build(self, spine: &Spine, packing: Packing) -> Built {
        let later_names = self.later_names(spine);
        let TokenizedPiece { piece, options, token_buffer, text, tolerance, mut fault } = self;
        let inherited = intern_spine(spine, &mut token_buffer.names);
        let mut tree_builder =
            TreeBuilder::new(token_buffer, text, spine, &later_names, options, tolerance);
        tree_builder.inherit(&inherited);

        let mut start = 0;
        let mut spans = piece.spans.iter().zip(&token_buffer.spans).peekable();
        let mut failure = None;
        while let Some((span, record)) = spans.next() {
            let tokens = &token_buffer.tokens[start..record.tokens_end];
            start = record.tokens_end;
            // The tokenizer's own fault lies after all of its tokens.
            let stop = fault.take_if(|_| spans.peek().is_none());
            let outcome =
                tree_builder.add_tokens(span, tokens).and_then(|()| stop.map_or(Ok(()), Err));
            if let Err(fault) = outcome.and_then(|()| tree_builder.end_span(span, record)) {
                failure = Some((fault.at, piece.locate(span, *fault)));
                break;
            }
        }
        let end = failure.as_ref().map_or(usize::MAX, |(at, _)| *at);
        let segment = match failure.map(|(_, error)| error).or_else(|| piece.failure.clone()) {
            Some(error) => Err(error),
            None => tree_builder.builder.seal(packing).map_err(|cause| {
                let span = piece.span_at(0);
                piece.locate(span, *SyntaxError::limit(span.range.start, cause.to_string()))
            }),
        };
        Built { warnings: piece.warnings_before(end, &tree_builder.tolerance), segment }
    }
}
