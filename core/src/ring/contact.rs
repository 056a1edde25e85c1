//! How peers name each other.

use alloc::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::placement::dht::{Key, PeerId};

/// A peer, and where it is called.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contact {
    /// Who.
    pub id: PeerId,
    /// Empty in the simulator.
    pub url: Arc<str>,
}

/// One of a peer's places. It owns the keys after the place before it, up to its own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RingPlace {
    /// Where.
    pub key: Key,
    /// Whose.
    pub peer: Contact,
}
