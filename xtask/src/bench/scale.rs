//! How time and memory grow with the document, on copies of XMark under one root.

use anyhow::Result;

use super::peers::Pugixml;
use super::process::alternate;
use super::report::{Target, figure, figures, table};
use super::xmark::{self, RARE_ID};
use super::{Bench, Scratch};

/// A query that each segment can answer alone.
const STREAMING: &str = "//person[phone or homepage]/name";

fn lookup() -> String {
    format!("/sites/site/people/person[@id='{RARE_ID}']/name")
}

/// What [`STREAMING`] finds in one copy.
fn streaming_count(bench: &Bench) -> Result<Option<u64>> {
    Ok(Pugixml::build()?.count(STREAMING, &xmark::document(bench.factor)?)?.count)
}

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    println!("\n## Ten copies against one");
    let per_copy = streaming_count(bench)?;
    let Bench { xgrove, report, factor, .. } = bench;
    let (one, ten) = (xmark::copies(*factor, 1)?, xmark::copies(*factor, 10)?);
    let (small, large) = (Scratch::new("store-1"), Scratch::new("store-10"));

    let load = alternate(3, || xgrove.load(&small, &one), || xgrove.load(&large, &ten))?;
    let stream = alternate(3, || xgrove.count(STREAMING, &one), || xgrove.count(STREAMING, &ten))?;
    let lookup = lookup();
    let find = alternate(21, || xgrove.count(&lookup, &small), || xgrove.count(&lookup, &large))?;
    report.check_count("streaming one copy", stream.0.count, per_copy);
    report.check_count("streaming ten copies", stream.1.count, per_copy.map(|count| 10 * count));
    report.check_count("lookup in one copy", find.0.count, Some(1));
    report.check_count("lookup in ten copies", find.1.count, Some(1));

    table(["Work", "One, ms", "Ten, ms", "Ratio", "One, peak MB", "Ten, peak MB"]);
    for (work, (one, ten), most_growth, most_mb) in [
        ("load", load, 12.0, Some(400.0)),
        ("streaming query", stream, 12.0, Some(400.0)),
        ("lookup", find, 2.0, None),
    ] {
        let growth = ten.ms / one.ms;
        figures(work, &[one.ms, ten.ms, growth, one.peak_mb, ten.peak_mb]);
        let measure = format!("Scale: {work}, time for ten copies over one");
        report.target(&measure, growth, Target::AtMost(most_growth));
        if let Some(most) = most_mb {
            report.target(&format!("Scale: {work}, peak MB"), ten.peak_mb, Target::AtMost(most));
        }
    }
    Ok(())
}

pub(super) fn huge_section(bench: &mut Bench) -> Result<()> {
    // So many that at f=1 the whole last copy, with the rare value, lies past 4 GiB.
    const COPIES: u64 = 38;

    let per_copy = streaming_count(bench)?;
    let document = xmark::copies(bench.factor, COPIES)?;
    let gibibytes = document.metadata()?.len() as f64 / f64::from(1 << 30);
    println!("\n## {} GiB in 1 GB of memory", figure(gibibytes));
    bench.report.target("Huge: the document, GiB", gibibytes, Target::AtLeast(4.0));

    // A cap on the address space would count a store's memory maps, which take no memory of
    // their own. This one counts all that a process can write to.
    let xgrove = bench.xgrove.under("--data=1000000000");
    let store = Scratch::new("store-huge");
    let load = xgrove.load(&store, &document)?;
    table(["Work", "ms", "Peak MB, with mapped files"]);
    figures("load", &[load.ms, load.peak_mb]);
    for (xpath, expected) in [
        (STREAMING.into(), per_copy.map(|count| COPIES * count)),
        (lookup(), Some(1)),
        (lookup() + "/preceding::people", Some(COPIES - 1)),
        (format!("(//people)[last()]/person[1]/@id[. = '{RARE_ID}']"), Some(1)),
    ] {
        for (kind, source) in [("file", &document), ("store", &store)] {
            let (what, cost) = (format!("`{xpath}` on the {kind}"), xgrove.count(&xpath, source)?);
            figures(&what, &[cost.ms, cost.peak_mb]);
            bench.report.check_count(&what, cost.count, expected);
        }
    }
    Ok(())
}
