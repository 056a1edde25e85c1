//! What can go wrong between a query's text and its answer.

use xgrove_core::index::Fault;

use crate::{QueryError, ReadError, StoreError};

/// Why a query has no answer, or an edit changed nothing. Each displays as a full report.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The XPath is wrong.
    #[error(transparent)]
    Query(#[from] QueryError),
    /// An edit's XML, name or value is wrong, or it would leave a document ill-formed.
    #[error("{0}")]
    Edit(String),
    /// A label is malformed, or no node has it.
    #[error("{0}")]
    Label(String),
    /// The input cannot be read, or is past a limit.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// A store is damaged or cannot be used.
    #[error(transparent)]
    Store(StoreError),
    /// A cluster is unreachable or damaged, or refuses.
    #[cfg(feature = "client")]
    #[error(transparent)]
    Cluster(#[from] crate::ClusterError),
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Input(error) => Self::Read(error),
            error => Self::Store(error),
        }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Store(fault.into())
    }
}
