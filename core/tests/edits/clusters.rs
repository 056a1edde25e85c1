//! Edits on simulated clusters: the same documents and labels as in a naive tree, under every scheme.

use std::num::{NonZeroU16, NonZeroU32};

use fastrand::Rng;
use xgrove_core::{
    edit::{Action, Cutting, Edit, EditError, Place},
    index::{Packing, ShardId},
    placement::Scheme,
    protocol::{Reply, Request, Strategy},
    session::{Format, Job, QueryJob, Session},
    simulator::{Setup, Simulation},
};

use crate::{
    differential::{View, documents, seeds},
    naive::Forest,
    random::pick,
    subject::Subject,
};

pub(crate) fn schemes(threshold: u64) -> [Scheme; 6] {
    [
        Scheme::Hash,
        Scheme::Level { threshold: None },
        Scheme::Level { threshold: Some(threshold) },
        Scheme::Bisim { threshold: None },
        Scheme::Bisim { threshold: Some(threshold) },
        Scheme::Subtree { fragments: NonZeroU32::new(4).unwrap(), tolerance: 0.1 },
    ]
}

fn cluster(subject: &Subject, scheme: Scheme, pes: u16, seed: u64) -> Simulation {
    let setup = Setup { seed, ..Setup::new(NonZeroU16::new(pes).unwrap()) };
    Simulation::new(&subject.index, scheme, setup).unwrap()
}

pub(crate) fn run(cluster: &mut Simulation, job: Job, strategy: Strategy) -> String {
    cluster.submit(Request { strategy, ..Request::new(job) });
    let mut output = Vec::new();
    loop {
        match cluster.next_reply().unwrap() {
            Reply::Output { bytes, .. } => output.extend(bytes),
            Reply::Done { outcome, .. } => {
                return outcome.map(|_| String::from_utf8(output).unwrap()).unwrap();
            }
            _ => {}
        }
    }
}

pub(crate) fn query(xpath: &str, format: Format) -> Job {
    Job::Query(QueryJob { xpath: xpath.into(), format: Some(format), ..QueryJob::default() })
}

pub(crate) fn alone(subject: &Subject, job: &Job) -> String {
    let (session, mut output) = (Session::new(&subject.index), Vec::new());
    session.finish(session.run(job, &mut output)).unwrap();
    String::from_utf8(output).unwrap()
}

#[test]
fn transactions_under_every_scheme() {
    for seed in seeds(18) {
        let random = &mut Rng::with_seed(1 << 32 | seed);
        let subject =
            Subject::read(&documents(random), pick(random, &[20, 200, 1 << 12]), Packing::Fast);
        let scheme = schemes(3)[seed as usize % 6];
        let cutting = Cutting { margin: 0, least: 40, most: pick(random, &[60, 1 << 20]) };
        let mut cluster = cluster(&subject, scheme, random.u16(1..5), seed);
        let mut forest = Forest::of(&subject.index);
        for _ in 0..8 {
            let (mut edits, mut next) = (Vec::new(), Some(forest.clone()));
            for _ in 0..pick(random, &[1, 1, 3]) {
                let Some(before) = next.take() else { break };
                let (edit, targets) = View::of(&before).edit(random, &before);
                next = before.edited(&targets, &edit.action);
                edits.push(edit);
            }
            println!("seed {seed}: {edits:?} on {:?}", forest.documents());
            match (cluster.edit(&edits, cutting), next) {
                (Ok(_), Some(next)) => forest = next,
                (Err(EditError::Refused(_)), None) => {}
                (outcome, _) => panic!("{outcome:?}"),
            }
            let fresh = Subject::read(&forest.documents(), 1 << 12, Packing::Fast);
            for job in [
                Job::Export { document: None },
                query("//*[2]/following-sibling::node()/..", Format::Path),
            ] {
                let strategy = pick(random, &[Strategy::Direct, Strategy::Walk]);
                assert_eq!(run(&mut cluster, job.clone(), strategy), alone(&fresh, &job));
            }
            let labels: String =
                forest.visible().iter().map(|&id| forest.label(id) + "\n").collect();
            assert_eq!(
                run(&mut cluster, query("/ | //node() | //@*", Format::Id), Strategy::Direct),
                labels
            );
        }
    }
}

fn owners(cluster: &Simulation) -> Vec<ShardId> {
    cluster.segments().unwrap().into_iter().flat_map(|owned| owned.owners).collect()
}

fn records(count: usize) -> Subject {
    let xml = format!("<r>{}</r>", "<a n='1'><b>x</b><c><d/>y</c></a>".repeat(count));
    Subject::read(&[xml], 300, Packing::Fast)
}

#[test]
fn new_and_renamed_nodes_go_where_a_load_would_put_them() {
    let edits = [
        Edit::new("/r | //c", Action::Insert(Place::Last, "<e f='1'><g><h/></g>z</e>".into())),
        Edit::new("/r/a[position() mod 2 = 0]", Action::Rename("renamed".into())),
        Edit::new("/r", Action::Rename("root".into())),
    ];
    for scheme in
        [Scheme::Hash, Scheme::Level { threshold: None }, Scheme::Bisim { threshold: None }]
    {
        let mut subject = records(30);
        let mut edited = cluster(&subject, scheme, 4, 0);
        for edit in &edits {
            edited.edit(std::slice::from_ref(edit), Cutting::default()).unwrap();
            subject.edit(edit).unwrap();
            assert_eq!(owners(&edited), owners(&cluster(&subject, scheme, 4, 0)), "{scheme:?}");
        }
    }
}

#[test]
fn an_insert_moves_no_other_node() {
    for scheme in schemes(10) {
        let mut edited = cluster(&records(30), scheme, 4, 0);
        let before = owners(&edited);
        edited
            .edit(
                &[Edit::new("/r", Action::Insert(Place::First, "<a/>".into()))],
                Cutting::default(),
            )
            .unwrap();
        let mut after = owners(&edited);
        after.remove(2);
        assert_eq!(after, before, "{scheme:?}");
    }
}
