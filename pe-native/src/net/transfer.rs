//! A segment as a message, with its checksums.

use bytes::Bytes;
use xgrove_core::index::{Blob, Fault, Segment};

pub(crate) fn bytes_of(segment: &Segment) -> Result<Vec<u8>, Fault> {
    let (payload, checksums) = segment.blob().to_stored(0)?;
    Ok([payload, &checksums].concat())
}

/// Damage is blamed on `origin`.
pub(crate) fn open(bytes: Bytes, origin: &str) -> Result<Segment, Fault> {
    Segment::open(Blob::from_stored(bytes, 0, origin.into()))
}
