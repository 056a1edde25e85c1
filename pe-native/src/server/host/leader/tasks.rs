//! Does a client's tasks, one after the other.

use std::sync::Arc;

use xgrove_core::{
    cluster::{Report, Task, TaskError},
    index::{Owned, Packing, Verifier},
    placement::Plan,
    protocol::Host,
};

use super::{Leader, piece_clients::PieceClients};
use crate::{
    net::{Connection, Disconnect},
    server::node::{
        access::Rights,
        download,
        upload::{Stop, Upload, do_tasks},
    },
};

impl Leader {
    /// Serves a client until it hangs up.
    pub(in crate::server::host) fn do_tasks(
        self: &Arc<Self>,
        client: &mut Connection,
        rights: Rights,
    ) -> Result<(), Disconnect> {
        do_tasks(client, rights, |task, client| match self.do_task(task, client) {
            // Whatever failed because the HOST ceased to lead meanwhile, the next leader may do.
            Err(Stop::Failed(error @ TaskError::Cluster(_))) => {
                self.check_open().map_err(Stop::from).and(Err(error.into()))
            }
            outcome => outcome,
        })
    }

    fn do_task(self: &Arc<Self>, task: Task, client: &mut Connection) -> Result<Report, Stop> {
        self.members.await_gathering();
        // What it tells or refuses must be true of the cluster, and not only of a leader that was replaced.
        self.confirm()?;
        let done = |()| Report::Done { removed: 0, holdings: self.catalogue().holdings() };
        Ok(match task {
            Task::Status => Report::Status(self.status()),
            Task::Watch => Report::Watched(self.watched()),
            Task::Workload => Report::Workload(self.host.engine.ask_host(Host::workload)),
            Task::Layout => self.layout(),
            Task::Load { plan, replicas } => self.take_load(client, &plan, replicas)?,
            Task::Remove(request_id, names) => self.remove(request_id, &names)?,
            Task::Check => self.check()?,
            Task::Download { owners } => self.download(client, owners)?,
            Task::Edit(request_id, edits) => self.edit(request_id, &edits)?,
            Task::SetPolicy { replicas, repair_after, relocate_every } => {
                done(self.set_policy(|policy| {
                    policy.replicas = replicas.unwrap_or(policy.replicas);
                    policy.repair_after = repair_after.unwrap_or(policy.repair_after);
                    policy.relocate_every = relocate_every.unwrap_or(policy.relocate_every);
                })?)
            }
            Task::Drain(node) => done(self.drain(node)?),
            Task::Replace(plan) => done(self.replace(&plan)?),
            Task::Repair => done(self.repair()?),
            Task::Relocate => self.relocate()?,
            Task::Upload | Task::Commit(_) | Task::CommitOnce(..) => {
                return Err(Stop::Ended(Disconnect::malformed("no load has begun")));
            }
        })
    }

    fn layout(&self) -> Report {
        let catalogue = self.catalogue();
        let segments =
            catalogue.segments().iter().map(|listed| listed.distribution.clone()).collect();
        Report::Layout {
            version: catalogue.version(),
            copies: catalogue.copies().clone(),
            segments,
        }
    }

    /// Other changes wait only from the commit on, so a slow client holds up nobody.
    fn take_load(
        &self,
        client: &mut Connection,
        plan: &Plan,
        replicas: Option<u16>,
    ) -> Result<Report, Stop> {
        let Upload { index, names, labels, request_id } =
            Upload::receive(client, &self.host.folder)?;
        let progress = |distribution| Upload::report(&index, distribution, client);
        if let Some(replicas) = replicas {
            self.set_policy(|policy| policy.replicas = replicas)?;
        }
        Ok(self.load(request_id, &index, &names, labels, plan, progress)?)
    }

    /// Reads every copy. It goes on after damage, so that upkeep learns of all that is to be repaired.
    fn check(&self) -> Result<Report, Stop> {
        let (version, mut piece_clients) = (self.members.newest_version(), PieceClients::new(self));
        let (mut verifier, mut faults) = (Verifier::default(), Vec::new());
        for listed in version.catalogue.segments() {
            let mut pieces = Vec::new();
            for key in listed.pieces() {
                for &pe in version.catalogue.copies().of(key.shard) {
                    match piece_clients.read_from(pe, key) {
                        Ok((_, piece)) => pieces.push((key.shard, piece)),
                        Err(TaskError::Cluster(fault)) if faults.contains(&fault) => {}
                        Err(TaskError::Cluster(fault)) => faults.push(fault),
                        Err(error) => return Err(error.into()),
                    }
                }
            }
            if faults.is_empty() {
                verifier
                    .segment(&Owned::join(&listed.distribution, &pieces, Packing::Fast)?.segment)?;
            }
        }
        if let Some(first) = faults.first() {
            let more = match faults.len() {
                1 => String::new(),
                count => format!(" (and {} more)", count - 1),
            };
            let repair = match version.catalogue.policy().replicas {
                1 => "",
                _ => "; copies are rebuilt from good ones, as `xgrove status` shows",
            };
            return Err(TaskError::Cluster(format!("{first}{more}{repair}")).into());
        }
        verifier.finish(version.layout.directory())?;
        Ok(Report::Done { removed: 0, holdings: version.catalogue.holdings() })
    }

    fn download(&self, client: &mut Connection, with_owners: bool) -> Result<Report, Stop> {
        let (version, mut piece_clients) = (self.members.newest_version(), PieceClients::new(self));
        let segments = version.catalogue.segments().iter();
        let segments = segments.map(|listed| piece_clients.fetch(listed, Packing::Compact));
        download::send(client, segments, with_owners, version.catalogue.labels())?;
        Ok(Report::Done { removed: 0, holdings: version.catalogue.holdings() })
    }
}
