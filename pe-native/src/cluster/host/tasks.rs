//! Does a client's tasks, one after the other.

use std::sync::Arc;

use xgrove_core::{
    cluster::{NodeStatus, Report, Role, Status, Task, TaskError},
    index::{Packing, Verifier},
    placement::Scheme,
    protocol::Address,
};

use super::{Host, joining::ROLL_CALL_TIME, shelves::Shelves};
use crate::{
    StoreError,
    cluster::wire::{Connection, Ending, transfer},
    store::{LoadedNames, TemporaryStore},
};

/// How much of a load the HOST keeps mapped while it deals.
const MAPPED: u64 = 32 << 20;

/// Why a task stops short.
enum Stop {
    Failed(TaskError),
    Ended(Ending),
}

impl<E: Into<TaskError>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

fn spilling(error: StoreError) -> TaskError {
    match error {
        StoreError::Temporary { folder, cause } => TaskError::Cluster(format!(
            "the HOST cannot hold the load in {}: {cause}",
            folder.display()
        )),
        StoreError::Limit(_) => TaskError::Limit(error.to_string()),
        error => TaskError::Cluster(error.to_string()),
    }
}

impl Host {
    /// Serves a client until it hangs up.
    pub(super) fn do_tasks(self: &Arc<Self>, client: &mut Connection) -> Result<(), Ending> {
        loop {
            let outcome = match client.receive()? {
                Task::Status => Ok(Report::Status(self.status())),
                Task::Layout => Ok(self.layout()),
                Task::Load(scheme) => self.take_load(client, scheme),
                Task::Remove(names) => self.remove(&names).map_err(Stop::Failed),
                Task::Check => self.check(),
                Task::Download { owners } => self.download(client, owners),
                Task::Edit(edits) => self.edit(&edits).map_err(Stop::Failed),
                Task::Upload | Task::Commit(_) => {
                    Err(Stop::Ended(Ending::malformed("no load has begun")))
                }
            };
            match outcome {
                Ok(report) => client.send(&report)?,
                Err(Stop::Failed(error)) => client.send(&Report::Failed(error))?,
                Err(Stop::Ended(ending)) => return Err(ending),
            }
        }
    }

    /// Asks every member, so that it is true now and not only at the last heartbeat.
    fn status(&self) -> Status {
        self.retire_versions();
        self.members.call_roll();
        let round = self.members.await_round(ROLL_CALL_TIME);
        let (catalogue, mut nodes, mut schemes) =
            (self.consensus.catalogue(), Vec::new(), Vec::new());
        for member in catalogue.members() {
            let (address, url) = (member.address, member.url.clone());
            let Some(role) = Role::of(address) else { continue };
            let presence = self.members.presence(address);
            let (up, usage) = match role {
                Role::Host => (true, Some(self.engine.usage(self.consensus.bytes()))),
                _ => (presence.has_answered(round), presence.usage),
            };
            let held = catalogue.segments().iter().flat_map(|listed| listed.dealt.holders());
            let held = held.filter(|&(pe, _)| Address::Pe(pe) == address).map(|(_, nodes)| nodes);
            nodes.push(NodeStatus { address, role, url, up, usage, nodes: held.sum() });
        }
        nodes.sort_by_key(|node| node.address);
        for listed in catalogue.segments() {
            match schemes.iter_mut().find(|(scheme, _)| *scheme == listed.scheme) {
                Some((_, nodes)) => *nodes += listed.dealt.node_count(),
                None => schemes.push((listed.scheme, listed.dealt.node_count())),
            }
        }
        Status { version: catalogue.version(), holdings: catalogue.holdings(), schemes, nodes }
    }

    fn layout(&self) -> Report {
        let catalogue = self.consensus.catalogue();
        let segments = catalogue.segments().iter().map(|listed| listed.dealt.clone()).collect();
        Report::Layout { version: catalogue.version(), pes: catalogue.count(Role::Pe), segments }
    }

    /// Verifies the segments as they come, and holds them on disk, since placing needs final sizes.
    /// Other changes wait only from the commit on, so a slow client holds up nobody.
    fn take_load(&self, client: &mut Connection, scheme: Scheme) -> Result<Report, Stop> {
        if matches!(scheme, Scheme::Subtree { tolerance, .. } if !(0.0..1.0).contains(&tolerance)) {
            return Err(Stop::Ended(Ending::malformed("a tolerance is from 0 to below 1")));
        }
        let mut held = TemporaryStore::in_folder(self.folder.path.clone()).map_err(spilling)?;
        let (mut verifier, mut names, mut segments) =
            (Verifier::default(), LoadedNames::default(), 0);
        let labels = loop {
            client.send(&Report::Progress { dealt: 0, segments }).map_err(Stop::Ended)?;
            match client.receive().map_err(Stop::Ended)? {
                Task::Upload => segments += 1,
                Task::Commit(labels) => break labels,
                _ => return Err(Stop::Ended(Ending::malformed("a load is under way"))),
            }
            let segment = transfer::open(
                client.receive_bytes().map_err(Stop::Ended)?,
                "what the client sent",
            )?;
            verifier.segment(&segment)?;
            let begun = segment.document_names()?;
            for name in (0..begun.len()).map(|at| begun.text(at)) {
                if name.contains('\0') {
                    return Err(TaskError::Cluster(format!("the name {name:?} has a NUL")).into());
                }
                names.push(name);
            }
            held.push(&segment).map_err(spilling)?;
        };
        let index = held.finish_within(MAPPED).map_err(spilling)?;
        verifier.finish(index.directory())?;
        let progress = |dealt| {
            let sent = client.send(&Report::Progress { dealt, segments });
            sent.map_err(|_| TaskError::Cluster("the client has left".into()))
        };
        Ok(self.load(&index, &names, labels, scheme, progress)?)
    }

    fn check(&self) -> Result<Report, Stop> {
        let (version, mut shelves) = (self.members.newest_version(), Shelves::new(self));
        let mut verifier = Verifier::default();
        for listed in version.catalogue.segments() {
            verifier.segment(&shelves.fetch(listed, Packing::Fast)?.segment)?;
        }
        verifier.finish(version.layout.directory())?;
        Ok(Report::Done { removed: 0, holdings: version.catalogue.holdings() })
    }

    fn download(&self, client: &mut Connection, with_owners: bool) -> Result<Report, Stop> {
        let (version, mut shelves) = (self.members.newest_version(), Shelves::new(self));
        for listed in version.catalogue.segments() {
            let owned = shelves.fetch(listed, Packing::Compact)?;
            let bytes = transfer::bytes_of(&owned.segment)?;
            let owners = if with_owners { owned.owners } else { Vec::new() };
            client
                .send(&Report::Segment { owners })
                .and_then(|()| client.send_bytes(bytes))
                .map_err(Stop::Ended)?;
        }
        client.send(&Report::Labels(version.catalogue.labels().clone())).map_err(Stop::Ended)?;
        Ok(Report::Done { removed: 0, holdings: version.catalogue.holdings() })
    }
}
