//! A connection for queries, which runs one request at a time.

use xgrove_core::{
    cluster::Purpose,
    protocol::{Call, Reply, Request, WINDOW},
};

use super::Cluster;
use crate::{
    ClusterError,
    cluster::wire::{Connection, Ending, Endpoint},
};

pub(crate) struct Session {
    connection: Connection,
    host: Endpoint,
    /// The id of the last request.
    id: u64,
    is_running: bool,
    /// How much of its output has been handed over, and not yet been credited.
    taken: u64,
}

impl Session {
    pub(crate) fn open(cluster: &Cluster) -> Result<Self, ClusterError> {
        let (connection, host) = cluster.connect(Purpose::Query)?;
        Ok(Self { connection, host, id: 0, is_running: false, taken: 0 })
    }

    fn call(&mut self, call: &Call) -> Result<(), ClusterError> {
        self.connection.send_bytes(call.encode()).map_err(|ending| self.host.blame(ending))
    }

    /// Sends a request, whose replies come from [`Self::reply`]. One that still runs is cancelled.
    pub(crate) fn begin(&mut self, request: Request) -> Result<(), ClusterError> {
        self.cancel()?;
        (self.id, self.is_running, self.taken) = (self.id + 1, true, 0);
        self.call(&Call::Run { id: self.id, request })
    }

    /// Stops the request, unless it is done.
    pub(crate) fn cancel(&mut self) -> Result<(), ClusterError> {
        match std::mem::take(&mut self.is_running) {
            true => self.call(&Call::Cancel { id: self.id }),
            false => Ok(()),
        }
    }

    /// Waits for the next reply, of which the last is [`Reply::Done`]. Coming back for more is what
    /// gives the HOST credit, so a slow caller slows the query.
    pub(crate) fn reply(&mut self) -> Result<Reply, ClusterError> {
        if self.taken >= WINDOW / 4 {
            let bytes = std::mem::take(&mut self.taken);
            self.call(&Call::Credit { id: self.id, bytes })?;
        }
        loop {
            let message = self.connection.receive_bytes();
            let reply = message.and_then(|bytes| Reply::decode(&bytes).map_err(Ending::malformed));
            let reply = reply.map_err(|ending| self.host.blame(ending))?;
            match &reply {
                Reply::Output { id, .. }
                | Reply::Remark { id, .. }
                | Reply::Trace { id, .. }
                | Reply::Done { id, .. }
                    if *id != self.id =>
                {
                    continue;
                }
                Reply::Output { bytes, .. } => self.taken += bytes.len() as u64,
                Reply::Done { .. } => self.is_running = false,
                _ => {}
            }
            return Ok(reply);
        }
    }
}
