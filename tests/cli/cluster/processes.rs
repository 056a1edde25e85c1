//! Starting, stopping and restarting nodes.

use std::{fs, path::Path};

use rustix::process::Signal;

use super::harness::{Cluster, Process, Server, eventually, records, serve};
use crate::harness::{SAMPLE, feed, run};

const NODES: [&str; 4] = ["host", "pe0", "pe1", "detector0"];

#[test]
fn status_lists_every_node() {
    let cluster = Cluster::start_with(&["--pes", "2", "--detectors", "2", "--hosts", "1"], "");
    cluster.load(&[SAMPLE]);
    let status = cluster.status();
    let nodes = status["nodes"].as_array().unwrap();
    let column = |name| Vec::from_iter(nodes.iter().map(|node| node[name].as_str().unwrap()));
    assert_eq!(column("id"), ["host", "pe0", "pe1", "detector0", "detector1"]);
    assert_eq!(column("role"), ["host", "pe", "pe", "detector", "detector"]);
    assert_eq!(column("url")[0], cluster.url());
    assert!(
        nodes
            .iter()
            .all(|node| node["up"] == true && node["pid"].is_u64() && node["bytes"].is_u64())
    );

    let table = cluster.run(&["status", "URL"]).output();
    assert!(table.starts_with("1 document, ") && table.contains("placed by subtree"), "{table}");
    assert_eq!(table.matches(" up ").count(), 5, "{table}");
}

#[test]
fn the_nodes_end_with_cluster_up_however_it_ends() {
    for signal in [Signal::TERM, Signal::INT, Signal::KILL] {
        let mut cluster = Cluster::start(2);
        let nodes = NODES.map(|id| cluster.process(id));
        nodes[1].pause();
        Process(cluster.up.child.id()).signal(signal);
        assert_eq!(cluster.up.child.wait().unwrap().success(), signal != Signal::KILL);
        eventually("the nodes have ended", || nodes.iter().all(|node| node.has_ended()));
    }
}

#[test]
fn a_cluster_comes_back_whole_on_other_ports() {
    let mut cluster = Cluster::start(2);
    for round in 1..=3 {
        cluster.load(&[&cluster.file(&format!("{round}.xml"), &records(100)), "--scheme", "hash"]);
        cluster.restart();
        let walked = cluster.query(&["//record/name", "--count", "--strategy", "walk"]);
        assert_eq!(walked.output(), format!("{}\n", 100 * round));
    }
    assert_eq!(cluster.status()["nodes"].as_array().unwrap().len(), NODES.len());
    cluster.run(&["check", "URL"]).output();
}

#[test]
fn nodes_that_are_started_one_by_one_come_back_one_by_one() {
    let scratch = tempfile::tempdir().unwrap();
    let start = |role, name, options: &[&str]| {
        Server::start(&mut serve(role, &scratch.path().join(name), options))
    };
    let host = start("host", "h", &[]);
    let (url, address) = (host.url.clone(), host.address().to_owned());
    assert!(run(&["load", &url, SAMPLE]).error(4).contains("no PE"));
    let join = ["--join", &url];
    let (first, _detector) = (start("pe", "a", &join), start("detector", "d", &join));
    run(&["load", &url, SAMPLE]).output();

    let _late = start("pe", "b", &join);
    feed(&mut crate::harness::xgrove(["load", &url, "--scheme", "hash"]), records(40)).output();
    let count = || run(&["query", "count(//title | //name)", &url, "--strategy", "walk"]);
    let expected = count().output();

    drop(first);
    let _first = start("pe", "a", &join);
    eventually("the PE is back", || count().stdout == expected);
    drop(host);
    assert!(count().error(4).contains(&url));
    let _host = start("host", "h", &["--listen", &address]);
    eventually("the HOST is back", || count().stdout == expected);
    eventually("all have joined again", || !run(&["status", &url]).output().contains("DOWN"));
}

fn refusal(role: &str, folder: &Path, options: &[&str], status: i32) -> String {
    feed(&mut serve(role, folder, options), "").error(status)
}

