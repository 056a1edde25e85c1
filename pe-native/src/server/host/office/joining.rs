//! The leader's end of a node's joining: admission, and then a vote for a HOST or orders for any other.

use std::time::Duration;

use tracing::{info, warn};
use xgrove_core::{
    cluster::{
        Role,
        catalogue::{Command, Member, Standing},
        upkeep::Inventory,
    },
    protocol::Address,
};

use super::{Office, members::Session};
use crate::{
    net::{ClusterError, Connection, Ending, Endpoint},
    server::node::{
        lock,
        orders::{Admission, Application, Order},
    },
};

/// A member that has not answered a roll call after so long counts as down.
pub(super) const ROLL_CALL_TIME: Duration = Duration::from_secs(4);

impl Office {
    /// Serves a node that wants to join, for as long as it stays.
    pub(in crate::server::host) fn lead(&self, node: &mut Connection) -> Result<(), Ending> {
        let (address, endpoint) = match self.enrol(node.receive()?) {
            Ok(Some(admitted)) => admitted,
            Ok(None) => return node.send(&Admission::Dismissed),
            Err(ClusterError::NoLeader(cause)) => return Err(Ending::Later(cause)),
            Err(error) => return node.send(&Admission::Refused(error.to_string())),
        };
        let cluster = self.host.engine.identity.cluster;
        node.watch(endpoint.clone())?;
        node.send(&Admission::Granted { cluster, address, epoch: self.epoch })?;
        if matches!(address, Address::Host(_)) {
            return Ok(());
        }
        let (inventory, session) = (node.receive()?, self.members.arrive(address));
        info!(node = %address, url = %endpoint.url, "is up");
        let outcome = self.give_orders(node, session, inventory);
        if self.members.depart(session)
            && let Err(ending) = &outcome
        {
            warn!(node = %address, url = %endpoint.url, cause = ending.cause(), "is down");
            self.host.engine.lose(address, ending.cause().into());
        }
        outcome
    }

    /// Gives nothing for a node that has been drained.
    fn enrol(&self, application: Application) -> Result<Option<(Address, Endpoint)>, ClusterError> {
        let (Application { identity, role, cluster, url }, host) = (application, &self.host);
        let refuse = |reason| Err(ClusterError::Failed(reason));
        // A leader that has been replaced must not win a member back.
        self.confirm()?;
        let known = self.catalogue().member(identity).cloned();
        if cluster.is_some_and(|cluster| cluster != host.engine.identity.cluster || known.is_none())
        {
            return refuse("the folder of this node belongs to another cluster".into());
        }
        if known.as_ref().is_some_and(|known| known.standing == Standing::Gone) {
            return self.retire_voters().map(|()| None);
        }
        let endpoint = host.gate.credentials.call(url.parse().map_err(ClusterError::Failed)?, None);
        if let Err(ending) = endpoint.probe() {
            let cause = ending.cause();
            return refuse(format!(
                "the HOST cannot call this node at {url}: {cause}; see --advertise"
            ));
        }
        if let Some(Member { address, url: last_url, .. }) = &known
            && *last_url != url
            && self.members.presence(*address).has_answered(0)
        {
            self.members.call_roll();
            let round = self.members.await_round(ROLL_CALL_TIME);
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
            self.members.announce_roster();
        }
        // A new HOST applies a second time, once it has a log to be given.
        if role == Role::Host && cluster.is_some() {
            self.add_voter(identity, &endpoint)?;
        }
        Ok(self.catalogue().member(identity).map(|member| (member.address, endpoint)))
    }

    fn add_voter(&self, identity: u64, endpoint: &Endpoint) -> Result<(), ClusterError> {
        let (_turn, consensus) = (lock(&self.voters), &self.host.consensus);
        consensus.peers.meet(endpoint, identity).map_err(|ending| endpoint.blame(ending))?;
        let mut voters = consensus.voters();
        if voters.insert(identity) {
            self.await_majority(consensus.teach(identity))?;
            self.await_majority(consensus.set_voters(voters))?;
            info!(url = %endpoint.url, "a HOST has been given a vote");
        }
        Ok(())
    }

    /// Takes the vote from HOSTs that have been drained.
    pub(super) fn retire_voters(&self) -> Result<(), ClusterError> {
        let (_turn, consensus, catalogue) =
            (lock(&self.voters), &self.host.consensus, self.catalogue());
        let mut voters = consensus.voters();
        voters.retain(|&id| catalogue.member(id).is_none_or(|it| it.standing != Standing::Gone));
        match voters == consensus.voters() {
            true => Ok(()),
            false => self.await_majority(consensus.set_voters(voters)),
        }
    }

    /// Goes on until the office is closed, or the member has left or has joined anew.
    fn give_orders(
        &self,
        node: &mut Connection,
        session: Session,
        inventory: Inventory,
    ) -> Result<(), Ending> {
        let (mut last_round, mut next_version, mut inventory) = (0, 0, Some(inventory));
        while let Some(news) = self.members.next_news(session) {
            let catalogue = self.catalogue();
            if catalogue.member_at(session.address).is_none() {
                break;
            }
            let mut order = Order {
                roster: (news.round != last_round).then(|| catalogue.members().cloned().collect()),
                install: Vec::new(),
                oldest_version: news.versions[0].number(),
                garbage: news.garbage,
            };
            if let Address::Pe(pe) = session.address {
                let first = if news.is_mended { 0 } else { next_version };
                for version in news.versions.iter().filter(|it| it.number() >= first) {
                    let installation = version.installation(pe);
                    order.install.push(installation.map_err(|it| Ending::Broken(it.to_string()))?);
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
