//! A real cluster for the page to attach to, whose processes a test can kill and pause.

use std::{
    io::{Read, Result, Write, copy},
    net::{Shutdown, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;
use xgrove_driver::{Server, Tab, Value};

use crate::{
    harness::{feed, xgrove},
    visit::{Visit, is_possible_in},
};

pub(crate) struct Cluster {
    up: Server,
    environment: Vec<(String, String)>,
    pub folder: TempDir,
}

/// Runs a test on `cluster up` with some options, and on a tab of Chromium at its first HOST.
pub(crate) fn with_cluster(
    options: &[&str],
    environment: &[(&str, &str)],
    test: impl FnOnce(&Cluster, &mut Visit) -> Result<()>,
) -> Result<()> {
    if !is_possible_in("chromium") {
        return Ok(());
    }
    let cluster = Cluster::start(options, environment)?;
    let mut page = Visit::new(cluster.page(), Tab::open)?;
    test(&cluster, &mut page)?;
    page.leave();
    Ok(())
}

impl Cluster {
    pub(crate) fn start(options: &[&str], environment: &[(&str, &str)]) -> Result<Self> {
        let (folder, mut up) = (tempfile::tempdir()?, xgrove(["cluster", "up", "--port=0"]));
        up.args(options).arg(folder.path().join("cluster")).envs(environment.iter().copied());
        let environment = environment.iter().map(|&(name, value)| (name.into(), value.into()));
        Ok(Self { up: Server::start(&mut up)?, environment: environment.collect(), folder })
    }

    /// The list that `cluster up` has printed.
    pub(crate) fn urls(&self) -> &str {
        &self.up.url
    }

    pub(crate) fn page(&self) -> String {
        self.run(&["viz", "URL"]).trim().into()
    }

    /// The output of a command, with the cluster's URLs for an argument that is `URL`.
    #[track_caller]
    pub(crate) fn feed(&self, arguments: &[&str], input: &str) -> String {
        let arguments = arguments.iter().map(|&it| if it == "URL" { self.urls() } else { it });
        feed(xgrove(arguments).envs(self.environment.clone()), input).output()
    }

    #[track_caller]
    pub(crate) fn run(&self, arguments: &[&str]) -> String {
        self.feed(arguments, "")
    }

    pub(crate) fn status(&self) -> Value {
        serde_json::from_str(&self.run(&["status", "URL", "--json"])).unwrap()
    }

    /// What `status` says of `host`, `pe0` and so on.
    pub(crate) fn node(&self, id: &str) -> Value {
        self.status()["nodes"].as_array().unwrap().iter().find(|it| it["id"] == id).unwrap().clone()
    }

    pub(crate) fn leader(&self) -> Value {
        self.node(self.status()["leader"].as_str().unwrap())
    }

    /// How many nodes of XML each PE serves.
    pub(crate) fn nodes_of_pes(&self) -> Vec<String> {
        let status = self.status();
        let pes = status["nodes"].as_array().unwrap().iter().filter(|node| node["role"] == "pe");
        pes.map(|pe| pe["xml_nodes"].to_string()).collect()
    }
}

fn signal(node: &Value, signal: Signal) -> Result<()> {
    Ok(kill_process(Pid::from_raw(node["pid"].as_i64().unwrap() as i32).unwrap(), signal)?)
}

pub(crate) fn kill(node: &Value) -> Result<()> {
    signal(node, Signal::KILL)
}

/// A node that stands still for as long as this lives.
pub(crate) struct Paused(Value);

pub(crate) fn pause(node: &Value) -> Result<Paused> {
    signal(node, Signal::STOP).map(|()| Paused(node.clone()))
}

impl Drop for Paused {
    fn drop(&mut self) {
        _ = signal(&self.0, Signal::CONT);
    }
}

/// Passes connections on to a HOST, and gives the address of its page. When the flag is set, the next
/// connection is cut as soon as its first task has been passed on.
pub(crate) fn relay(host: &str) -> Result<(String, Arc<AtomicBool>)> {
    let (listener, cuts) = (TcpListener::bind("127.0.0.1:0")?, Arc::new(AtomicBool::new(false)));
    let (page, flag) = (format!("http://{}/", listener.local_addr()?), cuts.clone());
    let host = host.trim_start_matches("ws://").to_owned();
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            // A client waits for an answer to its upgrade and to its greeting, so its task is its third write.
            let (host, writes) =
                (host.clone(), if flag.swap(false, Relaxed) { 3 } else { usize::MAX });
            thread::spawn(move || pass_on(client, TcpStream::connect(host)?, writes));
        }
    });
    Ok((page, cuts))
}

fn pass_on(mut client: TcpStream, mut host: TcpStream, writes: usize) -> Result<()> {
    let (mut answers, mut back) = (host.try_clone()?, client.try_clone()?);
    thread::spawn(move || copy(&mut answers, &mut back).and(back.shutdown(Shutdown::Both)));
    let mut buffer = [0; 1 << 16];
    for left in (0..writes).rev() {
        let length @ 1.. = client.read(&mut buffer)? else { break };
        if left == 0 {
            client.shutdown(Shutdown::Both)?;
        }
        host.write_all(&buffer[..length])?;
    }
    host.shutdown(Shutdown::Write)
}
