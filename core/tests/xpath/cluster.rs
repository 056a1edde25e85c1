//! A simulated cluster must print what one process prints, whatever the scheme, the strategy, the
//! position method, the number of nodes, and the fate of its messages.

use std::{collections::BTreeMap, num::NonZeroU32, time::Duration};

use fastrand::Rng;
use xgrove_core::{
    index::Index,
    placement::SchemeName,
    protocol::{
        Event, EventKind, PositionMethod, Reply, Request, RequestError, Stats, Strategy, Tally,
    },
    session::{Format, Job, QueryJob, Session},
    simulator::{self, Network, Simulation},
};

use crate::{
    differential::seeds,
    engine::{Setup, read, settings},
    oracle::Tree,
    random::{self, pick},
    records::records,
};

/// All that a client was told of one request.
#[derive(Default)]
pub(crate) struct Told {
    pub(crate) output: String,
    pub(crate) events: Vec<Event>,
    pub(crate) end: Option<(Result<bool, RequestError>, Stats)>,
}

/// Runs until nothing is left to happen.
pub(crate) fn drain(simulation: &mut Simulation) -> BTreeMap<u64, Told> {
    let mut told = BTreeMap::<u64, Told>::new();
    while let Some(reply) = simulation.next_reply() {
        match reply {
            Reply::Output { id, bytes } => {
                told.entry(id).or_default().output += &String::from_utf8_lossy(&bytes)
            }
            Reply::Trace { id, event } => told.entry(id).or_default().events.push(*event),
            Reply::Done { id, outcome, stats } => {
                assert!(told.entry(id).or_default().end.replace((outcome, stats)).is_none())
            }
            Reply::Remark { .. } => {}
        }
    }
    told
}

/// What one process prints, unless it fails.
pub(crate) fn alone(index: &Index, job: &Job) -> Option<String> {
    let (session, mut output) = (Session::new(index), Vec::new());
    session
        .finish(session.run(job, &mut output))
        .ok()
        .map(|_| String::from_utf8_lossy(&output).into())
}

/// Paths with far-reaching positions and steps after them, which random expressions seldom are.
fn walkable(random: &mut Rng) -> String {
    const AXES: [&str; 12] = [
        "child",
        "child",
        "descendant",
        "descendant-or-self",
        "parent",
        "ancestor",
        "ancestor-or-self",
        "following",
        "preceding",
        "following-sibling",
        "preceding-sibling",
        "attribute",
    ];
    const POSITIONS: [&str; 9] = [
        "[1]",
        "[2]",
        "[last()]",
        "[last() - 1]",
        "[position() < 4]",
        "[position() > 2]",
        "[position() mod 2 = 0]",
        "[position() < 6][last()]",
        "[position() < 5][*]",
    ];
    let mut path =
        String::from(pick(random, &["//*", "//node()", "/*", "/*/*", "//@*", "(//* | //@*)"]));
    for _ in 0..random.usize(1..4) {
        match random.u8(..4) {
            0 => path = format!("({path}){}", pick(random, &POSITIONS)),
            choice => {
                path += &format!("/{}::{}", pick(random, &AXES), pick(random, &["*", "node()"]));
                path += if choice == 1 { pick(random, &POSITIONS) } else { "" };
            }
        }
    }
    path
}

fn request(random: &mut Rng, tree: &Tree) -> Request {
    let xpath = match random.u8(..8) {
        0..3 => walkable(random),
        3 => format!("count({})", walkable(random)),
        _ => random::query(random, tree, &tree.roots, 2, false),
    };
    let format = Some(pick(random, &[Format::Path, Format::Path, Format::Xml, Format::Json]));
    let limit = (random.u8(..8) == 0).then(|| random.u64(1..5));
    let job = Job::Query(QueryJob {
        xpath,
        settings: settings(false),
        format,
        limit,
        ..QueryJob::default()
    });
    Request {
        strategy: pick(random, &[Strategy::Direct, Strategy::Walk, Strategy::Walk]),
        position: random
            .choice(PositionMethod::ALL)
            .filter(|_| random.u8(..4) > 0)
            .map(|(method, _)| method),
        traced: true,
        ..Request::new(job)
    }
}

