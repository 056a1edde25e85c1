//! A PE or a DETECTOR: a node that joins the leading HOST, and does as it is told.

mod membership;
mod piece_store;

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
};

use hyper::{Request, StatusCode, body::Incoming};
use tokio::sync::oneshot;
use xgrove_core::{
    cluster::{Purpose, Role, Usage},
    protocol::Limits,
};

use self::{membership::Membership, piece_store::PieceStore};
use super::node::{
    NodeSettings, PreparedNode,
    access::AccessControl,
    engine::Engine,
    joiner::Joiner,
    listener::{Accepted, Caller, Service, listen, refusal},
    monitoring::{Metrics, health, metrics},
    on_own_thread,
    response::{Response, plain},
    retire,
};
use crate::{
    client::Cluster,
    net::{ClusterError, Disconnect},
};

const NOT_A_HOST: &str = "this node is not a HOST: use the URL that it was given to join";

struct MemberNode {
    access: AccessControl,
    limits: Limits,
    /// Set once the node knows who it is, and has the current version.
    joined: OnceLock<Joined>,
    has_leader: AtomicBool,
}

#[derive(Clone)]
struct Joined {
    engine: Engine,
    /// A PE has one.
    piece_store: Option<Arc<PieceStore>>,
}

impl Joined {
    fn usage(&self) -> Usage {
        self.engine.usage(self.piece_store.as_ref().map_or(0, |piece_store| piece_store.bytes()))
    }
}

/// Runs a member until it fails, is drained or is told to `stop`. It need not wait for anything then:
/// what it has acknowledged is on disk, and what it was doing goes to other copies.
pub(crate) async fn serve(
    settings: NodeSettings,
    role: Role,
    hosts: Cluster,
    stop: impl Future<Output = ()>,
) -> Result<(), ClusterError> {
    let PreparedNode { folder, listener, url, zone, access, limits, ready } =
        settings.prepare(role).await?;
    let member =
        Arc::new(MemberNode { access, limits, joined: OnceLock::new(), has_leader: false.into() });
    let path = folder.path.clone();
    let membership =
        Membership::new(member.clone(), folder, Joiner::new(hosts, url.clone(), zone), ready);
    let (sender, disconnect) = oneshot::channel();
    thread::spawn(move || sender.send(membership.keep()));
    tokio::select! {
        never = listen(listener, member) => match never {},
        Ok(outcome) = disconnect => outcome.and_then(|()| retire(&url, &path)),
        () = stop => Ok(()),
    }
}

impl Service for MemberNode {
    fn access(&self) -> &AccessControl {
        &self.access
    }

    async fn admit(self: Arc<Self>, caller: Caller) -> Result<Accepted, Disconnect> {
        let joined = || self.joined.get().ok_or_else(|| refusal("it has not joined yet"));
        match caller.purpose {
            Purpose::Link { cluster, from, to } => {
                joined()?.engine.check_callee(cluster, to).map_err(refusal)?;
                joined()?.engine.admit_link(from).map(Accepted::by)
            }
            Purpose::Pieces { cluster, to, epoch } => {
                joined()?.engine.check_callee(cluster, to).map_err(refusal)?;
                let piece_store =
                    joined()?.piece_store.clone().ok_or_else(|| refusal("it is not a PE"))?;
                Ok(Accepted::by(on_own_thread(move |host| piece_store.serve_requests(host, epoch))))
            }
            _ => Err(refusal(NOT_A_HOST)),
        }
    }

    async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Response {
        match request.uri().path() {
            "/health" => {
                health(self.has_leader.load(Relaxed).then_some(()).ok_or("it has no leader".into()))
            }
            "/metrics" => {
                let member = self.clone();
                let gather = move || {
                    Metrics::of_node(
                        &member.access,
                        member.joined.get().map(Joined::usage).unwrap_or_default(),
                    )
                };
                metrics(&self.access, request.headers(), gather).await
            }
            _ => plain(StatusCode::NOT_FOUND, NOT_A_HOST),
        }
    }
}
