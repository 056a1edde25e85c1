//! Where the copies of a shard go.

use super::{
    fleet::Fleet,
    harness::{Cluster, eventually, records},
};
use crate::harness::run;

/// The holders of each shard.
fn holders(status: &serde_json::Value) -> Vec<Vec<String>> {
    let of = |shard: &serde_json::Value| {
        let copies = shard["copies"].as_array().unwrap().iter();
        copies.map(|copy| copy["pe"].as_str().unwrap().to_owned()).collect()
    };
    status["shards"].as_array().unwrap().iter().map(of).collect()
}

#[test]
fn copies_move_to_a_new_zone_and_outlive_the_loss_of_the_old() {
    let mut fleet = Fleet::new(0);
    let start = |fleet: &mut Fleet, name, zone| {
        fleet.start_by(name, fleet.command(name).args(["--zone", zone]))
    };
    ["pe0", "pe1"].into_iter().for_each(|name| start(&mut fleet, name, "west"));
    fleet.load();
    ["pe2", "pe3"].into_iter().for_each(|name| start(&mut fleet, name, "east"));
    let is_spread = |fleet: &Fleet| {
        let is_west = |pe: &String| pe.as_str() < "pe2";
        holders(&fleet.status()).iter().all(|pes| is_west(&pes[0]) != is_west(&pes[1]))
    };
    eventually("each shard is in both zones", || is_spread(&fleet));
    for options in [&[][..], &["--fragments=32"]] {
        run(&[&["rebalance", &fleet.url], options].concat()).output();
        assert!(is_spread(&fleet), "{options:?}");
    }
    ["pe0", "pe1"].into_iter().for_each(|name| fleet.kill(name));
    assert_eq!(run(&["query", "sum(//size)", &fleet.url]).output(), "2100\n");
}

#[test]
fn further_copies_of_one_shard_for_each_pe_are_shared_evenly() {
    let cluster = Cluster::start(3);
    cluster.load(&[&cluster.file("records.xml", &records(300)), "--scheme=level"]);
    cluster.run(&["rebalance", "URL", "--replicas=2", "--no-relocation"]).output();
    let mut held = holders(&cluster.status()).concat();
    held.sort();
    assert_eq!(held, ["pe0", "pe0", "pe1", "pe1", "pe2", "pe2"]);
}
