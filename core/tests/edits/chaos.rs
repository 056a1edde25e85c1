//! Queries, edits and moves on a simulated cluster whose nodes crash, whose leader changes, whose disks
//! lose pieces, and whose messages are lost, repeated and delayed. Every answer is checked against the
//! naive tree, and in the end every acknowledged edit is there once, on exactly the PEs that should have it.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use fastrand::Rng;
use xgrove_core::{
    cluster::{
        Role,
        catalogue::{MemberState, RequestId},
    },
    edit::{Cutting, Edit, EditError},
    index::Packing,
    placement::PeId,
    protocol::{Address, Reply, Request, RequestError, Strategy},
    session::{Format, Job},
    simulator::{Network, PreparedEdits, Setup, Simulation},
};

use crate::{
    clusters::{alone, query, run, schemes},
    differential::{View, documents, seeds},
    naive::Forest,
    random::pick,
    subject::Subject,
};

const CUTTING: Cutting = Cutting { margin: 0, least: 40, most: 200 };

struct Asked {
    job: Job,
    /// It may read this state of the documents, or a later one.
    state: usize,
    output: Vec<u8>,
    /// The PEs that have been down or have lacked a piece since it was asked. It may fail only if they
    /// are as many as there are copies.
    wanting: BTreeSet<PeId>,
}

/// An edit that has been sent, and is sent again until it is acknowledged.
struct Sent {
    request_id: RequestId,
    edit: Edit,
    next: Forest,
    prepared: Option<PreparedEdits>,
    is_committed: bool,
}

#[derive(Debug, Default)]
struct Totals {
    answers: u32,
    failures: u32,
    edits: u32,
    repeats: u32,
    moves: u32,
}

struct World<'t> {
    random: Rng,
    cluster: Simulation,
    forest: Forest,
    /// The documents after each edit, read afresh.
    states: Vec<Subject>,
    asked: BTreeMap<u64, Asked>,
    sent: Option<Sent>,
    is_lossy: bool,
    /// Until when word of each PE's last crash may still be under way.
    rumoured: BTreeMap<PeId, Duration>,
    longest_delay: Duration,
    totals: &'t mut Totals,
}

