//! The rows of `tests/cases/cases.tsv`.

use crate::harness::{feed, repository, xgrove};

#[test]
fn every_row_holds_whatever_the_segment_size() {
    let folder = repository("tests/cases");
    let table = std::fs::read_to_string(folder.join("cases.tsv")).unwrap();
    assert!(table.lines().count() > 40);
    for row in table.lines().skip(1) {
        let [file, options, xpath, status, expected] = row.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("{row}")
        };
        for cutting in [&[][..], &["--segment-bytes", "1"]] {
            let ran = feed(
                xgrove(["query"])
                    .args(options.split_whitespace())
                    .args(cutting)
                    .args([xpath, file])
                    .current_dir(&folder),
                "",
            );
            match status.parse().unwrap() {
                0 => assert_eq!(ran.output(), format!("{expected}\n"), "{row}"),
                status => assert!(ran.error(status).contains(expected), "{row}"),
            }
        }
    }
}
