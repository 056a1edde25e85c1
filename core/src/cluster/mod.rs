//! What a client says to a running cluster, other than its queries. A browser and the command line
//! speak the same messages, each as one binary WebSocket message.
//!
//! Every connection opens with a [`Hello`], and carries nothing more until the [`Welcome`] has come.
//! A node that refuses closes the connection, and gives the reason in the close frame. What follows
//! depends on the [`Purpose`]: the protocol's calls and replies, or [`Task`]s and their [`Report`]s.

mod greeting;
mod status;
mod task;

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

pub use self::{
    greeting::{ClusterId, Hello, Purpose, Unwelcome, Welcome},
    status::{Holdings, NodeStatus, Role, ShardStatus, Status, Usage},
    task::{Report, Task, TaskError},
};

/// The bytes of a message. A [`Hello`] has an encoding of its own.
pub fn encode(message: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(message).expect("messages have no sequence of unknown length")
}

/// The message that is all of `bytes`, unless they are malformed.
pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Option<T> {
    postcard::take_from_bytes(bytes).ok().filter(|(_, rest)| rest.is_empty()).map(|(it, _)| it)
}
