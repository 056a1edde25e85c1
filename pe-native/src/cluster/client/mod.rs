//! Asks a cluster. Everything here blocks its caller's thread, and starts no other.

mod edits;
#[cfg(feature = "cli")]
mod manager;
mod public;
mod session;

use xgrove_core::cluster::Purpose;

#[cfg(feature = "cli")]
pub(crate) use self::manager::Manager;
pub use self::public::{Client, Format, Results};
pub(crate) use self::session::Session;
use super::wire::{Connection, Endpoint};
use crate::ClusterError;

/// Where a cluster is, and its token.
#[derive(Clone)]
pub(crate) struct Cluster {
    /// There is at least one.
    hosts: Vec<Endpoint>,
}

impl Cluster {
    /// `urls` may list several, with commas between. They are tried in order.
    pub(crate) fn new(urls: &str, token: Option<String>) -> Result<Self, ClusterError> {
        let endpoint = |url: &str| {
            Ok(Endpoint { url: url.trim().parse()?, token: token.clone(), address: None })
        };
        let hosts: Result<_, _> = urls.split(',').map(endpoint).collect();
        Ok(Self { hosts: hosts.map_err(ClusterError::Usage)? })
    }

    /// Calls the first HOST that answers. If none does, a refusal says more than silence.
    pub(super) fn connect(&self, purpose: Purpose) -> Result<(Connection, Endpoint), ClusterError> {
        let mut errors = Vec::new();
        for host in &self.hosts {
            match Connection::open(host, purpose.clone()) {
                Ok(connection) => return Ok((connection, host.clone())),
                Err(ending) => errors.push(host.blame(ending)),
            }
        }
        let refusal = errors.iter().position(|error| matches!(error, ClusterError::Refused { .. }));
        Err(errors.swap_remove(refusal.unwrap_or(0)))
    }
}
