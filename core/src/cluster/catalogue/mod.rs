//! The catalogue of a cluster: its members, its segments, and the PEs that hold each shard.
//!
//! It changes only by commands, and applying them is deterministic.

mod command;
#[cfg(test)]
mod tests;

use alloc::{
    collections::{BTreeMap, VecDeque},
    string::String,
    vec::Vec,
};
use core::mem;

use serde::{Deserialize, Serialize};

pub use self::command::{
    Assignment, Command, Decision, LabelChange, Policy, Refusal, RequestId, Revision, SegmentSplice,
};
use crate::{
    cluster::{ClusterId, Holdings, Role},
    index::{Distribution, Fault, Layout, ShardId},
    label::Labels,
    placement::{Copies, PeId, Scheme},
    protocol::Address,
};

/// A client repeats a change for seconds at most, in which far fewer are made.
const RECEIPTS: usize = 2048;

/// Names the pieces of one segment. Keys only grow, so all pieces below some key are known to be
/// either listed or garbage.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct SegmentKey {
    /// The index at which the HOST that made the key took charge.
    pub epoch: u64,
    /// How many keys it had made before.
    pub serial: u64,
}

/// A segment of the collection.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Listed {
    /// The name of its pieces.
    pub key: SegmentKey,
    /// Its classes, and who holds them.
    pub distribution: Distribution,
    /// The scheme that placed its nodes.
    pub scheme: Scheme,
    /// The size of its pieces.
    pub bytes: u64,
}

impl Listed {
    /// Its pieces.
    pub fn pieces(&self) -> impl Iterator<Item = PieceKey> {
        self.distribution.holders().map(|(shard, _)| PieceKey { segment: self.key, shard })
    }
}

/// Names what one shard has of one segment. All its copies have the same bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PieceKey {
    /// The segment.
    pub segment: SegmentKey,
    /// The shard.
    pub shard: ShardId,
}

/// A node of the cluster.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    /// What the node drew when its folder was new, so that joining twice is joining once.
    pub identity: u64,
    /// Its name in the protocol. No other node ever gets it.
    pub address: Address,
    /// Where it was last.
    pub url: String,
    /// Whether it stays.
    pub standing: MemberState,
}

/// Whether a member stays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum MemberState {
    /// It does.
    Serving,
    /// It gets nothing new, and what it holds is moved to others.
    Draining,
    /// It has left for good.
    Gone,
}

/// The state of a cluster at one index.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Catalogue {
    version: u64,
    epoch: u64,
    policy: Policy,
    members: Vec<Member>,
    segments: Vec<Listed>,
    copies: Copies,
    labels: Labels,
    /// The last ones, of so many.
    receipts: VecDeque<(u64, Vec<u64>)>,
    receipt_count: u64,
}

impl Catalogue {
    /// The cluster is known by the identity of its founder.
    pub fn cluster(&self) -> ClusterId {
        ClusterId(self.members.first().map_or(0, |founder| founder.identity))
    }

    /// The index of the last command that changed the segments or their holders.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// How it looks after itself.
    pub fn policy(&self) -> Policy {
        self.policy
    }

