//! The bytes of a store's files, as `docs/store-format.md` gives them. This module has what all of
//! them share: a header, and checksums on small records.

mod log;
mod manifest;
mod pack;
mod snapshot;

use std::path::Path;

pub(super) use self::{
    log::Log,
    manifest::Manifest,
    pack::{PackFile, PackWriter, Slot},
    snapshot::{Pin, Snapshot, SnapshotId},
};
use super::StoreError;

/// The format that this release reads and writes.
pub(super) const VERSION: u32 = 1;
/// The magic, the version, and their checksum.
pub(super) const HEADER: usize = 16;
const CHECKSUM: usize = 4;

/// What kind of file it is: the last byte of its magic.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum Magic {
    Manifest = b'M',
    Snapshot = b'S',
    Pack = b'P',
    Log = b'E',
    Lock = b'L',
}

impl Magic {
    pub(super) fn header(self) -> Vec<u8> {
        self.header_of(VERSION)
    }

    /// The header has a checksum of its own, so that a damaged version does not pass for a newer one.
    pub(super) fn header_of(self, version: u32) -> Vec<u8> {
        seal([b"xgrove\0".as_slice(), &[self as u8], &version.to_le_bytes()].concat(), 0)
    }

    /// The bytes that follow a sound header.
    pub(super) fn body<'a>(self, bytes: &'a [u8], file: &Path) -> Result<&'a [u8], StoreError> {
        let Some((header, body)) = bytes.split_first_chunk::<HEADER>() else {
            return Err(StoreError::damaged(file, "the file is cut short"));
        };
        let version = u32::from_le_bytes(header.as_chunks().0[2]);
        if self.header_of(version) != header {
            return Err(StoreError::damaged(file, "its header is wrong"));
        }
        if version > VERSION {
            return Err(StoreError::NewerFormat { file: file.into(), version });
        }
        Ok(body)
    }
}

fn checksum(record: &[u8], salt: u32) -> [u8; CHECKSUM] {
    let mut hasher = crc32fast::Hasher::new_with_initial(salt);
    hasher.update(record);
    hasher.finalize().to_le_bytes()
}

/// Appends a record's checksum to it.
pub(crate) fn seal(mut record: Vec<u8>, salt: u32) -> Vec<u8> {
    record.extend(checksum(&record, salt));
    record
}

/// The record that was sealed, unless it has changed.
pub(crate) fn unseal(sealed: &[u8], salt: u32) -> Option<&[u8]> {
    let (record, stored) = sealed.split_last_chunk()?;
    (checksum(record, salt) == *stored).then_some(record)
}

/// A file that is shorter than a map of it would raise a signal instead of an error.
fn require_length(file: &Path, found: u64, written: u64) -> Result<(), StoreError> {
    match found == written {
        true => Ok(()),
        false => Err(StoreError::damaged(file, format!("it has {found} bytes, not {written}"))),
    }
}
