//! Peers on a Chord ring, with no HOST. `docs/ring.md` says how it works and what it guarantees.
//!
//! | Module | Job |
//! |---|---|
//! | `chord` | finds a key's peer, and keeps the ring one |
//! | `storage` | records on disk, their copies on successors, and the list of documents |
//! | `edition` | one version of a document, as records |
//! | `search` | answers queries, with the cluster's HOST and PE |
//!
//! A [`Peer`] is a state machine. What takes several messages is an `async` method of its [`Ring`],
//! which the peer itself polls, so there is no runtime and a seed replays exactly.

mod calls;
mod chord;
mod contact;
mod edition;
mod message;
mod peer;
mod search;
mod state;
mod storage;

pub use self::{
    chord::{Census, Found, OwnPlace, PeerStatus},
    contact::{Contact, RingPlace},
    edition::{Publication, RingCollection},
    peer::Peer,
    state::{MOST_REPLICAS, PeerSettings, Ring, RingError},
    storage::{Disk, Edition, MemoryDisk, Record, RecordId, Registry, RegistryEntry},
};
