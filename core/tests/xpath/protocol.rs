//! What the protocol promises beside right answers: little traffic, bounded output, and failures that
//! say what went wrong.

#[path = "../../../www/samples/numbers.rs"]
mod numbers;

use std::{
    collections::{BTreeMap, VecDeque},
    fs,
    path::Path,
    time::Duration,
};

use xgrove_core::{
    cluster::catalogue::MemberState,
    index::Index,
    placement::{PeId, SchemeName},
    protocol::{
        Address, Call, Detector, EventKind, Host, Machine, Pe, PositionMethod, Reply, Request,
        RequestError, Strategy, Tally, WINDOW,
    },
    reader::{Options, read_bytes},
    session::{Format, Job, QueryJob},
    simulator::{Mishap, Moment, Network, Scenario, Setup, Simulation},
};

use crate::cluster::{Told, alone, drain};

fn orders() -> Index {
    let order = |n: usize| {
        format!(
            "<order id='o{n}'><price>{}.{}1</price><items>{}</items><note>{}</note></order>",
            n * 7 % 90,
            n % 10,
            n % 5,
            "ab ".repeat(250 + n % 9)
        )
    };
    let xml = format!("<orders>{}</orders>", String::from_iter((0..4_000).map(order)));
    read_bytes("a.xml", xml, &Options { segment_bytes: 1 << 18, ..Options::default() }).unwrap().0
}

fn cluster(index: &Index, scheme: SchemeName) -> Simulation {
    let setup = Setup { detectors: 2, ..Setup::new(4.try_into().unwrap()) };
    Simulation::new(index, scheme.scheme(setup.pes, None, None, None), setup).unwrap()
}

fn request(xpath: &str, strategy: Strategy) -> Request {
    let job = Job::Query(QueryJob {
        xpath: xpath.into(),
        format: Some(Format::Xml),
        ..QueryJob::default()
    });
    Request { strategy, traced: true, ..Request::new(job) }
}

fn ask(simulation: &mut Simulation, request: Request) -> Told {
    let id = simulation.submit(request);
    drain(simulation).remove(&id).unwrap()
}

impl Told {
    fn outcome(&self) -> Result<bool, RequestError> {
        self.end.clone().unwrap().0
    }

    fn work(&self) -> Tally {
        self.end.as_ref().unwrap().1.total
    }

    fn has(&self, kind: EventKind) -> bool {
        self.events.iter().any(|event| event.kind == kind)
    }
}

#[test]
fn counts_and_sums_send_numbers_and_round_as_in_one_process() {
    let index = orders();
    for (scheme, strategy, xpath, most_bytes) in [
        (SchemeName::Hash, Strategy::Direct, "count(//price)", 0),
        (SchemeName::Hash, Strategy::Direct, "sum(//items)", 1_000),
        (SchemeName::Bisim, Strategy::Direct, "sum(//price)", 200),
        (SchemeName::Subtree, Strategy::Direct, "sum(//price)", 3_000),
        (
            SchemeName::Subtree,
            Strategy::Direct,
            "count(//order[string-length(note) mod 2 = 0])",
            5_000,
        ),
        (SchemeName::Bisim, Strategy::Walk, "count(/orders)", 500),
        (SchemeName::Hash, Strategy::Direct, "sum(//price)", u64::MAX),
        (SchemeName::Subtree, Strategy::Direct, "sum(//price | //price/text())", u64::MAX),
    ] {
        let request = request(xpath, strategy);
        let told = ask(&mut cluster(&index, scheme), request.clone());
        assert_eq!(Some(&told.output), alone(&index, &request.job).as_ref(), "{scheme:?} {xpath}");
        assert!(told.work().bytes <= most_bytes, "{scheme:?} {xpath}: {:?}", told.work());
    }
    let walked =
        ask(&mut cluster(&index, SchemeName::Hash), request("count(//price/..)", Strategy::Walk));
    assert_eq!(walked.output, "4000\n");
    assert!(
        walked
            .events
            .iter()
            .all(|event| event.kind != EventKind::Results || event.sample.is_empty())
    );
}

#[test]
fn the_plan_says_where_each_part_runs() {
    let places = |scheme, strategy| {
        let job = Job::Explain(QueryJob {
            xpath: "//order[price > 5][following::note]/items".into(),
            ..QueryJob::default()
        });
        let plan =
            ask(&mut cluster(&orders(), scheme), Request { strategy, ..Request::new(job) }).output;
        plan.lines()
            .take_while(|line| !line.is_empty())
            .filter_map(|line| line.get(77..))
            .collect::<Vec<_>>()
            .join(", ")
    };
    assert_eq!(
        places(SchemeName::Subtree, Strategy::Direct),
        "1-Index, pushed down, pushed down, gathered, gathered"
    );
    assert_eq!(places(SchemeName::Hash, Strategy::Walk), "walked, gathered, gathered, walked");
}

