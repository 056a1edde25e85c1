//! Edits of a store must do what they do in memory, where `core` checks them against a naive tree,
//! whatever happens to the store between them.

use fastrand::Rng;

use super::*;
use crate::{Collection, Edit, Error, Place, Query};

pub(super) fn query(xpath: &str) -> Query {
    Query::new(xpath).unwrap()
}

/// The dump of some files after some edits in memory.
pub(super) fn edited(files: &Files, edits: &[Edit]) -> String {
    let mut collection = Collection::open_with(sources(files), &ReadOptions::new()).unwrap();
    edits.iter().for_each(|edit| assert!(collection.edit(edit).unwrap() > 0));
    dump(&collection.index).unwrap()
}

fn random_edit(random: &mut Rng) -> Edit {
    let some = query(&match random.u8(..5) {
        0 => format!("/list/*[position() mod 9 = {}]", random.u8(..9)),
        _ => format!("(/list/*/descendant-or-self::*)[{}]", random.u8(1..60)),
    });
    let place = random.choice([Place::First, Place::Last, Place::Before, Place::After]).unwrap();
    match random.u8(..9) {
        0..3 => Edit::insert(place, &some, "<p:new a='1'>x<y/></p:new>z"),
        3 => Edit::delete(&some),
        4 => Edit::replace(&some, "<other/>"),
        5 => Edit::set(&some, random.u32(..).to_string()),
        6 => Edit::set_attribute(&some, "id", "7"),
        7 => Edit::rename(&some, "renamed"),
        _ => Edit::insert(Place::First, &query("/list"), "<!--first-->"),
    }
}

fn log_bytes(path: &Path) -> usize {
    image(path).iter().filter(|(name, _)| name.ends_with(".log")).map(|it| it.1.len()).sum()
}

#[test]
fn documents_and_labels_outlast_reopening_checkpoints_copies_and_other_documents() {
    let (mut logged, mut checkpointed) = (0, 0);
    for seed in 0..4 {
        let (scratch, random) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(seed));
        let files = files(0, &[("a", 1), ("b", 30), ("c", 3)]);
        let mut memory = Collection::open_with(sources(&files), &ReadOptions::new()).unwrap();
        let mut path = scratch.path().join("first");
        load(&small_store(&path), &files).unwrap();
        for round in 0..30 {
            let (store, before) = (small_store(&path), log_bytes(&path));
            let mut transaction = store.transaction().unwrap();
            for edit in (0..random.u8(1..3)).map(|_| random_edit(random)) {
                assert_eq!(transaction.edit(&edit).unwrap(), memory.edit(&edit).unwrap());
            }
            transaction.commit().unwrap();
            logged += usize::from(log_bytes(&path) > before);
            checkpointed += usize::from(log_bytes(&path) < before);
            assert_eq!(state(&path), Some(dump(&memory.index).unwrap()), "{seed}, {round}");

            let copy = scratch.path().join(round.to_string());
            match random.u8(..16) {
                0 => drop(store.checkpoint().unwrap()),
                1 => path = store.backup(&copy).map(|_| copy).unwrap(),
                2 => path = small_store(&copy).load([&path], &options()).map(|_| copy).unwrap(),
                3 => {
                    load(&store, &vec![("other".into(), "<other/>".into())]).unwrap();
                    store.remove(["other"]).unwrap();
                }
                _ => {}
            }
            assert_no_garbage(&path);
        }
    }
    assert!(logged > 40 && checkpointed > 4, "{logged} were logged, {checkpointed} checkpointed");
}

#[test]
fn a_document_that_is_loaded_again_is_labelled_afresh() {
    let scratch = tempfile::tempdir().unwrap();
    let (store, files) = (small_store(scratch.path()), files(0, &[("a", 30), ("b", 1)]));
    load(&store, &files).unwrap();
    store.edit(&Edit::insert(Place::First, &query("/list"), "<new/>")).unwrap();
    load(&store, &files).unwrap();
    assert_eq!(state(scratch.path()), Some(expected(&files)));
}

#[test]
fn nobody_sees_a_transaction_before_it_commits_and_a_reader_keeps_its_state() {
    let scratch = tempfile::tempdir().unwrap();
    let (store, files) = (small_store(scratch.path()), files(0, &[("a", 30)]));
    load(&store, &files).unwrap();
    let edit = Edit::delete(&query("/list/*[2]"));
    let (before, mut transaction) = (image(scratch.path()), store.transaction().unwrap());
    transaction.edit(&edit).unwrap();
    assert!(matches!(transaction.edit(&Edit::delete(&query("/*"))), Err(Error::Edit(_))));
    assert!(matches!(store.edit(&edit), Err(Error::Store(StoreError::Locked { .. }))));
    assert_eq!(state(scratch.path()), Some(expected(&files)));
    drop(transaction);
    assert_eq!(image(scratch.path()), before);

    store.edit(&edit).unwrap();
    let reader = store.index().unwrap();
    (0..20).for_each(|_| assert_eq!(store.edit(&edit).unwrap(), 1));
    assert_eq!(dump(&reader).unwrap(), edited(&files, &[edit]));
}

#[test]
fn readers_see_all_of_an_edit_or_none() {
    let scratch = tempfile::tempdir().unwrap();
    let store = small_store(scratch.path());
    load(&store, &files(0, &[("a", 12)])).unwrap();
    let names = query("/list/*[position() = 1 or position() = last()]/name");
    let are_equal = query("/list/*[1]/name = /list/*[last()]/name");
    store.edit(&Edit::set(&names, "")).unwrap();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            (0..60).for_each(|value| {
                assert_eq!(store.edit(&Edit::set(&names, value.to_string())).unwrap(), 2)
            })
        });
        while !writer.is_finished() {
            let collection = Collection::open(scratch.path()).unwrap();
            assert!(collection.evaluate(&are_equal).unwrap().boolean());
        }
    });
}

#[test]
fn a_checkpoint_leaves_the_packs_of_other_segments_alone() {
    let scratch = tempfile::tempdir().unwrap();
    let store = small_store(scratch.path());
    load(&store, &files(0, &[("a", 400)])).unwrap();
    let before = image(scratch.path());
    store.edit(&Edit::delete(&query("/list/*[200]"))).unwrap();
    store.checkpoint().unwrap();
    let after = image(scratch.path());
    let packs = || after.iter().filter(|(name, _)| name.ends_with(".pack"));
    let changed = packs().filter(|(name, bytes)| before.get(*name) != Some(bytes)).count();
    assert!(packs().count() > 12 && changed <= 2, "{changed} of {} changed", packs().count());
}
