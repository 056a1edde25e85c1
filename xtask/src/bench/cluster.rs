//! A cluster on loopback: warm queries under both strategies, and many clients at once.

use anyhow::Result;

use super::process::{measure, megabytes};
use super::report::{Target, figure};
use super::running::Cluster;
use super::{Bench, clients, warm, xmark};

const PES: &str = "4";

fn loaded(bench: &Bench, scheme: &str) -> Result<Cluster> {
    let cluster = Cluster::start(bench, &format!("--pes {PES}"))?;
    let mut load = cluster.command(bench, "load");
    load.arg(xmark::document(bench.factor)?).args(["--scheme", scheme]);
    let (ms, size) = (measure(&mut load)?.ms, megabytes(&cluster.folder)?);
    println!("\nLoading takes {} ms, and the nodes keep {} MB.", figure(ms), figure(size));
    Ok(cluster)
}

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    println!("\n## A cluster of {PES} PEs");
    let paths = warm::xmark_field(bench)?.narrowed("pugixml", |query| query.id.starts_with("QS"));

    println!("\n### `subtree`, with `direct`");
    let cluster = loaded(bench, "subtree")?;
    warm::on_xmark(bench, cluster.source(), "On 4 PEs", 4.0)?;
    clients::measure(bench, &cluster.url)?;
    drop(cluster);

    for scheme in ["hash", "bisim-hash"] {
        println!("\n### `{scheme}`, with `walk`");
        let (cluster, label) = (loaded(bench, scheme)?, format!("Walk under {scheme}"));
        let score = paths.compare(bench, cluster.source(), &["--strategy", "walk"], &label)?;
        let measure = format!("{label}: our time over pugixml's, geometric mean");
        bench.report.target(&measure, 1.0 / score.speedup, Target::AtMost(5.0));
    }
    Ok(())
}
