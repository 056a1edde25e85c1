//! One-shot times: a whole process that answers one query, against pugixml's on the file.

use std::path::Path;

use anyhow::Result;

use super::peers::Pugixml;
use super::process::alternate;
use super::queries::{self, Query};
use super::report::{Target, figures, table};
use super::{Bench, xmark};

/// Our time and peak memory over pugixml's, each on the query where it is worst.
#[derive(Default)]
pub(super) struct WorstRatios {
    pub(super) time: f64,
    memory: f64,
}

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    println!("\n## One query on the XMark file");
    let document = xmark::document(bench.factor)?;
    let queries = queries::typical(bench.factor)?;
    let worst = compare(bench, &Pugixml::build()?, &queries, [&document, &document], 5)?;
    bench.report.target("One shot: our time over pugixml's", worst.time, Target::AtMost(0.7));
    bench.report.target("One shot: our memory over pugixml's", worst.memory, Target::AtMost(0.4));
    Ok(())
}

/// Runs each query with xgrove on `source` and with pugixml on the `xml` that it holds.
pub(super) fn compare(
    bench: &mut Bench,
    pugixml: &Pugixml,
    queries: &[Query],
    [source, xml]: [&Path; 2],
    rounds: usize,
) -> Result<WorstRatios> {
    table(["Query", "xgrove ms", "pugixml ms", "Ratio", "xgrove MB", "pugixml MB", "Ratio"]);
    let mut worst = WorstRatios::default();
    let mut lost = Vec::new();
    for Query { id, xpath, count } in queries {
        let (ours, theirs) =
            alternate(rounds, || bench.xgrove.count(xpath, source), || pugixml.count(xpath, xml))?;
        let what = format!("{id} on {}", source.display());
        bench.report.check_count(&what, ours.count, count.or(theirs.count));
        let (time, memory) = (ours.ms / theirs.ms, ours.peak_mb / theirs.peak_mb);
        figures(id, &[ours.ms, theirs.ms, time, ours.peak_mb, theirs.peak_mb, memory]);
        worst = WorstRatios { time: worst.time.max(time), memory: worst.memory.max(memory) };
        lost.extend((time > 1.0).then_some(id.as_str()));
    }
    if !lost.is_empty() {
        println!("\npugixml is faster on {}.", lost.join(", "));
    }
    Ok(worst)
}
