//! Commits the catalogue's commands with openraft, which keeps its log in redb.

mod database;
mod log;
mod network;
mod state;
#[cfg(test)]
mod tests;

use std::{
    collections::BTreeMap,
    io::Cursor,
    path::Path,
    sync::{Arc, Mutex},
};

use openraft::{BasicNode, Config, Raft, ServerState, SnapshotPolicy};
use xgrove_core::catalogue::{
    Refusal,
    cluster::{Catalogue, Command},
};

use self::{database::Database, network::SoleVoter, state::StateMachine};
use crate::{ClusterError, cluster::node::lock};

openraft::declare_raft_types!(Types: D = Command, R = Result<(), Refusal>);

/// A restart applies at most about this many commands.
const COMMANDS_PER_SNAPSHOT: u64 = 64;
/// The founder's number among the voters.
const FOUNDER: u64 = 0;

/// The catalogue, and the way to change it.
pub(super) struct Consensus {
    raft: Raft<Types>,
    database: Database,
    applied: Arc<Mutex<Arc<Catalogue>>>,
}

impl Consensus {
    /// Opens or makes the database, and waits until commands can be proposed. The catalogue is not
    /// known to be current before the first of them has been committed.
    pub(super) async fn open(file: &Path) -> Result<Self, ClusterError> {
        let database = Database::open(file)?;
        let state = StateMachine::open(database.clone()).await.map_err(|it| database.blame(it))?;
        let applied = state.catalogue.clone();
        let config = Config {
            heartbeat_interval: 100,
            election_timeout_min: 500,
            election_timeout_max: 1000,
            snapshot_policy: SnapshotPolicy::LogsSinceLast(COMMANDS_PER_SNAPSHOT),
            max_in_snapshot_log_to_keep: 0,
            ..Config::default()
        };
        let config = Arc::new(config.validate().map_err(|it| database.blame(it))?);
        let raft = Raft::new(FOUNDER, config, SoleVoter, database.clone(), state).await;
        let raft = raft.map_err(|it| database.blame(it))?;
        if !raft.is_initialized().await.map_err(|it| database.blame(it))? {
            let voters = BTreeMap::from([(FOUNDER, BasicNode::default())]);
            raft.initialize(voters).await.map_err(|it| database.blame(it))?;
        }
        let leading = raft.wait(None).state(ServerState::Leader, "starting").await;
        leading.map_err(|it| database.blame(it))?;
        Ok(Self { raft, database, applied })
    }

    /// The catalogue, with every command that has been acknowledged.
    pub(super) fn catalogue(&self) -> Arc<Catalogue> {
        lock(&self.applied).clone()
    }

    /// Commits and applies a command, and gives its index. After an outer error, nobody knows
    /// whether it was committed.
    pub(super) async fn commit(
        &self,
        command: Command,
    ) -> Result<Result<u64, Refusal>, ClusterError> {
        let response =
            self.raft.client_write(command).await.map_err(|it| self.database.blame(it))?;
        Ok(response.data.map(|()| response.log_id.index))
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
