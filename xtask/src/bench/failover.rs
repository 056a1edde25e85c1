//! How soon a cluster serves again after it loses a node, and what relocation gains on real processes.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::report::{Target, figures, table};
use super::running::{Cluster, list, output_of};
use super::xmark::{self, Factor};
use super::{Bench, queries};
use crate::workspace::{self, command};

/// The milliseconds from a signal to a node until a walk and an edit have both been answered.
fn outage(bench: &Bench, victim: &str, signal: &str) -> Result<f64> {
    let cluster = Cluster::start(bench, "--pes 4 --hosts 3 --replicas 2")?;
    output_of(cluster.command(bench, "load").arg(xmark::document(Factor::Tenth)?))?;
    let status = cluster.status(bench)?;
    let node = list(&status["nodes"]).iter().find(|node| match victim {
        "the leader" => node["id"] == status["leader"],
        "a follower" => node["role"] == "host" && node["id"] != status["leader"],
        id => node["id"] == id,
    });
    let (mut walk, mut edit) = (bench.xgrove.command("query"), cluster.command(bench, "edit"));
    walk.args(["count(//name)", "--strategy", "walk", &cluster.url]);
    edit.args(["set-attribute", "/site/regions/africa/item[1]", "seen", "yes"]);
    let answer = output_of(&mut walk)?;

    workspace::run(command("kill", signal).arg(node.context("no such node")?["pid"].to_string()))?;
    let began = Instant::now();
    while !(output_of(&mut walk).is_ok_and(|it| it == answer) && output_of(&mut edit).is_ok()) {
        ensure!(began.elapsed() < Duration::from_secs(30), "the cluster does not serve again");
    }
    Ok(began.elapsed().as_secs_f64() * 1e3)
}

/// The milliseconds that each PE works for the `FR` queries, with their results written out.
fn work(bench: &Bench, cluster: &Cluster) -> Result<Vec<f64>> {
    let busy = || {
        let status = cluster.status(bench)?;
        let pes = list(&status["nodes"]).iter().filter(|node| node["role"] == "pe");
        anyhow::Ok(Vec::from_iter(pes.filter_map(|pe| pe["busy_ms"].as_f64())))
    };
    let (before, mut queries) = (busy()?, queries::list("papers", bench.factor)?);
    queries.retain(|query| query.id.starts_with("FR."));
    for query in queries.iter().cycle().take(10 * queries.len()) {
        output_of(bench.xgrove.command("query").args([&query.xpath, &cluster.url]))?;
    }
    Ok(busy()?.into_iter().zip(before).map(|(after, before)| after - before).collect())
}

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    println!("\n## Failover and relocation");
    table(["Lost", "killed, ms", "paused, ms"]);
    let mut longest = 0.0_f64;
    for victim in ["the leader", "a follower", "pe0", "detector0"] {
        let times = [outage(bench, victim, "-KILL")?, outage(bench, victim, "-STOP")?];
        figures(victim, &times);
        longest = times.into_iter().fold(longest, f64::max);
    }
    bench.report.target("Failover: ms until service resumes", longest, Target::AtMost(3000.0));

    let cluster = Cluster::start(bench, "--pes 4 --no-relocation")?;
    output_of(
        cluster
            .command(bench, "load")
            .arg(xmark::document(bench.factor)?)
            .args(["--fragments", "16"]),
    )?;
    table(["Work, ms", "pe0", "pe1", "pe2", "pe3"]);
    figures("in contiguous runs", &work(bench, &cluster)?);
    output_of(&mut cluster.command(bench, "rebalance"))?;
    figures("after `rebalance`", &work(bench, &cluster)?);
    Ok(())
}
