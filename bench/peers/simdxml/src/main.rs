//! Times simdxml, as `docs/benchmarks.md` describes.
//!
//! `simdxml-peer FILE` answers each line `RUNS<tab>XPATH` with `NODES<tab>BEST_MS`, or with
//! `unsupported`.

use std::error::Error;
use std::time::{Duration, Instant};

fn main() -> Result<(), Box<dyn Error>> {
    let bytes = std::fs::read(std::env::args_os().nth(1).ok_or("usage: simdxml-peer FILE")?)?;
    let mut index = simdxml::parse(&bytes)?;
    index.ensure_indices();
    index.build_name_index();
    println!("ready");

    for line in std::io::stdin().lines() {
        let line = line?;
        let (runs, xpath) = line.split_once('\t').ok_or("a request is RUNS<tab>XPATH")?;
        let best = (0..runs.parse::<u32>()?).try_fold((0, Duration::MAX), |(_, best), _| {
            let start = Instant::now();
            let nodes = index.xpath(xpath).ok()?.len();
            Some((nodes, start.elapsed().min(best)))
        });
        match best {
            Some((nodes, time)) => println!("{nodes}\t{}", time.as_secs_f64() * 1e3),
            None => println!("unsupported"),
        }
    }
    Ok(())
}
