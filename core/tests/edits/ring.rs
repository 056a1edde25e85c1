//! Documents that are published, edited and removed on a simulated ring whose peers come and go. Every
//! answer is that of one process, and a query fails only if no running peer has one of the records.

use std::{collections::BTreeSet, num::NonZeroU16, time::Duration};

use fastrand::Rng;
use xgrove_core::{
    index::Packing,
    placement::dht::Paging,
    protocol::{Reply, Request, RequestError, Stats, Strategy},
    ring::{RecordId, Registry},
    session::{Format, Job},
    simulator::{RingSimulation, Setup},
};

use crate::{
    clusters::{alone, query},
    differential::{View, documents, seeds},
    naive::Forest,
    random::pick,
    subject::Subject,
};

fn ask(
    ring: &mut RingSimulation,
    peer: u32,
    request: Request,
) -> Result<(String, Stats), RequestError> {
    ring.submit(peer, request).unwrap();
    let mut output = Vec::new();
    loop {
        match ring.next_reply().unwrap() {
            Reply::Output { bytes, .. } => output.extend(bytes),
            Reply::Done { outcome, stats, .. } => {
                return outcome.map(|_| (String::from_utf8(output).unwrap(), stats));
            }
            _ => {}
        }
    }
}

fn ring(peers: u16, replicas: u16, seed: u64) -> RingSimulation {
    let setup = Setup { seed, replicas, ..Setup::new(NonZeroU16::new(peers).unwrap()) };
    RingSimulation::new(setup, Paging::default().places, true).unwrap()
}

/// The records that the running peers have between them.
fn records(ring: &RingSimulation) -> BTreeSet<RecordId> {
    ring.peers().flat_map(|peer| peer.records()).collect()
}

/// Publishes a new edition, and gives its records.
fn publish(
    ring: &mut RingSimulation,
    peer: u32,
    subject: &Subject,
    paging: Paging,
) -> BTreeSet<RecordId> {
    let before = records(ring);
    ring.publish(peer, "all", &subject.index, paging).unwrap();
    &records(ring) - &before
}

#[test]
fn while_peers_come_and_go_a_query_fails_only_if_every_copy_of_a_record_has_stopped() {
    let (mut answers, mut failures) = (0, 0);
    for seed in seeds(25) {
        let random = &mut Rng::with_seed(8 << 32 | seed);
        let mut subject =
            Subject::read(&documents(random), pick(random, &[20, 200]), Packing::Fast);
        let (mut forest, replicas) = (Forest::of(&subject.index), random.u16(1..4));
        let paging =
            Paging { page_size: random.u32(1..4).try_into().unwrap(), ..Paging::default() };
        let (mut ring, mut stopped) = (ring(random.u16(4..9), replicas, seed), 0);
        let mut edition = publish(&mut ring, 0, &subject, paging);
        for _ in 0..40 {
            let members =
                Vec::from_iter(ring.peers().filter(|it| it.is_member()).map(|it| it.me().id.name));
            let peer = pick(random, &members);
            match random.u8(..10) {
                0 => ring.start(random.u32(..=ring.fresh_name())).unwrap(),
                1 if members.len() > 3 => {
                    ring.stop(peer);
                    stopped += 1;
                }
                2 => ring.wait(Duration::from_millis(random.u64(..2000))),
                3 => {
                    let (edit, targets) = View::of(&forest).edit(random, &forest);
                    if let Some(next) = forest.edited(&targets, &edit.action) {
                        subject.edit(&edit).unwrap();
                        (edition, stopped) = (publish(&mut ring, peer, &subject, paging), 0);
                        forest = next;
                    }
                }
                _ => {
                    let job = match random.u8(..4) {
                        0 => Job::Export { document: None },
                        1 => query("//*[2]/following-sibling::node()/..", Format::Id),
                        2 => query("(//*)[position() < 4]/descendant::*[1]", Format::Xml),
                        _ => query("count(//*[@* or text()])", Format::Text),
                    };
                    let strategy = pick(random, &[Strategy::Direct, Strategy::Walk]);
                    match ask(&mut ring, peer, Request { strategy, ..Request::new(job.clone()) }) {
                        Ok((output, _)) => {
                            assert_eq!(output, alone(&subject, &job), "seed {seed}");
                            answers += 1;
                        }
                        Err(error) => {
                            let says_what = error.to_string().starts_with("no peer that is up has");
                            let is_lost = !edition.is_subset(&records(&ring));
                            assert!(is_lost && says_what, "seed {seed}: {error}");
                            assert!(stopped >= replicas, "seed {seed}: too few copies were made");
                            failures += 1;
                        }
                    }
                }
            }
        }
    }
    // Otherwise one of the two arms above has checked nothing.
    assert!(answers > 0 && failures > 0, "{answers} answers, {failures} failures");
}

#[test]
fn large_subtrees_come_from_their_publisher_and_from_the_pages_without_it() {
    let fields =
        String::from_iter((0..30).map(|number| format!("<f{number}>{number}</f{number}>")));
    let subject = Subject::of(&format!("<r>{}</r>", format!("<item>{fields}</item>").repeat(200)));
    let (mut ring, job) = (ring(20, 2, 0), query("//item", Format::Xml));
    ring.publish(3, "items", &subject.index, Paging::default()).unwrap();
    let messages = |ring: &mut RingSimulation| {
        ask(ring, 0, Request::new(job.clone())).unwrap();
        let (output, stats) = ask(ring, 0, Request::new(job.clone())).unwrap();
        assert_eq!(output, alone(&subject, &job));
        stats.total.messages
    };
    let with_publisher = messages(&mut ring);
    ring.stop(3);
    let without = messages(&mut ring);
    assert!(4 * with_publisher < without, "{with_publisher} and {without}");
}

#[test]
fn of_two_changes_to_one_document_the_second_is_refused_and_what_is_removed_is_deleted() {
    let mut ring = ring(5, 2, 0);
    ring.publish(0, "a", &Subject::of("<a><b/></a>").index, Paging::default()).unwrap();
    let base = ring.run(1, |peer| async move { peer.consult().await }).unwrap();
    let outcomes = [1, 2].map(|name| {
        let mut removal = Registry::default();
        removal.insert("a".into(), base.next_entry("a", name.into(), None));
        ring.run(name, |peer| async move { peer.commit(removal).await }).is_ok()
    });
    assert_eq!(outcomes, [true, false]);
    assert_eq!(
        ask(&mut ring, 4, Request::new(query("count(//*)", Format::Text))).unwrap().0,
        "0\n"
    );
    ring.wait(Duration::from_secs(120));
    assert_eq!(ring.peers().map(|peer| peer.survey().usage.bytes).sum::<u64>(), 0);
}
