//! From bytes in any encoding to UTF-8 with normalised line ends.

mod buffer;
mod declaration;
mod decoder;
mod encoding;

pub use buffer::TextBuffer;
pub(super) use declaration::{Declaration, Subject, begins_declaration};
pub(super) use decoder::TextDecoder;
pub(super) use encoding::Encoding;
