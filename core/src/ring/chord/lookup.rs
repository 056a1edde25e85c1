//! Finds the peers of a key. The asker makes each hop itself, so it can go round a dead peer.

use alloc::{collections::BTreeMap, rc::Rc, vec, vec::Vec};

use crate::{
    placement::dht::Key,
    ring::{
        Contact, Ring, RingError, RingPlace,
        message::{PeerReply, PeerRequest},
    },
};

/// A lookup on a ring that is falling apart must still end.
const MOST_STEPS: usize = 256;

/// Where a key lies.
#[derive(Clone, Debug)]
pub struct Found {
    /// The place before the key.
    pub before: Key,
    /// The place that owns the key, and its successors. There is at least one.
    pub owners: Vec<RingPlace>,
    /// The places that were asked, in order.
    pub hops: Vec<RingPlace>,
}

impl Found {
    /// The peers that may keep the key's records, best first.
    pub(crate) fn peers(&self) -> Vec<&Contact> {
        let mut peers = Vec::<&Contact>::new();
        for place in &self.owners {
            if peers.iter().all(|peer| peer.id != place.peer.id) {
                peers.push(&place.peer);
            }
        }
        peers
    }
}

impl Ring {
    /// Looks a key up.
    pub async fn find(&self, key: Key) -> Result<Found, RingError> {
        self.find_through(self.me().clone(), key).await
    }

    pub(super) async fn find_through(&self, first: Contact, key: Key) -> Result<Found, RingError> {
        let (mut path, mut dead, mut hops) = (vec![first], Vec::new(), Vec::new());
        let mut failure = RingError::Unavailable("a lookup goes round in circles".into());
        for _ in 0..MOST_STEPS {
            let Some(peer) = path.last() else { break };
            match self.call(peer, PeerRequest::Find { key, dead: dead.clone() }).await {
                Ok(PeerReply::Found { before, owners }) if !owners.is_empty() => {
                    return Ok(Found { before, owners, hops });
                }
                Ok(PeerReply::Closer(place)) => {
                    path.push(place.peer.clone());
                    hops.push(place);
                }
                outcome => {
                    dead.extend(path.pop().map(|peer| peer.id));
                    failure = outcome.err().unwrap_or_else(RingError::out_of_turn);
                }
            }
        }
        Err(failure)
    }
}

/// Things with keys, in groups that one place owns. It takes one lookup for each group.
pub(in crate::ring) struct Arcs<T>(pub Vec<(Rc<Found>, Vec<T>)>);

impl<T> Arcs<T> {
    pub(in crate::ring) async fn of(
        ring: &Ring,
        things: Vec<T>,
        key: impl Fn(&T) -> Key,
    ) -> Result<Self, RingError> {
        let (mut by_key, mut arcs) =
            (BTreeMap::<Key, Vec<T>>::new(), Vec::<(Rc<Found>, Vec<T>)>::new());
        things.into_iter().for_each(|thing| by_key.entry(key(&thing)).or_default().push(thing));
        for (key, things) in by_key {
            match arcs.last_mut() {
                Some((found, group)) if key.is_within(found.before, found.owners[0].key) => {
                    group.extend(things)
                }
                _ => arcs.push((Rc::new(ring.find(key).await?), things)),
            }
        }
        Ok(Self(arcs))
    }
}
