//! The serial step between the two parallel stages: what is open where each piece begins.
//!
//! It trusts the tokens and checks nothing. If a piece is wrong, building it says so, and the pieces
//! after it are thrown away.

use std::ops::Range;
use std::sync::Arc;

use super::error::{SyntaxError, brief};
use super::location::LineColumn;
use super::piece::Beginning;
use super::tokens::TokenizedPiece;

/// An element that is still open at the end of the span that it began in.
#[derive(Debug)]
pub(super) struct OpenElement {
    pub(super) name: Box<str>,
    pub(super) position: LineColumn,
    /// Prefixes with their namespaces.
    pub(super) declarations: Vec<(Box<str>, Box<str>)>,
}

/// Where the reading stands among the documents of a file.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct DocumentState {
    pub(super) is_open: bool,
    pub(super) has_root: bool,
    /// Its number in the file, from 1.
    pub(super) number: u64,
}

impl DocumentState {
    pub(super) fn begin(&mut self, beginning: Beginning) {
        let number = match beginning {
            Beginning::Nothing => return,
            Beginning::File => 1,
            Beginning::LaterDocument => self.number + 1,
        };
        *self = DocumentState { is_open: true, has_root: false, number };
    }
}

/// All that a piece needs to know of those before it. The default is that of the first piece.
#[derive(Clone, Debug, Default)]
pub struct Spine {
    pub(super) document: DocumentState,
    pub(super) elements: Vec<Arc<OpenElement>>,
    pub(super) expanded_bytes: u64,
}

impl TokenizedPiece<'_> {
    /// The spine of the next piece, given that of this one. There is none after a fault.
    pub fn link(&self, before: &Spine) -> Option<Spine> {
        self.fault.is_none().then(|| self.follow(before, |_, _| {}))
    }

    /// The names of the documents in the piece that are not the first of their file.
    pub(super) fn later_names(&self, before: &Spine) -> Vec<String> {
        let mut names = Vec::new();
        self.follow(before, |file, numbers| {
            names.extend(numbers.map(|number| format!("{file}#{number}")));
        });
        names
    }

    /// Applies each span to the spine, and tells which later documents begin in it.
    fn follow(&self, before: &Spine, mut begin: impl FnMut(&str, Range<u64>)) -> Spine {
        let mut spine = before.clone();
        spine.expanded_bytes += self.token_buffer.expanded_bytes;
        for (span, record) in self.piece.spans.iter().zip(&self.token_buffer.spans) {
            let Spine { document, elements, .. } = &mut spine;
            document.begin(span.beginning);
            let first = document.number + u64::from(span.beginning != Beginning::LaterDocument);
            elements.truncate(elements.len().saturating_sub(record.outer_closes));
            if elements.is_empty() && record.last_siblings > 0 {
                // Every root element after the first begins a document.
                document.number += record.last_siblings - u64::from(!document.has_root);
                document.has_root = true;
            }
            begin(&span.file, first..document.number + 1);
            elements.extend_from_slice(&record.left_open);
            if span.ends_document() {
                document.is_open = false;
                elements.clear();
            }
        }
        spine
    }
}

pub(super) fn mismatched_end(
    at: usize,
    found: &str,
    open: &str,
    began: LineColumn,
) -> Box<SyntaxError> {
    let (found, open) = (brief(found), brief(open));
    SyntaxError::new(at, format!("`</{found}>` does not match `<{open}>`, which began at {began}"))
        .help(format!("close that first with `</{open}>`, or write it as `<{open}/>`"))
}
