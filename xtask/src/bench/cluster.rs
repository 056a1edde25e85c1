//! A cluster on loopback: warm queries under both strategies, and many clients at once.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Stdio};

use anyhow::{Context, Result};

use super::process::{measure, megabytes};
use super::report::{Target, figure};
use super::{Bench, Scratch, clients, warm, xmark};

const PES: &str = "4";

/// `xgrove cluster up`, with XMark loaded. Its nodes end when it does.
struct Cluster {
    up: Child,
    url: String,
    folder: Scratch,
}

impl Cluster {
    fn start(bench: &Bench, scheme: &str) -> Result<Self> {
        let folder = Scratch::new(&format!("cluster-{scheme}"));
        let mut command = bench.xgrove.command("cluster");
        command.arg("up").arg(&*folder).args(["--pes", PES, "--port", "0"]);
        let up = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn()?;
        let mut cluster = Self { up, url: String::new(), folder };
        let output = cluster.up.stdout.take().context("no pipe")?;
        cluster.url =
            BufReader::new(output).lines().next().context("the cluster did not start")??;

        let mut load = bench.xgrove.command("load");
        load.arg(&cluster.url).arg(xmark::document(bench.factor)?).args(["--scheme", scheme]);
        let (ms, size) = (measure(&mut load)?.ms, megabytes(&cluster.folder)?);
        println!("\nLoading takes {} ms, and the nodes keep {} MB.", figure(ms), figure(size));
        Ok(cluster)
    }

    fn source(&self) -> &Path {
        Path::new(&self.url)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.up.kill().and_then(|()| self.up.wait());
    }
}

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    println!("\n## A cluster of {PES} PEs");
    let paths = warm::xmark_field(bench)?.narrowed("pugixml", |query| query.id.starts_with("QS"));

    println!("\n### `subtree`, with `direct`");
    let cluster = Cluster::start(bench, "subtree")?;
    warm::on_xmark(bench, cluster.source(), "Cluster", 2.0)?;
    clients::measure(bench, &cluster.url)?;
    drop(cluster);

    for scheme in ["hash", "bisim-hash"] {
        println!("\n### `{scheme}`, with `walk`");
        let (cluster, label) = (Cluster::start(bench, scheme)?, format!("Walk under {scheme}"));
        let score = paths.compare(bench, cluster.source(), &["--strategy", "walk"], &label)?;
        let measure = format!("{label}: our time over pugixml's, geometric mean");
        bench.report.target(&measure, 1.0 / score.speedup, Target::AtMost(5.0));
    }
    Ok(())
}
