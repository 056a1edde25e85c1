//! The HOST: it keeps a copy of the catalogue, and takes clients. The one that is elected holds the
//! [`Office`], and the others pass their clients on to it.

mod belonging;
mod door;
pub(super) mod http;
mod leading;
mod office;
mod raft;
mod relay;

use std::{
    path::PathBuf,
    sync::{Arc, OnceLock, atomic::Ordering::Relaxed},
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

use self::{door::Door, office::Office, raft::Consensus};
use super::node::{
    Prepared, Ready, Settings,
    applicant::Applicant,
    engine::{Engine, Identity},
    folder::{Card, Folder},
    gate::Gate,
    listener::listen,
};
use crate::net::ClusterError;
use crate::{client::Cluster, net::Url};

const CATALOGUE: &str = "catalogue.redb";
/// A HOST that is told to stop lets what is under way go on for this long.
const STOPPING_TIME: Duration = Duration::from_secs(5);

struct Host {
    gate: Arc<Gate>,
    card: Card,
    folder: PathBuf,
    url: Url,
    consensus: Consensus,
    runtime: Handle,
    engine: Engine,
    /// While it leads.
    office: watch::Sender<Option<Arc<Office>>>,
    _lock: Folder,
}

/// Runs a HOST until it fails, is drained or is told to `stop`. One that is new founds a cluster,
/// unless it is given `others` to join.
pub(crate) async fn serve(
    settings: Settings,
    others: Option<Cluster>,
    stop: impl Future<Output = ()>,
) -> Result<(), ClusterError> {
    let Prepared { folder, listener, url, gate, limits, ready } =
        settings.prepare(Role::Host).await?;
    let door = Arc::new(Door { gate: Arc::new(gate), host: OnceLock::new() });
    let run = async {
        let founds = others.is_none();
        let others = others.unwrap_or_else(|| Cluster::unknown(door.gate.credentials.clone()));
        let applicant = Applicant::new(others, url.clone());
        let settling = spawn_blocking(move || belonging::settle(folder, applicant, founds));
        let (folder, applicant) = settling.await.expect("a panic ends the process")?;
        let (card, credentials) = (folder.card, door.gate.credentials.clone());
        let (cluster, address) = card.cluster.zip(card.address).expect("it has been enrolled");
        let me = Identity { cluster, address, credentials };
        let host = Arc::new(Host {
            consensus: Consensus::open(
                &folder.path.join(CATALOGUE),
                card.identity,
                me.clone(),
                &url,
            )
            .await?,
            engine: Engine::start(me, limits)?,
            gate: door.gate.clone(),
            card,
            folder: folder.path.clone(),
            url,
            runtime: Handle::current(),
            office: watch::Sender::new(None),
            _lock: folder,
        });
        door.host.get_or_init(|| host.clone()).run(applicant, ready).await
    };
    let stop = async {
        stop.await;
        door.gate.is_closing.store(true, Relaxed);
        if let Some(office) = door.host.get().and_then(|host| host.office()) {
            timeout(STOPPING_TIME, spawn_blocking(move || office.wind_down())).await.ok();
            // The last answers are still on their way to the sockets.
            sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::select! {
        never = listen(listener, door.clone()) => match never {},
        outcome = run => outcome,
        () = stop => Ok(()),
    }
}

impl Host {
    async fn run(self: &Arc<Self>, applicant: Applicant, ready: Ready) -> Result<(), ClusterError> {
        self.engine.set_lease(Instant::now());
        let ((sender, ending), host) = (oneshot::channel(), self.clone());
        thread::spawn(move || sender.send(host.belong(applicant, ready)));
        tokio::select! {
            biased;
            error = self.consensus.failure() => Err(error),
            error = self.lead_when_elected() => Err(error),
            Ok(outcome) = ending => outcome.inspect(|()| tracing::warn!(node = %self.url, "has been drained, and stops")),
        }
    }

    fn office(&self) -> Option<Arc<Office>> {
        self.office.borrow().clone()
    }

    fn usage(&self) -> Usage {
        self.engine.usage(self.consensus.bytes())
    }

    /// Why it has nobody to offer a client.
    fn why_leaderless(&self) -> String {
        let (voters, catalogue) = (self.consensus.voters(), self.consensus.catalogue());
        let others = voters.iter().filter(|&&id| id != self.card.identity);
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
