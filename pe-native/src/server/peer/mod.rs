//! A peer of a ring. Its state machine is `xgrove_core::ring`; this gives it a disk and a port, and does
//! the work of loads and edits on the threads of their clients.

mod disk;
mod joining;
mod publishing;
mod status;
mod tasks;

use std::{
    num::NonZeroU16,
    path::PathBuf,
    sync::{Arc, Mutex, OnceLock},
    thread,
};

use hyper::{Request, StatusCode, body::Incoming};
use tokio::{
    sync::{Notify, oneshot},
    time::timeout,
};
use xgrove_core::{
    cluster::{Purpose, Role},
    ring::Ring,
};

use self::joining::Joining;
use super::{
    host::http::{Replies, serve_query},
    node::{
        NodeSettings, PreparedNode, STOPPING_TIME,
        access::AccessControl,
        engine::Engine,
        listener::{Accepted, Caller, Service, listen, refusal},
        monitoring::{Metrics, health, metrics},
        on_own_thread,
        response::{Response, plain},
        upload::do_tasks,
    },
};
use crate::net::ClusterError;
use crate::{client::Cluster, net::Disconnect};

const JOINING: &str = "it has not joined a ring yet";

struct PeerService {
    access: AccessControl,
    /// Set once the peer is on a ring.
    peer: OnceLock<Arc<PeerNode>>,
}

struct PeerNode {
    engine: Engine,
    folder: PathBuf,
    /// Its own changes take turns.
    changing: Mutex<()>,
    has_left: Arc<Notify>,
}

impl PeerNode {
    /// Has the state machine do something, and waits for it.
    fn on_ring<T: Send + 'static, F: Future<Output = T> + 'static>(
        &self,
        task: impl FnOnce(Ring) -> F + Send + 'static,
    ) -> T {
        self.engine.on_ring(task)
    }
}

/// Runs a peer until it fails, is drained or is told to `stop`. One that is new founds a ring, unless it
/// is given `others` to join.
pub(crate) async fn serve(
    settings: NodeSettings,
    places: NonZeroU16,
    others: Option<Cluster>,
    stop: impl Future<Output = ()>,
) -> Result<(), ClusterError> {
    let PreparedNode { folder, listener, url, access, limits, ready, .. } =
        settings.prepare(Role::Peer).await?;
    let (service, has_left) =
        (Arc::new(PeerService { access, peer: OnceLock::new() }), Arc::new(Notify::new()));
    let joining = Joining {
        service: service.clone(),
        folder,
        url: url.clone(),
        limits,
        places,
        others,
        has_left: has_left.clone(),
    };
    let (sender, failure) = oneshot::channel();
    thread::spawn(move || sender.send(joining.run(ready)));
    let stop = async {
        stop.await;
        timeout(STOPPING_TIME, service.access.close()).await.ok();
    };
    tokio::select! {
        never = listen(listener, service.clone()) => match never {},
        Ok(Err(error)) = failure => Err(error),
        () = has_left.notified() => {
            tracing::warn!(node = %url, "has been drained, and stops");
            Ok(())
        }
        () = stop => Ok(()),
    }
}

impl Service for PeerService {
    fn access(&self) -> &AccessControl {
        &self.access
    }

    async fn admit(self: Arc<Self>, caller: Caller) -> Result<Accepted, Disconnect> {
        let peer = self.peer.get().cloned().ok_or_else(|| Disconnect::Later(JOINING.into()))?;
        Ok(Accepted::by(match caller.purpose {
            Purpose::Link { cluster, from, to } => {
                peer.engine.check_callee(cluster, to).map_err(refusal)?;
                peer.engine.admit_link(from)?
            }
            Purpose::Meet => on_own_thread(move |other| {
                other.send(&(peer.engine.identity.cluster, peer.engine.identity.address))
            }),
            Purpose::Query => peer.engine.admit_client(),
            Purpose::Manage | Purpose::Relayed { manages: true } => on_own_thread(move |client| {
                do_tasks(client, caller.rights, |task, client| peer.do_task(task, client))
            }),
            _ => {
                return Err(refusal(
                    "it is a peer of a ring, which only `xgrove serve peer` can join",
                ));
            }
        }))
    }

    async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Response {
        let Some(peer) = self.peer.get().cloned() else { return health(Err(JOINING.into())) };
        match request.uri().path() {
            "/query" => {
                serve_query(&self.access, request, |request| {
                    Ok(Replies::local(request, &peer.engine))
                })
                .await
            }
            "/health" => health(Ok(())),
            "/metrics" => {
                let service = self.clone();
                let gather = move || {
                    Metrics::of_node(
                        &service.access,
                        peer.on_ring(|ring| async move { ring.survey().usage }),
                    )
                };
                metrics(&self.access, request.headers(), gather).await
            }
            _ => plain(StatusCode::NOT_FOUND, "there is nothing here; ask /query?xpath=..."),
        }
    }
}
