//! How long `xgrove tune` takes, and how well the simulator predicts real processes.

use std::time::Instant;
use std::{fs, thread};

use anyhow::{Context, Result};
use xgrove_driver::Value;

use super::report::{Target, figure, figures, table};
use super::running::{Cluster, list, output_of};
use super::xmark::{self, Factor};
use super::{Bench, Scratch, queries};

fn tune(bench: &Bench, factor: Factor, options: &[&str]) -> Result<Value> {
    let (workload, queries) = (Scratch::new("workload.tsv"), queries::scored(factor)?);
    fs::write(
        &*workload,
        String::from_iter(queries.iter().map(|it| format!("{}\t{}\n", it.id, it.xpath))),
    )?;
    let mut tune = bench.xgrove.command("tune");
    Ok(output_of(
        tune.arg(&*workload)
            .arg(xmark::document(factor)?)
            .args(["--pes", "4", "--json"])
            .args(options),
    )?
    .parse()?)
}

/// Spearman's, with ties at their mean rank.
fn rank_correlation(pairs: &[[f64; 2]]) -> f64 {
    let [a, b] = [0, 1].map(|side| {
        let sign =
            |own: f64| pairs.iter().map(|other| own.total_cmp(&other[side]) as i32 as f64).sum();
        Vec::<f64>::from_iter(pairs.iter().map(|pair| sign(pair[side])))
    });
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()
}

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    println!("\n## Tuning");
    let began = Instant::now();
    tune(bench, bench.factor, &[])?;
    bench.report.target(
        "Tuning: seconds for the 108 queries",
        began.elapsed().as_secs_f64(),
        Target::AtMost(60.0),
    );

    let (cores, queries) =
        (thread::available_parallelism()?.to_string(), queries::scored(Factor::Tenth)?);
    let report = tune(bench, Factor::Tenth, &["--cores", &cores])?;
    let (cluster, mut pairs) = (Cluster::start(bench, "--pes 4 --no-relocation")?, Vec::new());
    table(["Placement, at f=0.1", "predicted, ms", "real, ms", "messages", "kB"]);
    for candidate in list(&report["candidates"]).iter().filter(|it| it["name"] != "tuned") {
        let (name, number) = (candidate["name"].as_str().context("no name")?, |key: &str| {
            candidate[key].as_f64().unwrap_or(f64::NAN)
        });
        output_of(
            cluster
                .command(bench, "load")
                .arg(xmark::document(Factor::Tenth)?)
                .arg("--scheme")
                .args(name.split(' ')),
        )?;
        let timings = bench.xgrove.bench(&queries, cluster.source(), &["--runs", "5"])?;
        let real = timings.iter().map(|timing| timing.ms).sum::<f64>() / timings.len() as f64;
        figures(
            &format!("`{name}`"),
            &[number("ms"), real, number("messages"), number("bytes") / 1e3],
        );
        pairs.push([number("ms"), real]);
    }
    let worst = pairs
        .iter()
        .map(|[predicted, real]| (predicted / real).max(real / predicted))
        .fold(1.0, f64::max);
    println!("\nA prediction is off by a factor of at most {}.", figure(worst));
    bench.report.target(
        "Tuning: rank correlation with real processes",
        rank_correlation(&pairs),
        Target::AtLeast(0.8),
    );
    Ok(())
}

#[test]
fn rank_correlation_is_spearmans() {
    assert_eq!(rank_correlation(&[[1.0, 30.0], [2.0, 20.0], [9.0, 1.0]]), -1.0);
    assert_eq!(rank_correlation(&[[1.0, 1.0], [2.0, 9.0], [3.0, 4.0]]), 0.5);
}
