//! What operators rely on: TLS, the token for reading, limits, health, metrics, logs and a clean stop.

use std::{
    fs,
    io::Read,
    process::{Command, Stdio},
};

use rustix::process::Signal;
use serde_json::Value;
use xgrove_core::cluster::{Hello, Purpose};

use super::{
    faults::Stalled,
    harness::{Cluster, Process, Server, eventually, long, records, serve},
    http::request,
    socket::Socket,
};
use crate::harness::{SAMPLE, feed, make_certificates, run, xgrove};

#[test]
fn with_certificates_clients_and_nodes_speak_only_tls() {
    let (own, foreign) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    [&own, &foreign].into_iter().for_each(|folder| make_certificates(folder.path()));
    let [authority, chain, key] =
        ["ca.pem", "db1.pem", "db1.key"].map(|it| own.path().join(it).display().to_string());
    let strictly = ["verify", "-x509_strict", "-CAfile", &authority, &chain];
    feed(Command::new("openssl").args(strictly), "").output();
    let tls = ["--tls-ca", &authority, "--tls-cert", &chain, "--tls-key", &key];
    let cluster =
        Cluster::start_with(&[&["--pes=2", "--hosts=3", "--replicas=2"], &tls[..]].concat(), "");
    let trusting =
        |arguments: &[&str]| feed(cluster.command(arguments).env("XGROVE_TLS_CA", &authority), "");
    trusting(&["load", "URL", &cluster.file("long.xml", &long()), "--scheme=hash"]).output();
    assert!(!trusting(&["status", "URL"]).output().contains("ws://"));
    for url in cluster.url().split(',') {
        assert!(trusting(&["query", "/book", url, "--strategy=walk"]).output() == long() + "\n");
        let mut curl = Command::new("curl");
        curl.args([
            "--silent",
            "--noproxy",
            "*",
            "--cacert",
            &authority,
            "--data",
            "count(//page)",
        ]);
        assert_eq!(feed(curl.arg(url.replace("wss", "https") + "/query"), "").output(), "2000\n");
    }
    let url = cluster.url().split(',').next().unwrap();
    assert!(xgrove::Client::connect_trusting(url, None, &authority).is_ok());

    let stranger = foreign.path().join("ca.pem").display().to_string();
    let mut up = xgrove(["cluster", "up", "--port=0", "--pes=1", "--tls-ca", &stranger]);
    assert!(
        feed(up.args(&tls[2..]).arg(foreign.path().join("up")), "").error(4).contains("--tls-ca")
    );
    let plain = Cluster::start(1);
    for (arguments, cause) in [
        (&["status", url][..], "see --tls-ca"),
        (&["status", url, "--tls-ca", &stranger], "see --tls-ca"),
        (
            &["status", &url.replace("127.0.0.1", "localhost"), "--tls-ca", &authority],
            "not valid for name",
        ),
        (&["status", &url.replace("wss", "ws")], "use wss://"),
        (&["status", &plain.url().replace("ws", "wss")], "does not speak TLS"),
    ] {
        let error = run(arguments).error(4);
        assert!(error.contains(cause), "{arguments:?}: {error}");
    }
    let error = feed(
        &mut serve("host", &cluster.path("x"), &["--tls-cert", &chain, "--tls-key", &chain]),
        "",
    )
    .error(2);
    assert!(error.contains("cannot read a key from"), "{error}");
}

#[test]
fn the_token_for_reading_changes_nothing_on_any_host() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "look only\r\n").unwrap();
    let options = ["--pes=1", "--hosts=2", "--read-token-file", file.path().to_str().unwrap()];
    let cluster = Cluster::start_with(&options, "anything goes");
    cluster.load(&[SAMPLE]);
    let (before, folder) =
        (cluster.status()["version"].clone(), cluster.path("new").display().to_string());
    for url in cluster.url().split(',') {
        let as_reader =
            |arguments: &[&str]| feed(xgrove(arguments).env("XGROVE_TOKEN", "look only"), "");
        for reading in
            [&["query", "//title", url][..], &["status", url], &["export", url], &["check", url]]
        {
            assert!(!as_reader(reading).output().is_empty());
        }
        for writing in [
            &["edit", url, "delete", "//title"][..],
            &["load", url, SAMPLE],
            &["remove", url, SAMPLE],
            &["rebalance", url],
            &["rebalance", url, "--drain", "pe0"],
            &["serve", "pe", "--dir", &folder, "--join", url],
        ] {
            let error = as_reader(writing).error(4);
            assert!(error.contains("may only read"), "{writing:?}: {error}");
        }
    }
    assert_eq!(cluster.status()["version"], before);
    assert_eq!(request(&cluster, "/metrics", &[]).status, 401);
    assert_eq!(request(&cluster, "/metrics", &["--oauth2-bearer", "look only"]).status, 200);
    assert_eq!(request(&cluster, "/health", &[]).status, 200);
}

