//! Two threads against one on a store, beside a control that shows what a second core can give.

use std::path::Path;
use std::process::Stdio;
use std::time::Instant;
use std::{fs, io};

use anyhow::{Result, ensure};

use super::process::{Cost, alternate, measure_into};
use super::queries::{self, Query};
use super::report::{Target, figures, table};
use super::xgrove::Xgrove;
use super::{Bench, Scratch, xmark};

const ROUNDS: usize = 7;
const LEAST_SPEEDUP: f64 = 1.6;
/// Two runs of the same query that takes microseconds differ by about this much.
const NOISE: f64 = 1.1;

const QUERIES: [&str; 3] = [
    "count(//*[contains(., 'gold')])",
    "//item",
    "count(//text()[string-length(translate(normalize-space(), 'aeiou', '')) mod 7 = 0])",
];

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    println!("\n## Two threads against one");
    let Bench { xgrove, report, factor, .. } = bench;
    let store = Scratch::new("store-threads");
    xgrove.load(&store, &xmark::document(*factor)?)?;

    table(["Query", "One thread, ms", "Two threads, ms", "Speed-up", "That of two processes"]);
    for xpath in QUERIES {
        let print = |threads: &str| -> Result<_> {
            let output = Scratch::new("printed");
            measure_into(xgrove.command("query").args([threads, xpath]).arg(&*store), &output)?;
            checksum(&output)
        };
        ensure!(print("--threads=1")? == print("--threads=2")?, "{xpath} depends on the threads");
        let run = |processes, threads| side_by_side(xgrove, xpath, &store, processes, threads);
        let (one, two) = alternate(ROUNDS, || run(1, 1), || run(1, 2))?;
        let (alone, pair) = alternate(ROUNDS, || run(1, 1), || run(2, 1))?;
        let (speedup, control) = (one.ms / two.ms, 2.0 * alone.ms / pair.ms);
        figures(&format!("`{xpath}`"), &[one.ms, two.ms, speedup, control]);
        for (what, figure) in [("two threads", speedup), ("the control, two processes,", control)] {
            let measure = format!("Threads: {what} over one for `{xpath}`");
            report.target(&measure, figure, Target::AtLeast(LEAST_SPEEDUP));
        }
    }

    // A process's start would hide the cost of a thread, so these are warm times.
    let mut quick = queries::typical(*factor)?;
    quick.retain(|query| query.id == "QS1.1");
    quick.push(Query { id: "asia".into(), xpath: "//asia".into(), count: Some(1) });
    table(["Query", "One thread, µs", "Two threads, µs", "Ratio"]);
    for query in quick {
        let time = |threads: &str| -> Result<Cost> {
            let timing =
                xgrove.bench(std::slice::from_ref(&query), &store, &[threads, "--runs=2000"])?[0];
            Ok(Cost { ms: timing.ms, peak_mb: 0.0, count: Some(timing.count) })
        };
        let (one, two) = alternate(ROUNDS, || time("--threads=1"), || time("--threads=2"))?;
        report.check_count(&query.xpath, two.count, query.count.or(one.count));
        figures(&format!("`{}`", query.xpath), &[1e3 * one.ms, 1e3 * two.ms, two.ms / one.ms]);
        let measure = format!("Threads: time of `{}` on two threads over one", query.xpath);
        report.target(&measure, two.ms / one.ms, Target::AtMost(NOISE));
    }
    Ok(())
}

/// The time until some processes have all printed a query. The output is thrown away, since writing
/// a file would time the disk.
fn side_by_side(
    xgrove: &Xgrove,
    xpath: &str,
    store: &Path,
    processes: usize,
    threads: usize,
) -> Result<Cost> {
    let mut command = xgrove.command("query");
    command.arg(format!("--threads={threads}")).arg(xpath).arg(store).stdout(Stdio::null());
    let start = Instant::now();
    for mut child in (0..processes).map(|_| command.spawn()).collect::<io::Result<Vec<_>>>()? {
        ensure!(child.wait()?.success(), "{command:?} failed");
    }
    Ok(Cost { ms: start.elapsed().as_secs_f64() * 1e3, peak_mb: 0.0, count: None })
}

/// A file is not held in memory, since this process's peak counts toward all that it starts.
fn checksum(file: &Path) -> Result<(u32, u32)> {
    let mut reader = flate2::CrcReader::new(fs::File::open(file)?);
    io::copy(&mut reader, &mut io::sink())?;
    Ok((reader.crc().sum(), reader.crc().amount()))
}
