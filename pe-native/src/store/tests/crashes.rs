//! Fails every call that an operation makes, in turn and in every way, and then cuts the power.

use std::{collections::HashMap, fs, path::Path};

use super::{
    model::{Failure, Image, Model},
    *,
};
use crate::{Edit, Place};

fn fill() -> Files {
    files(0, &[("a", 2), ("b", 30), ("c", 1), ("d", 12)])
}

/// Tries one operation on stores that begin alike.
struct Trial<'a> {
    scratch: &'a Path,
    before: Option<String>,
    after: Option<String>,
    /// What each image that has been met holds, since most are met many times.
    judged: HashMap<Image, Option<String>>,
}

impl Trial<'_> {
    /// What an image holds, once it is certain that the next load works on it and tidies it.
    fn judge(&mut self, image: Image) -> &Option<String> {
        self.judged.entry(image).or_insert_with_key(|image| {
            let path = self.scratch.join("rebooted");
            restore(&path, image);
            let (found, next) = (state(&path), files(90, &[("next", 1)]));
            load(&small_store(&path), &next).unwrap();
            assert_eq!(state(&path), Some(found.clone().unwrap_or_default() + &expected(&next)));
            assert_no_garbage(&path);
            found
        })
    }

    fn assert_survives(&mut self, model: &Model, allowed: &[Option<String>], failure: Failure) {
        for image in model.after_power_failure() {
            assert!(allowed.contains(self.judge(image)), "{failure:?}, then a power failure");
        }
    }
}

fn assert_atomic(
    before: Option<Files>,
    after: &Files,
    operation: impl Fn(&Store) -> Result<(), StoreError>,
) {
    let prepare = before.as_ref().map(|files| |store: &Store| drop(load(store, files).unwrap()));
    let calls = assert_atomic_after(prepare, expected(after), operation);
    assert!(calls > 20, "the operation is too small to show much");
}

/// Gives the number of calls that the operation makes.
fn assert_atomic_after(
    prepare: Option<impl FnOnce(&Store)>,
    after: String,
    operation: impl Fn(&Store) -> Result<(), StoreError>,
) -> usize {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("store");
    let start = prepare.map(|prepare| {
        prepare(&small_store(&path));
        image(&path)
    });
    let attempt = |failure| {
        match &start {
            Some(start) => restore(&path, start),
            None => drop(fs::remove_dir_all(&path)),
        }
        let model = Model::over(&path);
        model.plan(failure);
        (operation(&store_on(&model, &path)), model)
    };
    let (before, after) = (state(&path), Some(after));
    let mut trial = Trial { scratch: scratch.path(), before, after, judged: HashMap::new() };
    let calls = attempt(None).1.calls();

    let ways = [Failure::Once, Failure::Death, Failure::DiskFull];
    for failure in (0..=calls).flat_map(|call| ways.map(|way| way(call))) {
        let (outcome, model) = attempt(Some(failure));
        let allowed = match &outcome {
            Ok(()) => vec![trial.after.clone()],
            Err(StoreError::Unconfirmed { .. }) => vec![trial.after.clone(), trial.before.clone()],
            Err(StoreError::Io { .. }) => vec![trial.before.clone()],
            Err(other) => panic!("{failure:?} is reported as: {other}"),
        };
        assert_eq!(trial.judge(image(&path)), &allowed[0], "{failure:?}");
        trial.assert_survives(&model, &allowed, failure);
        if matches!((failure, &outcome), (Failure::DiskFull(_), Err(_))) {
            // A log keeps half a record until the next checkpoint.
            let but_log = |mut image: Image| {
                image.iter_mut().filter(|it| it.0.ends_with(".log")).for_each(|it| it.1.clear());
                image
            };
            let left = path.exists().then(|| but_log(image(&path)));
            assert_eq!(left, start.clone().map(but_log), "{failure:?} leaves files");
        }
        // The next writer tidies up after this one, and may lose its power at any point too.
        for call in 0..3 {
            model.plan(Some(Failure::Death(call)));
            assert!(load(&store_on(&model, &path), &fill()).is_err());
            trial.assert_survives(&model, &allowed, failure);
        }
    }
    calls
}

