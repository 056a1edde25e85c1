//! Shards move to where the load is, and documents can be placed anew.

use std::collections::BTreeSet;

use super::harness::{Cluster, eventually, records};
use crate::harness::run;

const FIRST_HALF: &str = "count(//record[position() <= 10000][contains(name, 7)][size > 2])";

fn loaded(options: &[&str]) -> Cluster {
    let cluster = Cluster::start_with(&[&["--pes=2"], options].concat(), "");
    cluster.load(&[&cluster.file("records.xml", &records(20_000))]);
    cluster
}

/// The PEs that serve the shards of the first half of the records.
fn servers(cluster: &Cluster) -> BTreeSet<String> {
    let shards = cluster.status()["shards"].as_array().unwrap().clone();
    shards[..4].iter().map(|shard| shard["copies"][0]["pe"].as_str().unwrap().into()).collect()
}

#[test]
fn hot_fragments_spread_by_themselves() {
    let cluster = loaded(&["--relocate-every=0.3"]);
    let expected = cluster.query(&[FIRST_HALF]).output();
    eventually("they have spread", || {
        (0..5).for_each(|_| assert_eq!(cluster.query(&[FIRST_HALF]).output(), expected));
        servers(&cluster).len() == 2
    });
}

#[test]
fn switched_off_they_spread_only_when_asked_and_the_old_copies_go() {
    let cluster = loaded(&["--no-relocation"]);
    let (expected, files) = (cluster.query(&[FIRST_HALF]).output(), || {
        cluster.pieces("pe0").len() + cluster.pieces("pe1").len()
    });
    let before = files();
    eventually("work has been measured", || {
        cluster.query(&[FIRST_HALF]).output();
        cluster.node("pe0")["load_ms"].as_f64().unwrap() > 100.0
    });
    assert_eq!(servers(&cluster).len(), 1);
    let said = cluster.run(&["rebalance", "URL"]).stderr;
    assert!(said.contains("pe0 → pe1") && said.contains("the busiest PE had"), "{said}");
    assert_eq!((servers(&cluster).len(), cluster.query(&[FIRST_HALF]).output()), (2, expected));
    assert!(cluster.run(&["rebalance", "URL"]).stderr.contains("no move would lower that"));
    eventually("the old copies are gone", || files() == before);
}

#[test]
fn a_plan_places_a_running_cluster_anew_and_labels_stay() {
    let cluster = loaded(&[]);
    cluster.run(&["edit", "URL", "insert", "first", "/records", "<new/>"]).output();
    let labels = || cluster.query(&["/records/*[position() < 50]", "--format=id"]).output();
    let (before, plan) = (labels(), cluster.path("plan.json").display().to_string());
    cluster.run(&["plan", "URL", "--pes=2", "--scheme=level", "-o", &plan]).output();
    cluster.run(&["rebalance", "URL", "--plan", &plan]).output();
    assert_eq!(
        (cluster.status()["schemes"][0]["scheme"].as_str(), labels()),
        (Some("level"), before)
    );
    cluster.run(&["check", "URL"]).output();

    for (options, cause) in [
        (["--pes=3", "URL"], "for 3 PEs, not 2"),
        (["--pes=2", "samples/library.xml"], "other data"),
    ] {
        cluster.run(&[&["plan", "-o", &plan], &options[..]].concat()).output();
        assert!(cluster.run(&["rebalance", "URL", "--plan", &plan]).error(2).contains(cause));
    }
    assert_eq!(
        run(&["query", "count(//book)", "samples/library.xml", "--plan", &plan]).output(),
        "5\n"
    );
}

#[test]
fn a_cluster_takes_the_plan_that_is_tuned_for_the_workload_it_has_seen() {
    let cluster = Cluster::start(2);
    cluster.load(&[
        &cluster.file("r.xml", &format!("<r>{}</r>", "<e><n>1</n></e>".repeat(500))),
        "--scheme",
        "hash",
    ]);
    (0..2).for_each(|_| _ = cluster.query(&["count(//e[n = $n])", "--var", "n=1"]).output());
    cluster.query(&["//nobody:e"]).error(2);
    cluster.run(&["edit", "URL", "set", "//e[1]/n", "two words"]).output();
    let seen = cluster.run(&["status", "URL", "--workload"]).output();
    assert_eq!(seen, "q1\tcount(//e[n = \"1\"])\t2\nq2\tedit set '//e[1]/n' 'two words'\t1\n");
    let (workload, plan) = (cluster.file("seen.tsv", &seen), cluster.file("plan.json", ""));
    cluster.run(&["tune", &workload, "URL", "--pes", "2", "-o", &plan]).output();
    cluster.run(&["rebalance", "URL", "--plan", &plan]).output();
    assert_ne!(cluster.status()["schemes"][0]["scheme"], "hash");
    assert_eq!(cluster.query(&["count(//e[n = 1])"]).output(), "499\n");
}
