//! What can go wrong with a store.

use std::{
    io,
    path::{Path, PathBuf},
};

use xgrove_core::index::Fault;

use super::format::VERSION;
use crate::input::ReadError;

/// Why an operation on a [`Store`](super::Store) failed. Unless it is [`Self::Unconfirmed`], the
/// store is as it was.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The input of a load cannot be read.
    #[error(transparent)]
    Input(#[from] ReadError),
    /// There is no store at a path.
    #[error("{folder} is not a store: {reason}")]
    NotAStore {
        /// The path.
        folder: PathBuf,
        /// What is there instead.
        reason: &'static str,
    },
    /// A new store was asked for where there is one.
    #[error("{folder} already holds a store")]
    AlreadyExists {
        /// The store.
        folder: PathBuf,
    },
    /// A later release wrote the store.
    #[error("{file} has format {version}, and this xgrove reads format {VERSION}: upgrade xgrove")]
    NewerFormat {
        /// The file that says so.
        file: PathBuf,
        /// Its format.
        version: u32,
    },
    /// Another writer is at work.
    #[error("{folder} is locked by {holder}")]
    Locked {
        /// The store.
        folder: PathBuf,
        /// The writer's process id and command.
        holder: String,
    },
    /// A file is missing, or is not what was written.
    #[error("{file} is damaged: {cause}")]
    Damaged {
        /// The file.
        file: PathBuf,
        /// What is wrong.
        cause: String,
    },
    /// The system refused something.
    #[error("cannot {action} {path}: {cause}")]
    Io {
        /// What was tried.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The change was made, but the very last sync failed.
    #[error("the change to {folder} is made, but a power failure may undo it: {cause}")]
    Unconfirmed {
        /// The store.
        folder: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A query could not spill its input to disk.
    #[error("cannot keep a temporary store in {folder}: {cause}; set TMPDIR to a folder with room")]
    Temporary {
        /// The folder for temporary files.
        folder: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// What was exported could not be written.
    #[error("cannot write the output: {0}")]
    Output(io::Error),
    /// No document has a name.
    #[error("the store has no document named {0:?}")]
    NoSuchDocument(String),
    /// The store would grow past a limit of the format.
    #[error("past a limit of the index: {0}")]
    Limit(String),
}

impl StoreError {
    pub(super) fn damaged(file: &Path, cause: impl Into<String>) -> Self {
        Self::Damaged { file: file.into(), cause: cause.into() }
    }

    /// For `map_err`: says what was being done to which path.
    pub(super) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { action, path: path.into(), cause }
    }

    /// For `map_err`, when reading a file that the store needs.
    pub(super) fn reading(file: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| match cause.kind() {
            io::ErrorKind::NotFound => Self::damaged(file, "the file is missing"),
            io::ErrorKind::UnexpectedEof => Self::damaged(file, "the file is cut short"),
            _ => Self::io("read", file)(cause),
        }
    }

    /// The same failure, as an index reports it when it opens a segment of `file`.
    pub(super) fn into_fault(self, file: &Path) -> Fault {
        let file = file.display().to_string();
        match self {
            Self::Damaged { cause, .. } => Fault::Damaged { file, cause },
            Self::Io { cause, .. } => Fault::Unreadable { file, cause: cause.to_string() },
            other => Fault::Unreadable { file, cause: other.to_string() },
        }
    }
}

impl From<Fault> for StoreError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Damaged { file, cause } => Self::Damaged { file: file.into(), cause },
            Fault::Unreadable { file, cause } => {
                Self::Io { action: "read", path: file.into(), cause: io::Error::other(cause) }
            }
            Fault::Limit(limit) => Self::Limit(limit.into()),
            other => Self::damaged(Path::new("the store"), other.to_string()),
        }
    }
}
