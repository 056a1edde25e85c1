//! The messages of real requests, changed, repeated and misdirected on their way.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use fastrand::Rng;
use xgrove_core::{
    cluster::catalogue::MemberState,
    index::Packing,
    placement::SchemeName,
    protocol::{
        Address, Call, Detector, Host, Machine, Pe, PositionMethod, Reply, Request, Strategy,
    },
    simulator::{Setup, Simulation},
};

use crate::{
    campaign,
    garble::{garble, great_number},
    subject,
};

type Nodes = BTreeMap<Address, Box<dyn Machine>>;

/// The nodes of a simulation anew, to be driven by hand.
fn nodes(cluster: &Simulation) -> Nodes {
    let (mut nodes, mut host) = (Nodes::new(), Host::new(0, Duration::ZERO));
    host.install(1, cluster.layout().clone(), cluster.routes(cluster.catalogue()));
    nodes.insert(Address::Host(0), Box::new(host));
    nodes.insert(Address::Detector(0), Box::new(Detector::new(0, Duration::ZERO)));
    for id in cluster.catalogue().pes(MemberState::Serving) {
        let mut pe = Pe::new(id, Duration::ZERO);
        pe.install(1, cluster.shards(id).unwrap());
        nodes.insert(Address::Pe(id), Box::new(pe));
    }
    nodes
}

pub(crate) fn change(random: &mut Rng, bytes: &mut Vec<u8>) {
    let at = random.usize(..bytes.len());
    match random.u8(..3) {
        // Most bytes are a small number, and the rest still decodes if one becomes a long number.
        0 => drop(bytes.splice(at..=at, great_number(random))),
        _ => garble(random, bytes),
    }
}

/// Runs one request, and says whether no node refused a message.
fn converse(random: &mut Rng, mut nodes: Nodes) -> bool {
    let request = Request {
        strategy: random.choice(Strategy::ALL).unwrap().0,
        position: random.choice(PositionMethod::ALL).map(|(method, _)| method),
        traced: random.u8(..4) == 0,
        ..Request::new(random.choice(subject::jobs()).unwrap())
    };
    let call = Call::Run { id: 1, request }.encode();
    let mut wire = VecDeque::from([(Address::Client(0), Address::Host(0), call)]);
    let (rarity, mut now, mut is_taken) = (random.u8(4..40), Duration::ZERO, true);
    for _ in 0..400 {
        if let Some((from, mut to, mut bytes)) = wire.pop_front() {
            if random.u8(..rarity) == 0 {
                match random.u8(..10) {
                    0 => wire.push_back((from, to, bytes.clone())),
                    1 => to = *random.choice(nodes.keys()).unwrap(),
                    _ => change(random, &mut bytes),
                }
            }
            is_taken &= match nodes.get_mut(&to) {
                Some(node) => node.handle(now, from, &bytes).is_ok(),
                None => Reply::decode(&bytes).is_ok(),
            };
        } else {
            // What a node has swallowed may do its harm only at a retry.
            let Some(due) = nodes.values().filter_map(|it| it.next_timeout()).min() else { break };
            now = due.clamp(now, now + Duration::from_secs(3600));
        }
        for (&from, node) in &mut nodes {
            while node.work(now) {}
            wire.extend(std::iter::from_fn(|| node.poll_message()).map(|(to, it)| (from, to, it)));
        }
    }
    is_taken
}

#[test]
fn messages() {
    let index = subject::index(150, Packing::Fast);
    let setup = Setup { replicas: 2, ..Setup::new(2.try_into().unwrap()) };
    let clusters = [SchemeName::Hash, SchemeName::Subtree].map(|name| {
        let scheme = name.scheme(setup.pes, None, None, None);
        Simulation::new(&index, scheme, setup).unwrap()
    });
    campaign::run(1_500, &[], |random| {
        let nodes = nodes(&clusters[random.usize(..clusters.len())]);
        converse(random, nodes)
    });
}
