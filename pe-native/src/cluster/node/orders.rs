//! What the HOST and its members say to each other, apart from the work of queries.

use serde::{Deserialize, Serialize};
use xgrove_core::{
    catalogue::cluster::{Member, SegmentKey},
    cluster::{ClusterId, Role},
    index::View,
    protocol::Address,
};

/// A node's first message on a connection for joining. The HOST answers with an [`Admission`].
#[derive(Serialize, Deserialize)]
pub(in crate::cluster) struct Application {
    pub identity: u64,
    pub role: Role,
    /// The cluster that it has joined before.
    pub cluster: Option<ClusterId>,
    pub url: String,
}

/// Where a node belongs, or why it may not join.
pub(in crate::cluster) type Admission = Result<(ClusterId, Address), String>;

/// What a member is to know now. It comes with every change and as a heartbeat, and the member
/// answers with its `Usage`.
#[derive(Serialize, Deserialize)]
pub(in crate::cluster) struct Order {
    /// The members, if they may have changed.
    pub roster: Option<Vec<Member>>,
    /// For a PE: the versions that it has not been sent on this connection.
    pub install: Vec<Installation>,
    /// No version before this one is read any more.
    pub oldest_version: u64,
    /// A piece below this key is garbage, unless a version from the oldest on has it.
    pub settled: SegmentKey,
}

/// One PE's part of a version.
#[derive(Serialize, Deserialize)]
pub(in crate::cluster) struct Installation {
    pub version: u64,
    pub view: View,
    /// The key of each of the view's segments.
    pub keys: Vec<SegmentKey>,
}

/// What the HOST asks on a connection for pieces. The PE answers each with a [`Receipt`].
#[derive(Serialize, Deserialize)]
pub(in crate::cluster) enum Errand {
    /// Write the file that is the next message.
    Store(SegmentKey),
    /// Make all that was stored durable.
    Sync,
    /// Send a file after the receipt.
    Fetch(SegmentKey),
}

/// The path that an errand has dealt with, or what went wrong.
pub(in crate::cluster) type Receipt = Result<String, String>;