/// Tries one more edit after so many, and gives the number of calls that it makes.
fn assert_edit_atomic(earlier: usize) -> usize {
    let files = files(0, &[("a", 8)]);
    let edit = Edit::insert(Place::First, &edits::query("/list/*[3]"), "<new/>");
    let prepare = |store: &Store| {
        load(store, &files).unwrap();
        (0..earlier).for_each(|_| assert_eq!(store.edit(&edit).unwrap(), 1));
    };
    let after = edits::edited(&files, &vec![edit.clone(); earlier + 1]);
    assert_atomic_after(Some(prepare), after, |store| {
        let mut transaction = store.transaction()?;
        transaction.edit(&edit).unwrap();
        transaction.commit()
    })
}

#[test]
fn an_edit_is_all_or_nothing_and_takes_one_sync() {
    // It opens the log, appends, syncs and marks. The first also syncs the folder.
    assert_eq!([0, 2].map(assert_edit_atomic), [5, 4]);
}

#[test]
fn an_edit_that_makes_a_checkpoint_is_all_or_nothing() {
    assert!(assert_edit_atomic(6) > 15);
}

#[test]
fn an_edit_after_a_killed_writer_outlasts_a_power_failure() {
    let scratch = tempfile::tempdir().unwrap();
    let edit = Edit::insert(Place::First, &edits::query("/list"), "<new/>");
    let killed: [&dyn Fn(&Store) -> bool; 2] =
        [&|store| store.edit(&edit).is_ok(), &|store| store.checkpoint().is_ok()];
    for (operation, number) in killed.into_iter().zip(0..) {
        for call in 0.. {
            let path = scratch.path().join(format!("{number}-{call}"));
            load(&small_store(&path), &files(0, &[("a", 2)])).unwrap();
            let model = Model::over(&path);
            model.plan(Some(Failure::Death(call)));
            let has_ended = operation(&store_on(&model, &path));
            model.plan(None);
            store_on(&model, &path).edit(&edit).unwrap();
            let reported = state(&path);
            for image in model.after_power_failure() {
                restore(&path, &image);
                assert_eq!(state(&path), reported, "killed at call {call}");
            }
            if has_ended {
                break;
            }
        }
    }
}

#[test]
fn a_first_load_is_all_or_nothing() {
    let new = files(0, &[("a", 2), ("b", 20)]);
    assert_atomic(None, &new, |store| load(store, &new).map(drop));
}

#[test]
fn a_later_load_is_all_or_nothing() {
    let new = files(10, &[("e", 20)]);
    assert_atomic(Some(fill()), &[fill(), new.clone()].concat(), |store| {
        load(store, &new).map(drop)
    });
}

#[test]
fn replacing_is_all_or_nothing() {
    let (new, mut after) = (files(10, &[("b", 5)]), fill());
    after.remove(1);
    assert_atomic(Some(fill()), &[after, new.clone()].concat(), |store| {
        load(store, &new).map(drop)
    });
}

#[test]
fn removing_is_all_or_nothing() {
    let mut after = fill();
    after.retain(|(name, _)| name != "b");
    assert_atomic(Some(fill()), &after, |store| store.remove(["b"]).map(drop));
}

#[test]
fn a_backup_is_whole_or_no_store() {
    let scratch = tempfile::tempdir().unwrap();
    let (original, files) = (small_store(scratch.path()), files(0, &[("a", 2), ("b", 20)]));
    load(&original, &files).unwrap();
    assert_atomic(None, &files, |copy| original.backup_to(copy).map(drop));
}

#[test]
fn a_bad_document_in_the_middle_changes_nothing() {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("new/store");
    let mut bad = files(10, &[("a", 40), ("bad", 40), ("z", 1)]);
    bad[1].1 = bad[1].1.replace("</list>", "</lost>");
    let store = small_store(&path);

    assert!(matches!(load(&store, &bad), Err(StoreError::Input(error)) if error.file() == "bad"));
    assert!(!scratch.path().join("new").exists());

    load(&store, &fill()).unwrap();
    let before = image(&path);
    assert!(matches!(load(&store, &bad), Err(StoreError::Input(_))));
    assert_eq!(image(&path), before);
}
