//! The ring itself, in the simulator: it becomes one again after any churn, keeps its records, and
//! finds a key in few hops.

#![cfg(feature = "std")]

use std::{
    collections::{BTreeMap, BTreeSet},
    env,
    io::Cursor,
    num::NonZeroU16,
    time::Duration,
};

use fastrand::Rng;
use xgrove_core::{
    index::{Index, Packing},
    placement::dht::{Key, Paging},
    reader::{Input, Options, read_inputs},
    ring::RecordId,
    simulator::{Network, RingSimulation, Setup},
};

fn ring(peers: u16, places: u16, replicas: u16, seed: u64) -> RingSimulation {
    let [peers, places] = [peers, places].map(|count| NonZeroU16::new(count).unwrap());
    RingSimulation::new(Setup { replicas, seed, ..Setup::new(peers) }, places, true).unwrap()
}

fn names(ring: &RingSimulation) -> Vec<u32> {
    ring.peers().map(|peer| peer.me().id.name).collect()
}

/// The name of the peer at each place.
fn places(ring: &RingSimulation) -> BTreeMap<Key, u32> {
    ring.peers()
        .flat_map(|peer| peer.seats().into_iter().map(|seat| (seat.key, peer.me().id.name)))
        .collect()
}

fn is_ideal(ring: &RingSimulation) -> bool {
    let keys = Vec::from_iter(places(ring).into_keys());
    ring.peers().flat_map(|peer| peer.seats()).all(|seat| {
        let at = keys.binary_search(&seat.key).unwrap();
        let mut successors = (1..).zip(&seat.successors);
        !seat.successors.is_empty()
            && successors.all(|(step, place)| place.key == keys[(at + step) % keys.len()])
            && seat.predecessor.map(|it| it.key) == Some(keys[(at + keys.len() - 1) % keys.len()])
    })
}

fn holders(ring: &RingSimulation) -> BTreeMap<RecordId, BTreeSet<u32>> {
    let mut holders = BTreeMap::<_, BTreeSet<_>>::new();
    for peer in ring.peers() {
        peer.records()
            .into_iter()
            .for_each(|id| _ = holders.entry(id).or_default().insert(peer.me().id.name));
    }
    holders
}

fn is_well_kept(ring: &RingSimulation, replicas: u16) -> bool {
    let places = places(ring);
    holders(ring).into_iter().all(|(id, found)| {
        let mut wanted = BTreeSet::new();
        for (_, &name) in places.range(id.key..).chain(&places) {
            if wanted.len() < replicas.into() {
                wanted.insert(name);
            }
        }
        found == wanted
    })
}

fn settle(ring: &mut RingSimulation, is_settled: impl Fn(&RingSimulation) -> bool) -> bool {
    (0..300).any(|_| {
        ring.wait(Duration::from_secs(1));
        is_settled(ring)
    })
}

fn many_names() -> Index {
    let xml =
        format!("<r>{}</r>", String::from_iter((0..60).map(|number| format!("<e{number}/>"))));
    let input = Input { name: "names".into(), folder: None, reader: Box::new(Cursor::new(xml)) };
    read_inputs([input], &Options::default(), Packing::Fast).unwrap().0
}

