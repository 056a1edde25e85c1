//! What the leader says about its cluster.

use std::{thread, time::Duration};

use xgrove_core::{
    cluster::{NodeStatus, Role, ShardStatus, Status, Watched},
    protocol::Address,
};

use super::{Leader, joining::POLL_TIME};
use crate::server::node::lock;

impl Leader {
    /// Asks the other HOSTs how they are, now and then.
    pub(super) fn watch_other_hosts(&self) {
        while self.pause(Duration::from_secs(2)) {
            self.ask_other_hosts();
        }
    }

    fn ask_other_hosts(&self) {
        let (catalogue, me, peers) =
            (self.catalogue(), self.host.record.identity, &self.host.consensus.peers);
        let hosts = catalogue
            .members()
            .filter(|it| matches!(it.address, Address::Host(_)) && it.identity != me);
        thread::scope(|scope| {
            for member in hosts {
                scope.spawn(move || {
                    let met = peers
                        .endpoint(member.identity)
                        .and_then(|it| peers.meet(&it, member.identity).ok());
                    let mut other_hosts = lock(&self.other_hosts);
                    let (is_up, usage) = other_hosts.entry(member.address).or_default();
                    (*is_up, *usage) = (met.is_some(), met.map(|(_, usage)| usage).or(*usage));
                });
            }
        });
    }

    /// Asks every node, so that it is true now and not only at the last heartbeat.
    pub(super) fn status(&self) -> Status {
        self.members.await_gathering();
        self.retire_versions();
        self.members.poll_members();
        self.ask_other_hosts();
        self.status_at(self.members.await_round(POLL_TIME))
    }

    pub(super) fn watched(&self) -> Watched {
        // In this order, so that a change which ends meanwhile is not missed.
        let (is_changing, contents) =
            (self.next_key.try_lock().is_err(), self.catalogue().contents());
        let status = self.status();
        let now = self.catalogue().contents();
        Watched { status, contents: now, is_changing: is_changing || now != contents }
    }

    /// The status from what is known already.
    pub(in crate::server::host) fn last_status(&self) -> Status {
        self.status_at(1)
    }

    fn status_at(&self, round: u64) -> Status {
        let (catalogue, leader) = (self.catalogue(), self.host.engine.identity.address);
        let (routes, missing, placeable) = self.members.inventories(|inventories| {
            (
                inventories.routes(&catalogue, Vec::new()),
                inventories.missing_copies(&catalogue),
                inventories.placeable(&catalogue),
            )
        });
        let loads = self.members.loads(|loads| loads.clone());
        let shard = |(id, nodes)| {
            let copies = routes.copies.of(id).iter().map(|&pe| (pe, !missing.contains(&(id, pe))));
            ShardStatus {
                id,
                nodes,
                load: Duration::from_nanos(loads.of(id)),
                copies: copies.collect(),
            }
        };
        let (shards, mut nodes) =
            (Vec::from_iter(catalogue.shard_sizes().into_iter().map(shard)), Vec::new());
        for member in catalogue.members() {
            let (address, presence) = (member.address, self.members.presence(member.address));
            let Some(role) = Role::of(address) else { continue };
            let (up, usage) = match role {
                _ if address == leader => (true, Some(self.host.usage())),
                Role::Host => lock(&self.other_hosts).get(&address).copied().unwrap_or_default(),
                _ => (presence.has_answered(round), presence.usage),
            };
            let served =
                shards.iter().filter(|shard| shard.server().map(Address::Pe) == Some(address));
            let (url, standing, count) =
                (member.url.clone(), member.standing, served.map(|it| it.nodes).sum());
            nodes.push(NodeStatus { address, role, url, up, usage, nodes: count, standing });
        }
        nodes.sort_by_key(|node| node.address);
        let mut schemes = Vec::new();
        for listed in catalogue.segments() {
            match schemes.iter_mut().find(|(scheme, _)| *scheme == listed.scheme) {
                Some((_, nodes)) => *nodes += listed.distribution.node_count(),
                None => schemes.push((listed.scheme, listed.distribution.node_count())),
            }
        }
        let (version, holdings, policy) =
            (catalogue.version(), catalogue.holdings(), catalogue.policy());
        Status { version, holdings, schemes, nodes, leader, policy, shards, placeable }
    }
}
