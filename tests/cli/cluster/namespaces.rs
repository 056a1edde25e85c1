//! Three machines, each a network namespace with an address of its own, on a switch that is one more.
//! Nothing in them can reach the network that the test runs in.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
};

use super::harness::{Server, eventually, records};
use crate::harness::{Ran, feed, run};

/// It lasts as long as a process that waits in it.
struct Namespace(Child);

impl Namespace {
    /// Runs `unshare`, and waits until it has made its namespaces.
    fn new(unshare: &mut Command) -> Option<Self> {
        unshare
            .args(["--net", "sh", "-c", "echo; exec cat"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut namespace = Self(unshare.spawn().ok()?);
        BufReader::new(namespace.0.stdout.take()?).lines().next().map(|_| namespace)
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--user", "--preserve-credentials", "--net", "--target"]);
        // `ip` may lie where only root's path leads.
        let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default());
        command.args([&self.0.id().to_string(), program]).env("PATH", path);
        command
    }

    fn ip(&self, words: &str) -> Option<()> {
        self.command("ip").args(words.split(' ')).status().ok()?.success().then_some(())
    }

    fn xgrove(&self, arguments: &[&str]) -> Command {
        let mut command = self.command(env!("CARGO_BIN_EXE_xgrove"));
        command.args(arguments).env("XGROVE_TOKEN", "shared secret");
        command
    }

    fn run(&self, arguments: &[&str]) -> Ran {
        feed(&mut self.xgrove(arguments), "")
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

/// The switch, and the machines 10.7.0.1 to 10.7.0.3.
fn network() -> Option<(Namespace, Vec<Namespace>)> {
    let switch = Namespace::new(Command::new("unshare").arg("--map-root-user"))?;
    switch.ip("link add name switch up type bridge")?;
    let machine = |number| {
        let machine = Namespace::new(&mut switch.command("unshare"))?;
        switch.ip(&format!(
            "link add name port{number} type veth peer name eth0 netns {}",
            machine.0.id()
        ))?;
        switch.ip(&format!("link set port{number} master switch up"))?;
        machine.ip(&format!("address add 10.7.0.{number}/24 dev eth0"))?;
        machine.ip("link set eth0 up").and(machine.ip("link set lo up")).map(|()| machine)
    };
    let machines = (1..=3).map(machine).collect::<Option<_>>()?;
    Some((switch, machines))
}

#[test]
fn nodes_on_three_machines_answer_and_name_the_one_that_is_cut_off() {
    let Some((switch, machines)) = network() else {
        return println!(
            "skipped: network namespaces need unshare, nsenter, ip and the right to use them"
        );
    };
    let (scratch, url) = (tempfile::tempdir().unwrap(), "ws://10.7.0.1:7411");
    let path = |name: &str| scratch.path().join(name).display().to_string();
    let serve = |machine: usize, role: &str, options: &[&str]| {
        let folder = path(&format!("{role}{machine}"));
        Server::start(machines[machine].xgrove(&["serve", role, "--dir", &folder]).args(options))
    };
    let _nodes = [
        serve(0, "host", &["--listen", "10.7.0.1:7411"]),
        serve(0, "detector", &["--listen", "10.7.0.1:0", "--join", url]),
        serve(1, "pe", &["--listen", "10.7.0.2:7412", "--join", url]),
        serve(
            2,
            "pe",
            &["--listen", "0.0.0.0:7412", "--advertise", "ws://10.7.0.3:7412", "--join", url],
        ),
    ];
    let out_of_reach = machines[1].run(&["serve", "pe", "--dir", &path("hidden"), "--join", url]);
    assert!(out_of_reach.error(4).contains("--advertise"));

    let (client, file) = (&machines[1], path("records.xml"));
    std::fs::write(&file, records(2000)).unwrap();
    client.run(&["load", url, &file, "--scheme", "hash"]).output();
    let xpath = "//record[size = 3]/following-sibling::*[1]/name";
    let expected = run(&["query", xpath, &file, "--format", "path"]).output();
    let query =
        |strategy| client.run(&["query", xpath, url, "--format", "path", "--strategy", strategy]);
    assert_eq!(query("direct").output(), expected);
    assert_eq!(query("walk").output(), expected);

    // Packets to and from the third machine now vanish without a word.
    switch.ip("link set port3 nomaster").unwrap();
    let error = query("direct").error(4);
    assert!(error.contains("pe1") && error.contains("10.7.0.3:7412"), "{error}");
    switch.ip("link set port3 master switch").unwrap();
    eventually("it is back", || query("walk").stdout == expected);

    // Now the PEs cannot reach each other, while the HOST reaches both.
    machines[1].ip("route add blackhole 10.7.0.3/32").unwrap();
    let error = query("walk").error(4);
    assert!(error.contains("pe0") || error.contains("pe1"), "{error}");
}
