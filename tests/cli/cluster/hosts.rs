//! How HOSTs come to be one cluster, and stay one.

use std::{
    fs,
    io::{BufRead, BufReader},
    net::TcpListener,
    path::Path,
    process::Stdio,
    thread,
    time::Duration,
};

use serde_json::Value;

use super::{
    fleet::Fleet,
    harness::{Server, eventually, serve},
    proxy::proxy,
};
use crate::harness::{SAMPLE, run};

fn free_addresses() -> [String; 3] {
    let listeners = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let mut addresses = listeners.map(|it| it.local_addr().unwrap().to_string());
    addresses.sort();
    addresses
}

/// Starts three HOSTs at once, as on three machines.
fn start_together(start: impl Fn(usize) -> Server + Sync) -> [Server; 3] {
    let start = &start;
    thread::scope(|scope| {
        [0, 1, 2].map(|at| scope.spawn(move || start(at))).map(|it| it.join().unwrap())
    })
}

fn loaded_pe(folder: &Path, url: &str) -> Server {
    let pe = Server::start(&mut serve("pe", &folder.join("pe"), &["--join", url]));
    run(&["load", url, SAMPLE]).output();
    pe
}

#[test]
fn the_same_command_founds_one_cluster_and_after_a_lost_disk_no_second() {
    let (scratch, addresses) = (tempfile::tempdir().unwrap(), free_addresses());
    let url = addresses.each_ref().map(|it| format!("ws://{it}")).join(",");
    let folder = |at: usize| scratch.path().join(at.to_string());
    let start = |at: usize| {
        Server::start(&mut serve(
            "host",
            &folder(at),
            &["--listen", &addresses[at], "--join", &url],
        ))
    };
    let [founder, _second, _third] = start_together(start);
    let _pe = loaded_pe(scratch.path(), &url);
    let titles = run(&["query", "count(//title)", SAMPLE]).output();

    drop(founder);
    fs::remove_dir_all(folder(0)).unwrap();
    let again = start(0);
    assert_eq!(run(&["query", "count(//title)", &again.url]).output(), titles);
    run(&["rebalance", &url, "--drain", "host"]).output();
    let status: Value = serde_json::from_str(&run(&["status", &url, "--json"]).output()).unwrap();
    assert!(status["nodes"].as_array().unwrap().iter().all(|it| it["up"] == true), "{status}");
}

#[test]
fn a_client_refuses_hosts_of_two_clusters() {
    let mut fleet = Fleet::new(2);
    fleet.load();
    let address = fleet.server("host").address().to_owned();
    fleet.kill("host");
    let _second = Server::start(&mut serve("host", &fleet.folder("new"), &["--listen", &address]));
    for command in [&["query", "count(//size)", &fleet.url][..], &["load", &fleet.url, SAMPLE]] {
        let error = run(command).error(4);
        assert!(error.contains("different clusters") && error.contains(&address), "{error}");
    }
    assert!(xgrove::Client::connect(&fleet.url, None).is_err());
    let others = fleet.url.split_once(',').unwrap().1;
    assert_eq!(run(&["query", "count(//size)", others]).output(), "700\n");
}

#[test]
fn hosts_that_are_far_apart_keep_a_leader_with_a_longer_timeout() {
    let (scratch, addresses) = (tempfile::tempdir().unwrap(), free_addresses());
    let urls =
        addresses.each_ref().map(|it| proxy(it, |_| thread::sleep(Duration::from_millis(60))));
    let url = urls.join(",");
    let _hosts = start_together(|at| {
        let mut host =
            serve("host", &scratch.path().join(at.to_string()), &["--listen", &addresses[at]]);
        Server::start(host.args(["--advertise", &urls[at], "--join", &url, "--election-timeout=3"]))
    });
    let _pe = loaded_pe(scratch.path(), &url);
    run(&["edit", &url, "delete", "//title"]).output();
    assert_eq!(run(&["query", "count(//title)", &url]).output(), "0\n");
}

#[test]
fn a_host_with_another_timeout_says_why_it_is_refused() {
    let mut fleet = Fleet::new(0);
    fleet.kill("host2");
    let mut host = fleet.command("host2");
    let mut host = Server::start(host.arg("--election-timeout=2").stderr(Stdio::piped()));
    let mut log = BufReader::new(host.child.stderr.take().unwrap()).lines();
    eventually("it says so", || log.next().unwrap().unwrap().contains("is 0.6 s, not 2 s"));
}
