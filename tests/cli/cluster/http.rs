//! `GET` and `POST /query`, as curl sees them.

use std::{
    process::{Command, Stdio},
    thread,
    time::Duration,
};

use rustix::process::Signal;

use super::{
    faults::Stalled,
    harness::{Cluster, eventually, long, records},
};
use crate::harness::{SAMPLE, feed, run};

fn curl(cluster: &Cluster, path: &str) -> Command {
    curl_at(cluster.up.address(), path)
}

fn curl_at(address: &str, path: &str) -> Command {
    let mut command = Command::new("curl");
    command.args(["--disable", "--silent", "--show-error", "--globoff", "--noproxy", "*"]);
    command.arg(format!("http://{address}{path}"));
    command
}

pub(super) struct Response {
    pub status: u16,
    /// In lower case.
    pub headers: String,
    pub body: String,
}

pub(super) fn request(cluster: &Cluster, path: &str, options: &[&str]) -> Response {
    let mut curl = curl(cluster, path);
    let output = feed(curl.args(["--include", "--header", "Expect:"]).args(options), "").output();
    let (head, body) = output.split_once("\r\n\r\n").unwrap();
    Response {
        status: head[9..12].parse().unwrap(),
        headers: head.to_lowercase(),
        body: body.into(),
    }
}

#[test]
fn parameters_are_the_options_of_the_command_line() {
    let cluster = Cluster::start(2);
    cluster.load(&[SAMPLE]);
    for (xpath, options, kind) in [
        ("//book[2]", &[][..], "text/plain"),
        ("//title", &["format=json", "limit=2"], "application/x-ndjson"),
        ("//book", &["field=t=title", "field=n=count(*) + 1", "raw"], "text/csv"),
        ("//title", &["format=path", "null", "each", "strict"], "text/plain"),
        ("//book[1]/*", &["count", "strategy=walk", "position=host"], "text/plain"),
        ("concat($a, count(//p:x))", &["var=a=ü & +", "namespace=p=urn:p"], "text/plain"),
    ] {
        let dashed: Vec<_> = options.iter().map(|option| format!("--{option}")).collect();
        let dashed = dashed.iter().map(String::as_str).collect();
        let expected = run(&[vec!["query", xpath, SAMPLE], dashed].concat()).output();
        let named = format!("xpath={xpath}");
        let form = options.iter().copied().chain([&*named]).flat_map(|it| ["--data-urlencode", it]);
        let form: Vec<_> = form.collect();
        for method in [&["--get"][..], &[]] {
            let response = request(&cluster, "/query", &[method, &form].concat());
            assert_eq!((response.status, &response.body), (200, &expected), "{xpath}");
            assert!(response.headers.contains(&format!("content-type: {kind}")), "{xpath}");
        }
    }
    let posted = request(&cluster, "/query?format=text", &["--data-binary", "1 + 1 = 2"]);
    assert_eq!(posted.body, "true\n");
    assert!(request(&cluster, "/query?xpath=//titel", &[]).headers.contains("xgrove-note: "));
    let head = request(&cluster, "/query?xpath=//title&format=json", &["--head"]);
    assert_eq!((head.status, &*head.body), (200, ""));
    assert!(head.headers.contains("content-type: application/x-ndjson"));
}

#[test]
fn a_wrong_request_gets_its_status_and_its_cause() {
    let cluster = Cluster::start(1);
    let long = format!("@{}", cluster.file("long", &" ".repeat((1 << 20) + 1)));
    for (path, options, status, cause) in [
        ("/query", &[][..], 400, "give one XPath"),
        ("/query?xpath=//a[", &[], 400, "^"),
        ("/query?xpath=1&count", &[], 400, "selects nodes"),
        ("/query?xpath=1&format=yaml", &[], 400, "format"),
        ("/query?xpath=1&timeout=-1", &[], 400, "seconds"),
        ("/query?xpath=%ff", &[], 400, "UTF-8"),
        ("/query?xpath=/&dtd=samples/library.xml", &[], 400, "no such parameter"),
        ("/query?xpath=doc('samples/library.xml')", &[], 400, "doc"),
        ("/query", &["--data-binary", &long], 413, "at most"),
        ("/query", &["--request", "PUT"], 405, "GET or POST"),
        ("/samples/library.xml", &[], 404, ""),
    ] {
        let response = request(&cluster, path, options);
        assert_eq!(response.status, status, "{path}: {}", response.body);
        assert!(response.body.contains(cause), "{path}: {}", response.body);
    }
}

