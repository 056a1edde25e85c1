//! Input that is answered as it streams in, or that spills to disk. Memory is counted in segments,
//! so small segments bring both about with small files.

use std::{
    io::{BufRead, BufReader, Write},
    process::Stdio,
};

use crate::harness::{feed, query, xgrove};

fn records(count: usize) -> String {
    format!(
        "<r k='v'>{}</r>",
        (0..count).map(|n| format!("<a n='{n}'><b>{}</b></a>", n % 7)).collect::<String>()
    )
}

#[test]
fn streamed_and_spilled_answers_equal_those_in_memory() {
    let xml = records(3_000);
    for arguments in [
        &["//a[b = 3]", "--format", "json"][..],
        &["//a[b = 3]", "--field", "n=@n", "--field", "k=../@k", "--limit", "77"],
        &["sum(//b)"],
        &["/r/a[last() - 1]/preceding-sibling::a[b = 2][5]"],
        &["//a[@n = //b]", "--format", "path"],
        &["/r", "--format", "text"],
    ] {
        let expected = query(&xml, arguments).output();
        assert!(!expected.is_empty());
        assert_eq!(
            query(&xml, &[arguments, &["--segment-bytes", "200"]].concat()).output(),
            expected,
            "{arguments:?}"
        );
    }
}

#[test]
fn only_a_query_that_is_not_local_needs_a_temporary_store() {
    let folder = tempfile::tempdir().unwrap();
    let with_tmpdir = |path: &std::path::Path, xpath| {
        feed(xgrove(["query", "--segment-bytes", "200", xpath]).env("TMPDIR", path), records(3_000))
    };
    let missing = folder.path().join("missing");
    assert_eq!(with_tmpdir(&missing, "count(//a[b = 0])").output(), "429\n");
    assert!(with_tmpdir(&missing, "count(//a[last()])").error(3).contains("TMPDIR"));
    assert_eq!(with_tmpdir(folder.path(), "count(//a[last()])").output(), "1\n");
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn small_input_is_checked_whole_before_anything_is_printed() {
    let cut_short = records(3_000).replace("</r>", "");
    assert!(
        query(&cut_short, &["//a", "--limit", "1", "--segment-bytes", "200"])
            .error(3)
            .contains("<r>")
    );
}

/// Writes records to the query until it stops reading, and gives its first line and its status.
fn on_endless_input(arguments: &[&str]) -> (String, Option<i32>) {
    let mut child = xgrove(["query"])
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let writer = std::thread::spawn(move || {
        let record = format!("<a n='1'>{}</a>", "x".repeat(1 << 16));
        // Four times what is checked whole, so that a query that never stops fails the test.
        stdin
            .write_all(b"<r>")
            .and_then(|()| (0..1 << 14).try_for_each(|_| stdin.write_all(record.as_bytes())))
    });
    let mut line = String::new();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
    assert!(writer.join().unwrap().is_err(), "the query read everything");
    (line, child.wait().unwrap().code())
}

#[test]
fn large_input_gives_results_before_its_end_and_a_limit_stops_the_reading() {
    assert_eq!(on_endless_input(&["//a/@n"]), ("1\n".into(), Some(0)));
    assert_eq!(on_endless_input(&["//a", "--count", "--limit", "3"]), ("3\n".into(), Some(0)));
}

/// The text is twice the memory that the process may use.
#[cfg(target_os = "linux")]
#[test]
fn one_string_value_may_be_larger_than_memory() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let record = format!("<a>{}</a><b>y</b>", "x".repeat(19_999));
    std::fs::write(&file, format!("<r><s>{}</s><s><a>z</a></s></r>", record.repeat(10_000)))
        .unwrap();
    let limited = |arguments: &[&str]| {
        let mut command = std::process::Command::new("prlimit");
        command.args([
            "--data=100000000",
            env!("CARGO_BIN_EXE_xgrove"),
            "query",
            "--threads",
            "2",
            "--segment-bytes",
            "100000",
        ]);
        feed(command.args(arguments).arg(file.path()), "").output()
    };
    assert_eq!(limited(&["string-length(/)"]), "200000001\n");
    assert_eq!(limited(&["contains(/, 'yz')"]), "true\n");
    assert_eq!(limited(&["count(//s[contains(., 'xyx')] | //s[ends-with(., 'z')])"]), "2\n");
    assert_eq!(limited(&["//s", "--format", "text"]).len(), 200_000_003);
}
