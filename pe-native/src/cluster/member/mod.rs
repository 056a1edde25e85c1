//! A PE or a DETECTOR: a node that joins a HOST, and does as it is told.

mod membership;
mod shelf;

use std::{
    convert::Infallible,
    sync::{Arc, OnceLock},
    thread,
};

use hyper::{Request, StatusCode, body::Incoming};
use tokio::sync::oneshot;
use xgrove_core::cluster::{Purpose, Role};

use self::{membership::Membership, shelf::Shelf};
use super::{
    node::{
        Prepared, Settings, converse,
        engine::Engine,
        gate::Gate,
        listener::{Handler, Service, listen},
        response::{Response, plain},
    },
    wire::Url,
};
use crate::{ClusterError, cluster::client::Cluster};

const NOT_A_HOST: &str = "this node is not a HOST: use the URL that it was given to join";

struct Member {
    gate: Gate,
    /// Set once the node knows who it is, and has the current version.
    joined: OnceLock<Joined>,
}

#[derive(Clone)]
struct Joined {
    engine: Engine,
    /// A PE has one.
    shelf: Option<Arc<Shelf>>,
}

/// Runs a member until it fails. `ready` is called once it has joined.
pub(crate) async fn serve(
    settings: Settings,
    role: Role,
    cluster: Cluster,
    ready: impl FnOnce(&Url) + Send + 'static,
) -> Result<Infallible, ClusterError> {
    let Prepared { folder, listener, url, gate } = settings.prepare(role).await?;
    let member = Arc::new(Member { gate, joined: OnceLock::new() });
    let membership = Membership::new(member.clone(), folder, url, cluster, Box::new(ready));
    let (sender, failure) = oneshot::channel();
    thread::spawn(move || sender.send(membership.keep()));
    tokio::select! {
        never = listen(listener, member) => Ok(never),
        Ok(error) = failure => Err(error),
    }
}

impl Service for Member {
    fn gate(&self) -> &Gate {
        &self.gate
    }

    fn admit(self: Arc<Self>, purpose: Purpose) -> Result<Handler, String> {
        let joined = || self.joined.get().ok_or("it has not joined yet");
        match purpose {
            Purpose::Link { cluster, from, to } => {
                joined()?.engine.check_callee(cluster, to)?;
                joined()?.engine.admit_link(from)
            }
            Purpose::Pieces { cluster, to } => {
                joined()?.engine.check_callee(cluster, to)?;
                let shelf = joined()?.shelf.clone().ok_or("it is not a PE")?;
                Ok(Box::new(|stream| converse(stream, move |host| shelf.run_errands(host))))
            }
            _ => Err(NOT_A_HOST.into()),
        }
    }

    async fn respond(self: Arc<Self>, _: Request<Incoming>) -> Response {
        plain(StatusCode::NOT_FOUND, NOT_A_HOST)
    }
}
