//! `xgrove cluster up`: a whole cluster on this machine, with a process for each node.

use std::{
    env,
    ffi::OsString,
    io::{self, Write},
    num::NonZeroU16,
    path::PathBuf,
    process::Stdio,
    thread,
    time::{Duration, Instant},
};

use clap::{Args, Subcommand};
use futures_util::future::select_all;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, ChildStdin, Command},
};
use xgrove_core::cluster::Role;

use super::{
    access::{AccessOptions, TOKEN_VARIABLE},
    failure::{Failure, Outcome, warn},
    operating::NodeFlags,
    policy::PolicyOptions,
    serve::{PORT, until_stopped},
};
use crate::{
    ClusterError,
    server::node::folder::{LOST_AND_FOUND, is_drained},
};

/// HOSTs get this long to finish their queries, before every node is killed.
const STOPPING_TIME: Duration = Duration::from_secs(6);

#[derive(Subcommand)]
pub(super) enum ClusterCommand {
    /// Start a cluster, print its URL, and run until stopped; the same folder brings it back
    Up(Up),
}

#[derive(Args)]
pub(super) struct Up {
    /// Where the nodes keep their data, each in a folder of its own
    folder: PathBuf,
    /// How many PEs share the documents [default: as many as the folder has]
    #[arg(long, value_name = "N")]
    pes: Option<NonZeroU16>,
    /// Start a ring of this many peers instead, with no HOST
    #[arg(long, value_name = "N", conflicts_with_all = ["pes", "detectors", "hosts"])]
    peers: Option<NonZeroU16>,
    /// How many places each peer takes on the ring [default: 8]
    #[arg(long, value_name = "N", value_parser = super::placing::places, requires = "peers")]
    places: Option<NonZeroU16>,
    /// How many DETECTORs share the walks [default: 1, or as many as the folder has]
    #[arg(long, value_name = "N")]
    detectors: Option<NonZeroU16>,
    /// How many HOSTs keep the catalogue; 3 outlive the loss of one [default: 1, or as many as the folder has]
    #[arg(long, value_name = "N")]
    hosts: Option<NonZeroU16>,
    /// How many PEs hold each shard [default: 1, on a ring 2, or as before]
    #[arg(long, value_name = "R")]
    replicas: Option<NonZeroU16>,
    /// The first HOST's or peer's port, or 0 for a free one; further HOSTs take the next ports, and other nodes free ones
    #[arg(long, value_name = "P", default_value_t = PORT)]
    port: u16,
    #[command(flatten)]
    policy: PolicyOptions,
    #[command(flatten)]
    operating: NodeFlags,
    #[command(flatten)]
    access: AccessOptions,
}

/// A node's process, which ends when its standard input is closed.
struct NodeProcess {
    name: String,
    role: Role,
    child: Child,
    _lifeline: Option<ChildStdin>,
}

impl NodeProcess {
    fn await_end(&mut self, deadline: Instant) {
        while matches!(self.child.try_wait(), Ok(None)) && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// Asks it to stop, where there is a way to.
    fn terminate(&mut self) {
        #[cfg(unix)]
        if let Some(pid) = self.child.id().and_then(|id| rustix::process::Pid::from_raw(id as i32))
        {
            rustix::process::kill_process(pid, rustix::process::Signal::TERM).ok();
            return;
        }
        self.child.start_kill().ok();
    }
}

impl ClusterCommand {
    pub(super) fn run(self) -> Outcome {
        let (Self::Up(up), mut nodes) = (self, Vec::new());
        let outcome = until_stopped(up.run(&mut nodes));
        let mut hosts = Vec::from_iter(nodes.iter_mut().filter(|node| node.role == Role::Host));
        hosts.iter_mut().for_each(|host| host.terminate());
        let deadline = Instant::now() + STOPPING_TIME;
        hosts.iter_mut().for_each(|host| host.await_end(deadline));
        // Nobody is to report the others' ends, so all are killed before any is waited for.
        nodes.iter_mut().rev().for_each(|node| drop(node.child.start_kill()));
        nodes.iter_mut().for_each(|node| node.await_end(Instant::now() + STOPPING_TIME));
        outcome
    }
}

fn failed(message: String) -> Failure {
    ClusterError::Failed(message).into()
}

fn name(role: Role, number: u16) -> String {
    if (role, number) == (Role::Host, 0) { role.to_string() } else { format!("{role}{number}") }
}

impl Up {
    fn holds(&self, role: Role) -> bool {
        self.names(role, None).is_ok_and(|names| self.folder.join(&names[0]).is_dir())
    }

    /// The folders of the nodes of a role. Fewer than there were would leave the cluster broken.
    fn names(&self, role: Role, asked: Option<NonZeroU16>) -> Outcome<Vec<String>> {
        let number = |entry: io::Result<std::fs::DirEntry>| {
            let folder = entry.ok()?.file_name().into_string().ok()?;
            let number = folder.strip_prefix(&role.to_string())?.parse().unwrap_or(0);
            (folder == name(role, number)).then_some(number)
        };
        let mut numbers =
            Vec::from_iter(self.folder.read_dir().into_iter().flatten().filter_map(number));
        numbers.sort_unstable();
        let next = numbers.last().map_or(0, |last| last.saturating_add(1));
        numbers.retain(|&number| !is_drained(&self.folder.join(name(role, number))));
        let count = match asked.map(|asked| usize::from(asked.get())) {
            Some(asked) if asked < numbers.len() => {
                return Err(Failure::Usage(format!(
                    "{} holds a cluster that needs --{role}s {} or more; `xgrove rebalance --drain` removes a node",
                    self.folder.display(),
                    numbers.len()
                )));
            }
            None if numbers.is_empty() && role == Role::Pe => {
                return Err(Failure::Usage(
                    "a new cluster needs --pes N, and a new ring --peers N".into(),
                ));
            }
            asked => asked.unwrap_or(numbers.len().max(1)),
        };
        Ok(numbers
            .into_iter()
            .chain(next..=u16::MAX)
            .take(count)
            .map(|it| name(role, it))
            .collect())
    }

