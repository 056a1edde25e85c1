//! What a peer knows of the ring: for each of its places, the neighbours and the fingers.

use alloc::{
    collections::{BTreeMap, VecDeque},
    string::String,
    vec::Vec,
};
use core::num::NonZeroU16;

use crate::{
    placement::dht::{Key, PeerId},
    ring::{Contact, MOST_REPLICAS, RingPlace, message::PeerReply},
};

/// A successor list ends once it names [`MOST_REPLICAS`] peers, or at this length.
const LONGEST_LIST: usize = 64;
const MOST_RETRY_PEERS: usize = 16;

/// One of a peer's own places.
#[derive(Clone, Debug, PartialEq)]
pub struct OwnPlace {
    /// Where it is.
    pub key: Key,
    /// The place before it, as far as it knows.
    pub predecessor: Option<RingPlace>,
    /// The next places. On a small ring the last is this one itself. Empty until it has joined.
    pub successors: Vec<RingPlace>,
    /// For each *k* that reaches past the successors, the owner of the key 2^*k* further on.
    pub fingers: BTreeMap<u32, RingPlace>,
    /// Whether a place that is not its predecessor claims to be.
    pub(super) is_challenged: bool,
}

impl OwnPlace {
    /// The levels that it needs fingers for.
    pub(super) fn finger_levels(&self) -> impl Iterator<Item = u32> + use<> {
        let reach = self.successors.last().map_or(u64::MAX, |last| self.key.gap_to(last.key));
        (0..u64::BITS).filter(move |level| (1_u64 << level) - 1 > reach)
    }

    fn known(&self) -> impl Iterator<Item = &RingPlace> {
        self.successors.iter().chain(self.fingers.values()).chain(&self.predecessor)
    }
}

pub(in crate::ring) struct RoutingTable {
    me: Contact,
    pub seats: Vec<OwnPlace>,
    /// Peers that seemed dead, or belong to another part of the ring. They are tried now and then.
    pub retry_peers: VecDeque<Contact>,
    /// Counts the changes of neighbours.
    pub changes: u64,
}

impl RoutingTable {
    pub(in crate::ring) fn new(me: Contact, places: NonZeroU16) -> Self {
        let seat = |nth| OwnPlace {
            key: me.id.place(nth),
            predecessor: None,
            successors: Vec::new(),
            fingers: BTreeMap::new(),
            is_challenged: false,
        };
        Self {
            seats: (0..places.get()).map(seat).collect(),
            me,
            retry_peers: VecDeque::new(),
            changes: 0,
        }
    }

    pub(super) fn place(&self, seat: usize) -> RingPlace {
        RingPlace { key: self.seats[seat].key, peer: self.me.clone() }
    }

    pub(in crate::ring) fn is_member(&self) -> bool {
        self.seats.iter().all(|seat| !seat.successors.is_empty())
    }

    /// Takes the state in which stabilisation ends, for a ring of these sorted places.
    pub(super) fn settle(&mut self, ring: &[RingPlace]) {
        let owner = |key: Key| ring.partition_point(|place| place.key < key) % ring.len();
        for at in 0..self.seats.len() {
            let own = owner(self.seats[at].key);
            self.adopt(at, ring[own + 1..].iter().chain(&ring[..=own]).cloned());
            let seat = &mut self.seats[at];
            seat.predecessor = Some(ring[(own + ring.len() - 1) % ring.len()].clone());
            let finger = |level: u32| (level, ring[owner(seat.key.plus(1_u64 << level))].clone());
            seat.fingers = seat.finger_levels().map(finger).collect();
        }
    }

