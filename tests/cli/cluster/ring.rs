//! Rings of real peers.

use std::{fs, thread};

use rustix::process::Signal;
use serde_json::Value;

use super::harness::{Cluster, Process, Server, eventually, records, serve};
use crate::harness::{SAMPLE, feed, repository, run, test_data};

fn ring(peers: &str) -> Cluster {
    Cluster::start_with(&["--peers", peers], "")
}

fn peers(ring: &Cluster) -> Vec<Value> {
    let nodes = ring.status()["nodes"].as_array().unwrap().clone();
    nodes.into_iter().filter(|node| node["up"] == true).collect()
}

fn kill(peer: &Value) {
    Process(peer["pid"].as_u64().unwrap() as u32).signal(Signal::KILL);
}

#[test]
fn eight_peers_print_what_one_process_does_also_after_one_is_killed_and_another_joins() {
    let Some(document) = test_data("xmark/f0.1.xml.xz") else { return };
    let (ring, document) = (ring("8"), document.to_str().unwrap());
    let store = ring.path("store").to_str().unwrap().to_owned();
    ring.load(&[document]);
    run(&["load", &store, document]).output();
    let lists = ["papers", "xpathmark", "checks"]
        .map(|name| fs::read_to_string(repository(&format!("bench/queries/{name}.tsv"))).unwrap())
        .concat();
    let queries = Vec::from_iter(lists.lines().map(|row| row.split('\t').nth(1).unwrap()));
    assert_eq!(queries.len(), 108 + 14);
    let alone = Vec::from_iter(queries.iter().map(|query| run(&["query", query, &store]).output()));
    let agree = |url: &str| {
        for (query, alone) in queries.iter().zip(&alone) {
            assert!(run(&["query", query, url]).output() == *alone, "{query}");
        }
    };
    let urls = Vec::from_iter(ring.url().split(','));
    agree(urls[5]);

    // The first is the publisher, so from now on all comes from the pages.
    kill(peers(&ring).iter().find(|peer| peer["url"] == urls[0]).unwrap());
    let newcomer = Server::start(&mut serve("peer", &ring.path("newcomer"), &["--join", urls[3]]));
    agree(&newcomer.url);
    eventually("every page has two copies again", || ring.status()["missing_copies"] == 0);
    assert_eq!(peers(&ring).len(), 8);
}

#[test]
fn documents_are_ordered_by_name_and_keep_their_labels_through_edits_and_restarts() {
    let mut ring = Cluster::start_with(&["--peers", "3"], "a-secret");
    let files = [("c", "<c><n>3</n></c>"), ("a", "<a><n>1</n></a>"), ("b", "<b><n>2</n></b>")];
    let files = files.map(|(name, xml)| ring.file(&format!("{name}.xml"), xml));
    ring.load(&[&files[0], &files[1], &files[2], "--page-size", "1"]);
    assert_eq!(ring.query(&["//n/text()"]).output(), "1\n2\n3\n");
    let labels = ring.query(&["//n", "--format", "id"]).output();

    ring.run(&["edit", "URL", "insert", "first", "/a | /b", "<new/>"]).output();
    assert!(ring.run(&["edit", "URL", "delete", "/a"]).error(2).contains("root"));
    ring.run(&["rebalance", "URL", "--scheme", "dht", "--page-size", "2"]).output();
    ring.restart();
    assert_eq!(ring.query(&["//n", "--format", "id"]).output(), labels);
    ring.run(&["remove", "URL", &files[2]]).output();
    let both = "<a><new/><n>1</n></a>\n<c><n>3</n></c>\n";
    assert_eq!(ring.query(&["/*", "--strategy", "walk"]).output(), both);
    ring.run(&["check", "URL"]).output();
    let backup = ring.path("backup").to_str().unwrap().to_owned();
    ring.run(&["backup", "URL", &backup]).output();
    assert_eq!(run(&["query", "/*", &backup]).output(), both);
    assert!(
        ring.run(&["load", "URL", SAMPLE, "--scheme", "hash"])
            .error(2)
            .contains("only by --scheme dht")
    );
    assert!(run(&["list", ring.url()]).error(4).contains("token"));
}

#[test]
fn edits_at_different_peers_all_count() {
    let ring = ring("3");
    ring.load(&[&ring.file("log.xml", "<log/>")]);
    thread::scope(|scope| {
        for url in ring.url().split(',') {
            scope.spawn(move || {
                (0..5).for_each(|_| {
                    _ = run(&["edit", url, "insert", "last", "/log", "<e/>"]).output()
                })
            });
        }
    });
    assert_eq!(ring.query(&["count(//e)"]).output(), "15\n");
}

#[test]
fn with_one_copy_a_peer_may_leave_but_one_that_dies_is_missed() {
    let ring = Cluster::start_with(&["--peers", "4", "--replicas", "1"], "");
    let file = ring.file("records.xml", &records(5_000));
    ring.load(&[&file]);
    let query = ["sum(//*[not(*)][. > 0]) + count(//@*)"];
    let (answer, fullest) = (run(&["query", query[0], &file]).output(), || {
        peers(&ring).into_iter().max_by_key(|peer| peer["xml_nodes"].as_u64()).unwrap()
    });
    ring.run(&["rebalance", "URL", "--drain", fullest()["id"].as_str().unwrap()]).output();
    eventually("it has stopped", || peers(&ring).len() == 3);
    assert_eq!(ring.query(&query).output(), answer);
    let mut folders = fs::read_dir(ring.path("cluster")).unwrap().map(|it| it.unwrap().path());
    let drained = folders.find(|folder| folder.join("drained").exists()).unwrap();
    assert!(feed(&mut serve("peer", &drained, &[]), "").stderr.contains("has been drained"));

    kill(&fullest());
    eventually("it is missed", || peers(&ring).len() == 2);
    assert!(ring.run(&["check", "URL"]).error(4).contains("no peer that is up has"));
    assert_ne!(ring.status()["missing_copies"], 0);
}
