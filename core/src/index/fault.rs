//! What can go wrong while an index is built or read.

use alloc::{
    borrow::Cow,
    string::{String, ToString},
};

use serde::{Deserialize, Serialize};

/// A failure of the index, as opposed to a wrong query or a wrong document.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(from = "WireFault", into = "WireFault")]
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
    /// The shards that answered do not cover all the nodes that were asked about.
    #[error("part of the index did not answer")]
    Incomplete,
    /// A segment was asked for that the collection does not list.
    #[error("a segment does not exist")]
    NoSuchSegment,
    /// A shard lacks its piece of a segment.
    #[error("a piece of a segment is missing")]
    NoSuchPiece,
    /// A shard was asked for that the layout does not have.
    #[error("a shard does not exist")]
    NoSuchShard,
    /// A class or an instance was named that the directory does not have.
    #[error("a node does not exist")]
    NoSuchNode,
    /// A placement names a PE that the cluster does not have, or the cluster has none.
    #[error("a PE does not exist")]
    NoSuchPe,
    /// A need or a plan breaks the rules of its type, so another node must have garbled it.
    #[error("a request is malformed")]
    MalformedRequest,
    /// An answer has another type or length than its need calls for.
    #[error("an answer does not fit its request")]
    MalformedAnswer,
    /// The list of the shards of a segment's nodes is longer or shorter than the segment.
    #[error("a segment does not fit the placement of its nodes")]
    MismatchedOwners,
    /// Parents, children and order keys, each sound by itself, do not make one tree.
    #[error("the nodes do not form a tree")]
    BrokenTree,
    /// A simulated cluster has nothing left to do, and has not answered.
    #[error("the simulated cluster has stalled")]
    Stalled,
}

impl Fault {
    /// The input is past this limit.
    pub(crate) const fn limit(limit: &'static str) -> Self {
        Self::Limit(Cow::Borrowed(limit))
    }
}

/// A fault as it travels. Clients of the first release decode only these four variants, so any
/// other goes as `Unreadable` with its own message, by which a newer reader knows it again.
#[derive(Serialize, Deserialize)]
enum WireFault {
    Damaged { file: String, cause: String },
    Unreadable { file: String, cause: String },
    Limit(Cow<'static, str>),
    Incomplete,
}

const THE_INDEX: &str = "the index";
const SENT_AS_UNREADABLE: [Fault; 10] = [
    Fault::NoSuchSegment,
    Fault::NoSuchPiece,
    Fault::NoSuchShard,
    Fault::NoSuchNode,
    Fault::NoSuchPe,
    Fault::MalformedRequest,
    Fault::MalformedAnswer,
    Fault::MismatchedOwners,
    Fault::BrokenTree,
    Fault::Stalled,
];

impl From<Fault> for WireFault {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Damaged { file, cause } => Self::Damaged { file, cause },
            Fault::Unreadable { file, cause } => Self::Unreadable { file, cause },
            Fault::Limit(limit) => Self::Limit(limit),
            Fault::Incomplete => Self::Incomplete,
            other => Self::Unreadable { file: THE_INDEX.into(), cause: other.to_string() },
        }
    }
}

impl From<WireFault> for Fault {
    fn from(fault: WireFault) -> Self {
        match fault {
            WireFault::Damaged { file, cause } => Self::Damaged { file, cause },
            WireFault::Unreadable { file, cause } => {
                let is_meant = |fault: &Self| file == THE_INDEX && fault.to_string() == cause;
                let meant = SENT_AS_UNREADABLE.into_iter().find(is_meant);
                meant.unwrap_or(Self::Unreadable { file, cause })
            }
            WireFault::Limit(limit) => Self::Limit(limit),
            WireFault::Incomplete => Self::Incomplete,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::{decode, encode};

    #[test]
    fn every_fault_travels_in_the_first_format_and_keeps_its_type() {
        let (file, cause) = (String::from("f"), String::from("c"));
        let first = [
            (Fault::Damaged { file: file.clone(), cause: cause.clone() }, &b"\0\x01f\x01c"[..]),
            (Fault::Unreadable { file, cause }, b"\x01\x01f\x01c"),
            (Fault::limit("l"), b"\x02\x01l"),
            (Fault::Incomplete, b"\x03"),
        ];
        for (fault, bytes) in first {
            assert_eq!((&*encode(&fault), decode(bytes)), (bytes, Some(fault)));
        }
        for fault in SENT_AS_UNREADABLE {
            let bytes = encode(&fault);
            assert_eq!(decode(&bytes), Some((1_u8, THE_INDEX, fault.to_string())));
            assert_eq!(decode(&bytes), Some(fault));
        }
    }
}
