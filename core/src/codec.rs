//! The encoding of messages and stored records: postcard, with no bytes left over.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

/// The bytes of a message.
pub fn encode(message: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(message).expect("messages have no sequence of unknown length")
}

/// The message that is all of `bytes`, unless they are malformed.
pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Option<T> {
    postcard::take_from_bytes(bytes).ok().filter(|(_, rest)| rest.is_empty()).map(|(it, _)| it)
}
