//! Warm times: from a query's text to its nodes in order, with the document already loaded.

use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use anyhow::Result;

use super::driver::{Driver, Failure, Outcome};
use super::peers::{BaseX, Pugixml, simdxml_driver};
use super::queries::{self, Query};
use super::report::{Target, figure, row, table};
use super::{Bench, xmark};

/// The target for the score of one process.
pub(super) const LEAST_SCORE: f64 = 50.0;
/// Losing counts only if xgrove takes at least so long.
const NOTICEABLE_MS: f64 = 0.1;

/// The peers' times for a list of queries.
pub(super) struct Field {
    peers: Vec<&'static str>,
    queries: Vec<Query>,
    /// For each query, an outcome for each peer.
    outcomes: Vec<Vec<Outcome>>,
}

/// How xgrove did against a field.
pub(super) struct Score {
    /// The geometric mean of the fastest peer's time over ours.
    pub(super) speedup: f64,
    each: Vec<f64>,
    slowest_ms: f64,
    noticeable_losses: usize,
}

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    println!("\n## Warm queries on XMark");
    let document = xmark::document(bench.factor)?;
    let score = on_xmark(bench, &document, "In memory", LEAST_SCORE)?;
    bench.report.target("In memory: slowest query, ms", score.slowest_ms, Target::AtMost(1000.0));
    let measure = format!("In memory: queries that take {NOTICEABLE_MS} ms, and a peer less");
    bench.report.target(&measure, score.noticeable_losses as f64, Target::AtMost(0.0));
    Ok(())
}

/// The peers' times on XMark, which are taken once in a run.
pub(super) fn xmark_field(bench: &mut Bench) -> Result<Rc<Field>> {
    if let Some(field) = &bench.xmark_field {
        return Ok(field.clone());
    }
    let (document, basex) = (xmark::document(bench.factor)?, BaseX::build()?);
    basex.load(&document)?;
    let drivers = [Pugixml::build()?.driver(&document), basex.driver(), simdxml_driver(&document)?];
    let field = Field::time(drivers, queries::scored(bench.factor)?)?;
    Ok(bench.xmark_field.insert(Rc::new(field)).clone())
}

/// Scores `source`, which is XMark as a file, a store or a cluster, and runs the checks on it.
pub(super) fn on_xmark(
    bench: &mut Bench,
    source: &Path,
    label: &str,
    least_score: f64,
) -> Result<Score> {
    let (document, pugixml) = (xmark::document(bench.factor)?, Pugixml::build()?);
    let score = xmark_field(bench)?.compare(bench, source, &[], label)?;
    let measure = format!("{label}: fastest peer's time over ours, geometric mean");
    bench.report.target(&measure, score.speedup, Target::AtLeast(least_score));
    bench.report.speedups.push((label.into(), score.each.clone()));

    println!("\nThe checks, outside the score:");
    table(["Query", "Nodes", "xgrove ms"]);
    let checks = queries::list("checks", bench.factor)?;
    for (query, ours) in checks.iter().zip(bench.xgrove.bench(&checks, source, &[])?) {
        let expected = match query.count {
            None => pugixml.count(&query.xpath, &document)?.count,
            listed => listed,
        };
        bench.report.check_count(&format!("{label} {}", query.id), Some(ours.count), expected);
        row([query.id.clone(), ours.count.to_string(), figure(ours.ms)]);
    }
    Ok(score)
}

impl Score {
    /// The speed-up of the query where it is least.
    pub(super) fn least(&self) -> f64 {
        self.each.iter().copied().fold(f64::INFINITY, f64::min)
    }
}

impl Field {
    /// Times one peer after another. Where a query has no listed count, the first answer stands.
    pub(super) fn time(
        drivers: impl IntoIterator<Item = Driver>,
        mut queries: Vec<Query>,
    ) -> Result<Self> {
        let mut peers = Vec::new();
        let mut outcomes = vec![Vec::new(); queries.len()];
        for mut driver in drivers {
            eprintln!("timing {} queries on {}", queries.len(), driver.name);
            peers.push(driver.name);
            for (query, earlier) in queries.iter_mut().zip(&mut outcomes) {
                let outcome = driver.time(&query.xpath, time_limit(fastest(earlier)))?;
                earlier.push(outcome.and_then(|timing| {
                    let right = *query.count.get_or_insert(timing.count) == timing.count;
                    right.then_some(timing).ok_or(Failure::WrongCount(timing.count))
                }));
            }
        }
        Ok(Self { peers, queries, outcomes })
    }

