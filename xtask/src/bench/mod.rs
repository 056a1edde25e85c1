//! `cargo xtask bench`: times the `xgrove` binary beside its peers, as `docs/benchmarks.md` describes.

mod chart;
mod clients;
mod cluster;
mod driver;
mod edits;
mod failover;
mod generate;
mod idioms;
mod one_shot;
mod page;
mod peers;
mod process;
mod queries;
mod report;
mod running;
mod scale;
mod shapes;
mod store;
mod threads;
mod tuning;
mod warm;
mod xgrove;
mod xmark;

use std::fs;
use std::path::PathBuf;
use std::rc::Rc;

use anyhow::Result;
use clap::ValueEnum;

use crate::{packages, workspace};
pub(crate) use peers::compile_basex_driver;
use report::Report;
use xgrove::Xgrove;
use xmark::Factor;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// What to measure
    #[arg(default_values = ["warm", "one-shot", "shapes", "store", "edits", "scale", "idioms", "threads", "page", "cluster", "failover", "tuning"])]
    sections: Vec<Section>,
    /// XMark's scale factor; the generated documents shrink with it
    #[arg(long, default_value = "1")]
    factor: Factor,
    /// Short for --factor 0.1
    #[arg(long, conflicts_with = "factor")]
    quick: bool,
    /// Time this xgrove, and build none
    #[arg(long, value_name = "FILE")]
    binary: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    /// 108 queries on XMark, already loaded, against the fastest peer for each
    Warm,
    /// Time and memory of a whole process that answers one query on XMark
    OneShot,
    /// A treebank, a map full of attributes and a folder of small files
    Shapes,
    /// A store's size, and loading, exporting and asking it
    Store,
    /// Inserts against BaseX, and queries after many edits
    Edits,
    /// Ten copies of XMark against one
    Scale,
    /// Queries that invite quadratic work, at one and ten times the size
    Idioms,
    /// Two threads against one, on a store
    Threads,
    /// The page in Chromium: its download, drawing XMark, and panning it
    Page,
    /// Four PEs on loopback: both strategies, and 64 clients at once
    Cluster,
    /// How soon a cluster serves again after losing a node, and relocation on real processes
    Failover,
    /// The time that `tune` takes, and its predictions beside real processes
    Tuning,
    /// A document over 4 GiB in 1 GB of memory; needs about 12 GB of disk
    Huge,
}

/// What the sections of one run share.
struct Bench {
    xgrove: Xgrove,
    factor: Factor,
    report: Report,
    /// The peers' warm times on XMark, once a section has taken them.
    xmark_field: Option<Rc<warm::Field>>,
}

pub(crate) fn run(options: Options) -> Result<()> {
    packages::require(&[packages::PRLIMIT])?;
    fs::create_dir_all(work_file(""))?;
    let factor = if options.quick { Factor::Tenth } else { options.factor };
    // The binary embeds the page, so that is built first.
    let has_page = options.sections.contains(&Section::Page);
    if has_page {
        // In a process of its own, since the peak memory of this one counts toward all that it starts.
        workspace::run(&mut workspace::cargo("xtask page"))?;
    }
    let download = if has_page { crate::page::download_bytes()? } else { 0 };
    let xgrove = Xgrove::new(options.binary)?;
    let mut bench = Bench { xgrove, factor, report: Report::begin(factor), xmark_field: None };
    for section in options.sections {
        match section {
            Section::Warm => warm::section(&mut bench),
            Section::OneShot => one_shot::section(&mut bench),
            Section::Shapes => shapes::section(&mut bench),
            Section::Store => store::section(&mut bench),
            Section::Edits => edits::section(&mut bench),
            Section::Scale => scale::section(&mut bench),
            Section::Idioms => idioms::section(&mut bench),
            Section::Threads => threads::section(&mut bench),
            Section::Page => page::section(&mut bench, download),
            Section::Cluster => cluster::section(&mut bench),
            Section::Failover => failover::section(&mut bench),
            Section::Tuning => tuning::section(&mut bench),
            Section::Huge => scale::huge_section(&mut bench),
        }?;
    }
    bench.report.finish()
}

/// XMark at f=0.1, unpacked on first use.
pub(crate) fn small_xmark() -> Result<PathBuf> {
    fs::create_dir_all(work_file(""))?;
    xmark::document(Factor::Tenth)
}

/// A place for documents, stores and built drivers.
fn work_file(name: &str) -> PathBuf {
    workspace::target().join("bench").join(name)
}

/// A work file or folder that lasts no longer than this value, since some take gigabytes.
struct Scratch(PathBuf);

impl Scratch {
    fn new(name: &str) -> Self {
        let scratch = Self(work_file(name));
        scratch.clear();
        scratch
    }

    fn clear(&self) {
        // It is a folder, a file, or already absent.
        let _ = fs::remove_dir_all(&self.0).or_else(|_| fs::remove_file(&self.0));
    }
}

impl std::ops::Deref for Scratch {
    type Target = std::path::Path;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        self.clear();
    }
}
