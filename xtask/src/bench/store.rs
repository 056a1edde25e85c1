//! The store: its size, loading and exporting against BaseX, and queries on it.

use anyhow::Result;

use super::peers::{BaseX, Pugixml};
use super::process::{alternate, megabytes};
use super::report::{Target, figures, table};
use super::{Bench, Scratch, one_shot, queries, warm, xmark};

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    println!("\n## The store");
    let document = xmark::document(bench.factor)?;
    let store = Scratch::new("store");
    let pugixml = Pugixml::build()?;
    load_and_export(bench, &pugixml, &store)?;

    println!("\nOne query, with xgrove on the store and pugixml on the file:");
    let queries = queries::typical(bench.factor)?;
    let worst = one_shot::compare(bench, &pugixml, &queries, [&store, &document], 5)?;
    let measure = "Store: pugixml's process time over ours";
    bench.report.target(measure, 1.0 / worst.time, Target::AtLeast(40.0));

    println!("\nWarm queries on the store:");
    warm::on_xmark(bench, &store, "On a store", warm::LEAST_SCORE)?;
    Ok(())
}

fn load_and_export(bench: &mut Bench, pugixml: &Pugixml, store: &Scratch) -> Result<()> {
    let document = xmark::document(bench.factor)?;
    let Bench { xgrove, report, .. } = bench;
    let basex = BaseX::build()?;
    let exported = Scratch::new("exported.xml");
    let load = alternate(3, || xgrove.load(store, &document), || basex.load(&document))?;
    let export = alternate(3, || xgrove.export(store, &exported), || basex.export())?;

    table(["Measure", "xgrove", "BaseX", "BaseX over xgrove"]);
    let compare =
        |what: &str, ours: f64, theirs: f64| figures(what, &[ours, theirs, theirs / ours]);
    let size = megabytes(store)?;
    compare("size, MB", size, megabytes(&basex.database())?);
    report.target("Store: size over the XML's", size / megabytes(&document)?, Target::AtMost(0.65));
    for (work, (ours, theirs), least) in [("load", load, 8.0), ("export", export, 8.0)] {
        compare(&format!("{work}, ms"), ours.ms, theirs.ms);
        compare(&format!("{work}, peak MB"), ours.peak_mb, theirs.peak_mb);
        let measure = format!("Store: BaseX's time to {work} over ours");
        report.target(&measure, theirs.ms / ours.ms, Target::AtLeast(least));
    }
    for xpath in ["//node()", "//@*"] {
        let (found, expected) =
            (pugixml.count(xpath, &exported)?, pugixml.count(xpath, &document)?);
        report.check_count(&format!("{xpath} in the export"), found.count, expected.count);
    }
    Ok(())
}
