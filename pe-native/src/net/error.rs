//! What can go wrong between a client and a cluster.

use xgrove_core::{cluster::TaskError, protocol::RequestError, session::JobError};

/// Why a cluster gave no answer, or no whole one.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClusterError {
    /// The URL or the request makes no sense.
    #[error("{0}")]
    Usage(String),
    /// A node cannot be reached, or has stopped answering.
    #[error("cannot reach {node}: {cause}")]
    Unreachable {
        /// Its URL, after its name if that is known.
        node: String,
        /// What happened.
        cause: String,
    },
    /// A node would not take the connection, or has closed it.
    #[error("{node} refuses: {reason}")]
    Refused {
        /// Its URL, after its name if that is known.
        node: String,
        /// What it said.
        reason: String,
    },
    /// No HOST leads, since an election is under way or no majority of them is up.
    #[error("{0}")]
    NoLeader(String),
    /// The request is past a limit, of the index or of time.
    #[error("{0}")]
    Limit(String),
    /// A node is damaged, out of room, or cannot do what was asked.
    #[error("{0}")]
    Failed(String),
}

impl ClusterError {
    /// Whether it may be over in a moment.
    pub(crate) fn is_passing(&self) -> bool {
        matches!(self, Self::NoLeader(_))
    }

    pub(crate) fn out_of_turn() -> Self {
        Self::Failed("the HOST answers out of turn".into())
    }

    /// The same, of a change that a HOST may have committed before it was lost.
    pub(crate) fn in_doubt(mut self) -> Self {
        if let Self::Unreachable { cause, .. } | Self::NoLeader(cause) = &mut self {
            *cause += "; the change is made whole or not at all, and a query will show which";
        }
        self
    }
}

impl From<TaskError> for ClusterError {
    fn from(error: TaskError) -> Self {
        match error {
            TaskError::NotLeading(message) => Self::NoLeader(message),
            TaskError::NoSuchDocument(_) | TaskError::Usage(_) => Self::Usage(error.to_string()),
            TaskError::Limit(message) => Self::Limit(message),
            TaskError::Cluster(message) => Self::Failed(message),
        }
    }
}

impl From<ClusterError> for TaskError {
    fn from(error: ClusterError) -> Self {
        match error {
            ClusterError::Limit(message) => Self::Limit(message),
            ClusterError::NoLeader(message) => Self::NotLeading(message),
            error => Self::Cluster(error.to_string()),
        }
    }
}

impl From<RequestError> for ClusterError {
    fn from(error: RequestError) -> Self {
        match error {
            RequestError::Unreachable { node, cause } => {
                Self::Unreachable { node: node.to_string(), cause }
            }
            RequestError::Job(JobError::Index(fault)) => TaskError::from(fault).into(),
            RequestError::Job(error) => Self::Usage(error.to_string()),
            RequestError::NotLeading(cause) => Self::NoLeader(cause),
            RequestError::Deadline => Self::Limit(error.to_string()),
            RequestError::TooSlow(_) => Self::Limit(format!("{error}; see --max-query-time")),
            error => Self::Failed(error.to_string()),
        }
    }
}
