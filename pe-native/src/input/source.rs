//! Where XML comes from.

use std::fmt;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

/// Somewhere to read XML from. It may be plain, or packed with gzip, bzip2, xz, zstd or zip.
pub struct Source(pub(super) SourceKind);

pub(super) enum SourceKind {
    Path(PathBuf),
    Stream { name: String, reader: Box<dyn Read + Send>, length: Option<u64> },
}

impl Source {
    /// A file, or a folder whose XML files are read at any depth, in the order of their names.
    pub fn path(path: impl Into<PathBuf>) -> Source {
        Source(SourceKind::Path(path.into()))
    }

    /// Standard input, under the name `-`.
    pub fn stdin() -> Source {
        Source::reader("-", std::io::stdin())
    }

    /// Bytes in memory, under a name for results and messages.
    pub fn bytes(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Source {
        let bytes = bytes.into();
        let length = Some(bytes.len() as u64);
        Source(SourceKind::Stream {
            name: name.into(),
            reader: Box::new(Cursor::new(bytes)),
            length,
        })
    }

    /// Any stream, under a name for results and messages. It need not be buffered.
    pub fn reader(name: impl Into<String>, reader: impl Read + Send + 'static) -> Source {
        Source(SourceKind::Stream { name: name.into(), reader: Box::new(reader), length: None })
    }

    /// The path, if this is a file or a folder.
    pub fn as_path(&self) -> Option<&Path> {
        match &self.0 {
            SourceKind::Path(path) => Some(path),
            SourceKind::Stream { .. } => None,
        }
    }
}

impl<P: AsRef<Path>> From<P> for Source {
    fn from(path: P) -> Source {
        Source::path(path.as_ref())
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            SourceKind::Path(path) => f.debug_tuple("Source").field(path).finish(),
            SourceKind::Stream { name, .. } => f.debug_tuple("Source").field(name).finish(),
        }
    }
}
