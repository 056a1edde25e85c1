//! Readers and writers at once. Locks belong to open files, so threads meet as processes do.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
};

use super::*;

#[test]
fn a_reader_keeps_its_state_while_writers_replace_everything() {
    let scratch = tempfile::tempdir().unwrap();
    let (store, first) = (small_store(scratch.path()), files(0, &[("a", 60)]));
    load(&store, &first).unwrap();
    // It has opened no pack yet.
    let reader = store.index().unwrap();
    for flavour in 1..4 {
        load(&store, &files(flavour, &[("a", 60)])).unwrap();
    }
    assert_eq!(image(scratch.path()).keys().filter(|it| it.ends_with(".snapshot")).count(), 2);
    assert_eq!(dump(&reader).unwrap(), expected(&first));

    drop(reader);
    store.remove(["a"]).unwrap();
    assert_no_garbage(scratch.path());
}

#[test]
fn a_second_writer_is_told_who_holds_the_lock() {
    let scratch = tempfile::tempdir().unwrap();
    let store = Store::create(scratch.path()).unwrap();
    let writer = store.begin(crate::store::Expect::Store).unwrap();
    let error = load(&store, &files(0, &[("a", 1)])).unwrap_err().to_string();
    assert!(error.contains(&format!("is locked by process {} (", std::process::id())), "{error}");
    assert_eq!(store.check().unwrap().documents, 0);
    drop(writer);
    load(&store, &files(0, &[("a", 1)])).unwrap();
}

#[test]
fn waiting_writers_outlast_first_loads_that_fail() {
    let scratch = tempfile::tempdir().unwrap();
    for round in 0..20 {
        let store = Store::at(&scratch.path().join(round.to_string())).wait_for_writers(true);
        let bad = vec![("bad".into(), "<bad>".into())];
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| assert!(matches!(load(&store, &bad), Err(StoreError::Input(_)))));
            }
            load(&store, &files(0, &[("a", 1)])).unwrap();
        });
        assert_eq!(store.list().unwrap(), ["a"]);
    }
}

#[test]
fn readers_see_only_whole_loads_of_competing_writers() {
    let scratch = tempfile::tempdir().unwrap();
    let store = small_store(scratch.path()).wait_for_writers(true);
    let versions: Vec<Files> = (0..4).map(|at| files(at * 10, &[("a", 20), ("b", 9)])).collect();
    let states: Vec<String> = versions.iter().map(expected).collect();
    load(&store, &versions[0]).unwrap();
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    assert!(states.contains(&state(scratch.path()).unwrap()));
                }
            });
        }
        let write =
            || versions.iter().cycle().take(40).try_for_each(|it| load(&store, it).map(drop));
        let outcomes = [scope.spawn(write), scope.spawn(write)].map(|writer| writer.join());
        is_done.store(true, Relaxed);
        outcomes.into_iter().for_each(|outcome| outcome.unwrap().unwrap());
    });
}