    /// The times of one peer, for some of the queries.
    pub(super) fn narrowed(&self, peer: &'static str, keep: impl Fn(&Query) -> bool) -> Self {
        let of_peer = |outcomes: &[Outcome]| {
            let named = self.peers.iter().zip(outcomes).filter(|(name, _)| **name == peer);
            named.map(|(_, outcome)| *outcome).collect::<Vec<_>>()
        };
        let kept = self.queries.iter().zip(&self.outcomes).filter(|(query, _)| keep(query));
        let (queries, outcomes) =
            kept.map(|(query, outcomes)| (query.clone(), of_peer(outcomes))).unzip();
        Self { peers: vec![peer], queries, outcomes }
    }

    /// Times xgrove on `source`, checks its counts, and prints the table.
    pub(super) fn compare(
        &self,
        bench: &mut Bench,
        source: &Path,
        options: &[&str],
        label: &str,
    ) -> Result<Score> {
        let timings = bench.xgrove.bench(&self.queries, source, options)?;
        let peers = self.peers.iter().copied();
        table(["Query", "Nodes", "xgrove ms"].into_iter().chain(peers).chain(["Speed-up"]));
        let (mut speedups, mut lost, mut noticeable_losses) = (Vec::new(), Vec::new(), 0);
        for ((query, outcomes), ours) in self.queries.iter().zip(&self.outcomes).zip(&timings) {
            bench.report.check_count(
                &format!("{label} {}", query.id),
                Some(ours.count),
                query.count,
            );
            let speedup = fastest(outcomes).map(|theirs| theirs / ours.ms);
            let mut cells = vec![query.id.clone(), ours.count.to_string(), figure(ours.ms)];
            cells.extend(outcomes.iter().map(cell));
            cells.push(speedup.map_or_else(|| "not scored".into(), figure));
            row(cells);
            speedups.extend(speedup);
            if let Some(speedup) = speedup.filter(|&speedup| speedup < 1.0) {
                noticeable_losses += usize::from(ours.ms >= NOTICEABLE_MS);
                lost.push(format!(
                    "- {}, {} times slower: `{}`",
                    query.id,
                    figure(1.0 / speedup),
                    query.xpath
                ));
            }
        }
        let speedup = geometric_mean(&speedups);
        println!("\nGeometric mean over {} queries: {}.", speedups.len(), figure(speedup));
        match lost.len() {
            0 => println!("No peer is faster on any of them."),
            count => println!("A peer is faster on {count}:\n\n{}", lost.join("\n")),
        }
        let slowest_ms = timings.iter().map(|ours| ours.ms).fold(0.0, f64::max);
        Ok(Score { speedup, each: speedups, slowest_ms, noticeable_losses })
    }
}

fn fastest(outcomes: &[Outcome]) -> Option<f64> {
    outcomes.iter().flatten().map(|timing| timing.ms).reduce(f64::min)
}

/// Ten seconds, or less when a peer that took so long could no longer be the fastest.
fn time_limit(fastest_ms: Option<f64>) -> Duration {
    let seconds = fastest_ms.map_or(f64::INFINITY, |ms| 20.0 * ms / 1e3);
    Duration::from_secs_f64(seconds.ceil().clamp(2.0, 10.0))
}

fn cell(outcome: &Outcome) -> String {
    match outcome {
        Ok(timing) => figure(timing.ms),
        Err(Failure::OverTime(limit)) => format!("over {} s", limit.as_secs()),
        Err(Failure::Unsupported) => "unsupported".into(),
        Err(Failure::Crashed) => "crashed".into(),
        Err(Failure::WrongCount(count)) => format!("found {count}"),
    }
}

pub(super) fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_win_and_an_equal_loss_cancel() {
        assert!((geometric_mean(&[100.0, 0.01, 8.0]) - 2.0).abs() < 1e-9);
    }

    #[test]
    fn a_peer_is_stopped_early_only_when_far_behind() {
        let limits = [None, Some(0.1), Some(240.0), Some(5000.0)].map(time_limit);
        assert_eq!(limits.map(|limit| limit.as_secs()), [10, 2, 5, 10]);
    }
}