    /// The members that have not left, in the order in which they joined.
    pub fn members(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|member| member.standing != MemberState::Gone)
    }

    /// A checksum of its segments' keys. No key is used twice, so it changes when a segment does.
    pub fn contents(&self) -> u64 {
        let keys = Vec::from_iter(self.segments.iter().map(|listed| listed.key));
        crc32fast::hash(&crate::codec::encode(&keys)).into()
    }

    /// The member with an identity, even if it has left.
    pub fn member(&self, identity: u64) -> Option<&Member> {
        self.members.iter().find(|member| member.identity == identity)
    }

    /// The member with a name.
    pub fn member_at(&self, address: Address) -> Option<&Member> {
        self.members().find(|member| member.address == address)
    }

    /// How many nodes have ever joined in a role.
    pub fn count(&self, role: Role) -> u16 {
        self.members.iter().filter(|member| Role::of(member.address) == Some(role)).count() as u16
    }

    /// The PEs with a standing, in order.
    pub fn pes(&self, standing: MemberState) -> impl Iterator<Item = PeId> {
        self.members.iter().filter_map(move |member| match member.address {
            Address::Pe(pe) if member.standing == standing => Some(pe),
            _ => None,
        })
    }

    /// The segments in document order.
    pub fn segments(&self) -> &[Listed] {
        &self.segments
    }

    /// The pieces of all segments.
    pub fn pieces(&self) -> impl Iterator<Item = PieceKey> {
        self.segments.iter().flat_map(Listed::pieces)
    }

    /// The holders of each shard.
    pub fn copies(&self) -> &Copies {
        &self.copies
    }

    /// How many nodes of XML each shard has, if it has a piece.
    pub fn shard_sizes(&self) -> BTreeMap<ShardId, u64> {
        let mut sizes = BTreeMap::new();
        for (shard, nodes) in self.segments.iter().flat_map(|listed| listed.distribution.holders())
        {
            *sizes.entry(shard).or_default() += nodes;
        }
        sizes
    }

    /// The labels of the documents.
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// The 1-Index and the data map. Fails if the segments do not fit together.
    pub fn layout(&self) -> Result<Layout, Fault> {
        let distribution = self.segments.iter().map(|listed| &listed.distribution);
        Ok(Layout::new(distribution, self.copies.shard_count())?
            .with_attachment(self.labels.clone()))
    }

    /// What the segments add up to, in one copy.
    pub fn holdings(&self) -> Holdings {
        let sum = |of: fn(&Listed) -> u64| self.segments.iter().map(of).sum();
        Holdings {
            documents: sum(|listed| listed.distribution.document_count()),
            nodes: sum(|listed| listed.distribution.node_count()),
            bytes: sum(|listed| listed.bytes),
        }
    }

    /// How many changes have had a request id.
    pub fn receipt_count(&self) -> u64 {
        self.receipt_count
    }

    /// What a request's change gave, if it has been made. Refuses one that is too old to tell.
    pub fn receipt(&self, request_id: RequestId) -> Result<Option<&[u64]>, Refusal> {
        match self.receipts.iter().find(|(id, _)| *id == request_id.id) {
            None if request_id.after < self.receipt_count - self.receipts.len() as u64 => {
                Err(Refusal::Outdated)
            }
            found => Ok(found.map(|(_, numbers)| &**numbers)),
        }
    }

    /// The revision that makes these the segments, and changes nothing else. It has only the new ones.
    pub fn revision_to(&self, segments: Vec<Listed>) -> Revision {
        let places: BTreeMap<_, _> = self.segments.iter().map(|it| it.key).zip(0..).collect();
        let (mut splices, mut start, mut new) = (Vec::new(), 0, Vec::new());
        for listed in segments {
            match places.get(&listed.key).filter(|&&place| place >= start) {
                Some(&place) => {
                    splices.push(SegmentSplice { old: start..place, new: mem::take(&mut new) });
                    start = place + 1;
                }
                None => new.push(listed),
            }
        }
        splices.push(SegmentSplice { old: start..self.segments.len(), new });
        splices.retain(|splice| !splice.old.is_empty() || !splice.new.is_empty());
        let (labels, copies) = (LabelChange::default(), self.copies.clone());
        Revision { based_on: self.version, splices, labels, copies, receipt: None }
    }

    /// Applies the command that was committed at `index`.
    pub fn apply(&mut self, index: u64, command: Command) -> Result<(), Refusal> {
        match command {
            Command::Join { identity, role, url } => self.join(identity, role, url),
            Command::TakeCharge => {
                self.epoch = index;
                Ok(())
            }
            Command::Decide { epoch, .. } if epoch != self.epoch => Err(Refusal::Outdated),
            Command::Decide { decision, .. } => self.decide(index, decision),
        }
    }

    /// Applies a decision, whoever leads.
    pub fn decide(&mut self, index: u64, decision: Decision) -> Result<(), Refusal> {
        match decision {
            Decision::Revise(revision) => self.revise(revision)?,
            Decision::Assign(assignment) => {
                let mut copies = self.copies.clone();
                let exist = assignment.into_iter().all(|(shard, pes)| copies.assign(shard, pes));
                if !exist || !self.are_on_members(&copies) {
                    return Err(Refusal::Unsound);
                }
                self.copies = copies;
            }
            Decision::SetPolicy(policy) if policy.replicas == 0 => return Err(Refusal::Unsound),
            Decision::SetPolicy(policy) => {
                self.policy = policy;
                return Ok(());
            }
            Decision::SetStanding(address, standing) => return self.stand(address, standing),
        }
        self.version = index;
        Ok(())
    }

    fn join(&mut self, identity: u64, role: Role, url: String) -> Result<(), Refusal> {
        if let Some(member) = self.members.iter_mut().find(|member| member.identity == identity) {
            if Role::of(member.address) != Some(role) {
                return Err(Refusal::Unsound);
            }
            member.url = url;
            return Ok(());
        }
        let address = match (role, self.count(role)) {
            (_, u16::MAX) | (Role::Peer, _) => return Err(Refusal::Unsound),
            (Role::Host, number) => Address::Host(number),
            (Role::Pe, number) => Address::Pe(PeId(number)),
            (Role::Detector, number) => Address::Detector(number),
        };
        self.members.push(Member { identity, address, url, standing: MemberState::Serving });
        Ok(())
    }

    fn stand(&mut self, address: Address, standing: MemberState) -> Result<(), Refusal> {
        let holds = matches!(address, Address::Pe(pe) if self.copies.held_by(pe).next().is_some());
        let mut members = self.members.iter_mut().filter(|it| it.standing != MemberState::Gone);
        match members.find(|member| member.address == address) {
            Some(member) if !holds || standing != MemberState::Gone => member.standing = standing,
            _ => return Err(Refusal::Unsound),
        }
        Ok(())
    }

    fn are_on_members(&self, copies: &Copies) -> bool {
        let pes = self.members().map(|member| member.address).collect::<hashbrown::HashSet<_>>();
        copies.iter().all(|(_, holders)| {
            let is_sound = |(at, &pe): (usize, &PeId)| {
                pes.contains(&Address::Pe(pe)) && !holders[..at].contains(&pe)
            };
            !holders.is_empty() && holders.iter().enumerate().all(is_sound)
        })
    }

    fn revise(&mut self, revision: Revision) -> Result<(), Refusal> {
        let Revision { based_on, splices, labels, copies, receipt } = revision;
        if based_on != self.version {
            return Err(Refusal::Outdated);
        }
        let borders = splices.iter().flat_map(|splice| [splice.old.start, splice.old.end]);
        let new = splices.iter().flat_map(|splice| &splice.new);
        if !borders.chain([self.segments.len()]).is_sorted()
            || copies.shard_count() < self.copies.shard_count()
            || !self.are_on_members(&copies)
            || new.flat_map(Listed::pieces).any(|piece| copies.of(piece.shard).is_empty())
        {
            return Err(Refusal::Unsound);
        }
        self.labels = labels.applied_to(&self.labels).map_err(|_| Refusal::Unsound)?;
        for SegmentSplice { old, new } in splices.into_iter().rev() {
            self.segments.splice(old, new);
        }
        self.copies = copies;
        self.receipt_count += u64::from(receipt.is_some());
        self.receipts.extend(receipt);
        self.receipts.drain(..self.receipts.len().saturating_sub(RECEIPTS));
        Ok(())
    }
}
