//! The messages between peers.

use alloc::{string::String, vec::Vec};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{PeerStatus, Record, RecordId, Registry, RingPlace};
use crate::placement::dht::{Key, PeerId};
use crate::{
    index::{SegmentId, View},
    placement::PeId,
    protocol::Address,
};

#[derive(Serialize, Deserialize)]
pub(super) enum Envelope {
    Request(u64, PeerRequest),
    Reply(u64, PeerReply),
    /// A message of the cluster's protocol, from an asking peer to a shard that it has opened.
    ToShard {
        session: u64,
        from: Address,
        to: PeId,
        bytes: Bytes,
    },
    /// The same from a shard, to the asker or through it to another shard.
    FromShard {
        session: u64,
        from: PeId,
        to: Address,
        bytes: Bytes,
    },
    /// To an asker: that shard is not open.
    NotOpen {
        session: u64,
        pe: PeId,
    },
    /// From an asker: it is done with all shards of a session.
    Close {
        session: u64,
    },
}

/// Each may come twice, with the same effect.
#[derive(Serialize, Deserialize)]
pub(super) enum PeerRequest {
    /// One step of a lookup, which has found some peers to be dead.
    Find {
        key: Key,
        dead: Vec<PeerId>,
    },
    /// Chord's stabilise and notify in one: a place takes `seat` for its successor.
    Stabilise {
        seat: Key,
        from: RingPlace,
    },
    Ping,
    Status,
    /// Asks for the registry, unless it has this digest.
    Registry {
        digest: u64,
    },
    /// Takes whatever is newer.
    Merge(Registry),
    /// The same, unless one of the documents has changed meanwhile.
    Commit(Registry),
    /// Asks which of some records it lacks.
    Offer(Vec<RecordId>),
    Put(Vec<Record>),
    Get(Vec<RecordId>),
    /// Opens a shard from its pieces, under a PE's name.
    Open {
        session: u64,
        pe: PeId,
        view: View,
        pieces: Vec<(SegmentId, RecordId)>,
    },
}

#[derive(Serialize, Deserialize)]
pub(super) enum PeerReply {
    Done,
    Refused(String),
    /// The key lies after `before`, and the first of the places owns it.
    Found {
        before: Key,
        owners: Vec<RingPlace>,
    },
    /// The known place that most closely precedes the key.
    Closer(RingPlace),
    Neighbours {
        predecessor: Option<RingPlace>,
        successors: Vec<RingPlace>,
        digest: u64,
    },
    Status(PeerStatus),
    Registry(Registry),
    Lacking(Vec<RecordId>),
    /// Those that it has, as far as they fit a message.
    Records(Vec<Record>),
}
