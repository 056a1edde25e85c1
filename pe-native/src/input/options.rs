//! The options of reading.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use xgrove_core::reader::Options;

/// How XML is read. By default, any file whose meaning is plain is read, on all cores.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(super) reader: Options,
    pub(super) dtd: Option<PathBuf>,
    threads: Option<NonZeroUsize>,
}

impl ReadOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Holds the input to XML 1.0 and Namespaces to the letter, instead of warning.
    pub fn strict(mut self, strict: bool) -> Self {
        self.reader.strict = strict;
        self
    }

    /// Whether [`strict`](Self::strict) is set.
    pub fn is_strict(&self) -> bool {
        self.reader.strict
    }

    /// Reads every file without a byte-order mark in this encoding, whatever it declares.
    pub fn encoding(mut self, name: impl Into<String>) -> Self {
        self.reader.encoding = Some(name.into());
        self
    }

    /// Uses this DTD for every document, in place of any that the document names.
    pub fn dtd(mut self, path: impl Into<PathBuf>) -> Self {
        self.dtd = Some(path.into());
        self
    }

    /// Also reads external general entities, and local DTDs outside the document's folder. A
    /// document can then quote any file that you may read, so allow it only for trusted ones.
    pub fn external_entities(mut self, allowed: bool) -> Self {
        self.reader.external_entities = allowed;
        self
    }

    /// How many threads read, and then evaluate queries. Zero, the default, means one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = NonZeroUsize::new(threads);
        self
    }

    /// How deep elements may nest. The default is 100,000.
    pub fn max_depth(mut self, depth: usize) -> Self {
        self.reader.max_depth = depth;
        self
    }

    /// How many bytes entities and attribute defaults may add in all. The default is 16 MiB, and 20
    /// more for each byte read.
    pub fn max_expansion(mut self, bytes: u64) -> Self {
        self.reader.max_expansion = Some(bytes);
        self
    }

    /// About how many bytes of XML make one segment. The default is 2 MiB. No answer depends on it.
    pub fn segment_bytes(mut self, bytes: usize) -> Self {
        self.reader.segment_bytes = bytes;
        self
    }

    /// Indexes only what one query looks at.
    pub(crate) fn projected(mut self, projection: Option<xgrove_core::index::Projection>) -> Self {
        self.reader.projection = projection;
        self
    }

    pub(crate) fn segment_size(&self) -> usize {
        self.reader.segment_bytes
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from)
    }
}
