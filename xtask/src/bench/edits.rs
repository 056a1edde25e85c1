//! Edits of a store: synced inserts against BaseX's unsynced ones, and queries after many edits.

use std::fs;

use anyhow::{Context, Result};

use super::peers::BaseX;
use super::queries::{self, Timing};
use super::report::{Target, figures, table};
use super::warm::geometric_mean;
use super::xmark::{self, Factor};
use super::{Bench, Scratch};

const INSERTS: usize = 200;
const PARENT: &str = "/site/people";
const PERSON: &str = "<person id='new'><name>Ada Lovelace</name></person>";
/// The scattered edits come in transactions of these sizes, and then so many one by one.
const TRANSACTIONS: [usize; 2] = [5000, 4900];
const ONE_BY_ONE: usize = 100;

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    println!("\n## Edits");
    inserts(bench)?;
    scattered(bench)
}

/// Runs a script, and gives the time for each of its lines.
fn run(bench: &Bench, store: &Scratch, lines: &[String], options: &[&str]) -> Result<f64> {
    let script = Scratch::new("script");
    fs::write(&*script, lines.join("\n"))?;
    let path = script.to_str().context("the target folder's name is not UTF-8")?;
    Ok(bench.xgrove.edit(store, &[&["--script", path], options].concat())?.ms / lines.len() as f64)
}

/// The time of an insert in a fresh store: in one process, and with a process for each.
fn insert_ms(bench: &mut Bench, factor: Factor, place: &str) -> Result<[f64; 2]> {
    let (store, document) = (Scratch::new("store"), xmark::document(factor)?);
    let people = format!("{PARENT}/person");
    let mut times = [0.0; 2];
    for (time, in_one_process) in times.iter_mut().zip([true, false]) {
        bench.xgrove.load(&store, &document)?;
        let before = bench.xgrove.count(&people, &store)?.count;
        *time = if in_one_process {
            let lines = vec![format!("insert {place} {PARENT} \"{PERSON}\""); INSERTS];
            run(bench, &store, &lines, &["--commit-each"])?
        } else {
            let insert = |_| Ok(bench.xgrove.edit(&store, &["insert", place, PARENT, PERSON])?.ms);
            (0..INSERTS).map(insert).sum::<Result<f64>>()? / INSERTS as f64
        };
        let (after, expected) =
            (bench.xgrove.count(&people, &store)?.count, before.map(|it| it + INSERTS as u64));
        bench.report.check_count(&format!("people after inserts as {place}"), after, expected);
    }
    Ok(times)
}

fn inserts(bench: &mut Bench) -> Result<()> {
    let (factor, basex) = (bench.factor, BaseX::build()?);
    let smaller = if factor == Factor::Whole { Factor::Tenth } else { Factor::Hundredth };
    println!(
        "\nMilliseconds for each of {INSERTS} inserts, which xgrove syncs and BaseX does not:"
    );
    let on_smaller = format!("xgrove at f={smaller}");
    table(["Insert as", "xgrove", "xgrove, a process each", &on_smaller, "BaseX"]);
    for place in ["last", "first"] {
        let [ours, each] = insert_ms(bench, factor, place)?;
        let [small, _] = insert_ms(bench, smaller, place)?;
        basex.load(&xmark::document(factor)?)?;
        let theirs =
            basex.update_ms(&format!("insert node {PERSON} as {place} into {PARENT}"), INSERTS)?;
        figures(&format!("the {place} person"), &[ours, each, small, theirs]);
        let measure = format!("Edits: BaseX's time to insert as {place} over ours");
        bench.report.target(&measure, theirs / ours, Target::AtLeast(10.0));
        let measure = format!("Edits: an insert as {place}, over one at f={smaller}");
        bench.report.target(&measure, ours / small, Target::AtMost(2.0));
    }
    Ok(())
}

/// An edit of one record, anywhere in the document.
fn random_edit(random: &mut fastrand::Rng, factor: Factor) -> String {
    const RECORDS: [(&str, f64); 4] = [
        ("/site/regions/*/item", 21_750.0),
        ("/site/people/person", 25_500.0),
        ("/site/open_auctions/open_auction", 12_000.0),
        ("/site/closed_auctions/closed_auction", 9_750.0),
    ];
    let (path, count) = RECORDS[random.usize(..RECORDS.len())];
    let record = format!("({path})[{}]", random.u32(1..(count * factor.value()) as u32));
    match random.u8(..4) {
        0 => format!("insert last '{record}' '<note>checked</note>'"),
        1 => format!("set-attribute '{record}' checked yes"),
        2 => format!("set '{record}/text()[1]' changed"),
        _ => format!("delete '{record}/*[last()]'"),
    }
}

fn scattered(bench: &mut Bench) -> Result<()> {
    let (store, factor) = (Scratch::new("store"), bench.factor);
    let (queries, random) = (queries::scored(factor)?, &mut fastrand::Rng::with_seed(6));
    bench.xgrove.load(&store, &xmark::document(factor)?)?;
    let unedited = bench.xgrove.bench(&queries, &store, &[])?;
    let process = |bench: &Bench| -> Result<f64> {
        let times = (0..11).map(|_| Ok(bench.xgrove.count(PARENT, &store)?.ms));
        Ok(times.collect::<Result<Vec<_>>>()?.into_iter().fold(f64::INFINITY, f64::min))
    };
    let unedited_process = process(bench)?;

    let mut lines = |count| (0..count).map(|_| random_edit(random, factor)).collect::<Vec<_>>();
    let mut together = 0.0;
    for count in TRANSACTIONS {
        together += run(bench, &store, &lines(count), &[])? / TRANSACTIONS.len() as f64;
    }
    let alone = run(bench, &store, &lines(ONE_BY_ONE), &["--commit-each"])?;
    let (logged, logged_process) = (bench.xgrove.bench(&queries, &store, &[])?, process(bench)?);
    let checkpoint = bench.xgrove.checkpoint(&store)?;
    let (packed, packed_process) = (bench.xgrove.bench(&queries, &store, &[])?, process(bench)?);

    let exported = Scratch::new("exported.xml");
    bench.xgrove.export(&store, &exported)?;
    for (at, fresh) in bench.xgrove.bench(&queries, &exported, &[])?.iter().enumerate() {
        for (when, timings) in [("edits", &logged), ("a checkpoint", &packed)] {
            let what = format!("{} after {when}", queries[at].id);
            bench.report.check_count(&what, Some(timings[at].count), Some(fresh.count));
        }
    }

    let edits = TRANSACTIONS.iter().sum::<usize>() + ONE_BY_ONE;
    println!("\nWith {edits} edits scattered over the document:");
    table(["Measure", "ms"]);
    figures("an edit in a large transaction", &[together]);
    figures("an edit by itself", &[alone]);
    figures("the checkpoint afterwards", &[checkpoint.ms]);
    figures("a query's process, before the edits", &[unedited_process]);
    figures("after them", &[logged_process]);
    figures("after the checkpoint", &[packed_process]);
    let slowdown = |timings: &[Timing]| {
        geometric_mean(&timings.iter().zip(&unedited).map(|(a, b)| a.ms / b.ms).collect::<Vec<_>>())
    };
    for (when, timings, most) in [("scattered edits", &logged, 2.0), ("a checkpoint", &packed, 1.0)]
    {
        let measure = format!("Edits: warm times after {when}, over those before");
        bench.report.target(&measure, slowdown(timings), Target::AtMost(most));
    }
    Ok(())
}
