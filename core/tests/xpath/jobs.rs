//! A job must write the same bytes wherever the nodes lie, in few round trips, and pause as it goes.

use std::{
    cell::{Cell, RefCell},
    pin::Pin,
    rc::Rc,
};

use fastrand::Rng;
use xgrove_core::index::{Answer, Fault, Index};
use xgrove_core::session::{
    Closed, Format, Job, JobError, QueryJob, Remark, Session, Sink, decode_nodes, decode_outline,
};
use xgrove_core::{
    navigate::{DEFAULT_BATCH, Navigator, PlanNeed, Remote, Resumable},
    query::{CompiledQuery, Value},
};

use crate::differential::seeds;
use crate::engine::{Setup, read, read_projected, settings};
use crate::oracle::Tree;
use crate::random::{self, pick};

#[derive(Clone, Default)]
struct Recorder(Rc<RefCell<(Vec<u8>, Vec<Remark>)>>);

impl Sink for Recorder {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Closed> {
        self.0.borrow_mut().0.write(bytes)
    }

    fn remark(&mut self, remark: Remark) {
        self.0.borrow_mut().1.push(remark);
    }
}

/// An index that is only asked, and counts how often.
struct Asked<'i>(&'i Index, Cell<usize>);

impl Remote for Asked<'_> {
    fn answer<'r>(
        &'r self,
        need: &'r PlanNeed<'_>,
    ) -> Pin<Box<dyn Future<Output = Result<Answer, Fault>> + 'r>> {
        self.1.update(|needs| needs + 1);
        Box::pin(async { self.0.answer(need) })
    }
}

struct Run {
    outcome: Result<bool, JobError>,
    bytes: Vec<u8>,
    remarks: Vec<Remark>,
    needs: usize,
    /// The most bytes that were written between two pauses.
    burst: usize,
}

impl Run {
    fn new(job: &Job, index: &Index, is_remote: bool, batch: u64) -> Self {
        Self::on_threads(job, index, is_remote, batch, 1)
    }

    fn on_threads(job: &Job, index: &Index, is_remote: bool, batch: u64, threads: usize) -> Self {
        let (recorder, asked) = (Recorder::default(), Asked(index, Cell::new(0)));
        let navigator = if is_remote {
            Navigator::remote(index.directory(), &asked)
        } else {
            Navigator::new(index)
        };
        let session = Session::from(navigator.with_batch(batch)).with_threads(threads);
        let mut work = Resumable::new(async { session.run(job, &mut recorder.clone()).await });
        let (mut bytes, mut burst) = (Vec::new(), 0);
        loop {
            let outcome = work.step();
            let (written, remarks) = &mut *recorder.0.borrow_mut();
            burst = burst.max(written.len());
            bytes.append(written);
            if let Some(outcome) = outcome {
                return Self {
                    outcome,
                    bytes,
                    remarks: remarks.clone(),
                    needs: asked.1.get(),
                    burst,
                };
            }
        }
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into()
    }
}

fn query(xpath: &str, format: Format) -> QueryJob {
    QueryJob { xpath: xpath.into(), format: Some(format), ..QueryJob::default() }
}

fn random_job(random: &mut Rng, tree: &Tree) -> Job {
    let (depth, settings) = (random.u8(0..3), settings(random.u8(..8) == 0));
    let xpath = match random.u8(..4) {
        0 => pick(random, &["/", "//*", "//node() | //@*", "//*[last()]", "//* | //namespace::*"])
            .into(),
        _ => random::query(random, tree, &tree.roots, depth, false),
    };
    let format = pick(random, Format::ALL).0;
    let has_fields = matches!(format, Format::Json | Format::Csv) && random.bool();
    let field = pick(
        random,
        &["@*", "*", "name(..)", "position()", "last()", "text()", "../@*", "lang('en')"],
    );
    match random.u8(..20) {
        0 => Job::Outline { depth: random.bool().then_some(2) },
        1 => Job::Export { document: random.bool().then(|| format!("{}.xml", random.u8(..3))) },
        2 => Job::List { null: random.bool() },
        3 => Job::Nodes { xpath, settings },
        _ => Job::Query(QueryJob {
            settings,
            fields: Vec::from_iter(has_fields.then(|| ("field".into(), field.into()))),
            count: random.u8(..10) == 0,
            limit: (random.u8(..5) == 0).then(|| random.u64(..6)),
            each: random.u8(..3) == 0,
            ..query(&xpath, format)
        }),
    }
}

#[test]
fn a_projection_changes_no_output_and_no_hint() {
    let (mut asked, mut shrunk) = (0, 0);
    for seed in seeds(120) {
        let random = &mut Rng::with_seed(12 << 32 | seed);
        let documents = random::collection(random, 40);
        let (tree, whole) =
            (Tree::parse(&documents).unwrap(), read(&documents, Setup::default()).unwrap());
        for _ in 0..60 {
            let job = random_job(random, &tree);
            let Job::Query(query) = &job else { continue };
            let Some(projection) = query.prepare().ok().and_then(|it| it.projection()) else {
                continue;
            };
            let context = format!("seed {seed}: {job:?} with {projection:?} on {documents:?}");
            let setup = Setup { segment_bytes: pick(random, &[1, 80, 9999]), ..Setup::default() };
            let part = read_projected(&documents, setup, Some(projection)).unwrap();
            let [found, expected] = [&part, &whole].map(|index| {
                let run = Run::new(&job, index, false, DEFAULT_BATCH);
                (run.text(), run.outcome, run.remarks)
            });
            assert_eq!(found, expected, "{context}");
            asked += 1;
            shrunk += usize::from(part.directory().end_key() < whole.directory().end_key());
        }
    }
    assert!(2 * shrunk > asked, "only {shrunk} of {asked} left anything out");
}

