//! The examples in the README and the manual.

use std::{env, fs, iter, path::Path, process::Command};

use crate::harness::{SAMPLE, feed, repository, xgrove};

/// The code blocks in some languages, with continued lines joined, and each one's page.
fn blocks(languages: &[&str]) -> Vec<(String, String)> {
    let pages = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|page| page.extension().is_some_and(|it| it == "md"));
    let mut blocks = Vec::new();
    for page in pages.chain([repository("README.md")]) {
        let text = fs::read_to_string(&page).unwrap().replace("\\\n", "");
        let fenced = text.split("\n```").skip(1).step_by(2).filter_map(|it| it.split_once('\n'));
        let chosen = fenced.filter(|(language, _)| languages.contains(language));
        blocks.extend(chosen.map(|(_, block)| (page.display().to_string(), block.to_owned())));
    }
    blocks
}

/// A `console` block that reads the samples and no cluster is run, and shows standard output.
#[test]
fn sessions_on_the_samples_print_what_is_shown() {
    let mut sessions = blocks(&["console"]);
    sessions.retain(|(_, block)| block.contains(" samples/") && !block.contains("ws://"));
    assert!(sessions.len() >= 6);
    let own = Path::new(env!("CARGO_BIN_EXE_xgrove")).parent().unwrap().to_owned();
    let others = env::var_os("PATH").unwrap();
    let path = env::join_paths(iter::once(own).chain(env::split_paths(&others))).unwrap();
    for (page, session) in sessions {
        let scratch = tempfile::tempdir().unwrap();
        fs::create_dir(scratch.path().join("samples")).unwrap();
        fs::copy(repository(SAMPLE), scratch.path().join(SAMPLE)).unwrap();
        for step in format!("\n{session}").split("\n$ ").skip(1) {
            let (line, shown) = step.split_once('\n').unwrap_or((step, ""));
            let mut shell = Command::new("sh");
            shell.args(["-c", line]).env("PATH", &path).current_dir(&scratch);
            assert_eq!(
                feed(&mut shell, "").output().trim_end(),
                shown.trim_end(),
                "{page}: {line}"
            );
        }
    }
}

/// Arguments are read from left to right, so `--help` at the end is reached only if all are known.
#[test]
fn every_command_has_the_options_that_are_shown() {
    let mut checked = 0;
    for (page, block) in blocks(&["console", "sh"]) {
        for line in block.lines().map(|line| line.trim_start_matches("$ ")) {
            let starts = ["xgrove ", "cargo run --release -- "];
            let Some(rest) = starts.iter().find_map(|it| line.strip_prefix(it)) else { continue };
            let words = shlex::Shlex::new(rest).take_while(|it| !["&", "|", ">"].contains(&&**it));
            let ran = feed(xgrove(words).arg("--help"), "");
            assert!(ran.stdout.contains("Usage:"), "{page}: {line}\n{}", ran.stderr);
            checked += 1;
        }
    }
    assert!(checked > 30);
}
