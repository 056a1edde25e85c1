//! What the worker says of a live cluster, besides the cluster's own status.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Why the tab does not have a cluster's documents.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Absence {
    Empty,
    TooLarge,
    /// The cluster could not send them, for this reason.
    Unavailable(String),
}

impl fmt::Display for Absence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => write!(f, "The cluster has no documents yet. `xgrove load` adds some."),
            Self::TooLarge => {
                write!(f, "These documents are too large for a tab, and stay on the cluster.")
            }
            Self::Unavailable(cause) => {
                write!(f, "The cluster cannot send its documents now: {cause}.")
            }
        }
    }
}

/// How a plan that was given to the cluster has fared.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Applied {
    /// No answer has come yet.
    Pending,
    Done,
    Refused(String),
    /// The connection ended before the answer. One of the next two follows.
    InDoubt,
    DoneAfterAll,
    NotDone,
}

impl Applied {
    pub(crate) fn is_open(&self) -> bool {
        matches!(self, Self::Pending | Self::InDoubt)
    }

    pub(crate) fn is_done(&self) -> bool {
        matches!(self, Self::Done | Self::DoneAfterAll)
    }
}
