//! Documents shaped unlike XMark, so that tuning for one shape shows up as a loss on another.

use std::path::Path;

use anyhow::Result;

use super::peers::Pugixml;
use super::process::megabytes;
use super::report::{Target, figure};
use super::warm::Field;
use super::{Bench, Scratch, generate, one_shot, queries};

/// Writes about so many bytes of XML at a path.
type Generator = fn(&Path, u64) -> std::io::Result<()>;

/// The name of each shape and of its list of queries, its generator, and its bytes at f=1.
const SHAPES: [(&str, Generator, f64); 3] = [
    ("treebank", generate::treebank, 80e6),
    ("map", generate::map, 100e6),
    ("articles", generate::articles, 50e6),
];

pub(super) fn section(bench: &mut Bench) -> Result<()> {
    let pugixml = Pugixml::build()?;
    for (name, generate, bytes) in SHAPES {
        let source = Scratch::new(name);
        generate(&source, (bytes * bench.factor.value()) as u64)?;
        let queries = queries::list(name, bench.factor)?;
        println!("\n## Shape: {name}, {} MB\n\nWarm:", figure(megabytes(&source)?));
        let field = Field::time([pugixml.driver(&source)], queries.clone())?;
        let least = field.compare(bench, &source, &[], name)?.least();
        let measure = format!("{name}, warm: pugixml's time over ours, at worst");
        bench.report.target(&measure, least, Target::AtLeast(1.0));
        println!("\nOne shot:");
        let worst = one_shot::compare(bench, &pugixml, &queries, [&source, &source], 3)?;
        let measure = format!("{name}, one shot: our time over pugixml's, at worst");
        bench.report.target(&measure, worst.time, Target::AtMost(1.0));
    }
    Ok(())
}
