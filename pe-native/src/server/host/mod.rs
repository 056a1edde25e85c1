//! The HOST: it keeps a copy of the catalogue, and takes clients. The one that is elected has a
//! [`Leader`], and the others pass their clients on to it.

mod election;
pub(super) mod http;
mod leader;
mod raft;
mod registration;
mod relay;
mod service;

use std::{
    path::PathBuf,
    sync::{Arc, OnceLock},
    thread,
    time::{Duration, Instant},
};

use tokio::{
    runtime::Handle,
    sync::{oneshot, watch},
    task::spawn_blocking,
    time::{sleep, timeout},
};
use xgrove_core::cluster::{Role, Usage};

pub(crate) use self::raft::Timing;
use self::{leader::Leader, raft::Consensus, service::HostService};
use super::node::{
    NodeSettings, PreparedNode, Ready, STOPPING_TIME,
    access::AccessControl,
    engine::{Engine, Identity},
    folder::{NodeFolder, NodeRecord},
    joiner::Joiner,
    listener::listen,
    retire,
};
use crate::{
    client::Cluster,
    net::{ClusterError, Url},
};

const CATALOGUE: &str = "catalogue.redb";

struct HostNode {
    access: Arc<AccessControl>,
    record: NodeRecord,
    folder: PathBuf,
    url: Url,
    consensus: Consensus,
    runtime: Handle,
    engine: Engine,
    /// While it leads.
    leadership: watch::Sender<Option<Arc<Leader>>>,
    _lock: NodeFolder,
}

/// Runs a HOST until it fails, is drained or is told to `stop`. One that is new joins the `others`,
/// or founds a cluster if they have none.
pub(crate) async fn serve(
    settings: NodeSettings,
    others: Option<Cluster>,
    timing: Timing,
    stop: impl Future<Output = ()>,
) -> Result<(), ClusterError> {
    let PreparedNode { folder, listener, url, zone, access, limits, ready } =
        settings.prepare(Role::Host).await?;
    let service = Arc::new(HostService { access: Arc::new(access), host: OnceLock::new() });
    let run = async {
        let others = others.unwrap_or_else(|| Cluster::unknown(service.access.credentials.clone()));
        let joiner = Joiner::new(others, url.clone(), zone);
        let registering = spawn_blocking(move || registration::register(folder, joiner));
        let (folder, joiner) = registering.await.expect("a panic ends the process")?;
        let (record, credentials) = (folder.record, service.access.credentials.clone());
        service.access.affiliate(record.cluster, vec![url.to_string()]);
        let (cluster, address) =
            record.cluster.zip(record.address).expect("it is bound to a cluster");
        let me = Identity { cluster, address, credentials };
        let host = Arc::new(HostNode {
            consensus: Consensus::open(
                &folder.path.join(CATALOGUE),
                record.identity,
                me.clone(),
                &url,
                timing,
            )
            .await?,
            engine: Engine::start(me, limits)?,
            access: service.access.clone(),
            record,
            folder: folder.path.clone(),
            url,
            runtime: Handle::current(),
            leadership: watch::Sender::new(None),
            _lock: folder,
        });
        service.host.get_or_init(|| host.clone()).run(joiner, ready).await
    };
    let stop = async {
        stop.await;
        let answered = service.access.close();
        let wind_down = async {
            if let Some(leadership) = service.host.get().and_then(|host| host.leadership()) {
                spawn_blocking(move || leadership.wind_down()).await.ok();
                // The last answers are still on their way to the sockets.
                sleep(Duration::from_millis(50)).await;
            }
            answered.await
        };
        timeout(STOPPING_TIME, wind_down).await.ok();
    };
    tokio::select! {
        never = listen(listener, service.clone()) => match never {},
        outcome = run => outcome,
        () = stop => Ok(()),
    }
}

impl HostNode {
    async fn run(self: &Arc<Self>, joiner: Joiner, ready: Ready) -> Result<(), ClusterError> {
        self.engine.set_lease(Instant::now());
        let ((sender, disconnect), host) = (oneshot::channel(), self.clone());
        thread::spawn(move || sender.send(host.stay_registered(joiner, ready)));
        tokio::select! {
            biased;
            error = self.consensus.failure() => Err(error),
            error = self.lead_when_elected() => Err(error),
            Ok(outcome) = disconnect => outcome.and_then(|()| retire(&self.url, &self.folder)),
        }
    }

    fn leadership(&self) -> Option<Arc<Leader>> {
        self.leadership.borrow().clone()
    }

    fn usage(&self) -> Usage {
        self.engine.usage(self.consensus.bytes())
    }

    /// Why it has nobody to offer a client.
    fn why_leaderless(&self) -> String {
        let (voters, catalogue) = (self.consensus.voters(), self.consensus.catalogue());
        let others = voters.iter().filter(|&&id| id != self.record.identity);
        let name = |&id: &u64| match (catalogue.member(id), self.consensus.peers.endpoint(id)) {
            (Some(member), _) => Some(member.address.to_string()),
            (None, endpoint) => Some(endpoint?.url.to_string()),
        };
        match voters.len() {
            0 | 1 => "it is starting".into(),
            count => format!(
                "it has no majority: {} of the {count} HOSTs must be up and in touch; see {}",
                count / 2 + 1,
                Vec::from_iter(others.filter_map(name)).join(", ")
            ),
        }
    }
}
