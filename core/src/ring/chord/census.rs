//! Asks every peer how it is, by following what each knows of the others.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    vec,
    vec::Vec,
};

use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::{
    cluster::Usage,
    index::ShardId,
    placement::dht::{Key, RingLoads},
    ring::{
        Contact, Ring,
        message::{PeerReply, PeerRequest},
    },
};

const AT_ONCE: usize = 32;

/// What a peer says about itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PeerStatus {
    /// Its process.
    pub usage: Usage,
    /// Each of its places, with the successor.
    pub places: Vec<(Key, Option<Key>)>,
    /// How many nodes of XML it keeps for the ring, copies included.
    pub nodes: u64,
    /// How many pieces of today's documents it has of each shard.
    pub pieces: BTreeMap<ShardId, u64>,
    /// Whether it is handing over all that it has.
    pub is_leaving: bool,
    neighbours: Vec<Contact>,
    /// That of its registry.
    digest: u64,
}

/// All peers that could be found, by name. Those that did not answer have no survey.
#[derive(Clone, Debug)]
pub struct Census(pub Vec<(Contact, Option<PeerStatus>)>);

impl Census {
    /// The peers that answered.
    pub fn living(&self) -> impl Iterator<Item = (&Contact, &PeerStatus)> {
        self.0.iter().filter_map(|(peer, survey)| Some((peer, survey.as_ref()?)))
    }

    /// Whether each place has the next one for its successor.
    pub fn is_one_ring(&self) -> bool {
        let places = BTreeMap::from_iter(
            self.living().flat_map(|(_, survey)| survey.places.iter().copied()),
        );
        places
            .values()
            .zip(places.keys().cycle().skip(1))
            .all(|(successor, &next)| *successor == Some(next))
    }

    /// The places and loads that a publisher goes by.
    pub fn circle(&self, replicas: u16) -> RingLoads {
        RingLoads::new(self.living().map(|(_, survey)| {
            (
                survey.places.iter().map(|&(key, _)| key).collect(),
                survey.nodes / u64::from(replicas.max(1)),
            )
        }))
    }
}

impl Ring {
    /// What this peer says about itself.
    pub fn survey(&self) -> PeerStatus {
        let (table, store) = (self.state.table.borrow(), self.state.store.borrow());
        let ((nodes, pieces), uptime) =
            (store.holdings(), self.now().saturating_sub(self.state.started));
        PeerStatus {
            usage: Usage { bytes: store.bytes(), uptime, ..self.state.usage.get() },
            places: table
                .seats
                .iter()
                .map(|seat| (seat.key, seat.successors.first().map(|it| it.key)))
                .collect(),
            nodes,
            pieces,
            is_leaving: store.is_leaving,
            digest: store.digest(),
            neighbours: table.contacts().into_values().collect(),
        }
    }

    async fn survey_of(&self, peer: &Contact) -> Option<PeerStatus> {
        if let Ok(PeerReply::Status(survey)) = self.call(peer, PeerRequest::Status).await {
            Some(survey)
        } else {
            None
        }
    }

    /// Asks every peer, which takes two messages for each.
    pub async fn census(&self) -> Census {
        let (mut peers, mut next) = (Vec::new(), vec![self.me().clone()]);
        let mut seen = BTreeSet::from([self.me().id]);
        while !next.is_empty() {
            let ask = |peer: Contact| async move {
                let mut survey = self.survey_of(&peer).await;
                // It counts only the documents that it has heard of.
                if survey.as_ref().is_some_and(|it| it.digest != self.state.store.borrow().digest())
                {
                    self.exchange_registry(&peer).await.ok();
                    survey = self.survey_of(&peer).await;
                }
                (peer, survey)
            };
            let asked: Vec<_> = stream::iter(core::mem::take(&mut next))
                .map(ask)
                .buffer_unordered(AT_ONCE)
                .collect()
                .await;
            let named =
                asked.iter().flat_map(|(_, survey)| survey).flat_map(|survey| &survey.neighbours);
            next.extend(named.filter(|peer| seen.insert(peer.id)).cloned());
            peers.extend(asked);
        }
        // Of the runs of one peer, only the one that answers counts.
        peers.sort_by_key(|(peer, survey)| (peer.id.name, survey.is_none()));
        peers.dedup_by(|(later, survey), (peer, _)| {
            later.id.name == peer.id.name && survey.is_none()
        });
        Census(peers)
    }
}
