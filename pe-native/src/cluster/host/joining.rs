//! The HOST's end of a member's standing connection: admission, and then orders.

use std::time::Duration;

use xgrove_core::{
    catalogue::cluster::{Command, Member},
    cluster::Role,
    protocol::Address,
};

use super::{Host, members::Session, version::Version};
use crate::cluster::{
    node::{
        lock, log,
        orders::{Admission, Application, Order},
    },
    wire::{Connection, Ending, Endpoint},
};

/// A member that has not answered a roll call after so long counts as down.
pub(super) const ROLL_CALL_TIME: Duration = Duration::from_secs(4);

impl Host {
    /// Serves a node that wants to join, for as long as it stays.
    pub(super) fn lead(&self, node: &mut Connection) -> Result<(), Ending> {
        let (address, endpoint) = match self.enrol(node.receive()?) {
            Ok(admitted) => admitted,
            Err(reason) => return node.send(&Admission::Err(reason)),
        };
        node.watch(endpoint.clone())?;
        node.send(&Admission::Ok((self.engine.identity.cluster, address)))?;
        let session = self.members.arrive(address);
        let outcome = self.give_orders(node, session);
        if self.members.depart(session)
            && let Err(ending) = &outcome
        {
            log(format_args!("host: {address} at {} is down: {}", endpoint.url, ending.cause()));
            self.engine.lose(address, ending.cause().into());
        }
        outcome
    }

    fn enrol(&self, application: Application) -> Result<(Address, Endpoint), String> {
        let Application { identity, role, cluster, url } = application;
        if role == Role::Host {
            return Err("a cluster has one HOST".into());
        }
        let known = self.consensus.catalogue().member(identity).cloned();
        if cluster.is_some_and(|cluster| cluster != self.engine.identity.cluster || known.is_none())
        {
            return Err("the folder of this node belongs to another cluster".into());
        }
        let endpoint =
            Endpoint { url: url.parse()?, token: self.gate.token.clone(), address: None };
        endpoint.probe().map_err(|ending| {
            format!("the HOST cannot call this node at {url}: {}; see --advertise", ending.cause())
        })?;
        if let Some(Member { address, url: last_url, .. }) = &known
            && self.members.is_connected(*address)
        {
            self.members.call_roll();
            let round = self.members.await_round(ROLL_CALL_TIME);
            if self.members.presence(*address).has_answered(round) {
                return Err(format!(
                    "{address} is running at {last_url}, and this folder is a copy of its own"
                ));
            }
        }
        // A new member makes a version, so it waits for any change that is under way.
        let turn = known.is_none().then(|| lock(&self.next_key));
        if known
            .as_ref()
            .is_none_or(|known| known.url != url || Role::of(known.address) != Some(role))
        {
            let committed =
                self.runtime.block_on(self.consensus.commit(Command::Join { identity, role, url }));
            committed.map_err(|error| error.to_string())?.map_err(|refusal| refusal.to_string())?;
        }
        let catalogue = self.consensus.catalogue();
        let address = catalogue.member(identity).expect("it has just joined").address;
        self.spread_roster();
        if turn.is_some() {
            let layout =
                Version::lay_out(catalogue.segments(), catalogue.labels().clone(), &catalogue)
                    .map_err(|it| it.to_string())?;
            self.publish(Version { catalogue, layout });
        }
        Ok((address, endpoint))
    }

    fn spread_roster(&self) {
        self.members.announce_roster(|| {
            self.engine.set_roster(self.consensus.catalogue().members().to_vec())
        });
    }

    fn give_orders(&self, node: &mut Connection, session: Session) -> Result<(), Ending> {
        let (mut last_round, mut next_version) = (0, 0);
        while let Some(news) = self.members.next_news(session) {
            let mut order = Order {
                roster: (news.round != last_round)
                    .then(|| self.consensus.catalogue().members().to_vec()),
                install: Vec::new(),
                oldest_version: news.versions[0].number(),
                settled: news.settled,
            };
            for version in news.versions {
                if let Address::Pe(pe) = session.address
                    && version.number() >= next_version
                {
                    let installation = version.installation(pe);
                    order
                        .install
                        .extend(installation.map_err(|it| Ending::Broken(it.to_string()))?);
                    next_version = version.number() + 1;
                }
            }
            node.send(&order)?;
            self.members.answered(session, news.round, node.receive()?);
            last_round = news.round;
        }
        Ok(())
    }
}
