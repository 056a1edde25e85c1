//! `xgrove serve`: run one node of a cluster.

use std::{
    io::{self, Write},
    net::{SocketAddr, ToSocketAddrs},
    num::NonZeroU16,
    path::PathBuf,
    process, thread,
};

use clap::{Args, ValueEnum};
use tokio::runtime;
use xgrove_core::{cluster::Role, placement::dht::Paging};

use super::{
    access::AccessOptions,
    failure::{Failure, Outcome},
    operating::NodeFlags,
};
use crate::{
    ClusterError,
    net::Url,
    server::{
        host, member,
        node::{NodeSettings, folder::is_drained, panics::end_on_panic},
        peer,
    },
};

/// The HOST's port, unless another is given.
pub(super) const PORT: u16 = 7411;

#[derive(Clone, Copy, ValueEnum)]
enum RoleName {
    /// Keeps the catalogue, and takes the clients' requests
    Host,
    /// Holds shards
    Pe,
    /// Finds out when a walk has ended
    Detector,
    /// Is all of those, on a ring with no HOST
    Peer,
}

#[derive(Args)]
pub(super) struct ServeArguments {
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
    /// PEs of one zone may fail together, so the copies of a shard go to different ones [default: the machine in its URL]
    #[arg(long, value_name = "NAME")]
    zone: Option<String>,
    /// The URL of a HOST or peer, or of several with commas between; give every HOST the URLs of all; a new HOST or peer without it founds a cluster or ring
    #[arg(long, value_name = "URL")]
    join: Option<String>,
    /// How many places a peer takes on its ring [default: 8]
    #[arg(long, value_name = "N", value_parser = super::placing::places)]
    places: Option<NonZeroU16>,
    /// Stop when the parent process does, which must hold standard input open
    #[arg(long, hide = true)]
    with_parent: bool,
    #[command(flatten)]
    operating: NodeFlags,
    #[command(flatten)]
    access: AccessOptions,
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

impl ServeArguments {
    pub(super) fn run(self) -> Outcome {
        let role = match self.role {
            RoleName::Host => Role::Host,
            RoleName::Pe => Role::Pe,
            RoleName::Detector => Role::Detector,
            RoleName::Peer => Role::Peer,
        };
        if self.places.is_some() && role != Role::Peer {
            return Err(Failure::Usage("--places is for a peer".into()));
        }
        let places = self.places.unwrap_or(Paging::default().places);
        let hosts = self.join.as_ref().map(|url| self.access.cluster(url)).transpose()?;
        let settings = NodeSettings {
            folder: self.dir,
            listen: self.listen.unwrap_or(loopback(if role == Role::Host { PORT } else { 0 })),
            advertise: self.advertise,
            zone: self.zone,
            rules: self.operating.rules(&self.access)?,
            limits: self.operating.limits(),
            announce: |url| drop(writeln!(io::stdout(), "{url}")),
        };
        self.operating.start_log();
        if is_drained(&settings.folder) {
            tracing::warn!(folder = %settings.folder.display(), "has been drained, and stops");
            return Ok(());
        }
        #[cfg(target_os = "linux")]
        if role == Role::Pe {
            super::lost_page::start_anew_instead();
        }
        end_on_panic(|damage| Failure::from(damage).report());
        raise_file_limit();
        if self.with_parent {
            end_with_parent();
        }
        run(async {
            #[cfg(unix)]
            outlive_terminal();
            let signal = stop_signal();
            let stop = async {
                signal.await;
                tracing::info!(%role, "stops, as it was told to");
            };
            match (role, hosts) {
                (Role::Host, hosts) => {
                    Ok(host::serve(settings, hosts, self.operating.timing(), stop).await?)
                }
                (Role::Peer, peers) => Ok(peer::serve(settings, places, peers, stop).await?),
                (_, Some(hosts)) => Ok(member::serve(settings, role, hosts, stop).await?),
                (_, None) => {
                    Err(Failure::Usage("a PE or DETECTOR needs --join with a HOST's URL".into()))
                }
            }
        })
    }
}

fn run(work: impl Future<Output = Outcome>) -> Outcome {
    let failed = |cause| ClusterError::Failed(format!("cannot start: {cause}"));
    let runtime = runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let outcome = runtime.block_on(work);
    // Other threads still use it, until the process ends.
    std::mem::forget(runtime);
    outcome
}

/// Runs some work until it ends, or until the process is told to stop.
pub(super) fn until_stopped(work: impl Future<Output = Outcome>) -> Outcome {
    run(async {
        tokio::select! {
            biased;
            () = stop_signal() => Ok(()),
            outcome = work => outcome,
        }
    })
}

/// Listens from now on, and not only once it is first waited for.
#[cfg(unix)]
fn stop_signal() -> impl Future<Output = ()> {
    use tokio::signal::unix::{SignalKind, signal};
    let signals =
        signal(SignalKind::terminate()).and_then(|it| Ok((it, signal(SignalKind::interrupt())?)));
    async {
        let Ok((mut terminate, mut interrupt)) = signals else {
            return std::future::pending().await;
        };
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}

#[cfg(not(unix))]
async fn stop_signal() {
    if tokio::signal::ctrl_c().await.is_err() {
        std::future::pending().await
    }
}

/// SIGHUP comes when a terminal closes, and from tools that rotate logs. Neither means to stop a node.
#[cfg(unix)]
fn outlive_terminal() {
    // The handler stays when nobody listens.
    tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup()).ok();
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
