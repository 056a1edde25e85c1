//! Brings a peer onto a ring: that of the peers it is told of, or of those it remembers, or a new one.

use std::{num::NonZeroU16, sync::Arc, thread, time::Duration};

use tokio::sync::Notify;
use tracing::warn;
use xgrove_core::{
    cluster::{ClusterId, Purpose},
    placement::dht::PeerId,
    protocol::{Address, Limits},
    ring::{self, Contact},
};

use super::{PeerNode, PeerService, disk::RecordFile};
use crate::{
    client::Cluster,
    net::{ClusterError, Connection, Endpoint, Url},
    server::node::{
        Ready,
        engine::{Engine, Identity, Machines},
        folder::NodeFolder,
    },
};

const PAUSE: Duration = Duration::from_millis(250);
/// For so long after its start, a peer goes on calling those that it knew before.
const REUNION: (u32, Duration) = (100, Duration::from_secs(3));

pub(super) struct Joining {
    pub service: Arc<PeerService>,
    pub folder: NodeFolder,
    pub url: Url,
    pub limits: Limits,
    pub places: NonZeroU16,
    pub others: Option<Cluster>,
    pub has_left: Arc<Notify>,
}

/// Asks who is at an address.
fn meet(endpoint: &Endpoint, own: Option<ClusterId>) -> Result<(ClusterId, Contact), ClusterError> {
    let answer = Connection::open(endpoint, Purpose::Meet).and_then(|mut other| other.receive());
    match answer.map_err(|disconnect| endpoint.blame(disconnect))? {
        (cluster, Address::Peer(id)) if own.is_none_or(|own| own == cluster) => {
            Ok((cluster, Contact { id, url: endpoint.url.to_string().into() }))
        }
        _ => Err(ClusterError::Refused {
            node: endpoint.to_string(),
            reason: "this peer's folder belongs to another ring".into(),
        }),
    }
}

impl Joining {
    /// The first of the peers that it was told of to answer. It waits for one, unless it is refused.
    fn guide(&self) -> Result<Option<(ClusterId, Contact)>, ClusterError> {
        let others =
            self.others.iter().flat_map(Cluster::endpoints).filter(|other| other.url != self.url);
        for (tries, other) in Vec::from_iter(others).into_iter().cycle().enumerate() {
            match meet(other, self.folder.record.cluster) {
                Err(error @ ClusterError::Refused { .. }) => return Err(error),
                Err(cause) if tries == 0 => {
                    warn!(node = %self.url, %cause, "waits for a peer to join")
                }
                Err(_) => thread::sleep(PAUSE),
                guide => return guide.map(Some),
            }
        }
        Ok(None)
    }

    /// Holds the folder for as long as the process runs, unless it fails.
    pub(super) fn run(mut self, ready: Ready) -> Result<(), ClusterError> {
        let (records, mut guide) = (RecordFile::open(&self.folder.path)?, self.guide()?);
        let id =
            PeerId { name: self.folder.record.identity as u32, incarnation: fastrand::u32(..) };
        let cluster = self.folder.record.cluster.or(guide.as_ref().map(|&(cluster, _)| cluster));
        let cluster = cluster.unwrap_or(ClusterId(fastrand::u64(..)));
        self.folder.bind(cluster, Address::Peer(PeerId { incarnation: 0, ..id }))?;
        self.service.access.affiliate(Some(cluster), Vec::new());

        let (me, credentials) = (
            Contact { id, url: self.url.to_string().into() },
            self.service.access.credentials.clone(),
        );
        let settings = ring::PeerSettings {
            me,
            places: self.places,
            asks_publishers: true,
            limits: self.limits,
            pid: std::process::id(),
        };
        let (identity, folder) = (
            Identity { cluster, address: Address::Peer(id), credentials: credentials.clone() },
            self.folder.path.clone(),
        );
        let engine = Engine::start_with(identity, move |now| {
            match ring::Peer::new(settings, Box::new(records), now) {
                Ok(peer) => Ok(Machines::Peer(peer.into())),
                Err(cause) => Err(ClusterError::Failed(format!("{}: {cause}", folder.display()))),
            }
        })?;

        let remembered = engine.on_ring(|ring| async move { ring.known_peers() });
        let remembered =
            remembered.iter().filter_map(|url| url.parse().ok()).filter(|url| *url != self.url);
        let mut remembered = Vec::from_iter(remembered.map(|url| credentials.call(url, None)));
        loop {
            let known = || remembered.iter().find_map(|other| meet(other, Some(cluster)).ok());
            let joined = match guide.or_else(known) {
                Some((_, guide)) => engine.on_ring(|ring| async move { ring.join(&guide).await }),
                None => {
                    engine.on_ring(|ring| async move { ring.found() });
                    break;
                }
            };
            let Err(cause) = joined else { break };
            warn!(node = %self.url, %cause, "cannot join, and tries again");
            thread::sleep(PAUSE);
            guide = self.guide()?;
        }
        let peer = PeerNode {
            engine: engine.clone(),
            folder: self.folder.path.clone(),
            changing: ().into(),
            has_left: self.has_left,
        };
        self.service.peer.get_or_init(|| Arc::new(peer));
        ready();

        // Peers that all start at once may each have found nobody.
        for _ in 0..REUNION.0 {
            thread::sleep(REUNION.1);
            remembered.retain(|other| {
                let met = meet(other, Some(cluster));
                met.map(|(_, contact)| engine.on_ring(|ring| async move { ring.meet(contact) }))
                    .is_err()
            });
        }
        loop {
            thread::park();
        }
    }
}
