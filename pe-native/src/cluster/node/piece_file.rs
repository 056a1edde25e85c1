//! The file of a piece: a header with the format, then the piece with a checksum for each block.
//! The HOST makes it, a PE keeps it as it is, and whoever reads it verifies it.

use bytes::Bytes;
use xgrove_core::{
    catalogue::cluster::SegmentKey,
    cluster::{ClusterId, encode},
    index::{Fault, Piece},
    placement::PeId,
};

use super::folder::FORMAT;
use crate::store::seal;

/// Which piece it is. This enters the checksums, so that no other file passes for it.
#[derive(Clone, Copy)]
pub(in crate::cluster) struct PieceName {
    pub cluster: ClusterId,
    pub key: SegmentKey,
    pub pe: PeId,
}

impl PieceName {
    fn seed(self) -> u32 {
        crc32fast::hash(&encode(&(self.cluster, self.key, self.pe)))
    }

    fn header(self) -> Vec<u8> {
        seal([b"xgrove\0D".as_slice(), &FORMAT.to_le_bytes()].concat(), self.seed())
    }

    pub(in crate::cluster) fn file_of(self, piece: &Piece) -> Result<Vec<u8>, Fault> {
        Ok([self.header(), piece.to_stored(self.seed())?].concat())
    }

    /// Opens the bytes of a file. Damage is blamed on its path, and on the PE.
    pub(in crate::cluster) fn open(self, bytes: Bytes, path: &str) -> Result<Piece, Fault> {
        let (header, file) = (self.header(), self.describe(path));
        if !bytes.starts_with(&header) {
            return Err(Fault::Damaged { file, cause: "its header is wrong".into() });
        }
        Piece::open(bytes.slice(header.len()..), self.seed(), file)
    }

    pub(in crate::cluster) fn describe(self, path: &str) -> String {
        format!("{path} on pe{}", self.pe.0)
    }
}
