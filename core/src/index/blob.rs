//! Immutable bytes that read the same from memory, a map or a socket, and are checked before use.
//!
//! Stored, a blob is its payload and then a CRC-32 for each block of the payload. A block is
//! verified when it is first touched.

use alloc::{boxed::Box, format, string::String, vec::Vec};
use core::{
    ops::Range,
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

use bytes::Bytes;

use super::Fault;

const BLOCK: usize = 4096;
const CHECKSUM: usize = 4;

/// The bytes of a segment or a directory.
pub struct Blob {
    payload: Bytes,
    /// Absent for bytes that were built in this process.
    guard: Option<Box<Guard>>,
}

struct Guard {
    file: String,
    seed: u32,
    checksums: Bytes,
    verified: Vec<AtomicU32>,
}

/// The seed and the block's place enter the checksum, so that blocks cannot change places unseen.
fn checksum(seed: u32, place: usize, block: &[u8]) -> [u8; CHECKSUM] {
    let mut hasher = crc32fast::Hasher::new_with_initial(seed.wrapping_add(place as u32));
    hasher.update(block);
    hasher.finalize().to_le_bytes()
}

impl Blob {
    pub(super) fn fresh(payload: Vec<u8>) -> Self {
        Self { payload: payload.into(), guard: None }
    }

    /// Takes bytes that [`Self::to_stored`] gave for the same `seed`. Damage is blamed on `file`.
    pub fn from_stored(mut stored: Bytes, seed: u32, file: String) -> Self {
        let blocks = stored.len().div_ceil(BLOCK + CHECKSUM);
        let checksums = stored.split_off(stored.len().saturating_sub(blocks * CHECKSUM));
        let verified = (0..blocks.div_ceil(32)).map(|_| AtomicU32::new(0)).collect();
        Self { payload: stored, guard: Some(Box::new(Guard { file, seed, checksums, verified })) }
    }

    /// The payload, verified whole, and the checksums to store right after it.
    pub fn to_stored(&self, seed: u32) -> Result<(&[u8], Vec<u8>), Fault> {
        let payload = self.get(0..self.size())?;
        let blocks = payload.chunks(BLOCK).enumerate();
        Ok((payload, blocks.flat_map(|(place, block)| checksum(seed, place, block)).collect()))
    }

    /// The size of the payload in bytes.
    pub fn size(&self) -> usize {
        self.payload.len()
    }

    /// A verified range of the payload.
    #[inline]
    pub fn get(&self, range: Range<usize>) -> Result<&[u8], Fault> {
        let Some(bytes) = self.payload.get(range.clone()) else {
            return Err(self.damage("an offset points outside its bytes"));
        };
        if let Some(guard) = &self.guard {
            for block in range.start / BLOCK..range.end.div_ceil(BLOCK) {
                if guard.verified[block / 32].load(Relaxed) >> (block % 32) & 1 == 0 {
                    self.verify(guard, block)?;
                }
            }
        }
        Ok(bytes)
    }

    /// `N` verified bytes.
    #[inline]
    pub(super) fn array<const N: usize>(&self, start: usize) -> Result<&[u8; N], Fault> {
        let bytes = self.get(start..start.wrapping_add(N))?;
        Ok(bytes.try_into().expect("the range is N bytes long"))
    }

    #[cold]
    fn verify(&self, guard: &Guard, block: usize) -> Result<(), Fault> {
        let bytes = &self.payload[block * BLOCK..self.payload.len().min((block + 1) * BLOCK)];
        let stored = guard.checksums.get(block * CHECKSUM..(block + 1) * CHECKSUM);
        if stored != Some(&checksum(guard.seed, block, bytes)) {
            return Err(self.damage(&format!("block {block} fails its checksum")));
        }
        guard.verified[block / 32].fetch_or(1 << (block % 32), Relaxed);
        Ok(())
    }

    /// The fault that blames these bytes.
    #[cold]
    pub(super) fn damage(&self, cause: &str) -> Fault {
        let file = self.guard.as_ref().map_or("the index in memory", |guard| &guard.file);
        Fault::Damaged { file: file.into(), cause: cause.into() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stored(size: usize, seed: u32) -> Vec<u8> {
        let blob = Blob::fresh((0..size).map(|at| (at % 251) as u8).collect());
        let (payload, checksums) = blob.to_stored(seed).unwrap();
        [payload, &checksums].concat()
    }

    #[test]
    fn every_size_comes_back() {
        for size in [0, 1, BLOCK - 1, BLOCK, BLOCK + 1, 3 * BLOCK] {
            let blob = Blob::from_stored(stored(size, 7).into(), 7, "f".into());
            assert_eq!(blob.get(0..blob.size()).unwrap().len(), size);
        }
    }

    #[test]
    fn only_the_damaged_block_is_refused() {
        let mut bytes = stored(3 * BLOCK, 7);
        bytes[BLOCK + 5] ^= 1;
        let blob = Blob::from_stored(bytes.into(), 7, "f".into());
        assert!(blob.get(0..BLOCK).is_ok() && blob.get(2 * BLOCK..3 * BLOCK).is_ok());
        assert_eq!(
            blob.get(BLOCK - 1..BLOCK + 1).unwrap_err().to_string(),
            "f is damaged: block 1 fails its checksum"
        );
    }

    #[test]
    fn another_seed_is_damage() {
        assert!(Blob::from_stored(stored(10, 7).into(), 8, "f".into()).get(0..1).is_err());
    }
}