/// Runs many requests at once on random clusters, and checks each answer. Gives how many had none.
fn run(
    salt: u64,
    usual_seeds: u64,
    network: Network,
    check: impl Fn(&Simulation, &[&Told]),
) -> (usize, usize) {
    let (mut unanswered, mut asked) = (0, 0);
    for seed in seeds(usual_seeds) {
        let random = &mut Rng::with_seed(salt << 32 | seed);
        let documents = random::collection(random, 40);
        let tree = Tree::parse(&documents).unwrap();
        let index = read(
            &documents,
            Setup { segment_bytes: pick(random, &[10, 150, 1 << 20]), ..Setup::default() },
        )
        .unwrap();
        let pes = random.u16(1..7).try_into().unwrap();
        let name = random
            .choice(SchemeName::ALL)
            .filter(|_| random.u8(..4) > 0)
            .unwrap_or(SchemeName::Subtree);
        let scheme =
            name.scheme(pes, Some(random.u64(..6)), NonZeroU32::new(random.u32(..8)), None);
        let setup = simulator::Setup {
            detectors: random.u16(0..4),
            seed,
            network,
            ..simulator::Setup::new(pes)
        };
        let mut simulation = Simulation::new(&index, scheme, setup).unwrap();

        let requests: Vec<Request> = (0..20).map(|_| request(random, &tree)).collect();
        let ids: Vec<u64> =
            requests.iter().map(|request| simulation.submit(request.clone())).collect();
        let told = drain(&mut simulation);
        for (request, id) in requests.iter().zip(ids) {
            let context =
                || format!("seed {seed}: {scheme:?} on {pes}\n{request:?}\n{documents:?}");
            let (Told { output, end, .. }, expected) = (&told[&id], alone(&index, &request.job));
            match &end.as_ref().unwrap_or_else(|| panic!("it never ended; {}", context())).0 {
                Ok(_) => assert_eq!(Some(output), expected.as_ref(), "{}", context()),
                Err(RequestError::Job(error)) => {
                    assert!(expected.is_none(), "{error}; {}", context())
                }
                Err(_) => unanswered += 1,
            }
            asked += 1;
        }
        check(&simulation, &Vec::from_iter(told.values()));
    }
    (unanswered, asked)
}

/// No walk may be declared ended while one of its batches is still on its way.
fn check_termination(told: &Told) {
    for ended in told.events.iter().filter(|event| event.kind == EventKind::Ended) {
        let mut first_arrivals = BTreeMap::new();
        for search in told.events.iter().filter(|event| {
            event.attempt == ended.attempt && event.kind == EventKind::Search && !event.is_lost
        }) {
            first_arrivals.entry((search.from, search.sequence)).or_insert(search.arrived);
        }
        assert!(
            !first_arrivals.is_empty()
                && first_arrivals.values().all(|&arrived| arrived <= ended.sent)
        );
    }
}

const SHUFFLING: Network = Network {
    latency: Duration::ZERO,
    jitter: Duration::from_millis(5),
    bandwidth: u64::MAX,
    loss: 0.0,
    repetition: 0.0,
};

#[test]
fn in_any_order_of_messages_with_statistics_that_match_the_wires() {
    let check = |simulation: &Simulation, told: &[&Told]| {
        let mut total = Tally::default();
        for told in told {
            check_termination(told);
            assert!(told.events.iter().all(|event| event.from != event.to));
            total += told.end.as_ref().unwrap().1.total;
        }
        if told.iter().all(|told| told.end.as_ref().unwrap().0.is_ok()) {
            assert_eq!(total, simulation.traffic());
        }
    };
    assert_eq!(run(21, 50, SHUFFLING, check).0, 0);
}

#[test]
fn when_messages_are_repeated() {
    let check =
        |_: &Simulation, told: &[&Told]| told.iter().for_each(|told| check_termination(told));
    assert_eq!(run(22, 30, Network { repetition: 0.3, ..SHUFFLING }, check).0, 0);
}

#[test]
fn when_messages_are_lost_and_repeated() {
    let check =
        |_: &Simulation, told: &[&Told]| told.iter().for_each(|told| check_termination(told));
    let (unanswered, asked) =
        run(23, 40, Network { loss: 0.01, repetition: 0.05, ..SHUFFLING }, check);
    // A long walk can lose a message in every attempt. It then fails, but is never wrong.
    assert!(10 * unanswered < asked, "{unanswered} of {asked}");
}

/// A PE may hold most of a class, and must still read only its own rows.
#[test]
fn predicates_on_records_run_where_they_lie() {
    for seed in seeds(12) {
        let random = &mut Rng::with_seed(13 << 32 | seed);
        let (documents, pes) = (records(random, 400), 2.try_into().unwrap());
        let (tree, setup) =
            (Tree::parse(&documents).unwrap(), Setup { segment_bytes: 1_500, ..Setup::default() });
        let index = read(&documents, setup).unwrap();
        let scheme = SchemeName::Subtree.scheme(pes, None, NonZeroU32::new(2), None);
        let mut simulation = Simulation::new(&index, scheme, simulator::Setup::new(pes)).unwrap();
        let contexts =
            Vec::from_iter((0..tree.nodes.len()).filter(|&id| tree.nodes[id].local == "a"));
        let drawn = (0..20).map(|_| random::query(random, &tree, &contexts, 1, false));
        for predicate in
            drawn.chain(["b/following-sibling::b", "b[preceding-sibling::b]"].map(Into::into))
        {
            let (xpath, format) = (format!("/d/a[{predicate}]"), Some(Format::Path));
            let job = Job::Query(QueryJob {
                xpath,
                settings: settings(false),
                format,
                ..QueryJob::default()
            });
            let id = simulation.submit(Request::new(job.clone()));
            let Told { output, end, .. } = drain(&mut simulation).remove(&id).unwrap();
            assert_eq!(
                end.unwrap().0.ok().map(|_| output),
                alone(&index, &job),
                "seed {seed}: {predicate}"
            );
        }
    }
}