    /// Makes as many of some places the successors as go clockwise, and are needed.
    pub(super) fn adopt(&mut self, seat: usize, places: impl IntoIterator<Item = RingPlace>) {
        let (seat, mut list, mut peers) =
            (&mut self.seats[seat], Vec::<RingPlace>::new(), Vec::<PeerId>::new());
        for place in places {
            let gap = |place: &RingPlace| seat.key.gap_to(place.key);
            if list.last().is_some_and(|last| gap(last) >= gap(&place)) {
                // The list has passed this place, which its sender does not know yet.
                break;
            }
            if !peers.contains(&place.peer.id) {
                peers.push(place.peer.id);
            }
            list.push(place);
            if peers.len() == usize::from(MOST_REPLICAS) || list.len() == LONGEST_LIST {
                break;
            }
        }
        self.changes += u64::from(seat.successors != list);
        seat.successors = list;
    }

    /// One step of a lookup.
    pub(in crate::ring) fn find(&self, key: Key, dead: &[PeerId]) -> Result<PeerReply, String> {
        let seated = self.seats.iter().filter(|seat| !seat.successors.is_empty());
        let seat = seated.min_by_key(|seat| seat.key.gap_to(key)).ok_or("it has not joined")?;
        let is_alive = |place: &&RingPlace| !dead.contains(&place.peer.id);
        let owners = seat.successors.iter().filter(is_alive);
        if owners.clone().next().is_some_and(|first| key.is_within(seat.key, first.key)) {
            return Ok(PeerReply::Found { before: seat.key, owners: owners.cloned().collect() });
        }
        let closer = (seat.known().filter(is_alive))
            .filter(|place| place.key.is_between(seat.key, key) && place.peer.id != self.me.id);
        let closest = closer.min_by_key(|place| place.key.gap_to(key));
        Ok(PeerReply::Closer(closest.ok_or("it knows no way to the key")?.clone()))
    }

    /// Hears from a place that takes an own place for its successor.
    pub(in crate::ring) fn notify(
        &mut self,
        key: Key,
        from: RingPlace,
        digest: u64,
    ) -> Result<PeerReply, String> {
        let seat =
            self.seats.iter_mut().find(|seat| seat.key == key && !seat.successors.is_empty());
        let seat = seat.ok_or("it has no such place")?;
        match &seat.predecessor {
            Some(old) if !from.key.is_between(old.key, key) => seat.is_challenged |= *old != from,
            _ => (seat.predecessor, self.changes) = (Some(from), self.changes + 1),
        }
        let (predecessor, successors) = (seat.predecessor.clone(), seat.successors.clone());
        Ok(PeerReply::Neighbours { predecessor, successors, digest })
    }

    /// Drops a peer that does not answer. An own place that is left without a successor takes the nearest
    /// place that is still known.
    pub(in crate::ring) fn forget(&mut self, peer: PeerId) {
        let Some(contact) = self.contacts().remove(&peer) else { return };
        self.meet(contact);
        self.changes += 1;
        let is_other = |place: &RingPlace| place.peer.id != peer;
        let own = (0..self.seats.len()).filter(|&at| !self.seats[at].successors.is_empty());
        let left = self
            .seats
            .iter()
            .flat_map(OwnPlace::known)
            .cloned()
            .chain(own.map(|at| self.place(at)));
        let left = Vec::from_iter(left.filter(is_other));
        for seat in self.seats.iter_mut().filter(|seat| !seat.successors.is_empty()) {
            seat.predecessor.take_if(|place| !is_other(place));
            seat.fingers.retain(|_, place| is_other(place));
            seat.successors.retain(is_other);
            if seat.successors.is_empty() {
                seat.successors
                    .extend(left.iter().min_by_key(|place| seat.key.gap_to(place.key)).cloned());
            }
        }
    }

    pub(super) fn meet(&mut self, contact: Contact) {
        self.retry_peers.retain(|other| other.id.name != contact.id.name);
        self.retry_peers.push_front(contact);
        self.retry_peers.truncate(MOST_RETRY_PEERS);
    }

    /// The other peers that it knows a place of.
    pub(in crate::ring) fn contacts(&self) -> BTreeMap<PeerId, Contact> {
        let others =
            self.seats.iter().flat_map(OwnPlace::known).filter(|place| place.peer.id != self.me.id);
        others.map(|place| (place.peer.id, place.peer.clone())).collect()
    }
}
