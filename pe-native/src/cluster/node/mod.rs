//! What every node has: a folder, a listener on one port, and an engine that runs its state machine.
//!
//! The main thread only accepts and greets, so it answers probes at once. It hands each connection
//! on: to the engine's thread if it carries the protocol's messages, else to a thread of its own.

pub(super) mod engine;
pub(super) mod folder;
pub(super) mod gate;
pub(super) mod listener;
pub(super) mod orders;
pub(crate) mod panics;
pub(super) mod piece_file;
pub(super) mod response;

use std::{
    fmt::Display,
    io::{self, Write},
    net::{SocketAddr, TcpStream},
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
};

use tokio::net::TcpListener;
use xgrove_core::cluster::Role;

use self::{folder::Folder, gate::Gate};
use super::wire::{Connection, Ending, Url};
use crate::ClusterError;

/// How a node is started.
pub(crate) struct Settings {
    pub folder: PathBuf,
    pub listen: SocketAddr,
    /// Where the others reach it, if not where it listens.
    pub advertise: Option<Url>,
    pub token: Option<String>,
    /// The origins, other than its own, whose pages may ask it.
    pub origins: Vec<String>,
}

/// A node that has its folder and its port, and does not yet answer.
pub(super) struct Prepared {
    pub folder: Folder,
    pub listener: TcpListener,
    pub url: Url,
    pub gate: Gate,
}

impl Settings {
    pub(super) async fn prepare(self, role: Role) -> Result<Prepared, ClusterError> {
        let Self { folder, listen, advertise, token, origins } = self;
        if token.is_none() && !listen.ip().is_loopback() {
            return Err(ClusterError::Usage(format!(
                "{listen} is not a loopback address, so it needs a token: set XGROVE_TOKEN or pass --token-file"
            )));
        }
        if advertise.is_none() && listen.ip().is_unspecified() {
            return Err(ClusterError::Usage(format!(
                "the other nodes cannot call {listen}: pass --advertise ws://THIS-MACHINE:PORT"
            )));
        }
        let folder = Folder::open(folder, role)?;
        let cannot_listen =
            |cause| ClusterError::Failed(format!("cannot listen on {listen}: {cause}"));
        let listener = TcpListener::bind(listen).await.map_err(cannot_listen)?;
        let url = advertise.unwrap_or(listener.local_addr().map_err(cannot_listen)?.into());
        let gate = Gate::new(token, origins, &url);
        Ok(Prepared { folder, listener, url, gate })
    }
}

/// Serves a connection on a thread of its own. Without a thread to be had, it is just closed.
pub(super) fn converse(
    stream: TcpStream,
    talk: impl FnOnce(&mut Connection) -> Result<(), Ending> + Send + 'static,
) {
    let spawned = thread::Builder::new().spawn(move || {
        if let Ok(mut connection) = Connection::accepted(stream)
            && let Err(ending) = talk(&mut connection)
        {
            connection.close(&ending);
        }
    });
    if let Err(cause) = spawned {
        log(format_args!("cannot start a thread for a connection: {cause}"));
    }
}

/// Tells the operator, on standard error.
pub(super) fn log(message: impl Display) {
    io::stderr().write_all(format!("{message}\n").as_bytes()).ok();
}

/// A panic ends a node's process, so no lock stays poisoned.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For `map_err`: says what was being done to which path.
pub(super) fn cannot<E: Display>(action: &str, path: &Path) -> impl Fn(E) -> ClusterError {
    move |cause| ClusterError::Failed(format!("cannot {action} {}: {cause}", path.display()))
}