#[test]
fn the_data_map_sends_a_task_only_where_its_nodes_may_be() {
    let told = ask(
        &mut cluster(&orders(), SchemeName::Subtree),
        request("/orders/order[2]/price", Strategy::Direct),
    );
    assert_eq!(told.output, "<price>7.11</price>\n");
    assert!(told.events.iter().all(|event| [event.from, event.to].contains(&Address::Pe(PeId(0)))));
}

#[test]
fn the_planner_speculates_only_where_it_can_pay() {
    let mut simulation = cluster(&orders(), SchemeName::Hash);
    for (xpath, is_judged_by_a_detector, speculates) in [
        ("count((//order)[position() <= 2000]/price)", true, true),
        ("count((//order)[position() <= 2000])", true, false),
        ("count((//order)[position() <= 20]/price)", true, false),
        ("count((//order)[position() mod 2 = 0]/price)", false, false),
        ("count(/orders/order[position() <= 2000]/price)", false, false),
    ] {
        let told = ask(&mut simulation, request(xpath, Strategy::Walk));
        let has_guessed = told.events.iter().any(|event| !event.guesses.is_empty());
        assert_eq!(
            (told.has(EventKind::Candidates), has_guessed),
            (is_judged_by_a_detector, speculates),
            "{xpath}"
        );
    }
    let busy = [0; 2].map(|_| {
        simulation.submit(request("count((//order)[position() <= 2000]/price)", Strategy::Walk))
    });
    let told = drain(&mut simulation);
    assert!(busy.iter().all(|id| told[id].events.iter().all(|event| event.guesses.is_empty())));
    let detector =
        |id| told[id].events.iter().find(|event| event.kind == EventKind::Ended).unwrap().from;
    assert_ne!(detector(&busy[0]), detector(&busy[1]));
}

#[test]
fn waiting_prunes_candidates_and_guessing_costs_lookups() {
    let mut simulation = cluster(&orders(), SchemeName::Hash);
    let [host, wait, speculate] = PositionMethod::ALL.map(|(method, _)| {
        ask(
            &mut simulation,
            Request {
                position: Some(method),
                ..request("count((//price)[position() <= 3]/../items)", Strategy::Walk)
            },
        )
    });
    let sent = |told: &Told, kind| {
        told.events.iter().filter(|event| event.kind == kind).map(|event| event.nodes).sum::<u64>()
    };
    assert!(sent(&host, EventKind::Results) > 4_000);
    assert_eq!(sent(&wait, EventKind::Candidates), 4 * 3);
    assert_eq!(host.work().lookups, wait.work().lookups);
    assert!(speculate.work().lookups > wait.work().lookups);
    assert_eq!([host.output, wait.output, speculate.output], ["3\n"; 3]);
}

#[test]
fn a_client_that_takes_nothing_is_sent_one_window() {
    let index = orders();
    let (mut simulation, request) = (
        cluster(&index, SchemeName::Hash),
        Request { traced: false, ..request("/", Strategy::Direct) },
    );
    simulation.submit(request.clone());
    while simulation.step() {}
    let (mut sent, mut end) = (0, None);
    while let Some(reply) = simulation.take_reply() {
        match reply {
            Reply::Output { bytes, .. } => sent += bytes.len() as u64,
            Reply::Done { outcome, .. } => end = Some(outcome),
            _ => {}
        }
    }
    assert_eq!(sent, WINDOW);
    assert!(matches!(end, Some(Err(RequestError::Unavailable(_)))));
    assert_eq!(Some(ask(&mut simulation, request.clone()).output), alone(&index, &request.job));
}

#[test]
fn cancelling_and_deadlines_end_only_their_own_request() {
    for (strategy, _) in Strategy::ALL {
        let (mut simulation, request) = (
            cluster(&orders(), SchemeName::Hash),
            request("count(//order[contains(., 'b a')])", strategy),
        );
        let late = Request { deadline: Some(Duration::from_micros(300)), ..request.clone() };
        let ids = [request.clone(), late, request].map(|request| simulation.submit(request));
        (0..12).for_each(|_| assert!(simulation.step()));
        simulation.cancel(ids[0]);
        let told = drain(&mut simulation);
        assert_eq!(
            ids.map(|id| told[&id].outcome()),
            [Err(RequestError::Cancelled), Err(RequestError::Deadline), Ok(true)]
        );
        assert!(told[&ids[0]].has(EventKind::Forget));
    }
}

