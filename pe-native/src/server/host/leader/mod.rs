//! What a HOST does while it leads: it instructs the members, makes changes, and keeps up the copies.
//!
//! A leader lasts for one **epoch**. Nothing of it is stored, and the catalogue refuses the decisions of
//! an epoch that is over, so a HOST that does not know that it has been replaced can do no harm.

mod appending;
mod change;
mod documents;
mod edits;
mod joining;
mod members;
mod piece_clients;
mod relocation;
mod status;
mod tasks;
mod upkeep;
mod version;

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant},
};

use tokio::sync::watch;
use xgrove_core::{
    cluster::{
        TaskError, Usage,
        catalogue::{Catalogue, Command, Decision, SegmentKey},
    },
    index::Layout,
    protocol::{self, Address},
};

use self::{
    members::{HEARTBEAT, Members},
    version::PinnedVersion,
};
use super::HostNode;
use crate::{
    net::{ClusterError, Endpoint},
    server::node::lock,
};

/// A new version is read after so long, even if a PE that answers probes has not installed it.
const INSTALLING_TIME: Duration = Duration::from_secs(30);

pub(super) struct Leader {
    host: Arc<HostNode>,
    epoch: u64,
    members: Members,
    /// The next key. Whoever makes a version holds the lock. There is none after a commit whose
    /// outcome is unknown, since nothing may be taken for garbage then.
    next_key: Mutex<Option<SegmentKey>>,
    /// Whoever copies shards holds this lock, and takes the one above only to switch.
    repairs: Mutex<()>,
    /// Whoever changes the voters holds this one.
    voters: Mutex<()>,
    /// Whether each other HOST answered when it was last asked, and what it said last.
    other_hosts: Mutex<BTreeMap<Address, (bool, Option<Usage>)>>,
    is_winding_down: AtomicBool,
    /// Why it has been closed.
    closed: watch::Sender<Option<String>>,
}

impl Leader {
    pub(super) fn open(
        host: Arc<HostNode>,
        epoch: u64,
        catalogue: Arc<Catalogue>,
        layout: Layout,
    ) -> Arc<Self> {
        let (version, key) =
            (PinnedVersion::new(catalogue, Arc::new(layout)), SegmentKey { epoch, serial: 0 });
        let leader = Arc::new(Self {
            members: Members::new(host.clone(), version, key),
            host,
            epoch,
            next_key: Mutex::new(Some(key)),
            repairs: Mutex::default(),
            voters: Mutex::default(),
            other_hosts: Mutex::default(),
            is_winding_down: false.into(),
            closed: watch::Sender::new(None),
        });
        let threads: [fn(&Self); 3] = [Self::keep_up, Self::watch_other_hosts, |leader| {
            while leader.pause(HEARTBEAT) {
                leader.retire_versions();
            }
        }];
        for (work, leader) in threads.map(|work| (work, leader.clone())) {
            thread::spawn(move || work(&leader));
        }
        leader
    }

    /// Lets new queries begin until some moment, once the PEs have had time to join.
    pub(super) fn extend(&self, lease: Instant) {
        if self.members.have_gathered() && !self.is_winding_down.load(Relaxed) {
            self.host.engine.set_lease(lease);
        }
    }

    /// Ends all that is under way. Its clients go to the next leader.
    pub(super) fn close(&self, cause: String) {
        self.members.close(cause.clone());
        self.closed.send_replace(Some(cause));
    }

    /// Begins nothing new, and waits for the change and the queries that are under way.
    pub(super) fn wind_down(&self) {
        lock(&self.next_key).take();
        self.is_winding_down.store(true, Relaxed);
        self.host.engine.set_lease(Instant::now());
        while self.host.engine.ask_host(protocol::Host::request_count) > 0 {
            thread::sleep(Duration::from_millis(10));
        }
        self.close(format!("{} is stopping", self.host.engine.identity.address));
    }

    fn check_open(&self) -> Result<(), ClusterError> {
        self.closed.borrow().clone().map_or(Ok(()), |cause| Err(ClusterError::NoLeader(cause)))
    }

    /// Sleeps, and says whether the HOST still leads.
    fn pause(&self, time: Duration) -> bool {
        thread::sleep(time);
        self.check_open().is_ok()
    }

    /// Waits for something that needs a majority, but no longer than the HOST leads.
    fn await_majority<T>(
        &self,
        work: impl Future<Output = Result<T, ClusterError>>,
    ) -> Result<T, ClusterError> {
        let mut closed = self.closed.subscribe();
        self.check_open()?;
        self.host.runtime.block_on(async {
            tokio::select! {
                biased;
                outcome = work => outcome,
                Ok(cause) = closed.wait_for(Option::is_some) => {
                    Err(ClusterError::NoLeader(cause.clone().unwrap_or_default()))
                }
            }
        })
    }

    /// Fails unless a majority says that this HOST still leads.
    fn confirm(&self) -> Result<(), ClusterError> {
        self.await_majority(async {
            while self.host.consensus.lease().await.is_none() {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            Ok(())
        })
    }

    fn decide(&self, decision: Decision) -> Result<(), TaskError> {
        let command = Command::Decide { epoch: self.epoch, decision };
        let outcome = self.await_majority(self.host.consensus.commit(command))?;
        self.check_open().or_else(|closed| outcome.map(drop).map_err(|_| closed))?;
        outcome.map(drop).map_err(|refusal| TaskError::Cluster(refusal.to_string()))
    }

    /// The committed catalogue. Its segments are those of the newest version, or about to be.
    fn catalogue(&self) -> Arc<Catalogue> {
        self.host.consensus.catalogue()
    }

    fn endpoint(&self, address: Address) -> Result<Endpoint, ClusterError> {
        let catalogue = self.catalogue();
        let member = catalogue.member_at(address).ok_or_else(|| format!("there is no {address}"));
        let url = member.and_then(|member| member.url.parse()).map_err(ClusterError::Failed)?;
        Ok(self.host.access.credentials.call(url, Some(address)))
    }

    /// Has queries read the version that has just been committed: the PEs get it first.
    fn publish(&self, layout: Arc<Layout>) {
        self.members.add_version(PinnedVersion::new(self.catalogue(), layout));
        self.members.await_round(INSTALLING_TIME);
        self.members.make_current();
    }

    /// Lets go of the versions that nobody reads any more.
    fn retire_versions(&self) {
        if self.members.has_old_versions() {
            self.members.retire_before(
                self.host.engine.ask_host(protocol::Host::oldest_version).unwrap_or(0),
            );
        }
    }
}
