//! `xgrove bench`.

use crate::harness::{Ran, SAMPLE, feed, xgrove};

fn bench(queries: impl AsRef<[u8]>) -> Ran {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, queries).unwrap();
    feed(xgrove(["bench"]).arg(file.path()).arg(SAMPLE), "")
}

#[test]
fn a_row_has_the_id_the_count_and_a_time() {
    let rows =
        bench("\u{FEFF}id\txpath\r\n# books\r\nQ1\t//book\tignored\r\n\r\nQ2\t//loan | //em\r\n")
            .output();
    let rows: Vec<Vec<&str>> = rows.lines().map(|row| row.split('\t').collect()).collect();
    assert_eq!(rows.iter().map(|row| &row[..2]).collect::<Vec<_>>(), [["Q1", "5"], ["Q2", "3"]]);
    assert!(rows.iter().all(|row| row[2].parse::<f64>().is_ok()));
}

#[test]
fn a_wrong_line_is_named() {
    assert!(
        bench("Q1\t//book\nQ2 //loan\n")
            .error(2)
            .contains(":2: expected an id, a tab, and an XPath")
    );
    assert!(bench("Q1\t//book[\n").error(2).contains(":1: expected an expression"));
    assert!(bench(b"Q1\t//caf\xE9\n").error(3).contains("not UTF-8"));
}
