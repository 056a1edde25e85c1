//! The file of a piece: a header with the format, then the piece with a checksum for each block.
//! The HOST makes it, PEs keep it as it is, and whoever reads it verifies it.

use bytes::Bytes;
use xgrove_core::{
    cluster::{ClusterId, catalogue::PieceKey},
    codec::encode,
    index::{Fault, Piece},
};

use super::folder::FORMAT;
use crate::store::seal;

/// Which piece it is. This enters the checksums, so that no other file passes for it.
#[derive(Clone, Copy)]
pub(in crate::server) struct PieceName(pub ClusterId, pub PieceKey);

impl PieceName {
    fn seed(self) -> u32 {
        crc32fast::hash(&encode(&(self.0, self.1)))
    }

    fn header(self) -> Vec<u8> {
        seal([b"xgrove\0D".as_slice(), &FORMAT.to_le_bytes()].concat(), self.seed())
    }

    pub(in crate::server) fn file_of(self, piece: &Piece) -> Result<Bytes, Fault> {
        Ok([self.header(), piece.to_stored(self.seed())?].concat().into())
    }

    /// Opens the bytes of a file, whose blocks are verified as they are read. Damage is blamed on `file`.
    pub(in crate::server) fn open(self, bytes: Bytes, file: String) -> Result<Piece, Fault> {
        let header = self.header();
        if !bytes.starts_with(&header) {
            return Err(Fault::Damaged { file, cause: "its header is wrong".into() });
        }
        Piece::open(bytes.slice(header.len()..), self.seed(), file)
    }

    /// The same, with every block verified at once.
    pub(in crate::server) fn verify(self, bytes: Bytes, file: String) -> Result<Piece, Fault> {
        self.open(bytes, file).and_then(|piece| piece.verify().map(|()| piece))
    }
}
