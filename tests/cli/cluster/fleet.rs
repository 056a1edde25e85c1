//! A cluster whose nodes a test starts one by one, and so can start again.

use std::{collections::BTreeMap, path::PathBuf, process::Command};

use serde_json::Value;
use tempfile::TempDir;

use super::{
    harness::{Process, Server, eventually, serve},
    history::{self, Caller},
};
use crate::harness::{feed, run, xgrove};

pub(super) struct Fleet {
    /// Those of its first HOSTs.
    pub url: String,
    nodes: BTreeMap<String, Server>,
    /// Where each node has listened.
    addresses: BTreeMap<String, String>,
    scratch: TempDir,
}

impl Fleet {
    /// Three HOSTs, a DETECTOR and some PEs, with nothing loaded.
    pub(super) fn new(pes: u16) -> Self {
        let (nodes, addresses) = Default::default();
        let mut fleet =
            Self { url: String::new(), nodes, addresses, scratch: tempfile::tempdir().unwrap() };
        for name in ["host", "host1", "host2"] {
            fleet.start(name);
            fleet.url = Vec::from_iter(fleet.nodes.values().map(|host| host.url.clone())).join(",");
        }
        (0..pes).for_each(|pe| fleet.start(&format!("pe{pe}")));
        fleet.start("detector0");
        fleet
    }

    /// Loads the document of a history, in two copies.
    pub(super) fn load(&self) {
        let mut load = xgrove(["load", &self.url, "--replicas=2", "--segment-bytes=8000"]);
        feed(&mut load, history::document()).output();
    }

    pub(super) fn folder(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// The command that starts a node. A HOST listens where it did before, since clients know it there.
    pub(super) fn command(&self, name: &str) -> Command {
        let role = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
        let mut options = vec!["--log-level", "warn"];
        options.extend(
            self.addresses
                .get(name)
                .filter(|_| role == "host")
                .into_iter()
                .flat_map(|it| ["--listen", it]),
        );
        options.extend(["--join", &self.url].into_iter().filter(|_| !self.url.is_empty()));
        serve(role, &self.folder(name), &options)
    }

    pub(super) fn start(&mut self, name: &str) {
        self.start_by(name, &mut self.command(name));
    }

    pub(super) fn start_by(&mut self, name: &str, command: &mut Command) {
        let server = Server::start(command);
        self.addresses.insert(name.into(), server.address().into());
        self.nodes.insert(name.into(), server);
    }

    pub(super) fn kill(&mut self, name: &str) {
        self.nodes.remove(name).unwrap();
    }

    pub(super) fn server(&mut self, name: &str) -> &mut Server {
        self.nodes.get_mut(name).unwrap()
    }

    pub(super) fn process(&self, name: &str) -> Process {
        Process(self.nodes[name].child.id())
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.nodes.keys().cloned().collect()
    }

    /// It is null while no HOST leads.
    pub(super) fn status(&self) -> Value {
        serde_json::from_str(&run(&["status", &self.url, "--json"]).stdout).unwrap_or_default()
    }

    pub(super) fn leader(&self) -> String {
        self.status()["leader"].as_str().unwrap().into()
    }

    /// Waits until every node is up, and every copy is whole.
    #[track_caller]
    pub(super) fn await_health(&self) {
        eventually("the cluster is whole", || {
            let status = self.status();
            status["missing_copies"] == 0
                && status["nodes"].as_array().unwrap().iter().all(|it| it["up"] == true)
        });
    }
}

pub(super) fn callers(url: &str, count: usize) -> Vec<Caller<'_>> {
    (0..count).map(|_| Caller::Library(url, None)).collect()
}
