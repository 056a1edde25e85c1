//! The stores and clusters that earlier releases wrote, in `tests/fixtures`.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use flate2::read::GzDecoder;

use super::harness::Server;
use crate::harness::{repository, run, xgrove};

fn formats() -> Vec<PathBuf> {
    let entries = fs::read_dir(repository("tests/fixtures")).unwrap();
    let formats = Vec::from_iter(entries.map(|it| it.unwrap().path()).filter(|it| it.is_dir()));
    assert!(!formats.is_empty());
    formats
}

fn unpack(from: &Path, to: &Path) {
    if from.is_dir() {
        fs::create_dir_all(to).unwrap();
        for name in fs::read_dir(from).unwrap().map(|entry| entry.unwrap().file_name()) {
            unpack(&from.join(&name), &to.join(&name));
        }
    } else if from.extension().is_some_and(|it| it == "gz") {
        let mut file = File::create(to.with_extension("")).unwrap();
        io::copy(&mut GzDecoder::new(File::open(from).unwrap()), &mut file).unwrap();
    } else {
        fs::copy(from, to).unwrap();
    }
}

fn assert_as_written_and_editable(format: &Path, target: &str) {
    let query = |words: &[&str]| run(&[&["query"], words, &[target]].concat()).output();
    let labels = || query(&["//node() | //@*", "--format=id"]);
    let [export, written] =
        ["export.txt", "labels.txt"].map(|name| fs::read_to_string(format.join(name)).unwrap());
    run(&["check", target]).output();
    assert_eq!(run(&["export", target]).output(), export);
    assert_eq!(labels(), written);
    assert_eq!(query(&["//classic[copies = 4]/title/text()"]), "Frankenstein\n");
    assert_eq!(query(&["count(//d[. = 'the grove']) + /c/@n + id('y')"]), "112\n");

    run(&["edit", target, "insert", "first", "//shelf[1]", "<new/>"]).output();
    let new = query(&["//new", "--format=id"]);
    assert_eq!(labels().replacen(&new, "", 1), written);
    assert_eq!(query(&["name()", "--node", new.trim()]), "new\n");
    run(&["check", target]).output();
}

#[test]
fn the_store_of_every_format_opens() {
    for format in formats() {
        let scratch = tempfile::tempdir().unwrap();
        unpack(&format.join("store"), scratch.path());
        assert_as_written_and_editable(&format, scratch.path().to_str().unwrap());
    }
}

#[test]
fn the_cluster_of_every_format_starts() {
    for format in formats() {
        let scratch = tempfile::tempdir().unwrap();
        unpack(&format.join("cluster"), scratch.path());
        let up = Server::start(xgrove(["cluster", "up", "--port", "0"]).arg(scratch.path()));
        assert_as_written_and_editable(&format, &up.url);
        assert!(run(&["status", &up.url]).output().contains("2 copies of each shard"));
    }
}
