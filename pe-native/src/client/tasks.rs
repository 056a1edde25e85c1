//! Tasks: status, changes, checks and copies.

use xgrove_core::{
    cluster::{Holdings, Report, Status, Task, catalogue::RequestId},
    index::{Fault, Index, Segment},
    label::Labels,
    placement::Plan,
};

use super::{Cluster, retry::TaskConnection};
use crate::{
    net::{ClusterError, transfer},
    store::{StoreError, TemporaryStore},
};

/// What a task has done.
pub(crate) struct TaskResult {
    pub removed: u64,
    pub holdings: Holdings,
}

impl Cluster {
    pub(crate) fn status(&self) -> Result<Status, ClusterError> {
        match self.perform(|_| Task::Status)? {
            Report::Status(status) => Ok(status),
            _ => Err(ClusterError::out_of_turn()),
        }
    }

    /// The same as [`Self::perform`], for a task that ends with [`Report::Done`].
    pub(crate) fn finish(
        &self,
        task: impl Fn(RequestId) -> Task,
    ) -> Result<TaskResult, ClusterError> {
        match self.perform(task)? {
            Report::Done { removed, holdings } => Ok(TaskResult { removed, holdings }),
            _ => Err(ClusterError::out_of_turn()),
        }
    }
}

/// The tasks that stream segments.
impl TaskConnection {
    /// Begins a load. Unless [`Self::commit`] follows its uploads, it leaves no trace.
    pub(crate) fn begin_load(
        &mut self,
        plan: Plan,
        replicas: Option<u16>,
    ) -> Result<(), ClusterError> {
        self.send(&Task::Load { plan, replicas })
    }

    /// Waits until the HOST has verified what came before.
    fn await_turn(&mut self) -> Result<(), ClusterError> {
        match self.report()? {
            Report::Progress { .. } => Ok(()),
            _ => Err(ClusterError::out_of_turn()),
        }
    }

    pub(crate) fn upload<E>(&mut self, segment: &Segment) -> Result<(), E>
    where
        E: From<ClusterError> + From<Fault>,
    {
        let bytes = transfer::bytes_of(segment)?;
        self.await_turn()?;
        self.send(&Task::Upload)?;
        Ok(self.connection.send_bytes(bytes).map_err(|disconnect| self.blame(disconnect))?)
    }

    /// Ends a load. `progress` is told how many segments of how many the PEs have.
    pub(crate) fn commit(
        &mut self,
        labels: Labels,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<TaskResult, ClusterError> {
        self.await_turn()?;
        // Only a HOST that names its cluster's HOSTs keeps a receipt of a load.
        let has_receipts = !self.connection.affiliation.hosts.is_empty();
        self.may_repeat &= has_receipts;
        let request_id = self.request_id();
        self.send(&match has_receipts {
            true => Task::CommitOnce(request_id, labels),
            false => Task::Commit(labels),
        })?;
        loop {
            match self.report()? {
                Report::Progress { distributed, segments } => progress(distributed, segments),
                Report::Done { removed, holdings } => return Ok(TaskResult { removed, holdings }),
                _ => return Err(ClusterError::out_of_turn()),
            }
        }
    }

    /// Hands over every segment of one version in order, and gives its labels.
    pub(crate) fn download<E: From<ClusterError> + From<Fault>>(
        &mut self,
        mut take: impl FnMut(&Segment) -> Result<(), E>,
    ) -> Result<Labels, E> {
        self.send(&Task::Download { owners: false })?;
        let mut labels = Labels::new();
        loop {
            match self.report()? {
                Report::Segment { .. } => {
                    let bytes = self
                        .connection
                        .receive_bytes()
                        .map_err(|disconnect| self.blame(disconnect))?;
                    take(&transfer::open(bytes, &format!("what {} sent", self.host))?)?;
                }
                Report::Labels(sent) => labels = sent,
                Report::Done { .. } => return Ok(labels),
                _ => return Err(ClusterError::out_of_turn().into()),
            }
        }
    }

    /// A copy of the whole collection, in a temporary file.
    pub(crate) fn copy<E>(&mut self) -> Result<Index, E>
    where
        E: From<ClusterError> + From<Fault> + From<StoreError>,
    {
        let mut copy = TemporaryStore::new()?;
        let labels = self.download::<E>(|segment| Ok(copy.push(segment)?))?;
        let mut index = copy.finish()?;
        *index.attachment_mut() = labels.into();
        Ok(index)
    }
}
