//! What a caller can ask of the reader, and the limits that follow from it.

use crate::index::Projection;

/// How XML is read.
#[derive(Clone, Debug)]
pub struct Options {
    /// Refuse every departure from XML 1.0 and Namespaces, instead of warning.
    pub strict: bool,
    /// The encoding of every input without a byte-order mark, whatever it declares.
    pub encoding: Option<String>,
    /// Whether external general entities are asked of the resolver.
    pub external_entities: bool,
    /// How deep elements may nest.
    pub max_depth: usize,
    /// How many bytes entities and attribute defaults may add. Without it, the limit grows with
    /// the input.
    pub max_expansion: Option<u64>,
    /// About how many bytes of XML go into one segment.
    pub segment_bytes: usize,
    /// What is indexed, if not everything. The rest is checked all the same.
    pub projection: Option<Projection>,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            strict: false,
            encoding: None,
            external_entities: false,
            max_depth: 100_000,
            max_expansion: None,
            segment_bytes: 2 << 20,
            projection: None,
        }
    }
}

/// The most bytes that a piece may hold, and the most that expansion may add to it. Together they
/// keep every offset within 32 bits.
pub(super) const PIECE_CAPACITY: usize = (2 << 30) - (1 << 20);

const EXPANSION_ALLOWANCE: u64 = 16 << 20;
const EXPANSION_PER_INPUT_BYTE: u64 = 20;

impl Options {
    /// How many bytes expansion may have added once `input` bytes are read.
    pub(super) fn expansion_limit(&self, input: u64) -> u64 {
        self.max_expansion.unwrap_or(EXPANSION_ALLOWANCE + EXPANSION_PER_INPUT_BYTE * input)
    }
}
