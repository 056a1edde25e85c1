//! The catalogue of a cluster: its members, and the segments that are dealt to its PEs.
//!
//! Like a store's, it changes only by commands, and applying them is deterministic.

use alloc::{collections::BTreeMap, string::String, vec::Vec};
use core::{mem, ops::Range};

use serde::{Deserialize, Serialize};

use super::Refusal;
use crate::{
    cluster::{ClusterId, Holdings, Role},
    index::{Dealt, Fault, PeId},
    label::{Labels, Relabelling},
    placement::Scheme,
    protocol::Address,
};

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
    pub dealt: Dealt,
    /// The scheme that placed its nodes.
    pub scheme: Scheme,
    /// The size of its pieces.
    pub bytes: u64,
}

/// A node of the cluster.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    /// What the node drew when its folder was new, so that joining twice is joining once.
    pub identity: u64,
    /// Its name in the protocol.
    pub address: Address,
    /// Where it was last.
    pub url: String,
}

/// Puts new segments in the place of old ones. Either may be none.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Splice {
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
    pub fn applied_to(&self, labels: &Labels) -> Result<Labels, Fault> {
        let mut labels = labels.clone();
        self.forgotten.iter().for_each(|document| labels.forget(document));
        labels.absorb(self.loaded.clone());
        self.relabellings.iter().try_for_each(|relabelling| labels.apply(relabelling))?;
        Ok(labels)
    }
}

/// A change to the catalogue. Variants are stored by number, so new ones go last.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Command {
    /// Adds a member, or notes where it is now. The first one founds the cluster.
    Join {
        /// See [`Member::identity`].
        identity: u64,
        /// Its part.
        role: Role,
        /// Where it is.
        url: String,
    },
    /// Changes the list of segments.
    Splice {
        /// The index of the last splice that the proposer saw.
        based_on: u64,
        /// In order, and not overlapping.
        splices: Vec<Splice>,
        /// What goes with them.
        labels: LabelChange,
    },
}

/// The state of a cluster at one index.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Catalogue {
    version: u64,
    spliced_at: u64,
    members: Vec<Member>,
    segments: Vec<Listed>,
    labels: Labels,
}

impl Catalogue {
    /// The cluster is known by the identity of its founder.
    pub fn cluster(&self) -> ClusterId {
        ClusterId(self.members.first().map_or(0, |founder| founder.identity))
    }

    /// The index of the last command that changed the segments or added a member.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The members, in the order in which they joined.
    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// The member with an identity.
    pub fn member(&self, identity: u64) -> Option<&Member> {
        self.members.iter().find(|member| member.identity == identity)
    }

    /// How many members have a role.
    pub fn count(&self, role: Role) -> u16 {
        self.members.iter().filter(|member| Role::of(member.address) == Some(role)).count() as u16
    }

    /// The segments in document order.
    pub fn segments(&self) -> &[Listed] {
        &self.segments
    }

    /// The labels of the documents.
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// What the segments add up to.
    pub fn holdings(&self) -> Holdings {
        let sum = |of: fn(&Listed) -> u64| self.segments.iter().map(of).sum();
        Holdings {
            documents: sum(|listed| listed.dealt.document_count()),
            nodes: sum(|listed| listed.dealt.node_count()),
            bytes: sum(|listed| listed.bytes),
        }
    }

    /// The command that makes these the segments. It has only those that are new.
    pub fn splice_to(&self, segments: Vec<Listed>, labels: LabelChange) -> Command {
        let places: BTreeMap<_, _> = self.segments.iter().map(|it| it.key).zip(0..).collect();
        let (mut splices, mut start, mut new) = (Vec::new(), 0, Vec::new());
        for listed in segments {
            match places.get(&listed.key).filter(|&&place| place >= start) {
                Some(&place) => {
                    splices.push(Splice { old: start..place, new: mem::take(&mut new) });
                    start = place + 1;
                }
                None => new.push(listed),
            }
        }
        splices.push(Splice { old: start..self.segments.len(), new });
        splices.retain(|splice| !splice.old.is_empty() || !splice.new.is_empty());
        Command::Splice { based_on: self.spliced_at, splices, labels }
    }

    /// Applies the command that was committed at `index`.
    pub fn apply(&mut self, index: u64, command: Command) -> Result<(), Refusal> {
        match command {
            Command::Join { identity, role, url } => self.join(index, identity, role, url),
            Command::Splice { based_on, splices, labels } => {
                self.splice(index, based_on, splices, &labels)
            }
        }
    }

    fn join(&mut self, index: u64, identity: u64, role: Role, url: String) -> Result<(), Refusal> {
        if let Some(member) = self.members.iter_mut().find(|member| member.identity == identity) {
            if Role::of(member.address) != Some(role) {
                return Err(Refusal::Unsound);
            }
            member.url = url;
            return Ok(());
        }
        let address = match (role, self.count(role)) {
            (_, u16::MAX) => return Err(Refusal::Unsound),
            (Role::Host, number) => Address::Host(number),
            (Role::Pe, number) => Address::Pe(PeId(number)),
            (Role::Detector, number) => Address::Detector(number),
        };
        self.members.push(Member { identity, address, url });
        self.version = index;
        Ok(())
    }

