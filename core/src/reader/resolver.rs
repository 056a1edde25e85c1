//! How the reader asks for DTDs and external entities, since it opens no file itself.

use std::path::{Path, PathBuf};

/// A DTD or an external entity.
#[derive(Clone, Debug)]
pub struct Resource {
    /// Its name in messages, and the base of the references in it.
    pub path: PathBuf,
    /// Its content, not decoded.
    pub bytes: Vec<u8>,
}

/// A reference to a [`Resource`].
#[derive(Clone, Copy, Debug)]
pub struct ResourceRequest<'a> {
    /// The system identifier, as written.
    pub system_id: &'a str,
    /// The resource that holds the reference, unless the document itself does.
    pub referrer: Option<&'a Path>,
    /// The folder of the document that is being read, if it has one.
    pub folder: Option<&'a Path>,
}

/// Why a [`Resource`] is not read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ResolveError {
    /// It is on the network.
    Remote,
    /// It is outside the folders that may be read.
    OutOfBounds,
    /// It is not there, or cannot be read, for the given reason.
    Unreadable(String),
}

/// Finds what documents refer to. The answer to a request must not change during one read.
pub trait Resolver: Send {
    /// The resource that is asked for.
    fn resolve(&mut self, request: ResourceRequest<'_>) -> Result<Resource, ResolveError>;

    /// The DTD that takes the place of every document's external subset.
    fn given_dtd(&self) -> Option<&Resource> {
        None
    }
}

/// The resolver for a place without files.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NoFiles;

impl Resolver for NoFiles {
    fn resolve(&mut self, _: ResourceRequest<'_>) -> Result<Resource, ResolveError> {
        Err(ResolveError::Unreadable("no other file can be opened here".to_owned()))
    }
}
