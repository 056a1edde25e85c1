//! The engines that xgrove is compared with: building their drivers, and running them under caps.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};

use super::driver::Driver;
use super::process::{Cost, capped, measure};
use super::{Scratch, work_file};
use crate::packages::{self, BASEX, CXX, JDK, PUGIXML};
use crate::workspace::{self, cargo, command};

/// Some peers grow without bound on some queries.
const MEMORY_CAP: &str = "--as=4294967296";

const NATIVE_BUDGET: Duration = Duration::from_millis(500);

pub(super) struct Pugixml(PathBuf);

impl Pugixml {
    pub(super) fn build() -> Result<Self> {
        packages::require(&[CXX, PUGIXML])?;
        let binary = work_file("pugi");
        let words = "-std=c++17 -O3 -Wall -Wextra bench/peers/pugi.cpp -lpugixml -o";
        workspace::run(command("g++", words).arg(&binary))?;
        Ok(Self(binary))
    }

    pub(super) fn count(&self, xpath: &str, source: &Path) -> Result<Cost> {
        measure(capped(&format!("{MEMORY_CAP} --cpu=120"), &self.0).arg(source).arg(xpath))
    }

    pub(super) fn driver(&self, source: &Path) -> Driver {
        let mut serve = capped(MEMORY_CAP, &self.0);
        serve.arg(source);
        Driver::new("pugixml", serve, NATIVE_BUDGET)
    }
}

pub(super) fn simdxml_driver(document: &Path) -> Result<Driver> {
    let target = work_file("simdxml");
    let words = "build --quiet --release --locked --manifest-path bench/peers/simdxml/Cargo.toml";
    workspace::run(cargo(words).env("CARGO_TARGET_DIR", &target))?;
    let mut serve = capped(MEMORY_CAP, target.join("release/simdxml-peer"));
    serve.arg(document);
    Ok(Driver::new("simdxml", serve, NATIVE_BUDGET))
}

/// Compiles with every lint as an error, but for `path`: BaseX's jar names optional others.
pub(crate) fn compile_basex_driver() -> Command {
    let mut javac = command("javac", "-Xlint:all,-path -Werror bench/peers/BaseXPeer.java -cp");
    javac.args([BASEX.evidence, "-d"]).arg(work_file("classes"));
    javac
}

/// BaseX, with a folder for its one database.
pub(super) struct BaseX {
    home: Scratch,
}

impl BaseX {
    pub(super) fn build() -> Result<Self> {
        packages::require(&[JDK, BASEX])?;
        workspace::run(&mut compile_basex_driver())?;
        Ok(Self { home: Scratch::new("basex") })
    }

    pub(super) fn database(&self) -> PathBuf {
        self.home.join("data")
    }

    pub(super) fn load(&self, document: &Path) -> Result<Cost> {
        self.home.clear();
        measure(self.command("create").arg(document))
    }

    pub(super) fn export(&self) -> Result<Cost> {
        let folder = Scratch::new("basex-export");
        measure(self.command("export").arg(&*folder))
    }

    /// The mean time of an update that is made so many times in one JVM, and not flushed.
    pub(super) fn update_ms(&self, xquery: &str, times: usize) -> Result<f64> {
        let run = measure(self.command("update").args([xquery, &times.to_string()]))?;
        Ok(run.count.context("BaseX gave no time")? as f64 / 1e6 / times as f64)
    }

    /// Serves what was last loaded. The JVM gets twice the time, to compile what is hot.
    pub(super) fn driver(&self) -> Driver {
        Driver::new("BaseX", self.command("serve"), 2 * NATIVE_BUDGET)
    }

    fn command(&self, name: &str) -> Command {
        // A JVM reserves far more address space than it uses, so it caps its own heap.
        let mut java = command("java", "-Xmx4g -cp");
        java.arg(format!("{}:{}", BASEX.evidence, work_file("classes").display()));
        java.arg(format!("-Dorg.basex.path={}", self.home.display())).args(["BaseXPeer", name]);
        java
    }
}
