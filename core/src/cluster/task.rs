//! What a client can have a HOST do, other than answer queries.
//!
//! Segments travel as stored bytes with the seed 0, each in a message of its own, right after the
//! message that announces it.

use alloc::{
    string::{String, ToString},
    vec::Vec,
};

use serde::{Deserialize, Serialize};

use super::{Holdings, Status};
use crate::{
    index::{Dealt, Fault, PeId},
    label::Labels,
    placement::Scheme,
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
    Load(Scheme),
    /// Within a load: the next message is a segment.
    Upload,
    /// Within a load: those were all, and these are their labels.
    Commit(Labels),
    /// Remove documents by name, all of them or none.
    Remove(Vec<String>),
    /// Verify every piece, and the index that they make.
    Check,
    /// Send every segment of the current version, in order.
    Download {
        /// Whether to say where each node is.
        owners: bool,
    },
    /// Make edits, all of them or none.
    #[cfg(feature = "std")]
    Edit(Vec<crate::edit::Edit>),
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
        /// How many PEs it has.
        pes: u16,
        /// Its segments, in order.
        segments: Vec<Dealt>,
    },
    /// The next message is a segment.
    Segment {
        /// The PE of each of its nodes in document order, if that was asked for.
        owners: Vec<PeId>,
    },
    /// How many of a load's segments the PEs have.
    Progress {
        /// So many.
        dealt: u64,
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
    /// The answer to [`Task::Edit`].
    #[cfg(feature = "std")]
    Edited {
        /// How many nodes each edit selected.
        selected: Vec<u64>,
        /// Why the next one was refused. Then nothing has changed; otherwise all is durable.
        refusal: Option<crate::edit::EditError>,
    },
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
}

impl From<Fault> for TaskError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Limit(_) => Self::Limit(fault.to_string()),
            _ => Self::Cluster(fault.to_string()),
        }
    }
}
