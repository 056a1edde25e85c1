//! Proves that a program written against the released `xgrove` crate still compiles.

use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::packages::{self, GIT};
use crate::workspace::{self, cargo, command};

/// The commit of the last release.
const RELEASE: &str = "817a3f6";
/// It must know the format in which this toolchain's rustdoc writes JSON.
const VERSION: &str = "0.49.0";

pub(super) fn check() -> Result<Vec<String>> {
    packages::require(&[GIT])?;
    let release = workspace::output(
        command("git", "rev-parse --verify").arg(format!("{RELEASE}^{{commit}}")),
    );
    let release =
        release.with_context(|| format!("this clone lacks {RELEASE}; fetch its history"))?;
    // The version number is still the release's, and a patch release may break nothing. The feature
    // `cli` exports nothing that is documented, and would double the time.
    let options = "--release-type patch --only-explicit-features --features client";
    let mut check = command(tool()?, &format!("semver-checks --package xgrove {options}"));
    workspace::run(check.args(["--baseline-rev", &release]))?;
    Ok(Vec::new())
}

/// The one on the path, or else a build of our own.
fn tool() -> Result<PathBuf> {
    const NAME: &str = "cargo-semver-checks";
    let folder = workspace::target().join("tools");
    let own = folder.join("bin").join(NAME);
    let runs = |tool: &PathBuf| workspace::output(&mut command(tool, "--version")).is_some();
    if let Some(found) = [own.clone(), NAME.into()].into_iter().find(runs) {
        return Ok(found);
    }
    // It runs for seconds, so optimising its 300 crates would cost far more than it saves.
    let profile =
        r#"--config profile.dev.debug=false --config profile.dev.package."*".opt-level=0"#;
    let mut install = cargo(&format!("install --locked --debug {profile} {NAME}@{VERSION}"));
    workspace::run(install.arg("--root").arg(folder))?;
    Ok(own)
}
