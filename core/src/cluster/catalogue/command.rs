//! The commands that change a cluster's catalogue. Variants are stored by number, so new ones go last.

use alloc::{string::String, vec::Vec};
use core::{ops::Range, time::Duration};

use serde::{Deserialize, Serialize};

use super::{Listed, MemberState};
use crate::{
    cluster::Role,
    index::{Fault, ShardId},
    label::{Labels, Relabelling},
    placement::{Copies, PeId},
    protocol::Address,
};

/// A change to the catalogue.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Command {
    /// Adds a member, or notes where it is now. The first one founds the cluster.
    Join {
        /// See [`super::Member::identity`].
        identity: u64,
        /// Its part.
        role: Role,
        /// Where it is.
        url: String,
    },
    /// A HOST begins to lead. The command's index is its epoch.
    TakeCharge,
    /// What a leader has decided. It is refused if another has taken charge since.
    Decide {
        /// The leader's.
        epoch: u64,
        /// What is to change.
        decision: Decision,
    },
}

/// Why a command changed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Refusal {
    /// Another command came first.
    #[error("the catalogue has changed since the command was proposed")]
    Outdated,
    /// It names a member, shard or segment that does not exist, or would leave a shard without a holder.
    #[error("the command does not fit the catalogue")]
    Unsound,
}

/// What only the leader may change.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Decision {
    /// Changes the list of segments.
    Revise(Revision),
    /// Gives some shards other holders.
    Assign(Assignment),
    /// Changes the policy.
    SetPolicy(Policy),
    /// Has a member leave, or stay after all.
    SetStanding(Address, MemberState),
}

/// Some shards, each with its new holders.
pub type Assignment = Vec<(ShardId, Vec<PeId>)>;

/// A change to the documents.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Revision {
    /// The version that the proposer saw.
    pub based_on: u64,
    /// In order, and not overlapping.
    pub splices: Vec<SegmentSplice>,
    /// What goes with them.
    pub labels: LabelChange,
    /// The holders, with any shards that are new.
    pub copies: Copies,
    /// The id of the client's [`RequestId`], and the numbers that it is to be told.
    pub receipt: Option<(u64, Vec<u64>)>,
}

/// Names a client's change, so that it is made once however often it is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RequestId {
    /// Drawn at random.
    pub id: u64,
    /// How many receipts the cluster had given before it was first sent.
    pub after: u64,
}

/// How a cluster looks after itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Policy {
    /// How many PEs should hold each shard.
    pub replicas: u16,
    /// For how long a PE may be away before its copies are made anew on others.
    pub repair_after: Duration,
    /// How often shards are moved to where the load is, if they are.
    pub relocate_every: Option<Duration>,
}

impl Default for Policy {
    fn default() -> Self {
        let [repair_after, period] = [60, 10].map(Duration::from_secs);
        Self { replicas: 1, repair_after, relocate_every: Some(period) }
    }
}

/// Puts new segments in the place of old ones. Either may be none.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SegmentSplice {
    /// The places of the old ones, before any splice of the command.
    pub old: Range<usize>,
    /// The new ones, whose pieces are on the PEs' disks.
    pub new: Vec<Listed>,
}

/// What happens to the labels when the segments change, in the order of these fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LabelChange {
    /// The documents that are removed or replaced.
    pub forgotten: Vec<String>,
    /// Those of the documents that are loaded.
    pub loaded: Labels,
    /// What edits do.
    pub relabellings: Vec<Relabelling>,
}

impl LabelChange {
    /// The labels that it makes of others.
    pub(crate) fn applied_to(&self, labels: &Labels) -> Result<Labels, Fault> {
        let mut labels = labels.clone();
        self.forgotten.iter().for_each(|document| labels.forget(document));
        labels.absorb(self.loaded.clone());
        self.relabellings.iter().try_for_each(|relabelling| labels.apply(relabelling))?;
        Ok(labels)
    }
}