    async fn run(&self, nodes: &mut Vec<NodeProcess>) -> Outcome {
        let is_ring = self.peers.is_some() || self.pes.is_none() && self.holds(Role::Peer);
        // Clients call the first, and the data lies on the second.
        let (front, back) = if is_ring { (Role::Peer, Role::Peer) } else { (Role::Host, Role::Pe) };
        let hosts = self.names(front, self.hosts.or(self.peers))?;
        let members = match is_ring {
            true => Vec::new(),
            false => vec![
                (Role::Pe, self.names(Role::Pe, self.pes)?),
                (Role::Detector, self.names(Role::Detector, self.detectors)?),
            ],
        };
        let holders = members.first().map_or(hosts.len(), |(_, pes)| pes.len());
        self.operating.rules(&self.access)?;
        if let Some(replicas) = self.replicas.filter(|it| usize::from(it.get()) > holders) {
            return Err(Failure::Usage(format!(
                "--replicas {replicas} needs --{back}s {replicas} or more"
            )));
        }
        let has_entries = self.folder.read_dir().is_ok_and(|mut entries| {
            entries.any(|it| it.is_ok_and(|it| it.file_name() != LOST_AND_FOUND))
        });
        if has_entries && !self.folder.join(&hosts[0]).is_dir() {
            return Err(failed(format!(
                "{} is not empty, and holds no {}",
                self.folder.display(),
                if is_ring { "ring" } else { "cluster" }
            )));
        }

        // A node gets its number when it first joins, so they start in order.
        let mut urls = Vec::new();
        for (place, name) in (0..).zip(hosts) {
            let port = if self.port == 0 || is_ring && place > 0 {
                0
            } else {
                self.port.saturating_add(place)
            };
            let mut listen = vec!["--listen".into(), port.to_string().into()];
            listen.extend(self.places.map(|places| format!("--places={places}").into()));
            let Some(url) = self.start(nodes, front, name, &urls, &listen).await? else { continue };
            // The others would wait for ever for one whose certificate they cannot accept.
            self.access.cluster(&url)?.probe()?;
            urls.push(url);
        }
        for (role, names) in members {
            for name in names {
                self.start(nodes, role, name, &urls, &[]).await?;
            }
        }
        let url = urls.join(",");
        let cluster = self.access.cluster(&url)?;
        self.policy.apply(&cluster, self.replicas)?;
        for node in cluster.status()?.nodes.iter().filter(|node| !node.up) {
            warn(format_args!("{} belongs to this cluster, and is not running", node.address));
        }
        writeln!(io::stdout(), "{url}")?;

        loop {
            let (ending, place, _) =
                select_all(nodes.iter_mut().map(|node| Box::pin(node.child.wait()))).await;
            let ending = ending.map_or_else(|cause| cause.to_string(), |status| status.to_string());
            warn(format_args!(
                "{} has ended ({ending}), and is not started again",
                nodes.remove(place).name
            ));
            if nodes.is_empty() {
                return Err(failed("every node has ended".into()));
            }
        }
    }

    /// Starts a node that joins some HOSTs, and gives its URL once it is ready. It gives none if the
    /// node was drained while it was down.
    async fn start(
        &self,
        nodes: &mut Vec<NodeProcess>,
        role: Role,
        name: String,
        hosts: &[String],
        arguments: &[OsString],
    ) -> Outcome<Option<String>> {
        let cannot_start = |cause| failed(format!("cannot start {name}: {cause}"));
        let mut command = Command::new(env::current_exe().map_err(cannot_start)?);
        let folder = std::path::absolute(self.folder.join(&name)).map_err(cannot_start)?;
        command.args(["serve", &role.to_string(), "--with-parent", "--dir"]).arg(&folder);
        command.args(arguments).args(self.operating.arguments(&self.access));
        if !hosts.is_empty() {
            command.args(["--join", &hosts.join(",")]);
        }
        command.envs(self.access.credentials()?.token.map(|token| (TOKEN_VARIABLE, token)));
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(cannot_start)?;
        let (_lifeline, stdout) = (child.stdin.take(), child.stdout.take().expect("it is piped"));
        nodes.push(NodeProcess { name: name.clone(), role, child, _lifeline });
        // A node that cannot start says why on standard error.
        let mut lines = BufReader::new(stdout).lines();
        let url = tokio::select! {
            line = lines.next_line() => line.map_err(cannot_start)?,
            // Otherwise a member would wait for it for ever.
            _ = nodes[0].child.wait() => None,
        };
        match url {
            None if is_drained(&folder) => drop(nodes.pop()),
            None => return Err(failed(format!("{name} did not start"))),
            Some(_) => {}
        }
        Ok(url)
    }
}
