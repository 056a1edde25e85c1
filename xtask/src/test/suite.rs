//! Runs all tests and doctests, and collects what they say they skipped.

use std::io::{self, BufRead, BufReader};

use anyhow::{Result, ensure};

use crate::packages;
use crate::workspace::{self, TEST_DATA, cargo};

pub(super) fn check() -> Result<Vec<String>> {
    let mut skipped = Vec::new();
    if let Err(missing) = packages::require(packages::FOR_TESTS) {
        skipped.push(missing.to_string());
    }

    let (output, sink) = io::pipe()?;
    // The command is dropped at once, so that the pipe closes when the tests end.
    let mut tests = cargo("test --locked --workspace --no-fail-fast -- --nocapture")
        .envs(workspace::test_data().map(|folder| (TEST_DATA, folder)))
        .stdout(sink.try_clone()?)
        .stderr(sink)
        .spawn()?;
    for line in BufReader::new(output).split(b'\n') {
        let line = line?;
        let line = String::from_utf8_lossy(&line);
        println!("{line}");
        skipped.extend(reason_for_skipping(&line).map(str::to_owned));
    }
    ensure!(tests.wait()?.success(), "tests failed, or did not build");
    Ok(skipped)
}

/// Tests run side by side, so the runner's own words may stand before a test's on one line.
fn reason_for_skipping(line: &str) -> Option<&str> {
    line.split_once("skipped: ").map(|(_, reason)| reason)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_skip_is_found_anywhere_in_a_line() {
        assert_eq!(reason_for_skipping("skipped: no data"), Some("no data"));
        assert_eq!(reason_for_skipping("test a ... skipped: no data"), Some("no data"));
        assert_eq!(reason_for_skipping("test skipped::a ... ok"), None);
    }
}