#[test]
fn a_limit_ends_only_what_is_past_it() {
    let cluster =
        Cluster::start_with(&["--pes=2", "--max-query-memory=70M", "--max-connections=3"], "");
    cluster.load(&[&cluster.file("long.xml", &long())]);
    let error = cluster.query(&["string-length(concat(/, /))"]).error(3);
    assert!(error.contains("--max-query-memory"), "{error}");
    // What has been sent is no longer held, so a far larger answer passes.
    assert!(cluster.query(&["//page | /book | /"]).output().len() > 100_000_000);

    let mut held = Vec::new();
    eventually("three clients are in", || {
        held.extend(xgrove::Client::connect(cluster.url(), None));
        held.len() == 3
    });
    assert!(cluster.query(&["1"]).error(4).contains("--max-connections"));
    assert_eq!(request(&cluster, "/query?xpath=1", &[]).status, 503);
    assert_eq!(request(&cluster, "/health", &[]).status, 200);
    held.pop();
    eventually("there is room again", || cluster.query(&["1"]).stdout == "1\n");

    let hurried = Cluster::start_with(&["--pes=1", "--max-query-time=0.3"], "");
    hurried.load(&[&hurried.file("records.xml", &records(30_000))]);
    let error = hurried
        .query(&["count(//name[count(following::name[position() mod 2 = 0]) = 1])"])
        .error(3);
    assert!(error.contains("--max-query-time"), "{error}");
}

#[test]
fn health_and_metrics_show_a_missing_copy() {
    let cluster = Cluster::start(2);
    cluster.load(&[&cluster.file("records.xml", &records(300))]);
    cluster.query(&["sum(//size)"]).output();
    let metric = |name: &str| {
        let body = request(&cluster, "/metrics", &[]).body;
        let sample =
            |line: &str| line.strip_prefix(&format!("xgrove_{name} "))?.parse::<f64>().ok();
        assert!(body.lines().all(|line| line.starts_with("# ")
            || line.rsplit(' ').next().unwrap().parse::<f64>().is_ok()));
        body.lines().find_map(sample).unwrap()
    };
    assert_eq!(
        ["leader", "documents", "missing_copies", "node_up{node=\"pe1\"}"].map(metric),
        [1.0, 1.0, 0.0, 1.0]
    );
    assert!(metric("queries_total") >= 1.0);
    cluster.process("pe1").signal(Signal::KILL);
    eventually("it is missed", || metric("node_up{node=\"pe1\"}") == 0.0);
    assert_eq!(metric("unavailable_shards"), 4.0);
    let health = request(&cluster, "/health", &[]);
    assert_eq!((health.status, &*health.body), (503, "shard 4 has no whole copy\n"));
}

#[test]
fn a_host_that_is_told_to_stop_first_ends_its_answers_and_logs_it() {
    let scratch = tempfile::tempdir().unwrap();
    let mut host = Server::start(
        serve("host", &scratch.path().join("host"), &["--log-format=json"]).stderr(Stdio::piped()),
    );
    let _pe = Server::start(&mut serve("pe", &scratch.path().join("pe"), &["--join", &host.url]));
    feed(&mut xgrove(["load", &host.url]), long()).output();
    let stalled = Stalled::start(&mut xgrove(["query", "/", &host.url]));
    Process(host.child.id()).signal(Signal::TERM);
    eventually("it takes no new client", || {
        let mut socket = Socket::open(&host.url);
        socket.send(Hello { token: None, purpose: Purpose::Query }.encode());
        socket.0.read().unwrap().is_close()
    });
    assert!(stalled.resume().output() == long() + "\n");
    assert!(host.child.wait().unwrap().success());

    let mut log = String::new();
    host.child.stderr.take().unwrap().read_to_string(&mut log).unwrap();
    let lines =
        Vec::from_iter(log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    assert!(
        lines.iter().any(|it| it["message"] == "is up"
            && it["node"] == "pe0"
            && it["timestamp"].is_string()),
        "{log}"
    );
    assert!(lines.iter().any(|it| it["message"] == "stops, as it was told to"), "{log}");
}
