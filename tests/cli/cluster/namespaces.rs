//! Three machines, each a network namespace with an address of its own, on a switch that is one more.
//! Nothing in them can reach the network that the test runs in.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
};

use super::{
    harness::{Server, eventually, records},
    history::{self, Caller, History},
};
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

/// Each machine has a HOST and a PE, and clients on both sides of the cut go on asking.
#[test]
fn a_leader_that_is_cut_off_gives_no_stale_answer_and_the_others_go_on() {
    let Some((switch, machines)) = network() else {
        return println!(
            "skipped: network namespaces need unshare, nsenter, ip and the right to use them"
        );
    };
    let (scratch, all) =
        (tempfile::tempdir().unwrap(), "ws://10.7.0.1:7411,ws://10.7.0.2:7411,ws://10.7.0.3:7411");
    let serve = |(role, machine): (&str, usize)| {
        let listen = format!("10.7.0.{}:{}", machine + 1, if role == "host" { 7411 } else { 7412 });
        let mut command = machines[machine].xgrove(&[
            "serve",
            role,
            "--listen",
            &listen,
            "--log-level=warn",
            "--dir",
        ]);
        command.arg(scratch.path().join(format!("{role}{machine}")));
        Server::start(
            command.args(((role, machine) != ("host", 0)).then(|| format!("--join={all}"))),
        )
    };
    let _nodes = Vec::from_iter(
        ["host", "pe"].iter().flat_map(|&role| [0, 1, 2].map(|it| (role, it))).map(serve),
    );
    feed(&mut machines[1].xgrove(&["load", all, "--replicas=2"]), history::document()).output();

    let [outside, inside] = [(1, all), (0, "ws://10.7.0.1:7411")].map(|(machine, url)| {
        let machine = &machines[machine];
        move |words: &[&str]| {
            machine
                .xgrove(&Vec::from_iter(words.iter().map(|&it| if it == "URL" { url } else { it })))
        }
    });
    let callers = [&outside, &outside, &outside, &inside].map(|it| Caller::Commands(it));
    let status = || machines[1].run(&["status", all]).stdout;
    History::during(callers.into(), |history| {
        switch.ip("link set port1 nomaster").unwrap();
        history.await_progress();
        let error = machines[0].run(&["query", "count(//e)", "ws://10.7.0.1:7411"]).error(4);
        assert!(error.contains("no majority"), "{error}");
        switch.ip("link set port1 master switch").unwrap();
        eventually("it is back", || {
            Some(status())
                .is_some_and(|it| it.contains("no copy is missing") && !it.contains("DOWN"))
        });
    });
    machines[0].run(&["check", "ws://10.7.0.1:7411"]).output();
}
