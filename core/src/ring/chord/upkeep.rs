//! Joining, and the rounds that repair the ring: stabilise, rectify, fix a finger, and heal a split.

use alloc::vec::Vec;
use core::{iter, time::Duration};

use futures_util::future::join_all;

use super::OwnPlace;
use crate::ring::{
    Contact, Ring, RingError, RingPlace,
    message::{PeerReply, PeerRequest},
};

/// Rounds follow each other quickly after a change, and slow down while there is none.
const QUICKEST: Duration = Duration::from_millis(50);
const SLOWEST: Duration = Duration::from_secs(1);
const HEALING: Duration = Duration::from_secs(2);
/// One round of one place asks at most so many places.
const MOST_CANDIDATES: usize = 16;

impl Ring {
    /// Its places, with what it knows from each.
    pub fn seats(&self) -> Vec<OwnPlace> {
        self.state.table.borrow().seats.clone()
    }

    /// Whether it has founded or joined a ring.
    pub fn is_member(&self) -> bool {
        self.state.table.borrow().is_member()
    }

    /// Begins a ring of its own.
    pub fn found(&self) {
        let table = self.state.table.borrow();
        let mut places = Vec::from_iter((0..table.seats.len()).map(|seat| table.place(seat)));
        drop(table);
        places.sort_by_key(|place| place.key);
        self.settle(&places);
    }

    /// Becomes part of a ring whose sorted places are all known, as if it had long been.
    pub(crate) fn settle(&self, places: &[RingPlace]) {
        self.state.table.borrow_mut().settle(places);
        self.begin_rounds(SLOWEST);
    }

    /// Joins the ring of another peer.
    pub async fn join(&self, guide: &Contact) -> Result<(), RingError> {
        self.exchange_registry(guide).await?;
        let mut lists = Vec::new();
        for seat in self.seats() {
            lists.push(self.find_through(guide.clone(), seat.key).await?.owners);
        }
        (0..).zip(lists).for_each(|(seat, list)| self.state.table.borrow_mut().adopt(seat, list));
        self.stabilise_all().await;
        self.begin_rounds(QUICKEST);
        Ok(())
    }

    /// Learns of a peer that may be on a ring apart from this one, so that the two become one.
    pub fn meet(&self, contact: Contact) {
        self.state.table.borrow_mut().meet(contact);
    }

    fn begin_rounds(&self, pause: Duration) {
        self.spawn(|ring| ring.keep_stable(pause));
        self.spawn(Self::keep_fingers);
        self.spawn(Self::keep_whole);
        self.spawn(Self::keep_copies);
    }

    /// So that the peers do not all act at once.
    pub(in crate::ring) async fn sleep_about(&self, span: Duration) {
        self.sleep(span * (768 + self.draw(512) as u32) / 1024).await
    }

    async fn keep_stable(self, mut pause: Duration) {
        loop {
            let before = self.state.table.borrow().changes;
            self.sleep_about(pause).await;
            self.stabilise_all().await;
            let has_changed = self.state.table.borrow().changes != before;
            pause = if has_changed { QUICKEST } else { SLOWEST.min(2 * pause) };
        }
    }

    async fn stabilise_all(&self) {
        let seats = 0..self.state.table.borrow().seats.len();
        let outdated = join_all(seats.map(|seat| self.stabilise(seat, None))).await;
        if let Some(peer) = outdated.into_iter().flatten().next() {
            self.exchange_registry(&peer).await.ok();
        }
    }

    /// Asks the successor, or a nearer `candidate`, for its neighbours, and goes on to its predecessor
    /// for as long as that is nearer still. Gives a peer whose registry differs.
    async fn stabilise(&self, seat: usize, mut candidate: Option<RingPlace>) -> Option<Contact> {
        let (own, mut differing) = (self.state.table.borrow().place(seat), None);
        let first = || self.state.table.borrow().seats[seat].successors.first().cloned();
        for _ in 0..MOST_CANDIDATES {
            let is_candidate = candidate.is_some();
            let asked = candidate.take().or_else(first)?;
            let answer = self
                .call(&asked.peer, PeerRequest::Stabilise { seat: asked.key, from: own.clone() })
                .await;
            let Ok(PeerReply::Neighbours { predecessor, successors, digest }) = answer else {
                // A dead successor has been forgotten, so the next one is asked.
                if is_candidate || first().as_ref() == Some(&asked) {
                    break;
                }
                continue;
            };
            if digest != self.state.store.borrow().digest() {
                differing = Some(asked.peer.clone());
            }
            candidate = predecessor.filter(|place| place.key.is_between(own.key, asked.key));
            // Healing may have found a nearer one meanwhile.
            if first().is_none_or(|first| asked.key.is_within(own.key, first.key)) {
                self.state.table.borrow_mut().adopt(seat, iter::once(asked).chain(successors));
            }
            if candidate.is_none() {
                break;
            }
        }
        self.rectify(seat).await;
        differing
    }

    /// A predecessor that is challenged must show that it lives. If it does not, it is forgotten.
    async fn rectify(&self, seat: usize) {
        let doubted = {
            let seat = &mut self.state.table.borrow_mut().seats[seat];
            seat.predecessor.clone().filter(|_| core::mem::take(&mut seat.is_challenged))
        };
        if let Some(place) = doubted {
            self.call(&place.peer, PeerRequest::Ping).await.ok();
        }
    }

    /// The first pass is quick, since a peer that has just joined has no fingers.
    async fn keep_fingers(self) {
        self.sleep_about(SLOWEST).await;
        let mut is_first = self.seats().iter().all(|seat| seat.fingers.is_empty());
        loop {
            for (at, seat) in self.seats().into_iter().enumerate() {
                let levels = Vec::from_iter(seat.finger_levels());
                self.state.table.borrow_mut().seats[at]
                    .fingers
                    .retain(|level, _| levels.contains(level));
                for level in levels {
                    if let Ok(mut found) = self.find(seat.key.plus(1_u64 << level)).await {
                        self.state.table.borrow_mut().seats[at]
                            .fingers
                            .insert(level, found.owners.swap_remove(0));
                    }
                    self.sleep_about(if is_first { Duration::ZERO } else { SLOWEST }).await;
                }
            }
            is_first = false;
            self.sleep_about(SLOWEST).await;
        }
    }

    /// Stabilisation cannot repair a ring that has split in two, or winds round twice, which takes more
    /// failures at once than a successor list is long. So a place has some peer look up its successor.
    async fn keep_whole(self) {
        for round in 0.. {
            self.sleep_about(HEALING).await;
            let (guides, seats) = {
                let table = self.state.table.borrow();
                let guides = match round % 2 == 0 && !table.retry_peers.is_empty() {
                    true => Vec::from_iter(table.retry_peers.iter().cloned()),
                    false => table.contacts().into_values().collect(),
                };
                (guides, table.seats.len())
            };
            let Some(guide) = guides.get(self.draw(guides.len() as u64) as usize) else { continue };
            let seat = self.draw(seats as u64) as usize;
            let key = self.state.table.borrow().seats[seat].key;
            let Ok(found) = self.find_through(guide.clone(), key.plus(1)).await else { continue };
            let first =
                self.state.table.borrow().seats[seat].successors.first().map(|first| first.key);
            let nearer = found
                .owners
                .into_iter()
                .take(1)
                .find(|it| first.is_some_and(|first| it.key.is_between(key, first)));
            if nearer.is_some() {
                self.stabilise(seat, nearer).await;
            }
        }
    }
}
