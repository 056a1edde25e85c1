//! Commits the catalogue's commands with openraft, which keeps its log in redb. A voter is known by the
//! identity of its HOST.

mod database;
mod log;
mod network;
mod peers;
mod state;
#[cfg(test)]
mod tests;
mod timing;

use std::{
    collections::BTreeSet,
    io::Cursor,
    path::Path,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use openraft::{ChangeMembers, Config, EmptyNode, Raft, ServerState, SnapshotPolicy};
use tokio::runtime::Handle;
use xgrove_core::cluster::{
    Usage,
    catalogue::{Catalogue, Command, Refusal},
};

pub(crate) use self::timing::Timing;
use self::{
    database::Database, log::RaftLog, network::RaftClients, peers::Peers, state::StateMachine,
};
use crate::{
    net::{ClusterError, Connection, Disconnect, Url},
    server::node::{engine::Identity, lock},
};

openraft::declare_raft_types!(Types: D = Command, R = Result<(), Refusal>, Node = EmptyNode);

/// A restart applies at most about this many commands.
const COMMANDS_PER_SNAPSHOT: u64 = 64;

/// The catalogue, and the way to change it.
pub(super) struct Consensus {
    id: u64,
    raft: Raft<Types>,
    database: Database,
    applied: Arc<Mutex<Arc<Catalogue>>>,
    pub peers: Arc<Peers>,
}

fn not_leading(cause: impl ToString) -> ClusterError {
    ClusterError::NoLeader(format!("the HOST has ceased to lead: {}", cause.to_string()))
}

impl Consensus {
    /// Makes an empty database, unless there is one.
    pub(super) fn create(file: &Path) -> Result<(), ClusterError> {
        Database::open(file).map(drop)
    }

    /// Opens the database. The founder of a cluster begins as its only voter; any other HOST waits to
    /// be told. The catalogue is not known to be current before a command has been committed.
    pub(super) async fn open(
        file: &Path,
        id: u64,
        me: Identity,
        url: &Url,
        timing: Timing,
    ) -> Result<Self, ClusterError> {
        let (database, is_founder) = (Database::open(file)?, me.cluster.0 == id);
        let state = StateMachine::open(database.clone()).await.map_err(|it| database.blame(it))?;
        let peers = Peers::open(database.clone(), id, me, url, timing)
            .await
            .map_err(|it| database.blame(it))?;
        let (applied, peers) = (state.catalogue.clone(), Arc::new(peers));
        let config = Config {
            heartbeat_interval: timing.heartbeat().as_millis() as u64,
            election_timeout_min: timing.election_timeout.as_millis() as u64 / 2,
            election_timeout_max: timing.election_timeout.as_millis() as u64,
            install_snapshot_timeout: 30_000,
            snapshot_policy: SnapshotPolicy::LogsSinceLast(COMMANDS_PER_SNAPSHOT),
            // A follower that is a little behind should not need the whole snapshot.
            max_in_snapshot_log_to_keep: 8,
            ..Config::default()
        };
        let config = Arc::new(config.validate().map_err(|it| database.blame(it))?);
        let log = RaftLog { database: database.clone(), snapshotted: state.snapshotted().await };
        let raft = Raft::new(id, config, RaftClients(peers.clone()), log, state).await;
        let raft = raft.map_err(|it| database.blame(it))?;
        if is_founder && !raft.is_initialized().await.map_err(|it| database.blame(it))? {
            raft.initialize(BTreeSet::from([id])).await.map_err(|it| database.blame(it))?;
        }
        let consensus = Self { id, raft, database, applied, peers };
        // Its state is published a moment after it has been read.
        let has_begun = |metrics: &openraft::RaftMetrics<_, _>| {
            !is_founder || metrics.membership_config.log_id().is_some()
        };
        let begun = consensus.raft.wait(None).metrics(has_begun, "starting").await;
        begun.map_err(|it| consensus.database.blame(it))?;
        Ok(consensus)
    }

    /// The catalogue. On the leader, it has every command that has been acknowledged.
    pub(super) fn catalogue(&self) -> Arc<Catalogue> {
        lock(&self.applied).clone()
    }

    /// The HOST that this one takes to lead.
    pub(super) fn leader(&self) -> Option<u64> {
        self.raft.metrics().borrow().current_leader
    }

    /// The term in which this HOST leads, as far as it knows.
    pub(super) fn own_term(&self) -> Option<u64> {
        let metrics = self.raft.metrics();
        let metrics = metrics.borrow();
        (metrics.state == ServerState::Leader).then_some(metrics.current_term)
    }

    /// Waits until something holds that depends only on who leads and who votes.
    pub(super) async fn until(&self, holds: impl Fn() -> bool) {
        let mut metrics = self.raft.metrics();
        while !holds() {
            if metrics.changed().await.is_err() {
                return std::future::pending().await;
            }
        }
    }

    pub(super) fn voters(&self) -> BTreeSet<u64> {
        self.raft.metrics().borrow().membership_config.voter_ids().collect()
    }

    /// Who should vote, unless just they do. A change of voters takes two steps. Between them it
    /// takes a majority of the old and of the new, so one that was cut off there is due too.
    pub(super) fn voters_due(&self, stays: impl Fn(u64) -> bool) -> Option<BTreeSet<u64>> {
        let membership = self.raft.metrics().borrow().membership_config.clone();
        let steps = membership.membership().get_joint_config();
        let due = BTreeSet::from_iter(steps.last()?.iter().copied().filter(|&id| stays(id)));
        (steps.len() > 1 || steps[0] != due).then_some(due)
    }

    /// Has a majority confirm that this HOST leads, and gives until when no other can.
    pub(super) async fn lease(&self) -> Option<Instant> {
        let asked = Instant::now();
        self.raft.ensure_linearizable().await.ok()?;
        let is_alone = self.voters().iter().eq([&self.id]);
        Some(asked + if is_alone { Duration::from_secs(3600) } else { self.peers.timing.lease() })
    }

    /// Commits and applies a command, and gives its index. After an outer error, nobody knows
    /// whether it was committed.
    pub(super) async fn commit(
        &self,
        command: Command,
    ) -> Result<Result<u64, Refusal>, ClusterError> {
        let response = self.raft.client_write(command).await.map_err(not_leading)?;
        Ok(response.data.map(|()| response.log_id.index))
    }

    /// Sends a HOST the log, and waits until it has it.
    pub(super) async fn add_learner(&self, id: u64) -> Result<(), ClusterError> {
        let added = self.raft.add_learner(id, EmptyNode {}, false).await.map_err(not_leading)?;
        let has_caught_up = |metrics: &openraft::RaftMetrics<u64, _>| {
            let matched =
                metrics.replication.as_ref().and_then(|all| all.get(&id).copied().flatten());
            matched >= Some(added.log_id)
        };
        let wait = self.raft.wait(Some(Duration::from_secs(60)));
        wait.metrics(has_caught_up, "catching up").await.map(drop).map_err(not_leading)
    }

    /// Makes these the voters. Those that are new must have been taught.
    pub(super) async fn set_voters(&self, voters: BTreeSet<u64>) -> Result<(), ClusterError> {
        let change = ChangeMembers::ReplaceAllVoters(voters);
        self.raft.change_membership(change, false).await.map(drop).map_err(not_leading)
    }

    /// Answers another HOST until it hangs up.
    pub(super) fn answer(
        &self,
        runtime: &Handle,
        caller: &mut Connection,
        usage: impl Fn() -> Usage,
    ) -> Result<(), Disconnect> {
        network::answer(&self.raft, &self.peers, runtime, caller, usage)
    }

    /// Waits for the failure after which nothing can be committed.
    pub(super) async fn failure(&self) -> ClusterError {
        let mut metrics = self.raft.server_metrics();
        while metrics.changed().await.is_ok() {}
        match self.raft.metrics().borrow().running_state.clone() {
            Err(fatal) => self.database.blame(fatal),
            Ok(()) => self.database.blame("it has stopped"),
        }
    }

    /// The size of the database.
    pub(super) fn bytes(&self) -> u64 {
        self.database.bytes()
    }
}
