//! A connection for tasks: status, changes, checks and copies.

use xgrove_core::{
    cluster::{Holdings, Purpose, Report, Status, Task},
    index::{Index, Segment},
    label::Labels,
    placement::Scheme,
};

use super::Cluster;
use crate::{
    ClusterError, Error,
    cluster::wire::{Connection, Ending, Endpoint, transfer},
    store::TemporaryStore,
};

pub(crate) struct Manager {
    connection: Connection,
    host: Endpoint,
}

/// What a task has done.
pub(crate) struct Done {
    pub removed: u64,
    pub holdings: Holdings,
}

impl Manager {
    pub(crate) fn open(cluster: &Cluster) -> Result<Self, ClusterError> {
        let (connection, host) = cluster.connect(Purpose::Manage)?;
        Ok(Self { connection, host })
    }

    fn send(&mut self, task: &Task) -> Result<(), ClusterError> {
        self.connection.send(task).map_err(|ending| self.host.blame(ending))
    }

    fn report(&mut self) -> Result<Report, ClusterError> {
        match self.connection.receive().map_err(|ending| self.host.blame(ending))? {
            Report::Failed(error) => Err(error.into()),
            report => Ok(report),
        }
    }

    fn out_of_turn(&self) -> ClusterError {
        self.host.blame(Ending::malformed("it answers out of turn"))
    }

    pub(crate) fn status(&mut self) -> Result<Status, ClusterError> {
        self.send(&Task::Status)?;
        match self.report()? {
            Report::Status(status) => Ok(status),
            _ => Err(self.out_of_turn()),
        }
    }

    fn finish(
        &mut self,
        task: &Task,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Done, ClusterError> {
        self.send(task)?;
        loop {
            match self.report()? {
                Report::Progress { dealt, segments } => progress(dealt, segments),
                Report::Done { removed, holdings } => return Ok(Done { removed, holdings }),
                _ => return Err(self.out_of_turn()),
            }
        }
    }

    /// Does a task that changes the cluster. If the HOST is lost meanwhile, it may have committed.
    fn change(
        &mut self,
        task: &Task,
        progress: impl FnMut(u64, u64),
    ) -> Result<Done, ClusterError> {
        self.finish(task, progress).map_err(|error| match error {
            ClusterError::Unreachable { node, cause } => {
                let cause = format!("{cause}; the change is made whole or not at all, and `xgrove list` will show which");
                ClusterError::Unreachable { node, cause }
            }
            error => error,
        })
    }

    pub(crate) fn remove(&mut self, names: Vec<String>) -> Result<Done, ClusterError> {
        self.change(&Task::Remove(names), |_, _| {})
    }

    pub(crate) fn check(&mut self) -> Result<Done, ClusterError> {
        self.finish(&Task::Check, |_, _| {})
    }

    /// Begins a load. Unless [`Self::commit`] follows its uploads, it leaves no trace.
    pub(crate) fn begin_load(&mut self, scheme: Scheme) -> Result<(), ClusterError> {
        self.send(&Task::Load(scheme))
    }

    /// Waits until the HOST has verified what came before.
    fn await_turn(&mut self) -> Result<(), ClusterError> {
        match self.report()? {
            Report::Progress { .. } => Ok(()),
            _ => Err(self.out_of_turn()),
        }
    }

    pub(crate) fn upload(&mut self, segment: &Segment) -> Result<(), Error> {
        let bytes = transfer::bytes_of(segment)?;
        self.await_turn()?;
        self.send(&Task::Upload)?;
        Ok(self.connection.send_bytes(bytes).map_err(|ending| self.host.blame(ending))?)
    }

    /// Ends a load. `progress` is told how many segments of how many the PEs have.
    pub(crate) fn commit(
        &mut self,
        labels: Labels,
        progress: impl FnMut(u64, u64),
    ) -> Result<Done, ClusterError> {
        self.await_turn()?;
        self.change(&Task::Commit(labels), progress)
    }

    /// Hands over every segment of one version in order, and gives its labels.
    pub(crate) fn download(
        &mut self,
        mut take: impl FnMut(&Segment) -> Result<(), Error>,
    ) -> Result<Labels, Error> {
        self.send(&Task::Download { owners: false })?;
        let mut labels = Labels::new();
        loop {
            match self.report()? {
                Report::Segment { .. } => {
                    let bytes = self
                        .connection
                        .receive_bytes()
                        .map_err(|ending| self.host.blame(ending))?;
                    take(&transfer::open(bytes, &format!("what {} sent", self.host))?)?;
                }
                Report::Labels(sent) => labels = sent,
                Report::Done { .. } => return Ok(labels),
                _ => return Err(self.out_of_turn().into()),
            }
        }
    }

    /// A copy of the whole collection, in a temporary file.
    pub(crate) fn copy(&mut self) -> Result<Index, Error> {
        let mut copy = TemporaryStore::new()?;
        let labels = self.download(|segment| Ok(copy.push(segment)?))?;
        let mut index = copy.finish()?;
        *index.annex_mut() = labels.into();
        Ok(index)
    }
}
