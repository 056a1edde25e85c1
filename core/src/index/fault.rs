//! What can go wrong while an index is built or read.

use alloc::{borrow::Cow, string::String};

use serde::{Deserialize, Serialize};

/// A failure of the index, as opposed to a wrong query or a wrong document.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Fault {
    /// Stored bytes are not what was written.
    #[error("{file} is damaged: {cause}")]
    Damaged {
        /// The file that holds them.
        file: String,
        /// What is wrong.
        cause: String,
    },
    /// Stored bytes could not be reached.
    #[error("cannot read {file}: {cause}")]
    Unreadable {
        /// The file that holds them.
        file: String,
        /// What the system said.
        cause: String,
    },
    /// The input is past a limit of the format, or a query past one of its node.
    #[error("past a limit: {0}")]
    Limit(Cow<'static, str>),
    /// Some of the nodes that were asked for were not supplied.
    #[error("part of the index did not answer")]
    Incomplete,
}

impl Fault {
    /// The input is past this limit.
    pub const fn limit(limit: &'static str) -> Self {
        Self::Limit(Cow::Borrowed(limit))
    }
}
