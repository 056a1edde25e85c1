//! The first message in each direction.

use alloc::{string::String, vec::Vec};

use serde::{Deserialize, Serialize};

use crate::codec::{decode, encode};
use crate::protocol::{Address, VERSION};

/// With the version after it, this begins a greeting in every release.
const MAGIC: &[u8] = b"xgrove";

/// What nodes say to each other changes more often than what they say to clients.
const NODE_VERSION: u32 = 2;

/// Drawn when a cluster is founded, so that the nodes of two clusters never mix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ClusterId(pub u64);

/// What a connection is for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Purpose {
    /// A client sends the HOST calls, and gets replies.
    Query,
    /// A client gives the HOST tasks, one after the other, and gets reports.
    Manage,
    /// The welcome shows that the node's process runs, however busy it is. Nothing follows.
    Probe,
    /// A node joins. A PE or DETECTOR then takes the leader's updates.
    Join,
    /// Two nodes exchange the protocol's messages.
    Link {
        /// The cluster of both.
        cluster: ClusterId,
        /// The node that calls.
        from: Address,
        /// The node that it means to reach.
        to: Address,
    },
    /// The HOST stores and fetches pieces.
    Pieces {
        /// The cluster of both.
        cluster: ClusterId,
        /// The PE that it means to reach.
        to: Address,
        /// The caller's epoch. A PE stores only what its own leader sends.
        epoch: u64,
    },
    /// Two HOSTs exchange Raft's messages.
    Raft {
        /// The cluster of both.
        cluster: ClusterId,
        /// The identity of the HOST that it means to reach.
        to: u64,
    },
    /// Like [`Self::Query`] or [`Self::Manage`], from a HOST that passes its client on to the leader.
    /// It is not passed on again.
    Relayed {
        /// Whether it is for tasks.
        manages: bool,
    },
    /// A peer of a ring says who it is, to one that means to join.
    Meet,
}

impl Purpose {
    fn version(&self) -> u32 {
        match self {
            Self::Query | Self::Manage | Self::Probe | Self::Relayed { .. } => VERSION,
            _ => NODE_VERSION,
        }
    }
}

/// The caller's first message. It has the token, because a browser cannot set headers.
#[derive(Serialize, Deserialize)]
pub struct Hello {
    /// The cluster's secret, if it has one.
    pub token: Option<String>,
    /// What the connection is for.
    pub purpose: Purpose,
}

/// Why a first message is no [`Hello`].
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum HelloError {
    /// It is something else.
    #[error("the first message is not an xgrove greeting")]
    Malformed,
    /// It comes from a release that speaks another version.
    #[error(
        "this node speaks version {ours} of the protocol, not {theirs}: use one release of xgrove"
    )]
    Version {
        /// The version of this node.
        ours: u32,
        /// That of the caller.
        theirs: u32,
    },
}

impl Hello {
    /// Its bytes.
    pub fn encode(&self) -> Vec<u8> {
        [MAGIC, &self.purpose.version().to_le_bytes(), &encode(self)].concat()
    }

    /// Reads a first message.
    pub fn decode(bytes: &[u8]) -> Result<Self, HelloError> {
        let rest = bytes.strip_prefix(MAGIC).ok_or(HelloError::Malformed)?;
        let (version, rest) = rest.split_first_chunk().ok_or(HelloError::Malformed)?;
        let (theirs, hello) = (u32::from_le_bytes(*version), decode::<Self>(rest));
        match hello.as_ref().map_or(VERSION, |hello| hello.purpose.version()) {
            ours if ours == theirs => hello.ok_or(HelloError::Malformed),
            ours => Err(HelloError::Version { ours, theirs }),
        }
    }
}

/// The answer to a [`Hello`] that is accepted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Welcome {
    /// The node's release of xgrove.
    pub release: String,
    /// What a [`RequestId`](crate::cluster::catalogue::RequestId) that is made now comes after.
    pub receipts: u64,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_version_is_read_before_anything_that_may_have_changed() {
        let mut bytes = Hello { token: Some("t".into()), purpose: Purpose::Manage }.encode();
        assert_eq!(Hello::decode(&bytes).unwrap().purpose, Purpose::Manage);
        bytes.push(0);
        assert_eq!(Hello::decode(&bytes).err(), Some(HelloError::Malformed));
        bytes[MAGIC.len()..][..4].copy_from_slice(&900u32.to_le_bytes());
        assert_eq!(Hello::decode(&bytes).err(), Some(HelloError::Version { ours: 1, theirs: 900 }));
    }

    #[test]
    fn a_client_of_the_first_release_is_welcome_and_a_node_of_it_is_not() {
        let first = |purpose: u8| Hello::decode(&[b"xgrove\x01\0\0\0\0", &[purpose][..]].concat());
        assert_eq!(first(0).unwrap().purpose, Purpose::Query);
        assert_eq!(first(3).err(), Some(HelloError::Version { ours: NODE_VERSION, theirs: 1 }));
    }
}