impl World<'_> {
    fn pes(&self) -> Vec<PeId> {
        let catalogue = self.cluster.catalogue();
        catalogue.pes(MemberState::Serving).chain(catalogue.pes(MemberState::Draining)).collect()
    }

    fn note_what_is_wanting(&mut self) {
        let (cluster, catalogue) = (&self.cluster, self.cluster.catalogue());
        let wanting = catalogue.pieces().flat_map(|piece| {
            let is_whole = move |pe| {
                !cluster.is_down(Address::Pe(pe)) && cluster.keepers(piece).any(|it| it == pe)
            };
            catalogue.copies().of(piece.shard).iter().filter(move |&&pe| !is_whole(pe))
        });
        let down =
            (0..catalogue.count(Role::Pe)).map(PeId).filter(|&pe| cluster.is_down(Address::Pe(pe)));
        let down = down.filter(|&pe| cluster.has(Address::Pe(pe)));
        self.rumoured.retain(|_, until| *until >= cluster.now());
        self.rumoured.extend(down.map(|pe| (pe, cluster.now() + self.longest_delay)));
        let wanting = Vec::from_iter(wanting.chain(self.rumoured.keys()).copied());
        self.asked.values_mut().for_each(|asked| asked.wanting.extend(&wanting));
    }

    fn ask(&mut self) {
        let job = match self.random.u8(..4) {
            0 => Job::Export { document: None },
            1 => query("//*[2]/following-sibling::node()/..", Format::Path),
            2 => query("(//*)[position() < 4]/descendant::*[1]", Format::Xml),
            _ => query("count(//*[@* or text()])", Format::Text),
        };
        let strategy = pick(&mut self.random, &[Strategy::Direct, Strategy::Walk]);
        let id = self.cluster.submit(Request { strategy, ..Request::new(job.clone()) });

        self.asked.insert(
            id,
            Asked {
                job,
                state: self.states.len() - 1,
                output: Vec::new(),
                wanting: BTreeSet::new(),
            },
        );
    }

    fn take(&mut self, reply: Reply) {
        match reply {
            Reply::Output { id, bytes } => self.asked.get_mut(&id).unwrap().output.extend(bytes),
            Reply::Done { id, outcome, .. } => {
                let Asked { job, state, output, wanting } = self.asked.remove(&id).unwrap();
                match outcome {
                    Ok(_) => {
                        let is_right = |state| alone(state, &job).as_bytes() == output;
                        assert!(self.states[state..].iter().any(is_right), "{job:?} is wrong");
                        self.totals.answers += 1;
                    }
                    Err(RequestError::NotLeading(_)) => {}
                    Err(error) => {
                        let replicas = self.cluster.catalogue().policy().replicas;
                        assert!(
                            self.is_lossy || wanting.len() >= replicas.into(),
                            "{job:?}: {error}"
                        );
                        self.totals.failures += 1;
                    }
                }
            }
            _ => {}
        }
    }

    /// Takes the edit one step further: it is prepared, committed, or acknowledged.
    fn edit(&mut self) {
        let Some(mut sent) = self.sent.take() else {
            let (edit, targets) = View::of(&self.forest).edit(&mut self.random, &self.forest);
            let request_id = RequestId {
                id: self.random.u64(..),
                after: self.cluster.catalogue().receipt_count(),
            };
            let next = self.forest.edited(&targets, &edit.action);
            self.sent = next.map(|next| Sent {
                request_id,
                edit,
                next,
                prepared: None,
                is_committed: false,
            });
            return;
        };
        match sent.prepared.take().map(|prepared| self.cluster.commit(prepared)) {
            None => {
                match self.cluster.prepare(
                    sent.request_id,
                    std::slice::from_ref(&sent.edit),
                    CUTTING,
                ) {
                    Ok(prepared) => sent.prepared = Some(prepared),
                    Err(error) => assert!(matches!(error, EditError::Index(_)), "{error}"),
                }
            }
            Some(Ok(_)) => {
                if std::mem::replace(&mut sent.is_committed, true) {
                    self.totals.repeats += 1;
                } else {
                    self.forest = sent.next.clone();
                    self.states.push(Subject::read(
                        &self.forest.documents(),
                        1 << 12,
                        Packing::Fast,
                    ));
                    self.totals.edits += 1;
                }
                // Otherwise the acknowledgement is lost.
                if self.random.u8(..3) > 0 {
                    return;
                }
            }
            Some(Err(_)) => {}
        }
        self.sent = Some(sent);
    }

    fn disturb(&mut self) {
        let (pes, random) = (self.pes(), &mut self.random);
        let pe = pick(random, &pes);
        let node = pick(random, &[Address::Pe(pe), Address::Pe(pe), Address::Detector(0)]);
        let is_draining = self.cluster.catalogue().pes(MemberState::Draining).next().is_some();

        match self.random.u8(..16) {
            0..3 => self.cluster.stop(node),
            3..10 => self.cluster.start(node).unwrap(),
            10 => self.cluster.change_leader().unwrap(),
            11 if pes.len() < 6 => _ = self.cluster.add_pe().unwrap(),
            12 if pes.len() > 3 && !is_draining => self.cluster.drain(pe).unwrap(),
            13 => {
                let catalogue = self.cluster.catalogue();
                let piece = pick(&mut self.random, &Vec::from_iter(catalogue.pieces()));
                let holders = catalogue.copies().of(piece.shard);
                let has_it = |pe: &PeId| self.cluster.keepers(piece).any(|it| it == *pe);
                if holders.len() > 1 && holders.iter().all(has_it) {
                    self.cluster.lose_piece(holders[0], piece).unwrap();
                }
            }
            _ => self.totals.moves += u32::from(self.cluster.relocate().is_some()),
        }
    }

    /// Repairs all, and lets what is under way end.
    fn recover(&mut self) {
        self.cluster.set_network(Network::default());
        self.pes().into_iter().for_each(|pe| self.cluster.start(Address::Pe(pe)).unwrap());
        while let Some(reply) = self.cluster.next_reply() {
            self.take(reply);
        }
        for round in 0.. {
            assert!(round < 1_000, "it does not come to rest");
            self.cluster.check();
            while self.cluster.keep_up().unwrap() {}
            if self.sent.is_none() {
                break;
            }
            self.edit();
        }
        assert!(self.asked.is_empty(), "a request never ended");
    }
}

