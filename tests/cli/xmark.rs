//! The benchmark's queries give their counts on XMark.

use std::collections::HashMap;

use crate::harness::{feed, repository, test_data, xgrove};

/// A row of a list is an id, an XPath, and the counts at the factors 0.1 and 1.
fn check_counts(factor: &str, column: usize) {
    let Some(document) = test_data(&format!("xmark/f{factor}.xml.xz")) else { return };
    let lists = ["papers", "xpathmark", "checks"].map(|name| {
        std::fs::read_to_string(repository(&format!("bench/queries/{name}.tsv"))).unwrap()
    });
    let (list, file) = (lists.concat(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, &list).unwrap();
    let rows = feed(xgrove(["bench", "--runs", "1"]).args([file.path(), &document]), "").output();
    let counts = |table: &str, column| -> HashMap<String, String> {
        let rows = table
            .lines()
            .filter(|row| !row.starts_with('#'))
            .map(|row| row.split('\t').collect::<Vec<_>>());
        rows.map(|cells| (cells[0].into(), String::from(cells[column]))).collect()
    };
    assert_eq!(counts(&rows, 1).len(), 108 + 14);
    assert_eq!(counts(&rows, 1), counts(&list, column));
}

#[test]
fn at_a_tenth_of_the_size() {
    check_counts("0.1", 2);
}

#[test]
fn at_full_size() {
    check_counts("1", 3);
}
