//! A piece: what one shard holds of one segment. It is immutable, and uses only the segment's own
//! numbers, so it stays valid whatever happens to other segments.
//!
//! It has two sparse segments: the shard's own rows, and the rows of those children of its nodes that
//! lie on other shards, without their values (the rest of its CBT). A third blob has three more columns
//! for each. Stored, it is the stored lengths of the first two blobs (8 bytes each), then all three.

use alloc::{string::String, sync::Arc, vec, vec::Vec};

use bytes::Bytes;

use crate::index::{
    Blob, Fault, Segment,
    segment::{PackedColumn, Trend, VIEW, pack_column},
};

/// Which of a piece's two sparse segments.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PieceSide {
    Own,
    Foreign,
}

/// The columns that tie a sparse segment's rows to the whole.
#[derive(Clone, Copy)]
pub(super) enum LinkColumn {
    /// Which of the whole segment's rows of its class the row is.
    Place,
    /// The NO: its place, from 1, among those attributes and children of its parent that lie in this segment.
    Number,
    /// The shard at the other end of the edge to its parent.
    Peer,
}

pub(super) const TIES: [LinkColumn; 3] = [LinkColumn::Place, LinkColumn::Number, LinkColumn::Peer];
/// Where each column of ties starts.
const TIES_HEADER: usize = 4 * 2 * TIES.len();
const STORED_HEADER: usize = 16;

/// What one shard holds of one segment.
pub struct Piece {
    sides: [Arc<Segment>; 2],
    ties: Blob,
}

/// The blobs of one piece must not pass for each other.
fn seed_of(seed: u32, blob: usize) -> u32 {
    seed.wrapping_add((blob as u32) << 28)
}

impl Piece {
    pub(super) fn new(sides: [(Segment, [Vec<u32>; 3]); 2]) -> Self {
        let mut bytes = vec![0; TIES_HEADER];
        let columns = sides.iter().flat_map(|(_, columns)| columns.iter().zip(TIES));
        for (at, (column, tie)) in columns.enumerate() {
            let start = bytes.len() as u32;
            bytes[4 * at..][..4].copy_from_slice(&start.to_le_bytes());
            let trend =
                if matches!(tie, LinkColumn::Peer) { Trend::Level } else { Trend::Ascending };
            pack_column(column, trend, &mut bytes);
        }
        bytes.extend([0; VIEW]);
        Self { sides: sides.map(|(segment, _)| Arc::new(segment)), ties: Blob::fresh(bytes) }
    }

    fn blobs(&self) -> [&Blob; 3] {
        [self.sides[0].blob(), self.sides[1].blob(), &self.ties]
    }

    /// Its bytes, with checksums that depend on `seed`. A piece that was read is verified on the way.
    pub fn to_stored(&self, seed: u32) -> Result<Vec<u8>, Fault> {
        let mut stored = vec![0; STORED_HEADER];
        for (at, blob) in self.blobs().into_iter().enumerate() {
            let (payload, checksums) = blob.to_stored(seed_of(seed, at))?;
            if let Some(length) = stored[..STORED_HEADER].as_chunks_mut().0.get_mut(at) {
                *length = ((payload.len() + checksums.len()) as u64).to_le_bytes();
            }
            stored.extend_from_slice(payload);
            stored.extend(checksums);
        }
        Ok(stored)
    }

    /// Opens what [`Self::to_stored`] gave for the same seed. Each block is verified when it is first
    /// touched, and damage is blamed on `file`.
    pub fn open(mut stored: Bytes, seed: u32, file: String) -> Result<Self, Fault> {
        let mut take = |length: u64| match usize::try_from(length) {
            Ok(length) if length <= stored.len() => Ok(stored.split_to(length)),
            _ => Err(Fault::Damaged { file: file.clone(), cause: "a piece is cut short".into() }),
        };
        let header = take(STORED_HEADER as u64)?;
        let mut side = |at: usize| {
            let bytes = take(u64::from_le_bytes(header.as_chunks().0[at]))?;
            Segment::open(Blob::from_stored(bytes, seed_of(seed, at), file.clone())).map(Arc::new)
        };
        let sides = [side(0)?, side(1)?];
        let ties = Blob::from_stored(stored, seed_of(seed, 2), file);
        ties.get(0..TIES_HEADER)?;
        Ok(Self { sides, ties })
    }

    /// Verifies every checksum.
    pub fn verify(&self) -> Result<(), Fault> {
        self.blobs().into_iter().try_for_each(|blob| blob.get(0..blob.size()).map(drop))
    }

    /// Its size in bytes, without checksums.
    pub(crate) fn size(&self) -> usize {
        self.blobs().into_iter().map(Blob::size).sum()
    }

    /// How many nodes the shard owns in it.
    pub(crate) fn node_count(&self) -> usize {
        self.side(PieceSide::Own).node_count()
    }

    pub(super) fn side(&self, side: PieceSide) -> &Arc<Segment> {
        &self.sides[side as usize]
    }

    pub(super) fn tie(&self, side: PieceSide, tie: LinkColumn) -> Result<PackedColumn<'_>, Fault> {
        let start = self.ties.array(4 * (side as usize * TIES.len() + tie as usize))?;
        Ok(PackedColumn::new(&self.ties, u32::from_le_bytes(*start) as usize))
    }
}
