//! The evaluator must give the oracle's answer, however the index is cut, packed or spread.

use std::collections::BTreeSet;
use std::env;
use std::ops::Range;

use fastrand::Rng;
use xgrove_core::index::Packing;
use xgrove_core::navigate::DEFAULT_BATCH;
use xgrove_core::{navigate::Axis, query::Function};

use crate::case::{Case, Mode};
use crate::engine::Setup;
use crate::oracle::{Tree, Value};
use crate::random::{self, pick};
use crate::records::records;

const QUERIES_PER_COLLECTION: usize = 25;

/// What one test draws.
struct Trial {
    /// Makes the draws differ from those of other tests with the same seed.
    salt: u64,
    seeds: u64,
    documents: fn(&mut Rng, usize) -> Vec<String>,
    elements: usize,
    depth: u8,
    setup: fn(&mut Rng) -> Setup,
    mode: fn(&mut Rng) -> Mode,
}

const USUAL: Trial = Trial {
    salt: 0,
    seeds: 60,
    documents: random::collection,
    elements: 30,
    depth: 2,
    setup: tiny,
    mode: |_| Mode::Whole,
};

#[test]
fn in_tiny_segments_and_batches() {
    run(USUAL);
}

#[test]
fn in_the_default_setup() {
    run(Trial { salt: 1, setup: |_| Setup::default(), ..USUAL });
}

#[test]
fn dealt_into_sparse_shards() {
    run(Trial {
        salt: 2,
        setup: |random| Setup { shards: random.usize(1..6), ..tiny(random) },
        ..USUAL
    });
}

#[test]
fn strictly() {
    run(Trial {
        salt: 3,
        seeds: 20,
        setup: |random| Setup { strict: true, ..tiny(random) },
        ..USUAL
    });
}

#[test]
fn with_a_limit() {
    run(Trial { salt: 4, seeds: 30, mode: |random| Mode::First(random.u64(1..6)), ..USUAL });
}

#[test]
fn from_each_node() {
    run(Trial { salt: 5, elements: 15, depth: 1, mode: |_| Mode::FromEachNode, ..USUAL });
}

#[test]
fn whole_answers_from_each_node() {
    run(Trial { salt: 11, elements: 15, depth: 1, mode: |_| Mode::WholeFromEachNode, ..USUAL });
}

#[test]
fn deeply_nested_queries() {
    run(Trial { salt: 6, seeds: 30, elements: 12, depth: 3, ..USUAL });
}

#[test]
fn groups_large_enough_to_be_indexed() {
    run(Trial { salt: 8, seeds: 30, elements: 200, depth: 1, ..USUAL });
}

#[test]
fn columns_of_many_blocks() {
    let setup = |random: &mut Rng| Setup {
        segment_bytes: pick(random, &[3_000, 1 << 20]),
        batch: pick(random, &[100, DEFAULT_BATCH]),
        shards: pick(random, &[0, 0, 0, 2]),
        ..tiny(random)
    };
    run(Trial { salt: 7, seeds: 10, elements: 1500, depth: 1, setup, ..USUAL });
}

#[test]
fn sets_of_many_short_runs() {
    let setup = |random: &mut Rng| Setup {
        segment_bytes: pick(random, &[2_500, 1 << 20]),
        batch: pick(random, &[1, 100, DEFAULT_BATCH]),
        shards: pick(random, &[0, 0, 0, 2]),
        ..tiny(random)
    };
    run(Trial { salt: 12, seeds: 16, documents: records, elements: 800, depth: 1, setup, ..USUAL });
}

#[test]
fn the_queries_use_every_axis_and_function() {
    let axes = Axis::ALL.iter().filter(|axis| !matches!(axis, Axis::Child | Axis::Attribute));
    let mut unused: BTreeSet<_> = axes.map(|axis| format!("{axis}::")).collect();
    unused.extend(Function::all().map(|function| format!("{function}(")));
    for seed in 0..400 {
        let random = &mut Rng::with_seed(seed);
        let tree = Tree::parse(&random::collection(random, 20)).unwrap();
        let query = random::query(random, &tree, &tree.roots, 2, false);
        unused.retain(|word| !query.contains(word));
    }
    assert_eq!(unused, BTreeSet::new());
}

fn tiny(random: &mut Rng) -> Setup {
    Setup {
        segment_bytes: pick(random, &[1, 10, 40, 150, 1 << 20]),
        batch: pick(random, &[1, 2, 3, 7, 20, DEFAULT_BATCH]),
        threads: pick(random, &[1, 1, 1, 3]),
        packing: pick(random, &[Packing::Fast, Packing::Filtered, Packing::Compact]),
        ..Setup::default()
    }
}

pub(crate) fn seeds(usual: u64) -> Range<u64> {
    let Ok(chosen) = env::var("XGROVE_SEEDS") else { return 0..usual };
    let (start, end) = chosen.split_once("..").unwrap_or(("0", &chosen));
    let number = |text: &str| text.parse().expect("XGROVE_SEEDS is a count or a range");
    number(start)..number(end)
}

fn run(trial: Trial) {
    let (mut asked, mut fruitful) = (0, 0);
    for seed in seeds(trial.seeds) {
        let random = &mut Rng::with_seed(trial.salt << 32 | seed);
        let (setup, mode) = ((trial.setup)(random), (trial.mode)(random));
        let documents = (trial.documents)(random, trial.elements);
        let case = Case::new(documents.clone(), setup, mode);
        let case =
            case.unwrap_or_else(|error| panic!("seed {seed}: {error}\n{setup:?}\n{documents:?}"));
        for _ in 0..QUERIES_PER_COLLECTION {
            let query =
                random::query(random, &case.tree, &case.context(), trial.depth, setup.strict);
            let answer =
                case.check(&query).unwrap_or_else(|report| panic!("seed {seed}: {report}"));
            asked += 1;
            fruitful += usize::from(answer.iter().flatten().any(Value::boolean));
        }
    }
    println!("{fruitful} of {asked} answers were neither empty nor false");
    // A few seeds on their own may well be barren.
    assert!(3 * fruitful > 2 * asked || asked < 10 * QUERIES_PER_COLLECTION);
}