#[test]
fn a_folder_serves_one_node_of_one_cluster() {
    let (cluster, mut other) = (Cluster::start(1), Cluster::start(1));
    let (join, pe) = (["--join", cluster.url()], cluster.path("cluster/pe0"));
    assert!(refusal("pe", &pe, &join, 4).contains("in use"));
    assert!(refusal("pe", &cluster.path(""), &join, 4).contains("not empty"));
    assert!(refusal("pe", &cluster.path("new"), &[], 2).contains("--join"));

    fs::create_dir(cluster.path("copy")).unwrap();
    fs::copy(pe.join("node.json"), cluster.path("copy/node.json")).unwrap();
    assert!(refusal("pe", &cluster.path("copy"), &join, 4).contains("pe0 is running"));
    assert!(refusal("detector", &cluster.path("copy"), &join, 4).contains("belongs to a pe"));

    other.up.child.kill().unwrap();
    assert!(refusal("pe", &other.path("cluster/pe0"), &join, 4).contains("another cluster"));
    fs::remove_file(other.path("cluster/host/catalogue.redb")).unwrap();
    assert!(
        refusal("host", &other.path("cluster/host"), &[], 4).contains("catalogue.redb is missing")
    );
    assert_eq!(cluster.node("pe0")["up"], true);
}

#[test]
fn cluster_up_refuses_what_it_cannot_bring_up_whole() {
    let cluster = Cluster::start(2);
    let up = |folder: &str, options: &[&str]| {
        let folder = cluster.path(folder).display().to_string();
        run(&[&["cluster", "up", &folder], options].concat())
    };
    assert!(up("cluster", &["--pes", "1", "--port", "0"]).error(2).contains("--pes 2 or more"));
    assert!(up("", &["--pes", "1", "--port", "0"]).error(4).contains("holds no cluster"));
    assert!(up("new", &["--port", "0"]).error(2).contains("needs --pes"));
    assert!(up("new", &["--pes", "1", "--replicas", "2"]).error(2).contains("--pes 2 or more"));
    let taken = cluster.url().rsplit(':').next().unwrap();
    assert!(up("new", &["--pes", "1", "--port", taken]).error(4).contains("cannot listen"));
}

/// Going back to an earlier state in silence would have the PEs delete what came after it.
#[test]
fn a_damaged_catalogue_is_refused() {
    let mut cluster = Cluster::start(1);
    cluster.load(&[&cluster.file("a.xml", "<peculiar/>")]);
    let host = cluster.process("host");
    cluster.up.child.kill().unwrap();
    eventually("it has ended", || host.has_ended());
    let file = cluster.path("cluster/host/catalogue.redb");
    let whole = fs::read(&file).unwrap();
    let mut flipped = whole.clone();
    for (at, _) in whole.windows(8).enumerate().filter(|(_, bytes)| bytes == b"peculiar") {
        flipped[at] ^= 1;
    }
    for damaged in [flipped, whole[..whole.len() / 2].into(), vec![7; 5000]] {
        fs::write(&file, damaged).unwrap();
        assert!(refusal("host", &cluster.path("cluster/host"), &[], 4).contains("catalogue.redb"));
    }
}

#[test]
fn a_folder_starts_again_after_nodes_were_drained_up_or_down() {
    let mut cluster = Cluster::start_with(&["--pes=4", "--hosts=3", "--replicas=2"], "");
    cluster.load(&[SAMPLE]);
    let before = cluster.run(&["export", "URL"]).output();
    cluster.process("pe1").signal(Signal::KILL);
    for name in ["pe1", "pe0", "host"] {
        let process = cluster.process(name);
        cluster.run(&["rebalance", "URL", "--drain", name]).output();
        eventually("it has ended", || process.has_ended());
    }
    for _ in 0..2 {
        cluster.restart();
        assert_eq!(cluster.run(&["export", "URL"]).output(), before);
        assert_eq!(cluster.status()["nodes"].as_array().unwrap().len(), 5);
    }
}

#[test]
fn a_node_runs_at_the_top_of_a_volume_and_outlives_a_hangup() {
    let volume = tempfile::tempdir().unwrap();
    fs::create_dir(volume.path().join("lost+found")).unwrap();
    let host = Server::start(&mut serve("host", volume.path(), &[]));
    Process(host.child.id()).signal(Signal::HUP);
    assert!(run(&["status", &host.url]).output().contains(&host.url));
}