#[test]
fn after_any_churn_there_is_one_ring_and_no_record_is_lost_while_a_copy_survives() {
    let index = many_names();
    for seed in 0..env::var("XGROVE_SEEDS").map_or(30, |count| count.parse().unwrap()) {
        let random = &mut Rng::with_seed(seed);
        let (places, replicas) = (random.choice([1, 1, 3, 8]).unwrap(), random.u16(1..4));
        let mut ring = ring(random.u16(1..16), places, replicas, seed);
        ring.publish(0, "names", &index, Paging::default()).unwrap();
        let (jitter, loss) =
            (Duration::from_millis(random.u64(..30)), random.choice([0.0, 0.02]).unwrap());
        ring.set_network(Network { jitter, loss, repetition: loss, ..Network::default() });
        let mut surviving = BTreeSet::from_iter(holders(&ring).into_keys());
        for _ in 0..40 {
            let (running, chosen) = (names(&ring), random.u32(..=ring.fresh_name()));
            let members = ring.peers().filter(|peer| peer.is_member()).count();
            match random.u8(..8) {
                0..3 => ring.start(chosen).unwrap(),
                3 if members > 2
                    && ring.run(chosen, |peer| async move { peer.leave().await }).is_ok() =>
                {
                    ring.stop(chosen)
                }
                // A peer whose known peers all die at once cannot find the others. Here one stays.
                4 | 5 if chosen != 0 && running.len() > 1 => {
                    ring.stop(chosen);
                    let left = holders(&ring);
                    surviving.retain(|id| left.contains_key(id));
                }
                _ => ring.wait(Duration::from_millis(random.u64(..1500))),
            }
            let left = holders(&ring);
            assert!(
                surviving.iter().all(|id| left.contains_key(id)),
                "seed {seed}: a record is lost"
            );
        }
        ring.set_network(Network::default());
        assert!(settle(&mut ring, is_ideal), "seed {seed}: the ring is not one");
        assert!(
            settle(&mut ring, |ring| is_well_kept(ring, replicas)),
            "seed {seed}: copies are astray"
        );
        assert!(
            surviving.is_subset(&holders(&ring).into_keys().collect()),
            "seed {seed}: a record is lost"
        );
        assert!(ring.peers().all(|peer| peer.registry().has("names")), "seed {seed}");
    }
}

#[test]
fn the_halves_of_a_ring_that_was_cut_become_one_again() {
    for (seed, places) in (0..6).zip([1, 8].into_iter().cycle()) {
        let mut ring = ring(12, places, 2, seed);
        ring.partition((0..5).collect());
        ring.wait(Duration::from_secs(30));
        let census = ring.run(0, |peer| async move { Ok(peer.census().await) }).unwrap();
        assert!(census.living().count() == 5 && census.is_one_ring(), "seed {seed}");
        ring.partition(Vec::new());
        assert!(settle(&mut ring, is_ideal), "seed {seed}");
    }
}

fn mean_hops(ring: &mut RingSimulation) -> f64 {
    let (random, names, places) = (&mut Rng::with_seed(1), names(ring), places(ring));
    let mut hops = |_| {
        let key = Key(random.u64(..));
        let found = ring
            .run(*random.choice(&names).unwrap(), |peer| async move { peer.find(key).await })
            .unwrap();
        assert_eq!(found.owners[0].key, *places.range(key..).chain(&places).next().unwrap().0);
        // The last hop is to the owner.
        found.hops.len() + 1
    };
    (0..300).map(&mut hops).sum::<usize>() as f64 / 300.0
}

#[test]
fn a_lookup_takes_at_most_log_n_hops() {
    for (peers, places) in [(100, 1), (100, 8), (300, 1), (300, 8), (10_000, 1), (10_000, 8)] {
        let hops = mean_hops(&mut ring(peers, places, 1, 0));
        println!("{peers} peers with {places} places: {hops:.2} hops");
        assert!(hops <= f64::from(peers).log2(), "{hops} hops among {peers} peers");
    }
}

#[test]
fn peers_that_join_one_by_one_find_their_fingers() {
    let mut grown = ring(1, 1, 1, 0);
    for name in 1..100 {
        grown.start(name).unwrap();
        grown.wait(Duration::from_millis(200));
    }
    grown.wait(Duration::from_secs(30));
    let seats = |ring: &RingSimulation| {
        Vec::from_iter(ring.peers().map(|peer| peer.seats().remove(0).fingers))
    };
    assert!(is_ideal(&grown) && seats(&grown) == seats(&ring(100, 1, 1, 0)));
}