#[test]
fn a_pe_that_stops_at_any_moment_is_named_or_not_needed() {
    let (xml, dead) =
        (format!("<r>{}</r>", "<a><b>1</b><c/></a>".repeat(30)), Address::Pe(PeId(2)));
    let index = read_bytes("a.xml", xml, &Options::default()).unwrap().0;
    for (strategy, _) in Strategy::ALL {
        let (request, mut failures) =
            (request("(//a[b = 1])[position() > 1]/descendant::*[1]", strategy), 0);
        for moment in 0..150 {
            let mut simulation = cluster(&index, SchemeName::Hash);
            let id = simulation.submit(request.clone());
            (0..moment).for_each(|_| _ = simulation.step());
            simulation.stop(dead);
            let told = drain(&mut simulation).remove(&id).unwrap();
            match told.outcome() {
                Ok(_) => assert_eq!(Some(told.output), alone(&index, &request.job)),
                Err(error) => {
                    assert!(
                        matches!(error, RequestError::Unreachable { node, .. } if node == dead),
                        "{error}"
                    );
                    failures += 1;
                }
            }
            assert!(simulation.now() < Duration::from_secs(1));
        }
        assert!(failures > 20);
    }
}

#[test]
fn with_a_second_copy_no_stop_and_no_lost_message_is_noticed() {
    let xml = format!("<r>{}</r>", "<a><b>1</b><c/></a>".repeat(30));
    let index = read_bytes("a.xml", xml, &Options::default()).unwrap().0;
    let setup = Setup { replicas: 2, ..Setup::new(3.try_into().unwrap()) };
    let nodes = [Address::Host(0), Address::Pe(PeId(1)), Address::Detector(0)];
    let (mut simulation, mut disturbed) = (
        Simulation::new(&index, SchemeName::Hash.scheme(setup.pes, None, None, None), setup)
            .unwrap(),
        0,
    );
    for (strategy, _) in Strategy::ALL {
        let request = request("(//a[b = 1])[position() > 1]/descendant::*[1]", strategy);
        for mishap in [Mishap::Loss, Mishap::Crash(nodes[1]), Mishap::Crash(nodes[2])] {
            for moment in
                nodes.iter().flat_map(|&sender| (1..12).map(move |nth| Moment { sender, nth }))
            {
                simulation.reset().unwrap();
                simulation.foresee(moment, mishap);
                let told = ask(&mut simulation, request.clone());
                assert_eq!(told.outcome(), Ok(true), "{mishap:?} at {moment}");
                disturbed += usize::from(told.events.iter().any(|event| event.is_lost));
                assert_eq!(Some(told.output), alone(&index, &request.job));
            }
        }
    }
    assert!(disturbed > 80, "{disturbed}");
}

#[test]
fn without_any_copy_each_holder_is_named() {
    let setup = Setup { replicas: 2, ..Setup::new(2.try_into().unwrap()) };
    let mut simulation =
        Simulation::new(&orders(), SchemeName::Hash.scheme(setup.pes, None, None, None), setup)
            .unwrap();
    [0, 1].into_iter().for_each(|pe| simulation.stop(Address::Pe(PeId(pe))));
    let error = ask(&mut simulation, request("//price", Strategy::Direct)).outcome().unwrap_err();
    assert_eq!(
        error.to_string(),
        "no copy of shard 0 can be read: pe0 cannot be reached: it has stopped; pe1 cannot be reached: it has stopped"
    );
}

#[test]
fn a_network_that_loses_everything_gives_an_error() {
    let mut simulation = cluster(&orders(), SchemeName::Hash);
    simulation.set_network(Network { loss: 1.0, ..Network::default() });
    let [direct, walk] = Strategy::ALL.map(|(strategy, _)| {
        ask(&mut simulation, request("//price", strategy)).outcome().unwrap_err().to_string()
    });
    assert!(direct.starts_with("pe") && direct.ends_with("it does not answer"), "{direct}");
    assert_eq!(walk, "messages were lost in each of 6 attempts at a walk");
}

#[test]
fn watching_does_not_change_a_run_and_a_seed_replays_it() {
    let (index, request) =
        (orders(), request("count((//order)[position() <= 2000]/*)", Strategy::Walk));
    let [first, second, unwatched] = [true, true, false].map(|traced| {
        ask(&mut cluster(&index, SchemeName::Hash), Request { traced, ..request.clone() })
    });
    assert_eq!(first.events, second.events);
    assert_eq!(first.work().lookups, unwatched.work().lookups);
    assert_eq!(first.events.len() as u64, first.work().messages);
}

