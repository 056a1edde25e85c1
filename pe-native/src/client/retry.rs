//! Gives the leader a task, and gives it to the next leader if that one is lost.

use std::{
    hash::{BuildHasher, RandomState},
    time::Instant,
};

use xgrove_core::cluster::{Purpose, Report, Task, catalogue::RequestId};

use super::{Cluster, TRIES};
use crate::net::{ClusterError, Connection, Disconnect, Endpoint};

/// The connection for one task, and what its earlier tries have left behind.
pub(crate) struct TaskConnection {
    pub(super) connection: Connection,
    pub(super) host: Endpoint,
    /// Whether another try would do no harm.
    pub may_repeat: bool,
    request_id: Option<RequestId>,
    /// Whether a change has been sent, and so may have been made.
    is_in_doubt: bool,
    /// How the leader was lost in this try.
    loss: Option<ClusterError>,
}

impl Cluster {
    /// Runs `attempt` again for as long as it fails because its leader was lost.
    pub(crate) fn on_leader<T, E: From<ClusterError>>(
        &self,
        mut attempt: impl FnMut(&mut TaskConnection) -> Result<T, E>,
    ) -> Result<T, E> {
        let (connection, host) = self.connect(Purpose::Manage)?;
        let (request_id, is_in_doubt, loss) = Default::default();
        let mut leader =
            TaskConnection { connection, host, may_repeat: true, request_id, is_in_doubt, loss };
        let mut tries = 1;
        loop {
            let outcome = attempt(&mut leader);
            let Some(loss) = leader.loss.take() else { return outcome };
            self.pass_over();
            let goes_on = leader.may_repeat && tries < TRIES;
            let next = if goes_on { self.connect(Purpose::Manage) } else { Err(loss) };
            (leader.connection, leader.host) =
                next.map_err(|error| if leader.is_in_doubt { error.in_doubt() } else { error })?;
            tries += 1;
        }
    }

    /// Has the leader do a task that is safe to send again, or that its request id makes so.
    pub(crate) fn perform(&self, task: impl Fn(RequestId) -> Task) -> Result<Report, ClusterError> {
        self.on_leader(|leader| {
            let task = task(leader.request_id());
            leader.send(&task)?;
            leader.report()
        })
    }
}

impl TaskConnection {
    /// The same id in every try, by which a change is made at most once.
    pub(super) fn request_id(&mut self) -> RequestId {
        self.request_id.unwrap_or_else(|| {
            // Two clients that start at the same moment must not draw the same.
            let id = RandomState::new().hash_one(Instant::now());
            self.request_id = Some(RequestId { id, after: self.connection.receipts });
            // However long the connection has been open, the first try has no receipt to look for.
            RequestId { id, after: u64::MAX }
        })
    }

    pub(super) fn blame(&mut self, disconnect: Disconnect) -> ClusterError {
        let is_lost = matches!(disconnect, Disconnect::Broken(_) | Disconnect::Later(_));
        let error = self.host.blame(disconnect);
        self.loss = is_lost.then(|| error.clone());
        error
    }

    pub(super) fn send(&mut self, task: &Task) -> Result<(), ClusterError> {
        self.is_in_doubt |= !task.only_reads() && !matches!(task, Task::Load { .. } | Task::Upload);
        self.connection.send(task).map_err(|disconnect| self.blame(disconnect))
    }

    pub(super) fn report(&mut self) -> Result<Report, ClusterError> {
        match self.connection.receive().map_err(|disconnect| self.blame(disconnect))? {
            Report::Failed(error) => {
                let error = ClusterError::from(error);
                self.loss = error.is_passing().then(|| error.clone());
                Err(error)
            }
            report => Ok(report),
        }
    }
}
