//! A ring's status, from a census of its peers.

use std::time::Duration;

use xgrove_core::{
    cluster::{
        NodeStatus, Role, ShardStatus, Status,
        catalogue::{MemberState, Policy},
    },
    index::ShardId,
    placement::{PeId, Scheme, dht::Paging},
    protocol::Address,
    ring::{Census, Contact, PeerStatus, RingCollection},
};

use super::PeerNode;

/// For so long it waits for peers that have just joined to find their neighbours.
const SETTLING: (u32, Duration) = (30, Duration::from_millis(100));

impl PeerNode {
    pub(super) fn status(&self) -> Status {
        let census = self.on_ring(|ring| async move {
            let mut census = ring.census().await;
            for _ in 0..SETTLING.0 {
                if !census.is_one_ring() {
                    ring.sleep(SETTLING.1).await;
                    census = ring.census().await;
                }
            }
            census
        });
        let (collection, registry) =
            (self.collection(), self.on_ring(|ring| async move { ring.registry() }));
        let node = |(peer, survey): &(Contact, Option<PeerStatus>)| NodeStatus {
            address: Address::Peer(peer.id),
            role: Role::Peer,
            url: peer.url.to_string(),
            up: survey.is_some(),
            usage: survey.as_ref().map(|it| it.usage),
            nodes: survey.as_ref().map_or(0, |it| it.nodes),
            standing: if survey.as_ref().is_some_and(|it| it.is_leaving) {
                MemberState::Draining
            } else {
                MemberState::Serving
            },
        };
        let holdings = registry.holdings();
        // If part of the structure is lost, nothing can be read, and nobody knows which shards there are.
        let lost = |_| {
            vec![ShardStatus {
                id: ShardId(0),
                nodes: holdings.nodes,
                load: Duration::ZERO,
                copies: Vec::new(),
            }]
        };
        Status {
            version: registry.version(),
            holdings,
            schemes: (holdings.nodes > 0)
                .then_some((Scheme::Dht(Paging::default()), holdings.nodes))
                .into_iter()
                .collect(),
            nodes: census.0.iter().map(node).collect(),
            leader: self.engine.identity.address,
            policy: Policy {
                replicas: registry.replicas(),
                repair_after: Duration::ZERO,
                relocate_every: None,
            },
            shards: collection.map_or_else(lost, |collection| shards(&collection, &census)),
            placeable: (0..)
                .zip(&census.0)
                .filter(|(_, (_, survey))| survey.is_some())
                .map(|(at, _)| PeId(at))
                .collect(),
        }
    }
}

fn shards(collection: &RingCollection, census: &Census) -> Vec<ShardStatus> {
    let mut pieces = std::collections::BTreeMap::<ShardId, u64>::new();
    for (shard, _) in collection.ids().flat_map(|id| collection.distribution(id).holders()) {
        *pieces.entry(shard).or_default() += 1;
    }
    let shard = |(id, pieces): (ShardId, u64)| {
        let held = (0..).zip(&census.0).filter_map(|(at, (_, survey))| {
            Some((PeId(at), *survey.as_ref()?.pieces.get(&id)? >= pieces))
        });
        ShardStatus {
            id,
            nodes: collection.layout.node_count(id),
            load: Duration::ZERO,
            copies: held.collect(),
        }
    };
    pieces.into_iter().map(shard).collect()
}
