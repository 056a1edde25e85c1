//! What a client can have a HOST do, other than answer queries.
//!
//! Segments travel as stored bytes with the seed 0, each in a message of its own, right after the
//! message that announces it.

use alloc::{
    string::{String, ToString},
    vec::Vec,
};

use core::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Holdings, Status};
use crate::{
    cluster::{catalogue::RequestId, upkeep::Move},
    index::{Distribution, Fault, ShardId},
    label::Labels,
    placement::{Copies, Plan},
    protocol::Address,
};

/// What a client asks for. Each task ends with a report that is not [`Report::Segment`],
/// [`Report::Labels`] or [`Report::Progress`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Task {
    /// Describe the cluster.
    Status,
    /// Say which classes each segment has, and which PEs hold them.
    Layout,
    /// Add documents. The HOST asks for the next [`Self::Upload`] with a [`Report::Progress`], until
    /// it gets [`Self::Commit`] instead.
    Load {
        /// How they are placed.
        plan: Plan,
        /// How many copies the cluster is to keep from now on.
        replicas: Option<u16>,
    },
    /// Within a load: the next message is a segment.
    Upload,
    /// Within a load: those were all, and these are their labels.
    Commit(Labels),
    /// Remove documents by name, all of them or none.
    Remove(RequestId, Vec<String>),
    /// Verify every copy of every piece, and the index that they make.
    Check,
    /// Send every segment of the current version, in order.
    Download {
        /// Whether to say where each node is.
        owners: bool,
    },
    /// Change the policy, as far as a field is given.
    SetPolicy {
        /// How many copies to keep.
        replicas: Option<u16>,
        /// When a PE's copies are made anew.
        repair_after: Option<Duration>,
        /// How often to relocate, if at all.
        relocate_every: Option<Option<Duration>>,
    },
    /// Move all that a node holds to others, and let it go.
    Drain(Address),
    /// Place all documents anew.
    Replace(Plan),
    /// Make the copies that are missing.
    Repair,
    /// Move shards for as long as that lowers the busiest PE's work.
    Relocate,
    /// Say which queries and edits have been answered since the leader started.
    Workload,
    /// Make edits, all of them or none.
    #[cfg(feature = "std")]
    Edit(RequestId, Vec<crate::edit::Edit>),
    /// Describe the cluster, and say whether its documents have changed.
    #[cfg(feature = "std")]
    Watch,
    /// Like [`Self::Commit`], but a load that has been made under this id is not made again.
    #[cfg(feature = "std")]
    CommitOnce(RequestId, Labels),
}

impl Task {
    /// Whether it leaves the cluster as it is.
    pub fn only_reads(&self) -> bool {
        match self {
            Self::Status | Self::Workload | Self::Layout | Self::Check | Self::Download { .. } => {
                true
            }
            #[cfg(feature = "std")]
            Self::Watch => true,
            _ => false,
        }
    }
}

/// What a HOST says about a task.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Report {
    /// The answer to [`Task::Status`].
    Status(Status),
    /// The answer to [`Task::Layout`].
    Layout {
        /// The current version.
        version: u64,
        /// The holders of its shards.
        copies: Copies,
        /// Its segments, in order.
        segments: Vec<Distribution>,
    },
    /// The next message is a segment.
    Segment {
        /// The shard of each of its nodes in document order, if that was asked for.
        owners: Vec<ShardId>,
    },
    /// How many of a load's segments the PEs have.
    Progress {
        /// So many.
        distributed: u64,
        /// Of so many.
        segments: u64,
    },
    /// The task is done, and any change is durable.
    Done {
        /// How many documents were removed or replaced.
        removed: u64,
        /// What the cluster holds now.
        holdings: Holdings,
    },
    /// The task failed, and changed nothing.
    Failed(TaskError),
    /// Within a download: the labels of the segments that have been sent.
    Labels(Labels),
    /// The answer to [`Task::Relocate`].
    Relocated {
        /// What was moved, in order.
        moves: Vec<Move>,
        /// Whether sizes stood in for work, since none had been measured.
        by_size: bool,
        /// The busiest PE's work over the mean, before and after.
        peaks: [f64; 2],
    },
    /// The answer to [`Task::Workload`].
    Workload(String),
    /// The answer to [`Task::Edit`].
    #[cfg(feature = "std")]
    Edited {
        /// How many nodes each edit selected.
        selected: Vec<u64>,
        /// Why the next one was refused. Then nothing has changed; otherwise all is durable.
        refusal: Option<crate::edit::EditError>,
    },
    /// The answer to [`Task::Watch`].
    #[cfg(feature = "std")]
    Watched(super::Watched),
}

/// Why a task failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum TaskError {
    /// No document has a name.
    #[error("the cluster has no document named {0:?}")]
    NoSuchDocument(String),
    /// The collection would grow past a limit of the index.
    #[error("{0}")]
    Limit(String),
    /// A node is unreachable, damaged or out of room, or what the client sent is unsound.
    #[error("{0}")]
    Cluster(String),
    /// The task makes no sense for this cluster.
    #[error("{0}")]
    Usage(String),
    /// The HOST has ceased to lead. A change may have been made, which its request id will tell.
    #[error("{0}")]
    NotLeading(String),
}

impl From<Fault> for TaskError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Limit(_) => Self::Limit(fault.to_string()),
            _ => Self::Cluster(fault.to_string()),
        }
    }
}
