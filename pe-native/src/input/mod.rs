//! From files, folders and streams to segments: all the I/O and the threads around the reader.

mod archive;
mod bzip2;
mod compression;
mod documents;
mod listing;
mod options;
mod pipeline;
mod resolver;
mod source;
#[cfg(test)]
mod tests;

pub use xgrove_core::reader::{Deviation, ErrorKind, ReadError, Warning};

#[cfg(feature = "cli")]
pub(crate) use self::{compression::is_packed, pipeline::first_doctype};
pub(crate) use self::{
    listing::{STORE_LOCK, STORE_MANIFEST, is_store},
    pipeline::{Delivery, read},
};
pub use self::{options::ReadOptions, pipeline::Progress, source::Source};
