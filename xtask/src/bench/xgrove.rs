//! The commands of the `xgrove` binary that are timed.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use super::Scratch;
use super::process::{Cost, capped, measure, measure_into};
use super::queries::{Query, Timing};
use crate::workspace::{self, cargo};

pub(super) struct Xgrove {
    binary: PathBuf,
    /// Options of `prlimit`.
    limits: Option<&'static str>,
}

impl Xgrove {
    /// The given binary, or else a release build of the workspace.
    pub(super) fn new(binary: Option<PathBuf>) -> Result<Self> {
        let binary = match binary {
            Some(binary) => std::path::absolute(binary)?,
            None => {
                workspace::run(&mut cargo("build --release --package xgrove"))?;
                workspace::target().join("release/xgrove")
            }
        };
        Ok(Self { binary, limits: None })
    }

    pub(super) fn under(&self, limits: &'static str) -> Self {
        Self { binary: self.binary.clone(), limits: Some(limits) }
    }

    pub(super) fn count(&self, xpath: &str, source: &Path) -> Result<Cost> {
        measure(self.command("query").args(["--count", xpath]).arg(source))
    }

    /// Loads into a new store.
    pub(super) fn load(&self, store: &Scratch, source: &Path) -> Result<Cost> {
        store.clear();
        measure(self.command("load").args([store, source]))
    }

    pub(super) fn edit(&self, store: &Path, words: &[&str]) -> Result<Cost> {
        measure(self.command("edit").arg(store).args(words))
    }

    pub(super) fn checkpoint(&self, store: &Path) -> Result<Cost> {
        measure(self.command("checkpoint").arg(store))
    }

    pub(super) fn export(&self, store: &Path, file: &Path) -> Result<Cost> {
        measure_into(self.command("export").arg(store), file)
    }

    /// Serves the page on a free port.
    pub(super) fn viz(&self) -> Command {
        let mut viz = self.command("viz");
        viz.arg("--port=0");
        viz
    }

    /// The warm time of each query, in order.
    pub(super) fn bench(
        &self,
        queries: &[Query],
        source: &Path,
        options: &[&str],
    ) -> Result<Vec<Timing>> {
        let (list, output) = (Scratch::new("queries.tsv"), Scratch::new("timings.tsv"));
        let lines = queries.iter().map(|query| format!("{}\t{}\n", query.id, query.xpath));
        fs::write(&*list, lines.collect::<String>())?;
        measure_into(self.command("bench").args([&list, source]).args(options), &output)?;
        let rows = fs::read_to_string(&*output)?;
        let timing = |query: &Query| {
            let row = rows.lines().find_map(|row| row.strip_prefix(&query.id)?.strip_prefix('\t'));
            row.and_then(Timing::parse)
                .with_context(|| format!("xgrove gave no time for {}", query.id))
        };
        queries.iter().map(timing).collect()
    }

    pub(super) fn command(&self, name: &str) -> Command {
        let mut command = match self.limits {
            Some(limits) => capped(limits, &self.binary),
            None => Command::new(&self.binary),
        };
        command.arg(name).env_remove("XGROVE_TOKEN");
        command
    }
}
