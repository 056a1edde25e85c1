//! What a peer does for each of a client's tasks.

use std::{sync::Arc, thread, time::Duration};

use xgrove_core::{
    cluster::{Purpose, Report, Task, TaskError},
    index::{Packing, Verifier},
    label::Labels,
    placement::{
        Plan, Scheme,
        dht::{Paging, PeerId},
    },
    protocol::Address,
    ring::MOST_REPLICAS,
};

use super::PeerNode;
use crate::{
    net::Connection,
    server::node::{
        download, folder,
        upload::{Stop, Upload},
    },
};

fn wrong<T>(message: impl Into<String>) -> Result<T, TaskError> {
    Err(TaskError::Usage(message.into()))
}

fn paging_of(plan: &Plan) -> Result<Paging, TaskError> {
    match plan.scheme {
        Scheme::Dht(paging) if plan.classes.is_empty() => Ok(paging),
        _ => wrong("a ring places documents only by --scheme dht"),
    }
}

impl PeerNode {
    pub(super) fn do_task(
        self: &Arc<Self>,
        task: Task,
        client: &mut Connection,
    ) -> Result<Report, Stop> {
        Ok(match task {
            Task::Status => Report::Status(self.status()),
            Task::Load { plan, replicas } => {
                let (paging, Upload { index, labels, .. }) =
                    (paging_of(&plan)?, Upload::receive(client, &self.folder)?);
                self.set_policy(replicas)?;
                self.load(&index, labels, paging, |distributed| {
                    Upload::report(&index, distributed, client)
                })?
            }
            Task::Remove(request_id, names) => self.remove(request_id, &names)?,
            Task::Edit(request_id, edits) => self.edit(request_id, &edits)?,
            Task::Replace(plan) => self.replace(paging_of(&plan)?)?,
            Task::Check => self.check()?,
            Task::Download { .. } => self.download(client)?,
            Task::SetPolicy { replicas, repair_after: None, relocate_every: None } => {
                self.set_policy(replicas).map(|()| self.done(0))?
            }
            Task::Repair => self
                .on_ring(|ring| async move { ring.repair_copies().await })
                .map(|()| self.done(0))?,
            Task::Drain(Address::Peer(peer)) => self.drain(peer)?,
            Task::Drain(node) => wrong(format!("the ring has no {node}"))?,
            Task::SetPolicy { .. } => {
                wrong("a ring repairs its copies at once, and does not relocate")?
            }
            Task::Relocate => {
                wrong("a ring does not relocate; `--scheme dht` spreads its documents anew")?
            }
            Task::Layout
            | Task::Watch
            | Task::Workload
            | Task::Upload
            | Task::Commit(_)
            | Task::CommitOnce(..) => wrong("a ring has no HOST, which this needs")?,
        })
    }

    fn set_policy(&self, replicas: Option<u16>) -> Result<(), TaskError> {
        let Some(replicas) = replicas else { return Ok(()) };
        if !(1..=MOST_REPLICAS).contains(&replicas) {
            return wrong(format!("a ring keeps from 1 to {MOST_REPLICAS} copies"));
        }
        let change = self.consult()?.with_replicas(replicas);
        Ok(self.on_ring(|ring| async move { ring.commit(change).await })?)
    }

    /// Reads one copy of every piece.
    fn check(&self) -> Result<Report, TaskError> {
        let (collection, mut verifier) = (self.collection()?, Verifier::default());
        for id in collection.ids() {
            verifier.segment(&self.segment(&collection, id, Packing::Fast)?.segment)?;
        }
        verifier.finish(collection.layout.directory())?;
        Ok(Report::Done { removed: 0, holdings: collection.registry.holdings() })
    }

    fn download(&self, client: &mut Connection) -> Result<Report, Stop> {
        let collection = self.collection()?;
        let segments =
            collection.ids().map(|id| Ok(self.segment(&collection, id, Packing::Compact)?));
        download::send(client, segments, false, Labels::of(collection.layout.directory())?)?;
        Ok(Report::Done { removed: 0, holdings: collection.registry.holdings() })
    }

    /// Has a peer hand over its records and stop.
    fn drain(&self, peer: PeerId) -> Result<Report, TaskError> {
        let (census, me) = self.on_ring(|ring| async move { (ring.census().await, ring.me().id) });
        let Some((contact, _)) = census.living().find(|(contact, _)| contact.id.name == peer.name)
        else {
            return wrong(format!(
                "the ring has no {peer} that is up; one that is down is forgotten by itself"
            ));
        };
        if contact.id != me {
            let url = contact.url.parse().map_err(TaskError::Cluster)?;
            let other = self.engine.identity.credentials.call(url, Some(Address::Peer(contact.id)));
            let report = Connection::open(&other, Purpose::Relayed { manages: true }).and_then(
                |mut other| {
                    other.send(&Task::Drain(Address::Peer(peer))).and_then(|()| other.receive())
                },
            );
            return report
                .map_err(|disconnect| TaskError::Cluster(other.blame(disconnect).to_string()));
        }
        self.on_ring(|ring| async move { ring.leave().await })?;
        folder::mark_drained(&self.folder)?;
        let has_left = self.has_left.clone();
        thread::spawn(move || {
            // The report is still to be sent.
            thread::sleep(Duration::from_millis(200));
            has_left.notify_one();
        });
        Ok(self.done(0))
    }
}
