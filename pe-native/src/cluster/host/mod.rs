//! The HOST: it keeps the catalogue, leads the members, makes changes, and takes the clients.

mod appending;
mod change;
mod documents;
mod edits;
mod http;
mod joining;
mod members;
mod raft;
mod shelves;
mod tasks;
mod version;

use std::{
    convert::Infallible,
    sync::{Arc, Mutex},
    thread,
    time::Duration,
};

use hyper::{Request, body::Incoming};
use tokio::runtime::Handle;
use xgrove_core::{
    catalogue::cluster::{Command, Member, SegmentKey},
    cluster::{Purpose, Role},
    protocol::Address,
};

use self::{
    members::{HEARTBEAT, Members},
    raft::Consensus,
    version::Version,
};
use super::{
    node::{
        Prepared, Settings, converse,
        engine::{Engine, Identity, Machines},
        folder::Folder,
        gate::Gate,
        listener::{Handler, Service, listen},
        response::Response,
    },
    wire::{Endpoint, Url},
};
use crate::ClusterError;

const CATALOGUE: &str = "catalogue.redb";
/// A new version is read after so long, even if a PE that answers probes has not installed it.
const INSTALLING_TIME: Duration = Duration::from_secs(30);

struct Host {
    gate: Gate,
    folder: Folder,
    consensus: Consensus,
    runtime: Handle,
    engine: Engine,
    members: Members,
    /// The next key. Whoever makes a version holds the lock. There is none after a commit whose
    /// outcome is unknown, since nothing may be taken for garbage then.
    next_key: Mutex<Option<SegmentKey>>,
}

/// Runs a HOST until it fails. `ready` is called once it answers.
pub(crate) async fn serve(
    settings: Settings,
    ready: impl FnOnce(&Url),
) -> Result<Infallible, ClusterError> {
    let Prepared { mut folder, listener, url, gate } = settings.prepare(Role::Host).await?;
    let (file, identity) = (folder.path.join(CATALOGUE), folder.card.identity);
    let damaged = |cause: &str| ClusterError::Failed(format!("{} {cause}", file.display()));
    // With an empty catalogue in its place, the PEs would take all that they have for garbage.
    if folder.card.cluster.is_some() && !file.metadata().is_ok_and(|file| file.len() > 0) {
        return Err(damaged("is missing or empty"));
    }
    let consensus = Consensus::open(&file).await?;
    let epoch = consensus
        .commit(Command::Join { identity, role: Role::Host, url: url.to_string() })
        .await?;
    let (catalogue, next_key) =
        (consensus.catalogue(), epoch.map(|epoch| SegmentKey { epoch, serial: 0 }));
    let next_key = next_key.ok().filter(|_| catalogue.cluster().0 == identity);
    let next_key = next_key.ok_or_else(|| damaged("is the catalogue of another cluster"))?;
    let cluster = catalogue.cluster();
    folder.enrol(cluster)?;

    let layout = Version::lay_out(catalogue.segments(), catalogue.labels().clone(), &catalogue)
        .map_err(|fault| damaged(&fault.to_string()))?;
    let version = Arc::new(Version { catalogue, layout });
    let engine =
        Engine::start(Identity { cluster, address: Address::Host(0), token: gate.token.clone() })?;
    engine.set_roster(version.catalogue.members().to_vec());
    let host = Arc::new(Host {
        gate,
        folder,
        consensus,
        runtime: Handle::current(),
        engine,
        members: Members::new(version.clone(), next_key),
        next_key: Mutex::new(Some(next_key)),
    });
    host.install(&version);
    drop(version);
    let tidying = host.clone();
    thread::spawn(move || {
        loop {
            thread::sleep(HEARTBEAT);
            tidying.retire_versions();
        }
    });
    ready(&url);
    tokio::select! {
        never = listen(listener, host.clone()) => Ok(never),
        error = host.consensus.failure() => Err(error),
    }
}

impl Host {
    fn endpoint(&self, member: &Member) -> Result<Endpoint, ClusterError> {
        let url = member.url.parse().map_err(ClusterError::Failed)?;
        Ok(Endpoint { url, token: self.gate.token.clone(), address: Some(member.address) })
    }

    /// Has queries read a version that has been committed: the PEs get it first.
    fn publish(&self, version: Version) {
        let version = Arc::new(version);
        self.members.add_version(version.clone());
        self.members.await_round(INSTALLING_TIME);
        self.install(&version);
    }

    fn install(&self, Version { catalogue, layout }: &Version) {
        let (number, layout, detectors) =
            (catalogue.version(), layout.clone(), catalogue.count(Role::Detector));
        self.engine.with(move |machine| {
            if let Machines::Host(host) = machine {
                host.install(number, layout, detectors);
            }
        });
    }

    /// Lets go of the versions that nobody reads any more.
    fn retire_versions(&self) {
        if self.members.has_old_versions() {
            self.members.retire_before(self.engine.with(|machine| match machine {
                Machines::Host(host) => host.oldest_version().unwrap_or(0),
                _ => 0,
            }));
        }
    }
}

impl Service for Host {
    fn gate(&self) -> &Gate {
        &self.gate
    }

    fn admit(self: Arc<Self>, purpose: Purpose) -> Result<Handler, String> {
        match purpose {
            Purpose::Query => Ok(self.engine.admit_client()),
            Purpose::Manage => {
                Ok(Box::new(|stream| converse(stream, move |client| self.do_tasks(client))))
            }
            Purpose::Join => Ok(Box::new(|stream| converse(stream, move |node| self.lead(node)))),
            Purpose::Link { cluster, from, to } => {
                self.engine.check_callee(cluster, to)?;
                self.engine.admit_link(from)
            }
            Purpose::Pieces { .. } | Purpose::Probe => Err("a HOST is there now".into()),
        }
    }

    async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Response {
        http::respond(&self.gate, &self.engine, request).await
    }
}
