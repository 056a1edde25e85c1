//! Damaged stores, newer ones, and folders that are no store.

use std::fs;

use super::*;
use crate::store::{format::Magic, source};

/// A store of several packs, one with a segment that is no longer used, and a log; and its dump.
fn filled(path: &Path) -> String {
    let mut store = small_store(path);
    store.folder.sizes = Sizes { pack: 4000, joined_segment: 0, ..store.folder.sizes };
    let mut files = files(0, &[("a", 36), ("b", 0)]);
    load(&store, &files).unwrap();
    store.remove([files.pop().unwrap().0]).unwrap();
    let edit = crate::Edit::delete(&edits::query("/list/*[2]/name"));
    let again = crate::Edit::delete(&edits::query("/list/*[2]/comment()"));
    [&edit, &again].into_iter().for_each(|edit| assert_eq!(store.edit(edit).unwrap(), 1));
    edits::edited(&files, &[edit, again])
}

/// `check` names the file, and reading either does so too or is right.
fn assert_noticed(path: &Path, file: &Path, truth: &str, how: &str) {
    let store = Store::at(path);
    let names_it =
        |error: &StoreError| matches!(error, StoreError::Damaged { file: it, .. } if it == file);
    let checked = store.check();
    assert!(checked.as_ref().is_err_and(names_it), "{file:?}, {how}: {checked:?}");
    for allowance in [0, u64::MAX] {
        let snapshot = crate::store::Snapshot::open(&store.folder);
        let index = snapshot.and_then(|it| source::index(&store.folder, it, allowance));
        match index.and_then(|index| Ok(dump(&index)?)) {
            Ok(found) => assert_eq!(found, truth, "{file:?}, {how}"),
            Err(error) => assert!(names_it(&error), "{file:?}, {how}: {error}"),
        }
    }
}

#[test]
fn every_flipped_byte_is_noticed() {
    let scratch = tempfile::tempdir().unwrap();
    let (path, truth) = (scratch.path(), filled(scratch.path()));
    let mut random = fastrand::Rng::with_seed(1);
    for (name, mut bytes) in image(path) {
        let file = path.join(name);
        let mut output = fs::File::options().write(true).open(&file).unwrap();
        let mut put = |bytes: &[u8]| {
            std::io::Seek::rewind(&mut output).unwrap();
            std::io::Write::write_all(&mut output, bytes).unwrap();
        };
        for at in 0..bytes.len() {
            let bit = 1 << random.u8(0..8);
            bytes[at] ^= bit;
            put(&bytes);
            assert_noticed(path, &file, &truth, &format!("byte {at} flipped"));
            bytes[at] ^= bit;
        }
        put(&bytes);
    }
    assert_eq!(state(path), Some(truth));
}

#[test]
fn every_cut_grown_swapped_or_missing_file_is_noticed() {
    let [scratch, other] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (path, truth) = (scratch.path(), filled(scratch.path()));
    filled(other.path());
    for (name, bytes) in image(path).into_iter().filter(|(_, bytes)| !bytes.is_empty()) {
        let file = path.join(&name);
        let cuts = (0..bytes.len()).filter(|at| *at < 40 || at % 97 == 0 || at + 9 > bytes.len());
        let mut versions: Vec<Vec<u8>> = cuts.map(|length| bytes[..length].to_vec()).collect();
        // A log may end in what a writer had begun.
        versions.extend((!name.ends_with(".log")).then(|| [&bytes[..], &[0]].concat()));
        if name != "xgrove.manifest" {
            versions.push(fs::read(other.path().join(&name)).unwrap());
        }
        for version in versions {
            fs::remove_file(&file).unwrap();
            fs::write(&file, &version).unwrap();
            assert_noticed(path, &file, &truth, &format!("{} other bytes", version.len()));
        }
        fs::remove_file(&file).unwrap();
        assert_noticed(path, &file, &truth, "missing");
        fs::write(&file, bytes).unwrap();
    }
}

#[test]
fn a_pack_cut_after_the_store_was_opened_is_damage() {
    let scratch = tempfile::tempdir().unwrap();
    load(&small_store(scratch.path()), &files(0, &[("a", 36)])).unwrap();
    let index = Store::at(scratch.path()).index().unwrap();
    let pack = image(scratch.path()).into_keys().find(|name| name.ends_with(".pack")).unwrap();
    fs::write(scratch.path().join(&pack), "").unwrap();
    assert!(matches!(dump(&index), Err(Fault::Damaged { file, .. }) if file.ends_with(&pack)));
}

#[test]
fn a_backup_does_not_copy_damage() {
    let scratch = tempfile::tempdir().unwrap();
    let [path, copy] = ["store", "copy"].map(|name| scratch.path().join(name));
    filled(&path);
    let (pack, mut bytes) = image(&path).into_iter().find(|it| it.0.ends_with(".pack")).unwrap();
    bytes[100] ^= 1;
    fs::write(path.join(pack), bytes).unwrap();
    assert!(matches!(Store::at(&path).backup(&copy), Err(StoreError::Damaged { .. })));
    assert!(!copy.exists());
}

/// Every way in fails alike, and leaves every byte as it is.
fn assert_refused_untouched(path: &Path, message: &str) {
    let (before, store) = (image(path), Store::at(path));
    for outcome in [
        Store::open(path).map(drop),
        Store::create(path).map(drop),
        load(&store, &files(0, &[("a", 1)])).map(drop),
        store.remove(["a"]).map(drop),
        store.check().map(drop),
    ] {
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    assert_eq!(image(path), before);
}

#[test]
fn a_newer_format_is_refused_untouched() {
    let scratch = tempfile::tempdir().unwrap();
    let manifest = [Magic::Manifest.header_of(2), b"who knows".to_vec()].concat();
    fs::write(scratch.path().join("xgrove.manifest"), manifest).unwrap();
    assert_refused_untouched(scratch.path(), "has format 2, and this xgrove reads format 1");
}

#[test]
fn other_peoples_files_are_refused_untouched() {
    let scratch = tempfile::tempdir().unwrap();
    let letter = scratch.path().join("letter.xml");
    fs::write(&letter, "<dear/>").unwrap();
    assert_refused_untouched(scratch.path(), "is not a store: it holds other files");
    assert_refused_untouched(&letter, "is not a store: it is not a folder");
}

#[test]
fn packs_whose_manifest_is_lost_are_not_taken_for_garbage() {
    let scratch = tempfile::tempdir().unwrap();
    filled(scratch.path());
    fs::remove_file(scratch.path().join("xgrove.manifest")).unwrap();
    assert!(crate::input::is_store(scratch.path()));
    assert_refused_untouched(scratch.path(), "xgrove.manifest is damaged: the file is missing");
}
