//! `xgrove serve`: run one node of a cluster.

use std::{
    io::{self, Write},
    net::{SocketAddr, ToSocketAddrs},
    path::PathBuf,
    process, thread,
};

use clap::{Args, ValueEnum};
use tokio::runtime;
use xgrove_core::cluster::Role;

use super::{
    access::Access,
    failure::{Failure, Outcome},
};
use crate::{
    ClusterError,
    cluster::{
        client::Cluster,
        host, member,
        node::{Settings, panics::end_on_panic},
        wire::Url,
    },
};

/// The HOST's port, unless another is given.
pub(super) const PORT: u16 = 7411;

#[derive(Clone, Copy, ValueEnum)]
enum RoleName {
    /// Keeps the catalogue, and takes the clients' requests
    Host,
    /// Holds a shard
    Pe,
    /// Finds out when a walk has ended
    Detector,
}

#[derive(Args)]
pub(super) struct Arguments {
    /// The part that this node plays
    role: RoleName,
    /// The node's own folder; it is made if it does not exist
    #[arg(long, value_name = "FOLDER")]
    dir: PathBuf,
    /// HOST:PORT, or a port on 127.0.0.1; any address but loopback needs a token [default: 7411 for a HOST, else a free port]
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    listen: Option<SocketAddr>,
    /// Where the other nodes reach this one [default: where it listens]
    #[arg(long, value_name = "URL")]
    advertise: Option<Url>,
    /// The HOST's URL, for a PE or DETECTOR
    #[arg(long, value_name = "URL")]
    join: Option<String>,
    /// Stop when the parent process does, which must hold standard input open
    #[arg(long, hide = true)]
    with_parent: bool,
    #[command(flatten)]
    origins: Origins,
    #[command(flatten)]
    access: Access,
}

/// The pages that may ask a HOST, other than its own.
#[derive(Args)]
pub(super) struct Origins {
    /// Let browser pages of this origin ask the HOST, as in `https://example.org`; repeatable
    #[arg(long = "allow-origin", value_name = "ORIGIN", value_parser = origin)]
    pub allowed: Vec<String>,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.parse() {
        return Ok(loopback(port));
    }
    let mut addresses =
        text.to_socket_addrs().map_err(|cause| format!("{cause}; write HOST:PORT"))?;
    addresses.next().ok_or("this name has no address".into())
}

fn loopback(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

fn origin(text: &str) -> Result<String, &'static str> {
    let text = text.strip_suffix('/').unwrap_or(text);
    match text.split_once("://") {
        Some(("http" | "https", rest)) if !rest.is_empty() && !rest.contains(['/', '*']) => {
            Ok(text.into())
        }
        _ => Err("write http:// or https://, a host, and its port if it has one"),
    }
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let role = match self.role {
            RoleName::Host => Role::Host,
            RoleName::Pe => Role::Pe,
            RoleName::Detector => Role::Detector,
        };
        let (token, wrong) =
            (self.access.token()?, |message: &str| Err(Failure::Usage(message.into())));
        let cluster = match (role, &self.join) {
            (Role::Host, None) => None,
            (Role::Host, Some(_)) => {
                return wrong("a cluster has one HOST, so a HOST cannot --join");
            }
            (_, None) => return wrong("a PE or DETECTOR needs --join with its HOST's URL"),
            (_, Some(_)) if !self.origins.allowed.is_empty() => {
                return wrong("--allow-origin is for the HOST");
            }
            (_, Some(url)) => Some(Cluster::new(url, token.clone())?),
        };
        let listen = self.listen.unwrap_or(loopback(if role == Role::Host { PORT } else { 0 }));
        let settings = Settings {
            folder: self.dir,
            listen,
            advertise: self.advertise,
            token,
            origins: self.origins.allowed,
        };
        end_on_panic();
        raise_file_limit();
        if self.with_parent {
            end_with_parent();
        }
        let ready = |url: &Url| drop(writeln!(io::stdout(), "{url}"));
        until_stopped(async {
            let Err(error) = match cluster {
                None => host::serve(settings, ready).await,
                Some(cluster) => member::serve(settings, role, cluster, ready).await,
            };
            Err(error.into())
        })
    }
}

/// Runs some work until it ends, or until the process is told to stop. A node needs no shutdown:
/// what it has acknowledged is on disk.
pub(super) fn until_stopped(work: impl Future<Output = Outcome>) -> Outcome {
    let failed = |cause| ClusterError::Failed(format!("cannot start: {cause}"));
    let runtime = runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let outcome = runtime.block_on(async {
        tokio::select! {
            biased;
            Ok(()) = stop_signal() => Ok(()),
            outcome = work => outcome,
        }
    });
    // Other threads still use it, until the process ends.
    std::mem::forget(runtime);
    outcome
}

#[cfg(unix)]
async fn stop_signal() -> io::Result<()> {
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    tokio::select! {
        _ = terminate.recv() => Ok(()),
        interrupted = tokio::signal::ctrl_c() => interrupted,
    }
}

#[cfg(not(unix))]
async fn stop_signal() -> io::Result<()> {
    tokio::signal::ctrl_c().await
}

/// Every client takes a descriptor, and the usual soft limit is 1,024.
fn raise_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let maximum = getrlimit(Resource::Nofile).maximum;
        setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).ok();
    }
}

fn end_with_parent() {
    // This also ends a node that is paused, and so cannot read.
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL)).ok();
    thread::spawn(|| {
        io::copy(&mut io::stdin(), &mut io::sink()).ok();
        process::exit(0)
    });
}
