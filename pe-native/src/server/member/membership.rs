//! A member's standing connection to the leader. It joins, takes orders, and joins again if the
//! connection breaks.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    thread::{self, JoinHandle},
};

use xgrove_core::{
    cluster::{ClusterId, Role, catalogue::PieceKey, upkeep::Inventory},
    index::{Shard, View},
    protocol::Address,
};

use super::{Joined, Member, shelf::Shelf};
use crate::{
    net::ClusterError,
    server::node::{
        Ready,
        applicant::{Admitted, Applicant},
        engine::{Engine, Identity},
        folder::Folder,
        orders::{Answer, Installation, Order},
    },
};

pub(super) struct Membership {
    member: Arc<Member>,
    folder: Folder,
    applicant: Applicant,
    /// Gone once it has been called.
    ready: Option<Ready>,
    joined: Option<Joined>,
    oldest_version: u64,
    /// Looks through damaged shards, so that heartbeats are answered meanwhile.
    inspector: Option<JoinHandle<()>>,
}

impl Membership {
    pub(super) fn new(
        member: Arc<Member>,
        folder: Folder,
        applicant: Applicant,
        ready: Ready,
    ) -> Self {
        let (joined, oldest_version, inspector) = Default::default();
        Self { member, folder, applicant, ready: Some(ready), joined, oldest_version, inspector }
    }

    /// Returns when the node has been drained, or is refused when it first joins.
    pub(super) fn keep(mut self) -> Result<(), ClusterError> {
        while let Err(error) = self.attend() {
            self.member.has_leader.store(false, Relaxed);
            self.applicant.bear(error, self.ready.is_some())?;
        }
        Ok(())
    }

    fn attend(&mut self) -> Result<(), ClusterError> {
        let Some(admitted) = self.applicant.apply(self.folder.card)? else { return Ok(()) };
        let Admitted { mut connection, leader, cluster, address, epoch } = admitted;
        let (joined, blame) = (self.take_place(cluster, address)?, |ending| leader.blame(ending));
        let inventory = joined.shelf.as_ref().map(|shelf| shelf.serve_under(epoch)).transpose()?;
        connection.send::<Inventory>(&inventory.unwrap_or_default()).map_err(blame)?;
        loop {
            self.obey(&joined, connection.receive().map_err(blame)?);
            self.member.joined.get_or_init(|| joined.clone());
            connection.send(&self.answer(&joined)).map_err(blame)?;
            self.member.has_leader.store(true, Relaxed);
            self.ready.take().into_iter().for_each(|ready| ready());
        }
    }

    fn take_place(&mut self, cluster: ClusterId, address: Address) -> Result<Joined, ClusterError> {
        if let Some(joined) = &self.joined {
            joined.engine.check_callee(cluster, address).map_err(ClusterError::Failed)?;
            return Ok(joined.clone());
        }
        self.folder.enrol(cluster, address)?;
        let is_pe = self.folder.card.role == Role::Pe;
        let shelf =
            is_pe.then(|| Shelf::open(&self.folder.path, cluster).map(Arc::new)).transpose()?;
        let identity =
            Identity { cluster, address, credentials: self.member.gate.credentials.clone() };
        let engine = Engine::start(identity, self.member.limits)?;
        Ok(self.joined.insert(Joined { engine, shelf }).clone())
    }

    fn obey(&mut self, Joined { engine, shelf }: &Joined, order: Order) {
        let Order { roster, install, oldest_version, garbage } = order;
        if let Some(roster) = roster {
            let hosts = roster.iter().filter(|member| matches!(member.address, Address::Host(_)));
            hosts.for_each(|host| self.applicant.hosts.learn(&host.url));
            engine.set_roster(roster);
        }
        let Some(shelf) = shelf else { return };
        if !install.is_empty() || self.oldest_version != oldest_version {
            // With a damaged shard the PE stays up, so that it can name the damage and be mended.
            let open = |(view, keys): (View, Vec<_>)| {
                let shard = view.shard();
                let keys = keys.into_iter().map(|segment| PieceKey { segment, shard });
                let source = shelf.source(view.segments().zip(keys).collect());
                (shard, Shard::open(view, source))
            };
            let open_all = |Installation { version, views }| {
                (version, Vec::from_iter(views.into_iter().map(open)))
            };
            let versions = Vec::from_iter(install.into_iter().map(open_all));
            engine.with_pe(move |pe| {
                versions.into_iter().for_each(|(version, shards)| pe.install(version, shards));
                pe.retire_before(oldest_version);
            });
            self.oldest_version = oldest_version;
        }
        shelf.remove(&garbage);
    }

    fn answer(&mut self, joined: &Joined) -> Answer {
        let mut answer = Answer { usage: joined.usage(), ..Answer::default() };
        if let Some(shelf) = joined.shelf.clone() {
            answer.spent = joined.engine.take_spent();
            shelf.report(&mut answer);
            if self.inspector.as_ref().is_none_or(JoinHandle::is_finished) {
                let spoilt = joined.engine.take_spoilt();
                let inspect =
                    move |spoilt: Vec<_>| spoilt.into_iter().for_each(|it| shelf.inspect(it));
                self.inspector =
                    (!spoilt.is_empty()).then(|| thread::spawn(move || inspect(spoilt)));
            }
        }
        answer
    }
}
