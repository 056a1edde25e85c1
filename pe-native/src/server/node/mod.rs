//! What every node has: a folder, a listener on one port, and an engine that runs its state machine.
//!
//! The main thread only accepts and greets, so it answers probes at once. It hands each connection
//! on: to the engine's thread if it carries the protocol's messages, else to a thread of its own.

pub(crate) mod access;
pub(super) mod control;
pub(super) mod database;
pub(super) mod download;
pub(super) mod editing;
pub(super) mod engine;
pub(crate) mod folder;
pub(crate) mod heap;
mod impatient;
pub(super) mod joiner;
pub(super) mod listener;
pub(super) mod monitoring;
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
    time::Duration,
};

use tokio::net::TcpListener;
use xgrove_core::{cluster::Role, protocol::Limits};

use self::{
    access::{AccessControl, Rules},
    folder::NodeFolder,
    listener::Handler,
};
use crate::net::{ClusterError, Connection, Disconnect, Url};

/// A node that is told to stop lets what is under way go on for this long.
pub(super) const STOPPING_TIME: Duration = Duration::from_secs(5);

/// How a node is started.
pub(crate) struct NodeSettings {
    pub folder: PathBuf,
    pub listen: SocketAddr,
    /// Where the others reach it, if not where it listens.
    pub advertise: Option<Url>,
    /// Its zone, if not the machine in its URL.
    pub zone: Option<String>,
    pub rules: Rules,
    pub limits: Limits,
    /// Is told the node's URL once the node is ready.
    pub announce: fn(&Url),
}

/// Says that a node is ready.
pub(super) type Ready = Box<dyn FnOnce() + Send>;

/// A node that has its folder and its port, and does not yet answer.
pub(super) struct PreparedNode {
    pub folder: NodeFolder,
    pub listener: TcpListener,
    pub url: Url,
    pub zone: String,
    pub access: AccessControl,
    pub limits: Limits,
    pub ready: Ready,
}

impl NodeSettings {
    pub(super) async fn prepare(self, role: Role) -> Result<PreparedNode, ClusterError> {
        let Self { folder, listen, advertise, zone, rules, limits, announce } = self;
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
        let folder = NodeFolder::open(folder, role)?;
        let cannot_listen =
            |cause| ClusterError::Failed(format!("cannot listen on {listen}: {cause}"));
        let listener = TcpListener::bind(listen).await.map_err(cannot_listen)?;
        let mut url = advertise.unwrap_or(listener.local_addr().map_err(cannot_listen)?.into());
        url.is_secure |= is_secure;
        let (access, own) = (AccessControl::new(rules, &url), url.clone());
        access.affiliate(folder.record.cluster, Vec::new());
        let zone = zone.unwrap_or_else(|| url.host().into());
        let ready = Box::new(move || {
            tracing::info!(node = %own, %role, pid = std::process::id(), "is ready");
            announce(&own);
        });
        Ok(PreparedNode { folder, listener, url, zone, access, limits, ready })
    }
}

/// What a node of a cluster does last when it has been drained.
pub(super) fn retire(url: &Url, folder: &Path) -> Result<(), ClusterError> {
    tracing::warn!(node = %url, "has been drained, and stops");
    folder::mark_drained(folder)
}

/// Serves a connection on a thread of its own. Without a thread to be had, it is just closed.
pub(super) fn on_own_thread(
    talk: impl FnOnce(&mut Connection) -> Result<(), Disconnect> + Send + 'static,
) -> Handler {
    Box::new(|stream| {
        let spawned = thread::Builder::new().spawn(move || {
            if let Ok(mut connection) = Connection::accepted(stream)
                && let Err(disconnect) = talk(&mut connection)
            {
                connection.close(&disconnect);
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
