//! How any node finds the leading HOST, and asks it to be let in.

use std::{thread, time::Duration};

use tracing::{info, warn};
use xgrove_core::{
    cluster::{ClusterId, Purpose},
    protocol::Address,
};

use super::{
    control::{JoinReply, JoinRequest},
    folder::NodeRecord,
};
use crate::{
    client::Cluster,
    net::{ClusterError, Connection, Disconnect, Endpoint, Url},
};

const RETRY: Duration = Duration::from_millis(50);

pub(in crate::server) struct Joiner {
    /// Those that it was given, and those that it has heard of.
    pub hosts: Cluster,
    url: Url,
    /// The failure that the operator has been told of, while it lasts.
    last_failure: Option<String>,
}

/// A node's place, and its connection to the leader.
pub(in crate::server) struct Admitted {
    pub connection: Connection,
    pub leader: Endpoint,
    pub cluster: ClusterId,
    pub address: Address,
    pub epoch: u64,
}

impl Joiner {
    pub(in crate::server) fn new(hosts: Cluster, url: Url) -> Self {
        Self { hosts, url, last_failure: None }
    }

    /// Gives nothing if the node has been drained.
    pub(in crate::server) fn join(
        &mut self,
        record: NodeRecord,
    ) -> Result<Option<Admitted>, ClusterError> {
        let NodeRecord { identity, role, cluster, .. } = record;
        let join_request = JoinRequest { identity, role, cluster, url: self.url.to_string() };
        for tries in 0..4 {
            let (mut connection, leader) = self.hosts.connect(Purpose::Join)?;
            let reply = connection.send(&join_request).and_then(|()| connection.receive());
            match reply.map_err(|disconnect| leader.blame(disconnect))? {
                JoinReply::Granted { cluster, address, epoch } => {
                    if self.last_failure.take().is_some() {
                        info!(node = %address, leader = %leader.url, "has joined");
                    }
                    return Ok(Some(Admitted { connection, leader, cluster, address, epoch }));
                }
                JoinReply::Elsewhere(url) => {
                    self.hosts.prefer(&url);
                    // The one that is elected may not have taken charge yet.
                    thread::sleep(RETRY * tries);
                }
                JoinReply::Drained => return Ok(None),
                JoinReply::Refused(reason) => return Err(leader.blame(Disconnect::Closed(reason))),
            }
        }
        Err(ClusterError::NoLeader("the HOSTs do not agree on a leader".into()))
    }

    /// Waits before the next try, since machines start in any order and leaders change. A refusal of a
    /// node that `is_new` is taken for a mistake, and is given back.
    pub(in crate::server) fn back_off(
        &mut self,
        error: ClusterError,
        is_new: bool,
    ) -> Result<(), ClusterError> {
        if is_new && !matches!(error, ClusterError::Unreachable { .. } | ClusterError::NoLeader(_))
        {
            return Err(error);
        }
        let last_failure = error.to_string();
        if self.last_failure.as_ref() != Some(&last_failure) {
            warn!(node = %self.url, cause = last_failure, "has no leader, and tries again");
        }
        self.last_failure = Some(last_failure);
        self.hosts.pass_over();
        thread::sleep(RETRY);
        Ok(())
    }
}
