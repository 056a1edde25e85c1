use openraft::{
    Entry, EntryPayload, Membership, RaftLogReader, RaftSnapshotBuilder, Vote,
    storage::{RaftLogStorage, RaftLogStorageExt, RaftStateMachine},
    testing::{StoreBuilder, Suite, blank_ent, log_id},
};
use tempfile::TempDir;
use tokio::{sync::watch, time::timeout};
use xgrove_core::{
    cluster::{ClusterId, Role},
    protocol::Address,
};

use super::{database::StorageResult, *};

struct Scratch;

impl StoreBuilder<Types, RaftLog, StateMachine, TempDir> for Scratch {
    async fn build(&self) -> StorageResult<(TempDir, RaftLog, StateMachine)> {
        let folder = tempfile::tempdir().unwrap();
        let database = Database::open(&folder.path().join("catalogue")).unwrap();
        // The suite purges entries that are in no snapshot.
        let log = RaftLog { database: database.clone(), snapshotted: watch::channel(u64::MAX).1 };
        Ok((folder, log, StateMachine::open(database).await?))
    }
}

async fn open_alone(file: &Path) -> Consensus {
    let (cluster, address) = (ClusterId(1), Address::Host(0));
    let me = Identity { cluster, address, credentials: Default::default() };
    let timing = Timing { election_timeout: Duration::from_millis(600) };
    let url = "ws://127.0.0.1:1".parse().unwrap();
    let consensus = Consensus::open(file, 1, me, &url, timing).await.unwrap();
    consensus.until(|| consensus.own_term().is_some()).await;
    consensus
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
            let consensus = open_alone(&file).await;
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

#[tokio::test]
async fn the_log_is_purged_only_once_a_snapshot_is_on_disk_which_no_older_one_replaces() {
    let (_folder, mut log, mut state) = Scratch.build().await.unwrap();
    log.snapshotted = state.snapshotted().await;
    let entries = || (0..5).map(|index| blank_ent::<Types>(1, 1, index));
    log.blocking_append(entries()).await.unwrap();
    state.apply(entries().take(2)).await.unwrap();
    let mut older = state.get_snapshot_builder().await;
    state.apply(entries().skip(2)).await.unwrap();

    timeout(Duration::from_millis(100), log.purge(log_id(1, 1, 4))).await.unwrap_err();
    assert_eq!(log.try_get_log_entries(..).await.unwrap().len(), 5);
    state.get_snapshot_builder().await.build_snapshot().await.unwrap();
    log.purge(log_id(1, 1, 4)).await.unwrap();
    assert!(log.try_get_log_entries(..).await.unwrap().is_empty());

    older.build_snapshot().await.unwrap();
    let saved = state.get_current_snapshot().await.unwrap().unwrap();
    assert_eq!(saved.meta.last_log_id, Some(log_id(1, 1, 4)));
}

#[tokio::test]
async fn a_change_of_voters_that_was_cut_off_between_its_steps_is_finished() {
    let (folder, mut log, state) = Scratch.build().await.unwrap();
    let joint = Membership::new(vec![BTreeSet::from([1]), BTreeSet::from([1])], ());
    let entry = Entry { log_id: log_id(1, 1, 0), payload: EntryPayload::Membership(joint) };
    log.blocking_append([entry]).await.unwrap();
    log.save_vote(&Vote::new(1, 1)).await.unwrap();
    drop((log, state));

    let consensus = open_alone(&folder.path().join("catalogue")).await;
    consensus.commit(Command::TakeCharge).await.unwrap().ok();
    let due = consensus.voters_due(|_| true).expect("the second step is due");
    consensus.set_voters(due).await.unwrap();
    consensus.until(|| consensus.voters_due(|_| true).is_none()).await;
    assert_eq!(consensus.voters(), BTreeSet::from([1]));
}
