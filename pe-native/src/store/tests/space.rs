//! Space is given back, files stay few, and a change writes little.

use super::*;

#[test]
fn removed_documents_give_their_space_back() {
    let scratch = tempfile::tempdir().unwrap();
    let mut store = small_store(scratch.path());
    store.folder.sizes.pack = 1 << 20;
    let both = load(&store, &files(0, &[("a", 200), ("b", 200)])).unwrap().store.bytes;
    for flavour in 2..6 {
        assert!(load(&store, &files(flavour, &[("a", 200)])).unwrap().store.bytes < both * 8 / 7);
    }
    assert!(store.remove(["a"]).unwrap().bytes < both * 4 / 7);
    assert!(store.remove(["b"]).unwrap().bytes < 150);
    assert_no_garbage(scratch.path());
}

#[test]
fn loading_one_document_at_a_time_leaves_few_files_and_segments() {
    let scratch = tempfile::tempdir().unwrap();
    let mut store = small_store(scratch.path());
    store.folder.sizes = Sizes { pack: 1 << 20, joined_segment: 4000, ..Sizes::default() };
    for number in 0..200 {
        load(&store, &files(number, &[(&number.to_string(), 3)])).unwrap();
        assert!(image(scratch.path()).len() <= 11);
    }
    assert!(store.index().unwrap().directory().segment_count() < 25);
    assert_eq!(store.check().unwrap().documents, 200);
}

#[test]
fn removing_a_document_leaves_most_packs_alone() {
    let scratch = tempfile::tempdir().unwrap();
    let store = small_store(scratch.path());
    load(&store, &files(0, &[("a", 300), ("b", 2), ("c", 300)])).unwrap();
    let before = image(scratch.path());
    store.remove(["b"]).unwrap();
    let after = image(scratch.path());
    let changed = after.iter().filter(|(name, bytes)| before.get(*name) != Some(bytes)).count();
    assert!(before.len() > 20 && changed <= 6, "{changed} of {} files changed", before.len());
}
