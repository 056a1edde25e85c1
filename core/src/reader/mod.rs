//! Reads XML into segments, with every check of well-formedness.
//!
//! Reading has four stages. The second and the fourth do nearly all the work, and may run for
//! many pieces at once; the threads for that are the caller's.
//!
//! 1. A [`Cutter`] decodes the inputs, reads their DTDs, and cuts them into [`InputPiece`]s.
//! 2. [`TokenBuffer::tokenize`] checks a piece and turns it into tokens, not knowing its ancestors.
//! 3. [`TokenizedPiece::link`] works out the [`Spine`] that the next piece begins under.
//! 4. [`TokenizedPiece::build`] builds a segment from the tokens.
//!
//! The first error of the first piece that has one is the first error of the input.
//! [`read_inputs`] runs all four in turn.

mod build;
mod chars;
mod cut;
mod dtd;
mod error;
mod link;
mod location;
mod markup;
mod namespaces;
mod options;
mod piece;
mod reference;
mod resolver;
mod text;
mod tokens;
mod tree_builder;
mod warning;
mod window;
mod words;

use std::io::Cursor;

use self::resolver::NoFiles;
pub use self::{
    build::Built,
    cut::{Cutter, Input},
    error::{ErrorKind, ReadError},
    link::Spine,
    options::Options,
    piece::InputPiece,
    resolver::{ResolveError, Resolver, Resource, ResourceRequest},
    text::TextBuffer,
    tokens::{TokenBuffer, TokenizedPiece},
    warning::{Deviation, FirstWarnings, Warning},
};
use crate::index::{Index, IndexBuilder, Packing};

/// Indexes one file that is in memory, on this thread, and gives its first warning of each kind.
///
/// ```
/// use xgrove_core::reader::{Options, read_bytes};
///
/// let (index, warnings) = read_bytes("note.xml", "<note>hello</note>", &Options::default())?;
/// assert_eq!((index.directory().segment_count(), warnings.len()), (1, 0));
/// # Ok::<(), xgrove_core::reader::ReadError>(())
/// ```
pub fn read_bytes(
    name: &str,
    bytes: impl Into<Vec<u8>>,
    options: &Options,
) -> Result<(Index, Vec<Warning>), ReadError> {
    let reader = Box::new(Cursor::new(bytes.into()));
    let input = Input { name: name.to_owned(), folder: None, reader };
    read_inputs([input], options, Packing::Fast)
}

/// Like [`read_bytes`], for any number of files. No external DTD is read.
pub fn read_inputs(
    inputs: impl IntoIterator<Item = Input>,
    options: &Options,
    packing: Packing,
) -> Result<(Index, Vec<Warning>), ReadError> {
    let mut cutter = Cutter::new(inputs.into_iter().map(Ok), Box::new(NoFiles), options);
    let (mut token_buffer, mut spine, mut buffer) = <(TokenBuffer, Spine, TextBuffer)>::default();
    let (mut index, mut warnings) = (IndexBuilder::default(), Vec::new());
    let mut first = FirstWarnings::default();
    while let Some(piece) = cutter.next_piece(buffer) {
        let tokenized = token_buffer.tokenize(&piece, options);
        let next = tokenized.link(&spine);
        let built = tokenized.build(&spine, packing);
        warnings.extend(built.warnings.into_iter().filter(|warning| first.admits(warning)));
        index
            .push(built.segment?)
            .map_err(|cause| ReadError::unreadable(&piece.span_at(0).file, cause))?;
        (spine, buffer) = (next.unwrap_or_default(), piece.into_buffer());
    }
    Ok((index.finish(), warnings))
}

/// Whether [`Options::encoding`] may be this name.
pub fn is_known_encoding(name: &str) -> bool {
    text::Encoding::named(name).is_some()
}
