//! What is exported reads as the same nodes as what was loaded.

use std::{path::PathBuf, process::Command};

use super::*;

/// The nodes of a dump, less what only a file's name or its DTD says.
fn canonical(dump: &str) -> String {
    let is_name = |line: &&str| line.split(' ').nth(1) == Some("Document");
    let lines = dump.split_inclusive('\n').filter(|line| !is_name(line));
    lines.collect::<String>().replace(" true\n", " false\n")
}

/// Loads a source, and gives its export once that is found to hold the same.
fn round_trip(source: impl Fn() -> Source, options: &ReadOptions) -> Vec<u8> {
    let (scratch, mut exported) = (tempfile::tempdir().unwrap(), Vec::new());
    let mut store = small_store(scratch.path());
    store.folder.sizes.pack = 1 << 20;
    store.load([source()], options).unwrap();
    store.check().unwrap();
    store.export(&mut exported).unwrap();
    let again = in_memory(vec![Source::bytes("exported", exported.as_slice())], options);
    assert!(canonical(&again) == canonical(&in_memory(vec![source()], options)), "{:?}", source());
    exported
}

fn test_data(purpose: &str) -> Option<PathBuf> {
    let data = std::env::var_os("XGROVE_TEST_DATA");
    if data.is_none() {
        println!("skipped: exporting {purpose}, as XGROVE_TEST_DATA is not set");
    }
    data.map(PathBuf::from)
}

#[test]
fn what_reading_would_normalise_is_escaped() {
    let text = "<?xml version='1.0'?><!--first--><a b='&#9;&#10;&lt;\"'>&#13;]]&gt;<![CDATA[&]]></a>\
                <?xml version='1.0'?><?second?><p:a xmlns:p='p' xmlns='d'><b xmlns=''/></p:a>";
    let exported = round_trip(|| Source::bytes("two", text), &options());
    assert_eq!(String::from_utf8(exported).unwrap().matches("<?xml ").count(), 2);
}

#[test]
fn real_files_come_back() {
    let Some(data) = test_data("real files") else { return };
    let files = fs::read_dir(data.join("real")).unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> =
        files.filter(|file| file.extension().is_some_and(|it| it != "dtd")).collect();
    assert!(files.len() >= 10);
    for file in files {
        round_trip(|| Source::path(&file), &ReadOptions::new().segment_bytes(50_000));
    }
}

#[test]
fn accepted_conformance_cases_come_back() {
    let Some(data) = test_data("the conformance cases") else { return };
    let scratch = tempfile::tempdir().unwrap();
    let archive = data.join("xmlconf.tar.xz").canonicalize().unwrap();
    let unpacked = Command::new("tar").arg("-xf").arg(archive).current_dir(&scratch).status();
    assert!(unpacked.unwrap().success());
    let suite = scratch.path().join("xmlconf");
    let cases = fs::read_to_string(suite.join("cases.tsv")).unwrap();
    let accepted =
        cases.lines().filter_map(|row| row.split_once("\taccept\t")?.1.split('\t').next());
    let strict = ReadOptions::new().strict(true).external_entities(true);
    assert_eq!(accepted.clone().count(), 759);
    for file in accepted {
        round_trip(|| Source::path(suite.join(file)), &strict);
    }
}
