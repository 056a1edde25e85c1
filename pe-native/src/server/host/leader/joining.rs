//! The leader's end of a node's joining: admission, and then a vote for a HOST or updates for any other.

use std::time::Duration;

use tracing::{info, warn};
use xgrove_core::{
    cluster::{
        Role,
        catalogue::{Command, Member, MemberState},
        upkeep::Inventory,
    },
    protocol::Address,
};

use super::{Leader, members::MemberSession};
use crate::{
    net::{ClusterError, Connection, Disconnect, Endpoint},
    server::node::{
        control::{JoinReply, JoinRequest, MemberUpdate},
        lock,
    },
};

/// A member that has not answered a poll after so long counts as down.
pub(super) const POLL_TIME: Duration = Duration::from_secs(4);

impl Leader {
    /// Serves a node that wants to join, for as long as it stays.
    pub(in crate::server::host) fn lead(&self, node: &mut Connection) -> Result<(), Disconnect> {
        let join_request: JoinRequest = node.receive()?;
        let zone = join_request.zone.clone();
        let (address, endpoint) = match self.bind(join_request) {
            Ok(Some(admitted)) => admitted,
            Ok(None) => return node.send(&JoinReply::Drained),
            Err(ClusterError::NoLeader(cause)) => return Err(Disconnect::Later(cause)),
            Err(error) => return node.send(&JoinReply::Refused(error.to_string())),
        };
        let cluster = self.host.engine.identity.cluster;
        node.watch(endpoint.clone())?;
        node.send(&JoinReply::Granted { cluster, address, epoch: self.epoch })?;
        if matches!(address, Address::Host(_)) {
            return Ok(());
        }
        let (inventory, session) = (node.receive()?, self.members.arrive(address));
        info!(node = %address, url = %endpoint.url, zone, "is up");
        if let Address::Pe(pe) = address {
            self.members.inventories(|inventories| inventories.zones.set(pe, zone));
        }
        let outcome = self.give_orders(node, session, inventory);
        if self.members.depart(session)
            && let Err(disconnect) = &outcome
        {
            warn!(node = %address, url = %endpoint.url, cause = disconnect.cause(), "is down");
            self.host.engine.lose(address, disconnect.cause().into());
        }
        outcome
    }

    /// Gives nothing for a node that has been drained.
    fn bind(&self, join_request: JoinRequest) -> Result<Option<(Address, Endpoint)>, ClusterError> {
        let (JoinRequest { identity, role, cluster, url, .. }, host) = (join_request, &self.host);
        let refuse = |reason| Err(ClusterError::Failed(reason));
        // A leader that has been replaced must not win a member back.
        self.confirm()?;
        let known = self.catalogue().member(identity).cloned();
        if cluster.is_some_and(|cluster| cluster != host.engine.identity.cluster || known.is_none())
        {
            return refuse("the folder of this node belongs to another cluster".into());
        }
        if known.as_ref().is_some_and(|known| known.standing == MemberState::Gone) {
            return self.retire_voters().map(|()| None);
        }
        let endpoint =
            host.access.credentials.call(url.parse().map_err(ClusterError::Failed)?, None);
        if let Err(disconnect) = endpoint.probe() {
            let cause = disconnect.cause();
            return refuse(format!(
                "the HOST cannot call this node at {url}: {cause}; see --advertise"
            ));
        }
        if let Some(Member { address, url: last_url, .. }) = &known
            && *last_url != url
            && self.members.presence(*address).has_answered(0)
        {
            self.members.poll_members();
            let round = self.members.await_round(POLL_TIME);
            if self.members.presence(*address).has_answered(round) {
                return refuse(format!(
                    "{address} is running at {last_url}, and this folder is a copy of its own"
                ));
            }
        }
        if known.is_none_or(|known| known.url != url || Role::of(known.address) != Some(role)) {
            let committed =
                self.await_majority(host.consensus.commit(Command::Join { identity, role, url }))?;
            committed.map_err(|refusal| ClusterError::Failed(refusal.to_string()))?;
            self.members.announce_members();
        }
        // A new HOST applies a second time, once it has a log to be given.
        if role == Role::Host && cluster.is_some() {
            self.add_voter(identity, &endpoint)?;
        }
        Ok(self.catalogue().member(identity).map(|member| (member.address, endpoint)))
    }

    fn add_voter(&self, identity: u64, endpoint: &Endpoint) -> Result<(), ClusterError> {
        let (_turn, consensus) = (lock(&self.voters), &self.host.consensus);
        consensus
            .peers
            .meet(endpoint, identity)
            .map_err(|disconnect| endpoint.blame(disconnect))?;
        let mut voters = consensus.voters();
        if voters.insert(identity) {
            self.await_majority(consensus.add_learner(identity))?;
            self.await_majority(consensus.set_voters(voters))?;
            info!(url = %endpoint.url, "a HOST has been given a vote");
        }
        Ok(())
    }

    /// Takes the vote from HOSTs that have been drained, and finishes a change that was cut off.
    pub(super) fn retire_voters(&self) -> Result<(), ClusterError> {
        let (_turn, consensus, catalogue) =
            (lock(&self.voters), &self.host.consensus, self.catalogue());
        let stays = |id| catalogue.member(id).is_none_or(|it| it.standing != MemberState::Gone);
        match consensus.voters_due(stays) {
            Some(voters) => self.await_majority(consensus.set_voters(voters)),
            None => Ok(()),
        }
    }

    /// Goes on until the HOST ceases to lead, or the member has left or has joined anew.
    fn give_orders(
        &self,
        node: &mut Connection,
        session: MemberSession,
        inventory: Inventory,
    ) -> Result<(), Disconnect> {
        let (mut last_round, mut next_version, mut inventory) = (0, 0, Some(inventory));
        while let Some(news) = self.members.next_round(session) {
            let catalogue = self.catalogue();
            if catalogue.member_at(session.address).is_none() {
                break;
            }
            let mut order = MemberUpdate {
                members: (news.round != last_round).then(|| catalogue.members().cloned().collect()),
                install: Vec::new(),
                oldest_version: news.versions[0].number(),
                garbage: news.garbage,
            };
            if let Address::Pe(pe) = session.address {
                let first = if news.is_repaired { 0 } else { next_version };
                for version in news.versions.iter().filter(|it| it.number() >= first) {
                    let installation = version.installation(pe);
                    order
                        .install
                        .push(installation.map_err(|it| Disconnect::Broken(it.to_string()))?);
                    next_version = version.number() + 1;
                }
            }
            drop(news.versions);
            node.send(&order)?;
            self.members.answered(session, news.round, node.receive()?, inventory.take());
            last_round = news.round;
        }
        Ok(())
    }
}
