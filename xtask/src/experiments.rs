//! `cargo xtask experiments`: runs the crate `experiments` on XMark, to refresh `docs/experiments.md`.

use anyhow::Result;

use crate::{bench, workspace};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Which to run, if not all: schemes, positions, labels, fragments, relocation, ring-load,
    /// ring-messages, ring-hops, scaling
    #[arg(value_name = "NAME")]
    names: Vec<String>,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    // All times are simulated, so a release build would give the same figures.
    let mut experiments = workspace::cargo("run --quiet --package xgrove-experiments --");
    workspace::run(experiments.arg(bench::small_xmark()?).arg("docs").args(&options.names))
}
