//! What every node has: a folder, a listener on one port, and an engine that runs its state machine.
//!
//! The main thread only accepts and greets, so it answers probes at once. It hands each connection
//! on: to the engine's thread if it carries the protocol's messages, else to a thread of its own.

pub(super) mod applicant;
pub(super) mod database;
pub(super) mod download;
pub(super) mod editing;
pub(super) mod engine;
pub(super) mod folder;
pub(crate) mod gate;
pub(crate) mod heap;
pub(super) mod listener;
pub(super) mod monitoring;
pub(super) mod orders;
pub(crate) mod panics;
pub(super) mod piece_file;
pub(super) mod response;
pub(super) mod upload;

use std::{
    fmt::Display,
    net::SocketAddr,
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
};

use tokio::net::TcpListener;
use xgrove_core::{cluster::Role, protocol::Limits};

use self::{
    folder::Folder,
    gate::{Gate, Rules},
    listener::Handler,
};
use crate::net::ClusterError;
use crate::net::{Connection, Ending, Url};

/// How a node is started.
pub(crate) struct Settings {
    pub folder: PathBuf,
    pub listen: SocketAddr,
    /// Where the others reach it, if not where it listens.
    pub advertise: Option<Url>,
    pub rules: Rules,
    pub limits: Limits,
    /// Is told the node's URL once the node is ready.
    pub announce: fn(&Url),
}

/// Says that a node is ready.
pub(super) type Ready = Box<dyn FnOnce() + Send>;

/// A node that has its folder and its port, and does not yet answer.
pub(super) struct Prepared {
    pub folder: Folder,
    pub listener: TcpListener,
    pub url: Url,
    pub gate: Gate,
    pub limits: Limits,
    pub ready: Ready,
}

impl Settings {
    pub(super) async fn prepare(self, role: Role) -> Result<Prepared, ClusterError> {
        let Self { folder, listen, advertise, rules, limits, announce } = self;
        let (is_secure, wrong) = (rules.tls.is_some(), |message| Err(ClusterError::Usage(message)));
        if rules.credentials.token.is_none() && !listen.ip().is_loopback() {
            return wrong(format!(
                "{listen} is not a loopback address, so it needs a token: set XGROVE_TOKEN or pass --token-file"
            ));
        }
        if advertise.is_none() && listen.ip().is_unspecified() {
            return wrong(format!(
                "the other nodes cannot call {listen}: pass --advertise ws://THIS-MACHINE:PORT"
            ));
        }
        if let Some(url) = advertise.as_ref().filter(|url| is_secure && !url.is_secure) {
            return wrong(format!("with --tls-cert, {url} must begin with wss://"));
        }
        let folder = Folder::open(folder, role)?;
        let cannot_listen =
            |cause| ClusterError::Failed(format!("cannot listen on {listen}: {cause}"));
        let listener = TcpListener::bind(listen).await.map_err(cannot_listen)?;
        let mut url = advertise.unwrap_or(listener.local_addr().map_err(cannot_listen)?.into());
        url.is_secure |= is_secure;
        let (gate, own) = (Gate::new(rules, &url), url.clone());
        let ready = Box::new(move || {
            tracing::info!(node = %own, %role, pid = std::process::id(), "is ready");
            announce(&own);
        });
        Ok(Prepared { folder, listener, url, gate, limits, ready })
    }
}

/// Serves a connection on a thread of its own. Without a thread to be had, it is just closed.
pub(super) fn converse(
    talk: impl FnOnce(&mut Connection) -> Result<(), Ending> + Send + 'static,
) -> Handler {
    Box::new(|stream| {
        let spawned = thread::Builder::new().spawn(move || {
            if let Ok(mut connection) = Connection::accepted(stream)
                && let Err(ending) = talk(&mut connection)
            {
                connection.close(&ending);
            }
        });
        if let Err(cause) = spawned {
            tracing::error!(%cause, "cannot start a thread for a connection");
        }
    })
}

/// A panic ends a node's process, so no lock stays poisoned.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For `map_err`: says what was being done to which path.
pub(super) fn cannot<E: Display>(action: &str, path: &Path) -> impl Fn(E) -> ClusterError {
    move |cause| ClusterError::Failed(format!("cannot {action} {}: {cause}", path.display()))
}
