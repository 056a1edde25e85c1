//! `cargo xtask test`: every check in turn, and a summary of what passed, failed or was skipped.

mod install;
mod layers;
mod names;
mod no_std;
mod semver;
mod source;
mod suite;

use std::time::Instant;

use anyhow::{Result, ensure};

use crate::packages::{self, BASEX, CPPCHECK, JDK, Missing, SHELLCHECK};
use crate::workspace::{self, cargo, command};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Run only these checks
    #[arg(value_parser = CHECKS.map(|(name, _)| name))]
    checks: Vec<String>,
    /// Fail if a check or a test is skipped
    #[arg(long)]
    no_skip: bool,
}

/// A check that passes gives the reasons for the parts of it that were skipped.
type Check = fn() -> Result<Vec<String>>;

const CHECKS: [(&str, Check); 13] = [
    ("rustfmt", rustfmt),
    ("layers", layers::check),
    ("names", names::check),
    ("clippy", clippy),
    ("no-std", no_std::check),
    ("docs", docs),
    ("semver", semver::check),
    ("shellcheck", shellcheck),
    ("cppcheck", cppcheck),
    ("javac", javac),
    // Before the tests, whose binary embeds it.
    ("page", page),
    ("tests", suite::check),
    ("install", install::check),
];

/// This crate is outside the workspace, so that its dependencies stay out of ours.
const SIMDXML_DRIVER: &str = "--manifest-path=bench/peers/simdxml/Cargo.toml";

pub(crate) fn run(options: &Options) -> Result<()> {
    let mut summary = Vec::new();
    let (mut failures, mut skips) = (0, 0);
    for (name, check) in CHECKS {
        if !options.checks.is_empty() && !options.checks.iter().any(|chosen| chosen == name) {
            continue;
        }
        println!("== {name}");
        let start = Instant::now();
        let (verdict, notes) = match check() {
            Ok(skipped) => {
                skips += skipped.len();
                (if skipped.is_empty() { "ok" } else { "ok, but skipped in part" }, skipped)
            }
            Err(error) if error.is::<Missing>() => {
                skips += 1;
                ("skipped", vec![error.to_string()])
            }
            Err(error) => {
                failures += 1;
                ("FAILED", vec![format!("{error:#}")])
            }
        };
        summary.push(format!("{name:<10} {:>4} s  {verdict}", start.elapsed().as_secs()));
        summary.extend(notes.iter().map(|note| format!("    {note}")));
    }
    println!("\n{}", summary.join("\n"));
    ensure!(failures == 0, "{failures} of the checks failed");
    ensure!(skips == 0 || !options.no_skip, "{skips} skipped, and --no-skip allows none");
    Ok(())
}

fn all<const N: usize>(commands: [std::process::Command; N]) -> Result<Vec<String>> {
    commands.into_iter().try_for_each(|mut command| workspace::run(&mut command))?;
    Ok(Vec::new())
}

/// Adds a part of the toolchain that rustup's minimal profile leaves out.
fn require_component(component: &str, subcommand: &str) -> Result<()> {
    match workspace::output(cargo(subcommand).arg("--version")) {
        Some(_) => Ok(()),
        None => workspace::run(command("rustup", "component add").arg(component)),
    }
}

fn rustfmt() -> Result<Vec<String>> {
    require_component("rustfmt", "fmt")?;
    all([cargo("fmt --all --check"), cargo(&format!("fmt --check {SIMDXML_DRIVER}"))])
}

fn clippy() -> Result<Vec<String>> {
    require_component("clippy", "clippy")?;
    let clippy = |what: &str| cargo(&format!("clippy --locked {what} -- --deny warnings"));
    let mut driver = clippy(&format!("--all-targets {SIMDXML_DRIVER}"));
    driver.env("CARGO_TARGET_DIR", workspace::target().join("bench/simdxml"));
    all([
        clippy("--workspace --all-targets"),
        clippy("--package xgrove-core --no-default-features"),
        clippy("--package xgrove --no-default-features"),
        clippy("--package xgrove --no-default-features --features client"),
        driver,
    ])
}

fn docs() -> Result<Vec<String>> {
    let mut docs = cargo("doc --locked --workspace --no-deps");
    docs.env("RUSTDOCFLAGS", "--deny warnings");
    all([docs])
}

fn page() -> Result<Vec<String>> {
    crate::page::build(Default::default()).map(|()| Vec::new())
}

fn shellcheck() -> Result<Vec<String>> {
    packages::require(&[SHELLCHECK])?;
    all([command("shellcheck", ".ci/run tests/fixtures/make.sh")])
}

fn cppcheck() -> Result<Vec<String>> {
    packages::require(&[CPPCHECK])?;
    let checks = "--enable=warning,style,performance,portability";
    all([command("cppcheck", &format!("--quiet --error-exitcode=1 {checks} bench/peers/pugi.cpp"))])
}

fn javac() -> Result<Vec<String>> {
    packages::require(&[JDK, BASEX])?;
    all([crate::bench::compile_basex_driver()])
}
