//! Loading, replacing and removing give the documents that they should.

use std::{fs, ops::ControlFlow};

use super::*;
use crate::store::TemporaryStore;

#[test]
fn random_changes_agree_with_a_list_of_files() {
    for seed in 0..6 {
        let (scratch, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(seed));
        let (store, mut truth) = (small_store(scratch.path()), Files::new());
        for step in 0..30 {
            if !truth.is_empty() && random.u8(0..3) == 0 {
                let (name, _) = truth.remove(random.usize(..truth.len()));
                let of_file = |it: &String| it.split('#').next() == Some(&name);
                store.remove(store.list().unwrap().into_iter().filter(of_file)).unwrap();
            } else {
                let mut new = Files::new();
                for _ in 0..random.u8(0..4) {
                    let name = random.char('a'..='h').to_string();
                    let documents =
                        (0..random.u32(1..4)).map(|_| xml(step, 25 >> random.u32(0..6)));
                    let text = documents.map(|it| format!("<?xml version='1.0'?>{it}")).collect();
                    truth.retain(|(other, _)| *other != name);
                    new.push((name, text));
                    truth.extend(new.last().cloned());
                }
                let size = [40, 300, 1 << 20][random.usize(..3)];
                store.load(sources(&new), &options().segment_bytes(size)).unwrap();
            }
            assert_eq!(state(scratch.path()), Some(expected(&truth)), "seed {seed}, step {step}");
            assert_no_garbage(scratch.path());
        }
    }
}

#[test]
fn a_file_with_fewer_documents_leaves_no_stale_ones() {
    let scratch = tempfile::tempdir().unwrap();
    let store = small_store(scratch.path());
    let several = |count| vec![("all".into(), "<?xml version='1.0'?><a/>".repeat(count))];
    assert_eq!(load(&store, &several(3)).unwrap().warnings.len(), 1);
    assert_eq!(store.list().unwrap(), ["all", "all#2", "all#3"]);
    let loaded = load(&store, &several(2)).unwrap();
    assert_eq!((loaded.documents, loaded.replaced, loaded.store.documents), (2, 3, 2));
    assert_eq!(store.list().unwrap(), ["all", "all#2"]);
}

#[test]
fn removing_an_unknown_name_removes_nothing() {
    let scratch = tempfile::tempdir().unwrap();
    let store = small_store(scratch.path());
    load(&store, &files(0, &[("a", 1), ("b", 1)])).unwrap();
    let before = image(scratch.path());
    assert!(
        matches!(store.remove(["a", "c"]), Err(StoreError::NoSuchDocument(name)) if name == "c")
    );
    assert_eq!(image(scratch.path()), before);
}

#[test]
fn a_store_is_not_made_over_another() {
    let [one, other] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let store = Store::create(one.path()).unwrap();
    assert_eq!(state(one.path()), Some(String::new()));
    Store::create(other.path()).unwrap();
    assert!(matches!(Store::create(one.path()), Err(StoreError::AlreadyExists { .. })));
    assert!(matches!(store.backup(other.path()), Err(StoreError::AlreadyExists { .. })));
}

#[test]
fn a_store_inside_the_loaded_folder_is_not_read() {
    let scratch = tempfile::tempdir().unwrap();
    let store = small_store(&scratch.path().join("store"));
    fs::write(scratch.path().join("a.xml"), "<a/>").unwrap();
    store.load([scratch.path()], &options()).unwrap();
    fs::write(store.path().join("notes.xml"), "<notes/>").unwrap();
    assert_eq!(store.load([scratch.path()], &options()).unwrap().store.documents, 1);
}

#[test]
fn a_temporary_store_has_no_name_and_gives_its_documents() {
    let (scratch, files) = (tempfile::tempdir().unwrap(), files(0, &[("a", 3), ("b", 50)]));
    for allowance in [1000, u64::MAX] {
        let mut spill = TemporaryStore::in_folder(scratch.path().into()).unwrap();
        read(sources(&files), &options(), Packing::Fast, |delivery| {
            if let Delivery::Segment(segment) = delivery {
                spill.push(&segment).unwrap();
            }
            ControlFlow::Continue(())
        })
        .unwrap();
        assert!(image(scratch.path()).is_empty());
        assert_eq!(dump(&spill.finish_within(allowance).unwrap()).unwrap(), expected(&files));
    }
    let error = TemporaryStore::in_folder(scratch.path().join("gone")).err().unwrap().to_string();
    assert!(error.contains("gone") && error.contains("TMPDIR"), "{error}");
}

#[test]
fn a_store_is_a_source_too() {
    let [one, other] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (store, copied) = (small_store(one.path()), files(0, &[("a", 20), ("b", 1)]));
    load(&small_store(other.path()), &copied).unwrap();
    let around = files(5, &[("b", 2), ("c", 2)]);
    let mut mixed = sources(&around);
    mixed.insert(1, Source::path(other.path()));
    store.load(mixed, &options()).unwrap();
    assert_eq!(state(one.path()), Some(expected(&[&copied, &around[1..]].concat())));
}

/// If this fails, the format has changed: raise its version, and keep reading the old one.
#[test]
fn a_store_of_format_1_is_still_read() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/store/tests/format-1");
    let mut files = files(0, &[("a", 90), ("b", 1)]);
    files.push(("c".into(), format!("<c>{}</c>", "the grove ".repeat(400))));
    // The first is in the snapshot's labels, and the second in the log.
    let edits = ["/list/*[2]", "/list/*[50]/name"].map(|it| crate::Edit::delete(&edits::query(it)));
    if std::env::var_os("XGROVE_RENEW_FIXTURE").is_some() {
        fs::remove_dir_all(&path).unwrap();
        let store = Store::at(&path);
        store.load(sources(&files), &ReadOptions::new().segment_bytes(4000)).unwrap();
        store.edit(&edits[0]).unwrap();
        store.checkpoint().unwrap();
        store.edit(&edits[1]).unwrap();
        fs::remove_file(path.join("xgrove.lock")).unwrap();
    }
    assert_eq!(state(&path), Some(edits::edited(&files, &edits)));
}
