//! Nodes and clients that die, pause or dawdle.

use std::{
    io::{BufRead, BufReader, Read, Write},
    process::{Child, ChildStdout, Command, Stdio},
};

use rustix::process::Signal;
use xgrove_core::{
    cluster::Purpose,
    protocol::{Call, Request, WINDOW},
    session::{Job, QueryJob},
};

use super::{
    harness::{Cluster, eventually, long, nested, records},
    socket::Socket,
};
use crate::harness::{Ran, SAMPLE};

/// A command whose output has begun, and is not being read.
pub(super) struct Stalled(Child, BufReader<ChildStdout>);

impl Stalled {
    pub(super) fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut stdout = BufReader::new(child.stdout.take().unwrap());
        assert!(!stdout.fill_buf().unwrap().is_empty());
        Self(child, stdout)
    }

    pub(super) fn resume(mut self) -> Ran {
        let mut stdout = String::new();
        self.1.read_to_string(&mut stdout).unwrap();
        let output = self.0.wait_with_output().unwrap();
        Ran {
            status: output.status.code(),
            stdout,
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

fn with_nested_document() -> Cluster {
    let cluster = Cluster::start(2);
    cluster.load(&[&cluster.file("nested.xml", &nested()), "--segment-bytes", "100000"]);
    cluster
}

/// Waits until the HOST takes no more messages, and gives how many it has taken.
fn await_idleness(cluster: &Cluster) -> u64 {
    let mut seen = None;
    eventually("the HOST is idle", || {
        std::thread::sleep(std::time::Duration::from_millis(100));
        let messages = cluster.node("host")["messages"].as_u64();
        std::mem::replace(&mut seen, messages) == messages
    });
    seen.unwrap()
}

#[test]
fn a_dead_pe_is_named_by_every_command_that_needs_it() {
    let cluster = Cluster::start(3);
    cluster.load(&[&cluster.file("records.xml", &records(300)), "--scheme", "hash"]);
    cluster.query(&["//name", "--strategy", "walk"]).output();
    let (pe, url) =
        (cluster.process("pe1"), cluster.node("pe1")["url"].as_str().unwrap().to_owned());
    pe.signal(Signal::KILL);
    eventually("it has ended", || pe.has_ended());
    for command in [
        &["query", "sum(//size)", "URL"][..],
        &["query", "//record/name", "URL", "--strategy", "walk"],
        &["load", "URL", SAMPLE],
        &["check", "URL"],
        &["backup", "URL", cluster.path("backup").to_str().unwrap()],
    ] {
        let error = cluster.run(command).error(4);
        assert!(error.contains("pe1") && error.contains(&url), "{command:?}: {error}");
    }
    assert!(!cluster.path("backup").exists());
    assert_eq!(["pe0", "pe1"].map(|id| cluster.node(id)["up"] == true), [true, false]);
}

#[test]
fn a_paused_node_is_named_and_serves_again_when_it_goes_on() {
    let cluster = Cluster::start(2);
    cluster.load(&[&cluster.file("records.xml", &records(300)), "--scheme", "hash"]);
    let walk = || cluster.query(&["//record/name", "--count", "--strategy", "walk"]);
    for (id, named) in [("pe1", "pe1"), ("host", cluster.url())] {
        let node = cluster.process(id);
        node.pause();
        let error = walk().error(4);
        node.signal(Signal::CONT);
        assert!(error.contains(named), "{error}");
        eventually("it serves again", || walk().stdout == "300\n");
    }
}

#[test]
fn a_node_that_dies_during_a_query_fails_it() {
    let mut cluster = Cluster::start(2);
    cluster.load(&[&cluster.file("long.xml", &long())]);
    for id in ["pe1", "host"] {
        cluster.restart();
        let stalled = Stalled::start(&mut cluster.command(&["query", "//page", "URL"]));
        cluster.process(id).signal(Signal::KILL);
        let ran = stalled.resume();
        assert_eq!(ran.status, Some(4));
        assert!(
            ran.stderr.contains(if id == "host" { cluster.url() } else { id }),
            "{}",
            ran.stderr
        );
    }
}

/// One PE is paused before the load is distributed, so that the other has a piece and it cannot commit.
#[test]
fn a_load_that_is_cut_off_leaves_no_trace() {
    for victim in ["pe1", "host", "client"] {
        let mut cluster = Cluster::start(2);
        cluster.load(&[SAMPLE]);
        let (before, pieces) = (cluster.run(&["export", "URL"]).output(), cluster.pieces("pe0"));
        let [host, pe] = ["host", "pe1"].map(|id| cluster.process(id));
        let mut load =
            cluster.command(&["load", "URL", "--scheme", "hash", "--segment-bytes", "4000"]);
        let mut load = load.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        // It has begun to read once this fits in the pipe, and cannot commit before the pipe is closed.
        let mut stdin = load.stdin.take().unwrap();
        stdin.write_all(records(5000).as_bytes()).unwrap();
        pe.pause();
        drop(stdin);
        eventually("it distributes", || {
            cluster.pieces("pe0") != pieces || load.try_wait().unwrap().is_some()
        });
        match victim {
            "pe1" => pe.signal(Signal::KILL),
            "host" => host.signal(Signal::KILL),
            _ => load.kill().unwrap(),
        }
        assert!(!load.wait().unwrap().success());
        match victim {
            "host" => {}
            "pe1" => eventually("the garbage is gone", || cluster.pieces("pe0") == pieces),
            _ => {
                pe.signal(Signal::CONT);
                eventually("the garbage is gone", || cluster.pieces("pe0") == pieces);
            }
        }
        cluster.restart();
        assert_eq!(cluster.pieces("pe0"), pieces, "{victim}");
        assert_eq!(cluster.run(&["export", "URL"]).output(), before, "{victim}");
        cluster.run(&["check", "URL"]).output();
    }
}

#[test]
fn a_client_that_does_not_read_holds_little_and_one_that_vanishes_holds_nothing() {
    let cluster = with_nested_document();
    let mut stalled = Stalled::start(&mut cluster.command(&["query", "//*", "URL"]));
    await_idleness(&cluster);
    assert_eq!(cluster.query(&["count(/tree/a)"]).output(), "110\n");
    assert!(cluster.process("host").peak_memory().is_none_or(|bytes| bytes < 150 << 20));

    // The pieces stay for as long as the query runs, so their going shows that it was cancelled.
    cluster.run(&["remove", "URL", cluster.path("nested.xml").to_str().unwrap()]).output();
    assert_ne!(cluster.node("pe0")["bytes"], 0);
    stalled.0.kill().unwrap();
    stalled.0.wait().unwrap();
    eventually("the query is cancelled", || cluster.pieces("pe0").is_empty());
}

#[test]
fn credit_for_output_that_was_never_read_soon_has_no_effect() {
    let cluster = with_nested_document();
    let mut socket = Socket::greet(cluster.url(), Purpose::Query);
    let job = Job::Query(QueryJob { xpath: "//*".into(), ..QueryJob::default() });
    socket.send(Call::Run { id: 1, request: Request::new(job) }.encode());
    let is_ignored = |_| {
        let before = await_idleness(&cluster);
        socket.send(Call::Credit { id: 1, bytes: WINDOW }.encode());
        await_idleness(&cluster) == before
    };
    assert!((0..40).any(is_ignored));
    assert_eq!(cluster.query(&["count(/tree/a)"]).output(), "110\n");
}