#[test]
fn no_changed_message_makes_a_node_panic() {
    let xml = format!("<r>{}</r>", "<a k='2'><b>1.5</b><c/></a>".repeat(4));
    let index =
        read_bytes("a.xml", xml, &Options { segment_bytes: 50, ..Options::default() }).unwrap().0;
    let setup = Setup::new(2.try_into().unwrap());
    let (mut refused, mut random) = (0, fastrand::Rng::with_seed(5));
    for round in 0..3_000 {
        let scheme =
            [SchemeName::Hash, SchemeName::Subtree][round % 2].scheme(setup.pes, None, None, None);
        let simulation = Simulation::new(&index, scheme, setup).unwrap();
        let mut nodes = machines(&simulation);
        let xpath = [
            "(//a)[position() < 4]/b",
            "//b/following::*[1]/preceding-sibling::*[1]",
            "//a[b > 1]",
            "sum(//b)",
        ][round / 2 % 4];
        let request = Request {
            position: random.choice(PositionMethod::ALL).map(|(method, _)| method),
            ..request(xpath, random.choice(Strategy::ALL).unwrap().0)
        };
        let call = Call::Run { id: 1, request };
        let mut wire = VecDeque::from([(Address::Client(0), Address::Host(0), call.encode())]);
        for _ in 0..400 {
            let Some((from, to, mut bytes)) = wire.pop_front() else { break };
            let Some(node) = nodes.get_mut(&to) else { continue };
            if random.u8(..6) == 0 {
                let at = random.usize(..bytes.len());
                bytes[at] =
                    [random.u8(..), random.u8(..4), bytes[at].wrapping_add(1)][random.usize(..3)];
            }
            refused += usize::from(node.handle(Duration::ZERO, from, &bytes).is_err());
            while node.work(Duration::ZERO) {}
            wire.extend(
                std::iter::from_fn(|| node.poll_message()).map(|(next, bytes)| (to, next, bytes)),
            );
        }
    }
    assert!(refused > 500, "{refused}");
}

/// The nodes of a simulation anew, to be driven by hand.
fn machines(simulation: &Simulation) -> BTreeMap<Address, Box<dyn Machine>> {
    let (layout, mut host) = (simulation.layout(), Host::new(0, Duration::ZERO));
    host.install(1, layout.clone(), simulation.routes(simulation.catalogue()));
    let mut nodes = Vec::<(_, Box<dyn Machine>)>::from([
        (Address::Host(0), Box::new(host) as _),
        (Address::Detector(0), Box::new(Detector::new(0, Duration::ZERO)) as _),
    ]);
    for id in simulation.catalogue().pes(MemberState::Serving) {
        let mut pe = Pe::new(id, Duration::ZERO);
        pe.install(1, simulation.shards(id).unwrap());
        nodes.push((Address::Pe(id), Box::new(pe)));
    }
    nodes.into_iter().collect()
}

/// `XGROVE_REWRITE=1` writes what happens into the files, to be reviewed as a diff.
#[test]
fn scenarios_play_as_written() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let files: Vec<_> = ["tests/scenarios", "lessons"]
        .iter()
        .flat_map(|folder| fs::read_dir(root.join(folder)).unwrap())
        .map(|entry| entry.unwrap().path())
        .collect();
    let open = |name: &str| {
        let read = |folder| fs::read(root.join(folder).join(name));
        let xml = match name {
            "numbers.xml" => numbers::xml().into_bytes(),
            _ => read("samples")
                .or_else(|_| read("www/samples"))
                .map_err(|error| error.to_string())?,
        };
        Ok(read_bytes(name, xml, &Options::default()).map_err(|error| error.to_string())?.0)
    };
    assert!(!files.is_empty());
    for file in files {
        let scenario: Scenario = fs::read_to_string(&file).unwrap().parse().unwrap();
        let played = scenario.run(open).unwrap();
        match std::env::var_os("XGROVE_REWRITE") {
            Some(_) => fs::write(file, scenario.rewritten(&played)).unwrap(),
            None => {
                assert!(played == scenario.expected, "{} now plays as:\n{played}", file.display())
            }
        }
    }
}

#[test]
fn a_wrong_scenario_is_refused_with_its_line() {
    let error = |text: &str| {
        text.parse::<Scenario>()
            .and_then(|scenario| scenario.run(|_| Err("no file".into())))
            .unwrap_err()
            .to_string()
    };
    assert_eq!(error("# hello\r\n\r\nload a.xml pes=0"), "line 3: pes cannot be \"0\"");
    assert_eq!(error("query //a[@b = 'c d'] strategy=walk"), "line 1: nothing is loaded yet");
    assert_eq!(error("load a.xml"), "line 1: no file");
}
