//! Everyday queries that take quadratic time in a naive evaluator, at one and ten times the size.

use std::fs::File;
use std::io::{BufWriter, Write};

use anyhow::Result;

use super::queries::Query;
use super::report::{Target, figures, table};
use super::xmark::{self, Factor};
use super::{Bench, Scratch};

const MOST_GROWTH: f64 = 15.0;

/// A query, and its count in a document of some size.
type Idiom = (&'static str, fn(u64) -> u64);

/// A family of documents, and the queries on them.
struct Family {
    /// What the size counts, and the larger size at f=1.
    size: (&'static str, u64),
    /// The text that each unit of size adds before the middle of the document, and after it.
    unit: fn(u64) -> (String, &'static str),
    queries: &'static [Idiom],
}

const FAMILIES: [Family; 3] = [
    Family {
        size: ("children", 2_000_000),
        // Each key comes twice, and the values ascend.
        unit: |nth| (format!("<c k='{}'>{nth}</c>", nth / 2), ""),
        queries: &[
            ("/r/c[not(. < ../c)]", |_| 1),
            ("/r/c[not(@k = preceding-sibling::c/@k)]", |size| size / 2),
            ("/r/c[@k = following-sibling::c/@k]", |size| size / 2),
            ("/r/c[. > sum(../c) div count(../c)]", |size| size / 2),
            ("/r/c[count(preceding-sibling::c) = 7]", |_| 1),
        ],
    },
    Family {
        size: ("levels", 50_000),
        unit: |_| ("<a>".into(), "</a>"),
        queries: &[("//a[count(ancestor::a) = 7]", |_| 1), ("//a[count(.//a) = 7]", |_| 1)],
    },
    Family {
        size: ("names", 1_000_000),
        // Every tenth name comes twice in a row.
        unit: |nth| (format!("<n{nth}/>").repeat(if nth % 10 == 0 { 2 } else { 1 }), ""),
        queries: &[("/r/*[name() = name(following-sibling::*[1])]", |size| size / 10)],
    },
];

/// Queries on XMark, each with a plainer one that selects as many nodes.
fn on_xmark() -> Vec<(String, String)> {
    const NAMES: &str = "name description text keyword bold emph location quantity payment shipping \
                         mail from to date city country street zipcode phone homepage";
    let any = |test: fn(&str) -> String| {
        format!("//*[{}]", Vec::from_iter(NAMES.split(' ').map(test)).join(" or "))
    };
    let by_step = any(|name| format!("self::{name}"));
    let mut queries = vec![
        (any(|name| format!("name() = '{name}'")), by_step.clone()),
        (any(|name| format!("local-name() = '{name}'")), by_step),
    ];
    let pairs = [
        ("//item[string-length(..) > 100]", "/site/regions/*[string-length() > 100]/item"),
        ("//item[contains(.., 'gold')]", "/site/regions/*[contains(., 'gold')]/item"),
        ("//item[normalize-space(..) != '']", "/site/regions/*/item"),
        // XMark's auctions never mention a person by name.
        ("//person[contains(/site/closed_auctions, name)]", "/site/closed_auctions//name"),
        ("//person[count(. | //person[profile]) = count(//person[profile])]", "//person[profile]"),
    ];
    queries.extend(pairs.map(|(idiom, plain)| (idiom.into(), plain.into())));
    queries
}

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    println!("\n## Idioms at one and ten times the size");
    table(["Query", "Small, ms", "Large, ms", "Ratio"]);
    for Family { size: (what, largest), unit, queries } in FAMILIES {
        let large = (largest as f64 * bench.factor.value()) as u64;
        let mut times = Vec::new();
        for size in [large / 10, large] {
            let (document, counted) =
                (Scratch::new("idiom.xml"), |it: &Idiom| (it.0.into(), it.1(size)));
            let mut out = BufWriter::new(File::create(&*document)?);
            write!(out, "<r>")?;
            (0..size).try_for_each(|nth| write!(out, "{}", unit(nth).0))?;
            (0..size).try_for_each(|nth| write!(out, "{}", unit(nth).1))?;
            write!(out, "</r>").and_then(|()| out.flush())?;
            times.push(time(bench, queries.iter().map(counted).collect(), &document)?);
        }
        let labels = queries.iter().map(|(xpath, _)| format!("`{xpath}`, up to {large} {what}"));
        compare(bench, labels, &times);
    }

    // There is no document smaller than f=0.01, so that is always the smaller one.
    let factors = match bench.factor {
        Factor::Whole => [Factor::Tenth, Factor::Whole],
        Factor::Tenth | Factor::Hundredth => [Factor::Hundredth, Factor::Tenth],
    };
    let mut times = Vec::new();
    for factor in factors {
        let (document, mut counted) = (xmark::document(factor)?, Vec::new());
        for (idiom, plain) in on_xmark() {
            counted.push((idiom, bench.xgrove.count(&plain, &document)?.count.unwrap_or(u64::MAX)));
        }
        times.push(time(bench, counted, &document)?);
    }
    let label = |(idiom, _): (String, _)| match idiom.split_once(" or ") {
        Some((first, _)) => format!("`{first} or …]` with 20 names, up to f={}", factors[1]),
        None => format!("`{}`, up to f={}", idiom.replace('|', "\\|"), factors[1]),
    };
    compare(bench, on_xmark().into_iter().map(label), &times);
    Ok(())
}

/// The warm time of each query on one thread, so that threads do not hide growth. Checks its count.
fn time(
    bench: &mut Bench,
    counted: Vec<(String, u64)>,
    document: &std::path::Path,
) -> Result<Vec<f64>> {
    let query = |(nth, (xpath, count))| Query { id: format!("I{nth}"), xpath, count: Some(count) };
    let queries = Vec::from_iter(counted.into_iter().enumerate().map(query));
    let timings = bench.xgrove.bench(&queries, document, &["--threads=1", "--runs=5"])?;
    for (query, timing) in queries.iter().zip(&timings) {
        bench.report.check_count(&query.xpath, Some(timing.count), query.count);
    }
    Ok(timings.iter().map(|timing| timing.ms).collect())
}

fn compare(bench: &mut Bench, labels: impl Iterator<Item = String>, times: &[Vec<f64>]) {
    for (label, (&small, &large)) in labels.zip(times[0].iter().zip(&times[1])) {
        figures(&label, &[small, large, large / small]);
        bench.report.target(
            &format!("Idioms: {label}"),
            large / small,
            Target::AtMost(MOST_GROWTH),
        );
    }
}
