use openraft::testing::{StoreBuilder, Suite};
use tempfile::TempDir;
use xgrove_core::{
    cluster::{ClusterId, Role},
    protocol::Address,
};

use super::{database::StorageResult, *};

struct Scratch;

impl StoreBuilder<Types, Database, StateMachine, TempDir> for Scratch {
    async fn build(&self) -> StorageResult<(TempDir, Database, StateMachine)> {
        let folder = tempfile::tempdir().unwrap();
        let database = Database::open(&folder.path().join("catalogue")).unwrap();
        Ok((folder, database.clone(), StateMachine::open(database).await?))
    }
}

#[test]
fn the_storage_passes_the_suite_of_openraft() {
    Suite::test_all(Scratch).unwrap();
}

#[test]
fn the_catalogue_comes_back_from_a_snapshot_and_the_log_after_it() {
    let folder = tempfile::tempdir().unwrap();
    let (file, each_run) = (folder.path().join("catalogue"), COMMANDS_PER_SNAPSHOT + 9);
    for run in 0..3 {
        // Dropping the runtime stops Raft wherever it is.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let me = Identity {
                cluster: ClusterId(1),
                address: Address::Host(0),
                credentials: Default::default(),
            };
            let consensus =
                Consensus::open(&file, 1, me, &"ws://127.0.0.1:1".parse().unwrap()).await.unwrap();
            consensus.until(|| consensus.own_term().is_some()).await;
            for identity in run * each_run..(run + 1) * each_run {
                let join = Command::Join { identity, role: Role::Pe, url: String::new() };
                consensus.commit(join).await.unwrap().unwrap();
                assert_eq!(u64::from(consensus.catalogue().count(Role::Pe)), identity + 1);
            }
            let has_purged = |metrics: &openraft::RaftMetrics<_, _>| metrics.purged.is_some();
            consensus.raft.wait(None).metrics(has_purged, "a snapshot").await.unwrap();
        });
    }
}
