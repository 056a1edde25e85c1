//! A cluster on loopback, for as long as a measurement needs it.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, ensure};
use xgrove_driver::Value;

use super::{Bench, Scratch};

/// `xgrove cluster up`. Its nodes end when it does.
pub(super) struct Cluster {
    up: Child,
    pub(super) url: String,
    pub(super) folder: Scratch,
}

impl Cluster {
    pub(super) fn start(bench: &Bench, options: &str) -> Result<Self> {
        let (folder, mut command) = (Scratch::new("cluster"), bench.xgrove.command("cluster"));
        command
            .arg("up")
            .arg(&*folder)
            .args(["--port", "0", "--log-level", "error"])
            .args(options.split(' '));
        let up = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn()?;
        let mut cluster = Self { up, url: String::new(), folder };
        let output = cluster.up.stdout.take().context("no pipe")?;
        cluster.url =
            BufReader::new(output).lines().next().context("the cluster did not start")??;
        Ok(cluster)
    }

    pub(super) fn source(&self) -> &Path {
        Path::new(&self.url)
    }

    /// A command whose first argument is the cluster.
    pub(super) fn command(&self, bench: &Bench, name: &str) -> Command {
        let mut command = bench.xgrove.command(name);
        command.arg(&self.url);
        command
    }

    pub(super) fn status(&self, bench: &Bench) -> Result<Value> {
        Ok(output_of(self.command(bench, "status").arg("--json"))?.parse()?)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.up.kill().and_then(|()| self.up.wait());
    }
}

/// What a command prints, unless it fails.
pub(super) fn output_of(command: &mut Command) -> Result<String> {
    let output = command.output()?;
    ensure!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}

pub(super) fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}
