//! Under every scheme, a cluster prints what one process does.

use std::{fs, path::Path};

use super::harness::Cluster;
use crate::harness::{Ran, feed, repository, test_data, xgrove};

/// Compares all that a query shows, on a cluster and on a store with the same documents.
struct Pair {
    cluster: Cluster,
    store: String,
}

impl Pair {
    fn load(source: &Path, reading: &[&str], placement: &str) -> Self {
        let cluster = Cluster::start(3);
        let (source, store) = (source.to_str().unwrap(), cluster.path("store"));
        let placement: Vec<_> = ["--scheme"].into_iter().chain(placement.split(' ')).collect();
        cluster.load(&[&[source], reading, &placement].concat());
        feed(xgrove(["load"]).arg(&store).arg(source).args(reading), "").output();
        Self { store: store.to_str().unwrap().into(), cluster }
    }

    /// Gives the output.
    fn agree(&self, query: &[&str]) -> String {
        let alone = feed(xgrove(["query"]).args(query).arg(&self.store), "");
        for strategy in ["direct", "walk"] {
            let Ran { status, stdout, stderr } =
                self.cluster.query(&[query, &["--strategy", strategy]].concat());
            assert_eq!((status, &stderr), (alone.status, &alone.stderr), "{query:?} by {strategy}");
            let differing = stdout.lines().zip(alone.stdout.lines()).find(|(a, b)| a != b);
            assert!(stdout == alone.stdout, "{query:?} by {strategy}: {differing:?}");
        }
        alone.stdout
    }
}

/// A row of a list is an id, an XPath, and its count at the factor 0.1.
fn xmark_paths(placement: &str) {
    let Some(document) = test_data("xmark/f0.1.xml.xz") else { return };
    let pair = Pair::load(&document, &[], placement);
    let lists = ["papers", "xpathmark", "checks"]
        .map(|name| fs::read_to_string(repository(&format!("bench/queries/{name}.tsv"))).unwrap())
        .concat();
    assert_eq!(lists.lines().count(), 108 + 14);
    for cells in lists.lines().map(|row| row.split('\t').collect::<Vec<_>>()) {
        let paths = pair.agree(&[cells[1], "--format", "path"]);
        assert_eq!(paths.lines().count().to_string(), cells[2], "{}", cells[0]);
    }
}

fn real_files(placement: &str) {
    let Some(folder) = test_data("real") else { return };
    let pair = Pair::load(&folder, &["--segment-bytes", "200000"], placement);
    let some = "/*/*[position() mod 3 = 1] | //*[count(*) = 2][last()] | //comment() | /*/*/@*";
    for query in [
        &["/"][..],
        &[some],
        &[some, "--format", "text", "-0"],
        &[some, "--format", "path", "--each"],
        &[some, "--format", "id"],
        &[some, "--format", "json", "--limit", "500"],
        &[some, "--format", "csv", "--raw"],
        &["/*/*[1]/namespace::*", "--format", "json"],
        &["//*:title", "--field", "text=.", "--field", "near=../*", "--field", "row=position()"],
        &["//*[@*][1]", "--each", "--limit", "2", "--format", "json", "--field", "name=name()"],
        &["//text()[contains(., $word)]", "--var", "word=love", "--count", "--each"],
        &["//s:path/@d", "-N", "s=http://www.w3.org/2000/svg", "--strict", "--count"],
        &["concat(name(/*), ' ', string-length(/))", "--each", "--format", "csv"],
    ] {
        assert!(!pair.agree(query).is_empty(), "{query:?}");
    }
    for query in [&["//titel", "--exit-status"][..], &["//nobody:title"], &["/*[matches(., '(')]"]]
    {
        assert_eq!(pair.agree(query), "");
    }
}

macro_rules! under_each_scheme {
    ($($name:ident: $placement:literal,)*) => {$(
        mod $name {
            #[test]
            fn xmark_paths() {
                super::xmark_paths($placement);
            }

            #[test]
            fn real_files() {
                super::real_files($placement);
            }
        }
    )*};
}

// The thresholds leave some levels and classes on each side.
under_each_scheme! {
    hash: "hash",
    level: "level",
    level_hash: "level-hash --threshold 5000",
    bisim: "bisim",
    bisim_hash: "bisim-hash",
    subtree: "subtree",
}
