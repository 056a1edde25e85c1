//! `xgrove cluster up`: a whole cluster on this machine, with a process for each node.

use std::{
    env,
    io::{self, Write},
    num::NonZeroU16,
    path::{Path, PathBuf},
    process::Stdio,
};

use clap::{Args, Subcommand};
use futures_util::future::select_all;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, ChildStdin, Command},
};
use xgrove_core::cluster::Role;

use super::{
    access::{Access, TOKEN_VARIABLE},
    failure::{Failure, Outcome, warn},
    placing::one,
    serve::{Origins, PORT, until_stopped},
};
use crate::{
    ClusterError,
    cluster::client::{Cluster, Manager},
};

#[derive(Subcommand)]
pub(super) enum Action {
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
    /// How many DETECTORs share the walks [default: 1, or as many as the folder has]
    #[arg(long, value_name = "N")]
    detectors: Option<NonZeroU16>,
    /// How many HOSTs; this release runs one
    #[arg(long, value_name = "N", value_parser = one)]
    hosts: Option<u16>,
    /// How many PEs hold each shard; this release keeps one copy
    #[arg(long, value_name = "R", value_parser = one)]
    replicas: Option<u16>,
    /// The HOST's port, or 0 for a free one; the other nodes take free ports
    #[arg(long, value_name = "P", default_value_t = PORT)]
    port: u16,
    #[command(flatten)]
    origins: Origins,
    #[command(flatten)]
    access: Access,
}

/// A node's process, which ends when its standard input is closed.
struct Running {
    name: String,
    child: Child,
    _lifeline: Option<ChildStdin>,
}

impl Action {
    pub(super) fn run(self) -> Outcome {
        let (Self::Up(up), mut nodes) = (self, Vec::new());
        let outcome = until_stopped(up.run(&mut nodes));
        // Nobody is to report the others' ends, so all are killed before any is waited for.
        nodes.iter_mut().rev().for_each(|node| drop(node.child.start_kill()));
        for node in &mut nodes {
            while matches!(node.child.try_wait(), Ok(None)) {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
        }
        outcome
    }
}

fn failed(message: String) -> Failure {
    ClusterError::Failed(message).into()
}

impl Up {
    /// How many nodes of a role to start. Fewer than there were would leave the cluster broken.
    fn count(&self, role: Role, asked: Option<NonZeroU16>) -> Outcome<u16> {
        let has_folder = |number: &u16| self.folder.join(format!("{role}{number}")).is_dir();
        let found = (0..u16::MAX).take_while(has_folder).count() as u16;
        match asked.map(NonZeroU16::get) {
            Some(asked) if asked < found => Err(Failure::Usage(format!(
                "{} holds a cluster that needs --{role}s {found} or more",
                self.folder.display()
            ))),
            None if found == 0 && role == Role::Pe => {
                Err(Failure::Usage("a new cluster needs --pes N".into()))
            }
            asked => Ok(asked.unwrap_or(found.max(1))),
        }
    }

    async fn run(&self, nodes: &mut Vec<Running>) -> Outcome {
        let token = self.access.token()?;
        let counts = [
            (Role::Pe, self.count(Role::Pe, self.pes)?),
            (Role::Detector, self.count(Role::Detector, self.detectors)?),
        ];
        let has_entries = self.folder.read_dir().is_ok_and(|mut entries| {
            entries.any(|it| it.is_ok_and(|it| it.file_name() != "lost+found"))
        });
        if has_entries && !self.folder.join("host").is_dir() {
            return Err(failed(format!(
                "{} is not empty, and holds no cluster",
                self.folder.display()
            )));
        }

        let mut arguments = vec!["--listen".into(), self.port.to_string()];
        arguments
            .extend(self.origins.allowed.iter().map(|origin| format!("--allow-origin={origin}")));
        let url = start(nodes, Role::Host, &self.folder, "host".into(), &arguments, &token).await?;
        // A node gets its number when it first joins, so they start in order.
        for (role, count) in counts {
            for name in (0..count).map(|number| format!("{role}{number}")) {
                start(nodes, role, &self.folder, name, &["--join".into(), url.clone()], &token)
                    .await?;
            }
        }
        let status = Manager::open(&Cluster::new(&url, token)?)?.status()?;
        for node in status.nodes.iter().filter(|node| !node.up) {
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
}

/// Starts a node, and gives its URL once it is ready.
async fn start(
    nodes: &mut Vec<Running>,
    role: Role,
    folder: &Path,
    name: String,
    arguments: &[String],
    token: &Option<String>,
) -> Outcome<String> {
    let cannot_start = |cause| failed(format!("cannot start {name}: {cause}"));
    let mut command = Command::new(env::current_exe().map_err(cannot_start)?);
    let folder = std::path::absolute(folder.join(&name)).map_err(cannot_start)?;
    command
        .args(["serve", &role.to_string(), "--with-parent", "--dir"])
        .arg(folder)
        .args(arguments);
    command.envs(token.iter().map(|token| (TOKEN_VARIABLE, token)));
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(cannot_start)?;
    let (_lifeline, stdout) = (child.stdin.take(), child.stdout.take().expect("it is piped"));
    nodes.push(Running { name: name.clone(), child, _lifeline });
    // A node that cannot start says why on standard error.
    let mut lines = BufReader::new(stdout).lines();
    let url = tokio::select! {
        line = lines.next_line() => line.map_err(cannot_start)?,
        // Otherwise a member would wait for it for ever.
        _ = nodes[0].child.wait() => None,
    };
    url.ok_or_else(|| failed(format!("{name} did not start")))
}