#[test]
fn a_remote_navigator_and_threads_write_the_same_bytes() {
    let (mut asked, mut written) = (0, 0);
    for seed in seeds(60) {
        let random = &mut Rng::with_seed(11 << 32 | seed);
        let documents = random::collection(random, 40);
        let tree = Tree::parse(&documents).unwrap();
        let setup = Setup { segment_bytes: pick(random, &[1, 20, 80]), ..Setup::default() };
        let (whole, cut) =
            (read(&documents, Setup::default()).unwrap(), read(&documents, setup).unwrap());
        for _ in 0..40 {
            let job = random_job(random, &tree);
            let expected = Run::new(&job, &whole, false, DEFAULT_BATCH);
            let found = Run::on_threads(
                &job,
                &cut,
                random.bool(),
                pick(random, &[1, 2, 7, DEFAULT_BATCH]),
                3,
            );
            let context = format!("seed {seed}: {job:?} on {documents:?}");
            assert_eq!(found.outcome, expected.outcome, "{context}");
            match job {
                _ if expected.outcome.is_err() => {}
                Job::Nodes { .. } => assert_eq!(
                    decode_nodes(&found.bytes),
                    decode_nodes(&expected.bytes),
                    "{context}"
                ),
                _ => assert_eq!(
                    (found.text(), found.remarks),
                    (expected.text(), expected.remarks),
                    "{context}"
                ),
            }
            (asked, written) = (asked + 1, written + usize::from(!expected.bytes.is_empty()));
        }
    }
    assert!(2 * written > asked || asked < 100, "only {written} of {asked} wrote anything");
}

#[test]
fn each_prints_what_each_document_prints_alone() {
    for seed in seeds(20) {
        let random = &mut Rng::with_seed(12 << 32 | seed);
        let documents = random::collection(random, 20);
        let job = query(
            pick(random, &["//*", "//@*", "//comment()", "/*/*[2]"]),
            pick(random, &[Format::Xml, Format::Text, Format::Path]),
        );
        let print = |job: QueryJob, documents| {
            Run::new(&Job::Query(job), &read(documents, Setup::default()).unwrap(), true, 7).text()
        };
        let alone = documents.chunks(1).enumerate().map(|(number, document)| {
            let text = print(job.clone(), document);
            if text.is_empty() { text } else { format!("{number}.xml\n{text}") }
        });
        assert_eq!(
            print(QueryJob { each: true, ..job.clone() }, &documents),
            alone.collect::<String>()
        );
    }
}

#[test]
fn encoded_answers_come_back() {
    let index = read(&["<r><a k='1'/><b/><a/><a>x</a><b/></r>".into()], Setup::default()).unwrap();
    let (navigator, settings) = (Navigator::new(&index), settings(false));
    let listed = |xpath: &str| {
        let job = Job::Nodes { xpath: xpath.into(), settings: settings.clone() };
        decode_nodes(&Run::new(&job, &index, true, 1).bytes).unwrap()
    };
    let (plan, documents) = (
        CompiledQuery::new("//node()", &settings).unwrap(),
        index.directory().classes().documents(),
    );
    let Ok(Value::Nodes(nodes)) = navigator.finish(plan.evaluator(&navigator).value(documents))
    else {
        panic!("not nodes")
    };
    assert_eq!(listed("//node()"), navigator.finish(navigator.in_order(&nodes)).ok());
    assert_eq!((listed("//c"), listed("1")), (Some(Vec::new()), None));

    let outline =
        decode_outline(&Run::new(&Job::Outline { depth: None }, &index, true, 1).bytes).unwrap();
    let entries: Vec<_> = outline
        .entries
        .iter()
        .map(|entry| (&*entry.name, entry.count, entry.sample.as_deref()))
        .collect();
    assert_eq!(entries, [("r", 1, None), ("a", 3, Some("x")), ("k", 1, Some("1")), ("b", 2, None)]);
}

#[test]
fn round_trips_follow_batches_and_not_nodes() {
    let record = |n: usize| format!("<a k='{n}'>{}<c>{n}</c></a>", "<b/>".repeat(n % 40));
    let documents: Vec<String> = (0..300)
        .map(|_| format!("<r xmlns='u'>{}</r>", (0..45).map(record).collect::<String>()))
        .collect();
    let index = read(&documents, Setup::default()).unwrap();
    for &(format, name, _) in Format::ALL {
        for (xpath, each) in [("//a", false), ("//b[last()] | //@k", false), ("//c", true)] {
            let run = Run::new(
                &Job::Query(QueryJob { each, ..query(xpath, format) }),
                &index,
                true,
                DEFAULT_BATCH,
            );
            assert!(run.outcome == Ok(true) && run.needs < 100, "{xpath} as {name}: {}", run.needs);
        }
    }
}

#[test]
fn little_is_written_between_pauses() {
    let wide = format!("<r>{}</r>", format!("<a>{}</a>", "x".repeat(100)).repeat(30_000));
    let deep = format!("{}{}{}", "<a>".repeat(1000), "x".repeat(3000), "</a>".repeat(1000));
    for (document, xpath) in [(wide, "/ | //a[position() mod 2 = 0]"), (deep, "//a")] {
        let index =
            read(&[document], Setup { segment_bytes: 1 << 16, ..Setup::default() }).unwrap();
        for &(format, name, _) in Format::ALL {
            for is_remote in [false, true] {
                let run = Run::new(&Job::Query(query(xpath, format)), &index, is_remote, 256);
                // A cell of CSV is held back until it has a mebibyte.
                let most = if format == Format::Csv { 1200 << 10 } else { 300 << 10 };
                assert!(
                    run.outcome == Ok(true) && run.burst < most,
                    "{xpath} as {name}: {}",
                    run.burst
                );
            }
        }
    }
}