    fn splice(
        &mut self,
        index: u64,
        based_on: u64,
        splices: Vec<Splice>,
        labels: &LabelChange,
    ) -> Result<(), Refusal> {
        if based_on != self.spliced_at {
            return Err(Refusal::Outdated);
        }
        let borders = splices.iter().flat_map(|splice| [splice.old.start, splice.old.end]);
        let pes = self.count(Role::Pe);
        let is_on_members = |new: &Listed| new.dealt.holders().all(|(pe, _)| pe.0 < pes);
        if !borders.chain([self.segments.len()]).is_sorted()
            || !splices.iter().flat_map(|splice| &splice.new).all(is_on_members)
        {
            return Err(Refusal::Unsound);
        }
        self.labels = labels.applied_to(&self.labels).map_err(|_| Refusal::Unsound)?;
        for Splice { old, new } in splices.into_iter().rev() {
            self.segments.splice(old, new);
        }
        (self.version, self.spliced_at) = (index, index);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use alloc::{sync::Arc, vec};

    use super::*;
    use crate::index::{Owned, Packing, SegmentBuilder};

    /// A segment with an empty document on one PE.
    fn listed(serial: u64, pe: u16) -> Listed {
        let mut builder = SegmentBuilder::new();
        builder.open_document("a");
        builder.close();
        let segment = Arc::new(builder.seal(Packing::Fast).unwrap());
        let owned = Owned { segment, owners: vec![PeId(pe)], spine: Vec::new() };
        let (dealt, _) = owned.split(Packing::Fast).unwrap();
        Listed { key: SegmentKey { epoch: 1, serial }, dealt, scheme: Scheme::Hash, bytes: 1 }
    }

    fn join(identity: u64, role: Role, url: &str) -> Command {
        Command::Join { identity, role, url: url.into() }
    }

    fn serials(catalogue: &Catalogue) -> Vec<u64> {
        catalogue.segments().iter().map(|listed| listed.key.serial).collect()
    }

    fn with_one_pe() -> Catalogue {
        let mut catalogue = Catalogue::default();
        catalogue.apply(1, join(7, Role::Host, "h")).unwrap();
        catalogue.apply(2, join(8, Role::Pe, "a")).unwrap();
        catalogue
    }

    fn splice_to(catalogue: &Catalogue, segments: Vec<Listed>) -> Command {
        catalogue.splice_to(segments, LabelChange::default())
    }

    #[test]
    fn a_member_that_joins_again_only_moves() {
        let mut catalogue = with_one_pe();
        catalogue.apply(3, join(8, Role::Pe, "b")).unwrap();
        assert_eq!(catalogue.apply(4, join(8, Role::Detector, "c")), Err(Refusal::Unsound));
        let moved = Member { identity: 8, address: Address::Pe(PeId(0)), url: "b".into() };
        assert_eq!((&catalogue.members()[1..], catalogue.version()), (&[moved][..], 2));
    }

    #[test]
    fn a_splice_gives_any_list_and_carries_only_what_is_new() {
        let mut catalogue = with_one_pe();
        let lists = [(&[0, 1, 2, 3][..], 4), (&[4, 0, 2, 5, 6, 3], 3), (&[0, 2, 7], 1), (&[], 0)];
        for (index, (list, new)) in (3..).zip(lists) {
            let command = splice_to(&catalogue, list.iter().map(|&it| listed(it, 0)).collect());
            let Command::Splice { splices, .. } = &command else { panic!("{command:?}") };
            assert_eq!(splices.iter().map(|splice| splice.new.len()).sum::<usize>(), new);
            catalogue.apply(index, command).unwrap();
            assert_eq!((&*serials(&catalogue), catalogue.version()), (list, index));
        }
    }

    #[test]
    fn a_refused_splice_changes_nothing() {
        let mut catalogue = with_one_pe();
        let outdated = splice_to(&catalogue, Vec::new());
        catalogue.apply(3, splice_to(&catalogue, vec![listed(0, 0)])).unwrap();
        let past_the_end = vec![Splice { old: 0..2, new: Vec::new() }];
        for (command, refusal) in [
            (outdated, Refusal::Outdated),
            (splice_to(&catalogue, vec![listed(1, 1)]), Refusal::Unsound),
            (
                Command::Splice {
                    based_on: 3,
                    splices: past_the_end,
                    labels: LabelChange::default(),
                },
                Refusal::Unsound,
            ),
        ] {
            assert_eq!(catalogue.apply(4, command), Err(refusal));
            assert_eq!((serials(&catalogue), catalogue.version()), (vec![0], 3));
        }
    }
}
