//! A member's standing connection to the leader. It joins, takes updates, and joins again if the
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

use super::{Joined, MemberNode, piece_store::PieceStore};
use crate::{
    net::ClusterError,
    server::node::{
        Ready,
        control::{Installation, MemberReport, MemberUpdate},
        engine::{Engine, Identity},
        folder::NodeFolder,
        joiner::{Admitted, Joiner},
    },
};

pub(super) struct Membership {
    member: Arc<MemberNode>,
    folder: NodeFolder,
    joiner: Joiner,
    /// Gone once it has been called.
    ready: Option<Ready>,
    joined: Option<Joined>,
    oldest_version: u64,
    /// Looks through damaged shards, so that heartbeats are answered meanwhile.
    inspector: Option<JoinHandle<()>>,
}

impl Membership {
    pub(super) fn new(
        member: Arc<MemberNode>,
        folder: NodeFolder,
        joiner: Joiner,
        ready: Ready,
    ) -> Self {
        let (joined, oldest_version, inspector) = Default::default();
        Self { member, folder, joiner, ready: Some(ready), joined, oldest_version, inspector }
    }

    /// Returns when the node has been drained, or is refused when it first joins.
    pub(super) fn keep(mut self) -> Result<(), ClusterError> {
        while let Err(error) = self.follow_leader() {
            self.member.has_leader.store(false, Relaxed);
            self.joiner.back_off(error, self.ready.is_some())?;
        }
        Ok(())
    }

    fn follow_leader(&mut self) -> Result<(), ClusterError> {
        let Some(admitted) = self.joiner.join(self.folder.record)? else { return Ok(()) };
        let Admitted { mut connection, leader, cluster, address, epoch } = admitted;
        let (joined, blame) =
            (self.take_place(cluster, address)?, |disconnect| leader.blame(disconnect));
        let inventory = joined
            .piece_store
            .as_ref()
            .map(|piece_store| piece_store.serve_under(epoch))
            .transpose()?;
        connection.send::<Inventory>(&inventory.unwrap_or_default()).map_err(blame)?;
        loop {
            self.apply(&joined, connection.receive().map_err(blame)?);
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
        self.folder.bind(cluster, address)?;
        let is_pe = self.folder.record.role == Role::Pe;
        let piece_store = is_pe
            .then(|| PieceStore::open(&self.folder.path, cluster).map(Arc::new))
            .transpose()?;
        let identity =
            Identity { cluster, address, credentials: self.member.access.credentials.clone() };
        let engine = Engine::start(identity, self.member.limits)?;
        Ok(self.joined.insert(Joined { engine, piece_store }).clone())
    }

    fn apply(&mut self, Joined { engine, piece_store }: &Joined, update: MemberUpdate) {
        let MemberUpdate { members, install, oldest_version, garbage } = update;
        if let Some(members) = members {
            let hosts = members.iter().filter(|member| matches!(member.address, Address::Host(_)));
            hosts.for_each(|host| self.joiner.hosts.learn(&host.url));
            engine.set_members(members);
        }
        let Some(piece_store) = piece_store else { return };
        if !install.is_empty() || self.oldest_version != oldest_version {
            // With a damaged shard the PE stays up, so that it can name the damage and be repaired.
            let open = |(view, keys): (View, Vec<_>)| {
                let shard = view.shard();
                let keys = keys.into_iter().map(|segment| PieceKey { segment, shard });
                let source = piece_store.source(view.segments().zip(keys).collect());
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
        piece_store.remove(&garbage);
    }

    fn answer(&mut self, joined: &Joined) -> MemberReport {
        let mut answer = MemberReport { usage: joined.usage(), ..MemberReport::default() };
        if let Some(piece_store) = joined.piece_store.clone() {
            answer.spent = joined.engine.take_spent();
            piece_store.report(&mut answer);
            if self.inspector.as_ref().is_none_or(JoinHandle::is_finished) {
                let damaged = joined.engine.take_damaged();
                let inspect = move |damaged: Vec<_>| {
                    damaged.into_iter().for_each(|it| piece_store.inspect(it))
                };
                self.inspector =
                    (!damaged.is_empty()).then(|| thread::spawn(move || inspect(damaged)));
            }
        }
        answer
    }
}
