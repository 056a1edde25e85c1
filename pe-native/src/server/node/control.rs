//! What the leading HOST and the other nodes say to each other, apart from the work of queries.

use std::{collections::BTreeMap, time::Duration};

use serde::{Deserialize, Serialize};
use xgrove_core::{
    cluster::{
        ClusterId, Role, Usage,
        catalogue::{Member, PieceKey, SegmentKey},
    },
    index::{ShardId, View},
    protocol::Address,
};

/// A node's first message on a connection for joining. The HOST answers with an [`JoinReply`].
#[derive(Serialize, Deserialize)]
pub(in crate::server) struct JoinRequest {
    pub identity: u64,
    pub role: Role,
    /// The cluster that it has joined before.
    pub cluster: Option<ClusterId>,
    pub url: String,
    /// Nodes of one zone may fail together.
    pub zone: String,
}

/// Where a node belongs, or why it may not join.
#[derive(Serialize, Deserialize)]
pub(in crate::server) enum JoinReply {
    /// A PE or DETECTOR answers with its inventory, and then takes updates.
    Granted {
        cluster: ClusterId,
        address: Address,
        epoch: u64,
    },
    /// The HOST at this URL leads.
    Elsewhere(String),
    /// It has been drained, and should stop.
    Drained,
    Refused(String),
}

/// What a member is to know now. It comes with every change and as a heartbeat, and the member
/// gives an [`MemberReport`].
#[derive(Serialize, Deserialize)]
pub(in crate::server) struct MemberUpdate {
    /// The members, if they may have changed.
    pub members: Option<Vec<Member>>,
    /// For a PE: versions that are new to it, or whose pieces have been repaired.
    pub install: Vec<Installation>,
    /// No version before this one is read any more.
    pub oldest_version: u64,
    pub garbage: Vec<PieceKey>,
}

/// What has happened on a member since its last answer.
#[derive(Default, Serialize, Deserialize)]
pub(in crate::server) struct MemberReport {
    pub usage: Usage,
    pub spent: BTreeMap<ShardId, Duration>,
    pub stored: Vec<PieceKey>,
    pub damaged: Vec<PieceKey>,
}

/// One PE's part of a version.
#[derive(Serialize, Deserialize)]
pub(in crate::server) struct Installation {
    pub version: u64,
    /// Each with the key of each of its segments.
    pub views: Vec<(View, Vec<SegmentKey>)>,
}

/// What the HOST asks on a connection for pieces. The PE answers each with a [`PieceReply`].
#[derive(Serialize, Deserialize)]
pub(in crate::server) enum PieceRequest {
    /// Verify and write the file that is the next message.
    Store(PieceKey),
    /// Make all that was stored durable.
    Sync,
    /// Send a file after the reply.
    Fetch(PieceKey),
}

/// The path that a request has used, or what went wrong.
pub(in crate::server) type PieceReply = Result<String, String>;
