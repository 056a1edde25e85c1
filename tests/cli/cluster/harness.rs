//! Starts clusters and single nodes on loopback, and stops them however a test ends.

use std::{
    fs,
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

use crate::harness::{Ran, feed, xgrove};

/// A process that has printed its URL, and is killed when this is dropped.
pub(super) struct Server {
    pub child: Child,
    pub url: String,
}

impl Server {
    #[track_caller]
    pub(super) fn start(command: &mut Command) -> Self {
        let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap();
        let mut server = Self { child, url: String::new() };
        let line = BufReader::new(server.child.stdout.take().unwrap()).lines().next();
        server.url = line.expect("it ended before it was ready").unwrap();
        server
    }

    /// `HOST:PORT`, of the first if there are several.
    pub(super) fn address(&self) -> &str {
        self.url.split(',').next().unwrap().strip_prefix("ws://").unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// `xgrove cluster up` on free ports, in a folder of its own.
pub(super) struct Cluster {
    pub up: Server,
    token: String,
    scratch: TempDir,
}

impl Cluster {
    pub(super) fn start(pes: u16) -> Self {
        Self::start_with(&["--pes", &pes.to_string()], "")
    }

    /// An empty token is none.
    pub(super) fn start_with(options: &[&str], token: &str) -> Self {
        let scratch = tempfile::tempdir().unwrap();
        Self { up: up(scratch.path(), options, token), token: token.into(), scratch }
    }

    /// Kills `cluster up`, and runs it again on the same folder and other ports.
    pub(super) fn restart(&mut self) {
        self.up.child.kill().unwrap();
        self.up = up(self.scratch.path(), &[], &self.token);
    }

    pub(super) fn url(&self) -> &str {
        &self.up.url
    }

    /// A path in a scratch folder, where `cluster` is the cluster's own.
    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// Writes a file in the scratch folder, and gives its path.
    pub(super) fn file(&self, name: &str, content: &str) -> String {
        fs::write(self.path(name), content).unwrap();
        self.path(name).to_str().unwrap().into()
    }

    /// The binary with the token, and with the cluster's URL for each argument that is `URL`.
    pub(super) fn command(&self, arguments: &[&str]) -> Command {
        let mut command =
            xgrove(arguments.iter().map(|&it| if it == "URL" { self.url() } else { it }));
        command.env("XGROVE_TOKEN", &self.token);
        command
    }

    pub(super) fn run(&self, arguments: &[&str]) -> Ran {
        feed(&mut self.command(arguments), "")
    }

    /// Loads some sources, which options may follow.
    #[track_caller]
    pub(super) fn load(&self, arguments: &[&str]) {
        self.run(&[&["load", "URL"], arguments].concat()).output();
    }

    /// `xgrove query` with an XPath, which options may follow.
    pub(super) fn query(&self, arguments: &[&str]) -> Ran {
        self.run(&[&["query"], arguments, &["URL"]].concat())
    }

    pub(super) fn status(&self) -> Value {
        serde_json::from_str(&self.run(&["status", "URL", "--json"]).output()).unwrap()
    }

    /// What `status` says of `host`, `pe0` and so on.
    pub(super) fn node(&self, id: &str) -> Value {
        self.status()["nodes"].as_array().unwrap().iter().find(|it| it["id"] == id).unwrap().clone()
    }

    pub(super) fn process(&self, id: &str) -> Process {
        Process(self.node(id)["pid"].as_u64().unwrap() as u32)
    }

    /// The piece files of a PE.
    pub(super) fn pieces(&self, id: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path("cluster").join(id).join("pieces")).unwrap();
        let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
        files.sort();
        files
    }
}

fn up(scratch: &Path, options: &[&str], token: &str) -> Server {
    let mut command = xgrove(["cluster", "up", "--port", "0"]);
    Server::start(command.arg(scratch.join("cluster")).args(options).env("XGROVE_TOKEN", token))
}

/// `xgrove serve` on a free port, without a token.
pub(super) fn serve(role: &str, folder: &Path, options: &[&str]) -> Command {
    let mut command = xgrove(["serve", role, "--dir"]);
    command.arg(folder).args(options).env("XGROVE_TOKEN", "");
    if !options.contains(&"--listen") {
        command.args(["--listen", "127.0.0.1:0"]);
    }
    command
}

/// A process that a test has started, directly or not.
#[derive(Clone, Copy)]
pub(super) struct Process(pub u32);

impl Process {
    pub(super) fn signal(self, signal: Signal) {
        kill_process(Pid::from_raw(self.0 as i32).unwrap(), signal).unwrap();
    }

    /// A field of its status in `/proc`, while it exists.
    fn field(self, name: &str) -> Option<String> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0)).ok()?;
        status.lines().find_map(|line| Some(line.strip_prefix(name)?.trim().to_owned()))
    }

    pub(super) fn has_ended(self) -> bool {
        self.field("State:").is_none_or(|state| state.starts_with('Z'))
    }

    /// Stops it, and waits until it has stopped.
    pub(super) fn pause(self) {
        self.signal(Signal::STOP);
        eventually("it stops", || self.field("State:").is_none_or(|state| state.starts_with('T')));
    }

    /// The memory that it uses now, less mapped files, in bytes.
    pub(super) fn private_memory(self) -> Option<u64> {
        self.size("RssAnon:")
    }

    /// The most memory that it has used, in bytes.
    pub(super) fn peak_memory(self) -> Option<u64> {
        self.size("VmHWM:")
    }

    fn size(self, name: &str) -> Option<u64> {
        Some(self.field(name)?.trim_end_matches(" kB").parse::<u64>().unwrap() << 10)
    }
}

/// Waits for something that must happen. The limit only keeps a failure from hanging.
#[track_caller]
pub(super) fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < Duration::from_secs(60), "still waiting until {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

/// A document of `count` records.
pub(super) fn records(count: usize) -> String {
    let record =
        |id| format!("<record id=\"{id}\"><name>n{id}</name><size>{}</size></record>", id % 7);
    format!("<records>{}</records>", (0..count).map(record).collect::<String>())
}

/// A document of 2 MB, on which `//*` prints 400 MB: more than any buffer on the way holds.
pub(super) fn nested() -> String {
    let branch = ["<a>".repeat(200), "words ".repeat(3000), "</a>".repeat(200)].concat();
    format!("<tree>{}</tree>", branch.repeat(110))
}

/// A document of 40 MB, whose end a HOST cannot have fetched while its beginning is being read.
pub(super) fn long() -> String {
    format!("<book>{}</book>", format!("<page>{}</page>", "words ".repeat(3300)).repeat(2000))
}