#[test]
fn an_answer_that_is_cut_short_never_looks_whole() {
    let cluster = Cluster::start(2);
    cluster.load(&[&cluster.file("long.xml", &long())]);
    assert!(request(&cluster, "/query?xpath=/", &[]).body == long() + "\n");
    assert_eq!(request(&cluster, "/query?xpath=/", &["--http1.0"]).status, 505);
    assert_eq!(request(&cluster, "/query?xpath=//*&timeout=0", &[]).status, 504);

    let stalled = Stalled::start(&mut curl(&cluster, "/query?xpath=//page"));
    let pe = cluster.process("pe1");
    pe.signal(Signal::KILL);
    let ran = stalled.resume();
    assert!(matches!(ran.status, Some(18 | 56)), "{:?} {}", ran.status, ran.stderr);
    eventually("it has ended", || pe.has_ended());
    let response = request(&cluster, "/query?xpath=count(//page[.='x'])", &[]);
    assert!(response.status == 503 && response.body.contains("pe1"), "{}", response.body);
}

#[test]
fn a_warning_that_comes_after_the_head_follows_the_body() {
    let cluster = Cluster::start(1);
    let late = records(30_000).replace("</records>", "<record><name/><name/></record></records>");
    cluster.load(&[&cluster.file("records.xml", &late), "--segment-bytes=50000"]);
    let response = request(&cluster, "/query?xpath=//record&field=n=name", &["-H", "TE: trailers"]);
    assert!(!response.headers.contains("xgrove-warning: "));
    assert!(response.body.lines().last().unwrap().starts_with("xgrove-warning: "));
}

#[test]
fn a_reader_that_stalls_loses_its_place() {
    let cluster =
        Cluster::start_with(&["--pes=1", "--max-connections=2", "--max-query-time=5"], "");
    cluster.load(&[&cluster.file("long.xml", &long())]);
    let clients = || request(&cluster, "/metrics", &[]).body;
    let stalled = Stalled::start(&mut curl(&cluster, "/query?xpath=//page"));
    assert!(clients().contains("xgrove_clients 1\n"));
    eventually("its place is free", || clients().contains("xgrove_clients 0\n"));
    assert_ne!(stalled.resume().status, Some(0));
}

/// The address of a HOST that does not lead, and its name.
fn follower(cluster: &Cluster) -> (String, &'static str) {
    let name = if cluster.status()["leader"] == "host1" { "host2" } else { "host1" };
    (cluster.node(name)["url"].as_str().unwrap().replace("ws://", ""), name)
}

#[test]
fn a_follower_cancels_the_query_of_a_client_that_has_left() {
    let cluster = Cluster::start_with(&["--pes=1", "--hosts=3"], "");
    cluster.load(&[&cluster.file("records.xml", &records(100_000))]);
    let leader = cluster.node(cluster.status()["leader"].as_str().unwrap());
    let leader = leader["url"].as_str().unwrap().replace("ws://", "");
    let has = |sample| feed(&mut curl_at(&leader, "/metrics"), "").output().contains(sample);
    let mut endless = curl_at(&follower(&cluster).0, "/query");
    endless.args(["--data", "count(//name[count(following::name[position() mod 2 = 0]) = 1])"]);
    let mut client = endless.stdout(Stdio::null()).spawn().unwrap();
    eventually("it runs", || has("xgrove_queries_running 1\n"));
    client.kill().and_then(|()| client.wait()).unwrap();
    eventually("it is cancelled", || has("xgrove_queries_running 0\n"));
    assert!(has("xgrove_queries_aborted_total 1\n"));
}

#[test]
fn a_host_that_is_told_to_stop_first_sends_the_rest_of_an_answer() {
    let cluster = Cluster::start_with(&["--pes=1", "--hosts=3"], "");
    cluster.load(&[&cluster.file("long.xml", &long())]);
    let (address, name) = follower(&cluster);
    let (stalled, host) =
        (Stalled::start(&mut curl_at(&address, "/query?xpath=/")), cluster.process(name));
    host.signal(Signal::TERM);
    eventually("it is stopping", || feed(&mut curl_at(&address, "/health"), "").output() != "ok\n");
    thread::sleep(Duration::from_millis(200));
    assert!(stalled.resume().output() == long() + "\n");
    eventually("it has ended", || host.has_ended());
}