fn play(seed: u64, totals: &mut Totals) {
    let mut random = Rng::with_seed(7 << 32 | seed);
    let subject =
        Subject::read(&documents(&mut random), pick(&mut random, &[20, 200]), Packing::Fast);
    let network = Network {
        jitter: Duration::from_millis(random.u64(..5)),
        loss: pick(&mut random, &[0.0, 0.0, 0.01]),
        repetition: pick(&mut random, &[0.0, 0.1]),
        ..Network::default()
    };
    let replicas = pick(&mut random, &[1, 2, 2, 2, 3]);
    let setup =
        Setup { seed, replicas, network, ..Setup::new(random.u16(3..6).try_into().unwrap()) };
    let scheme = schemes(3)[random.usize(..9).min(5)];
    let mut world = World {
        random,
        cluster: Simulation::new(&subject.index, scheme, setup).unwrap(),
        forest: Forest::of(&subject.index),
        states: vec![subject],
        asked: BTreeMap::new(),
        sent: None,
        is_lossy: network.loss > 0.0,
        rumoured: BTreeMap::new(),
        longest_delay: 2 * (network.latency + network.jitter),
        totals,
    };
    for _ in 0..150 {
        match world.random.u8(..12) {
            0 | 1 => world.ask(),
            2 | 3 => world.edit(),
            4 | 5 => world.disturb(),
            6..9 => _ = world.cluster.keep_up().unwrap(),
            _ => (0..world.random.u32(..200)).for_each(|_| _ = world.cluster.step()),
        }
        world.note_what_is_wanting();
        while let Some(reply) = world.cluster.take_reply() {
            world.take(reply);
        }
    }
    world.recover();

    let World { mut cluster, forest, states, .. } = world;
    let export = Job::Export { document: None };
    assert_eq!(
        run(&mut cluster, export.clone(), Strategy::Direct),
        alone(states.last().unwrap(), &export)
    );
    let labels: String = forest.visible().iter().map(|&id| forest.label(id) + "\n").collect();
    assert_eq!(run(&mut cluster, query("/ | //node() | //@*", Format::Id), Strategy::Walk), labels);
    let catalogue = cluster.catalogue();
    for piece in catalogue.pieces() {
        let mut holders = catalogue.copies().of(piece.shard).to_vec();
        holders.sort();
        assert_eq!(
            (Vec::from_iter(cluster.keepers(piece)), holders.len()),
            (holders, replicas.into())
        );
    }
    assert_eq!(cluster.stored_pieces(), catalogue.pieces().count() * usize::from(replicas));
    assert_eq!(catalogue.pes(MemberState::Draining).count(), 0);
}

#[test]
fn no_answer_is_wrong_and_no_edit_is_lost_or_made_twice() {
    let mut totals = Totals::default();
    for seed in seeds(150) {
        let played =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| play(seed, &mut totals)));
        assert!(played.is_ok(), "seed {seed}");
    }
    println!("{totals:?}");
    assert!(totals.answers > 3 * totals.failures && totals.failures > 0, "{totals:?}");
    assert!(totals.edits > 0 && totals.repeats > 0 && totals.moves > 0, "{totals:?}");
}
