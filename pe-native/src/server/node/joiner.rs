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
    net::{ClusterError, Connection, Disconnect, Endpoint, GREETING_TIME, Url},
};

const RETRY: Duration = Duration::from_millis(50);

pub(in crate::server) struct Joiner {
    /// Those that it was given, and those that it has heard of.
    pub hosts: Cluster,
    url: Url,
    zone: String,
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
    pub(in crate::server) fn new(hosts: Cluster, url: Url, zone: String) -> Self {
        Self { hosts, url, zone, last_failure: None }
    }

    /// Whether a new HOST is to found the cluster. It is if it was told of no other. If it is among
    /// those that it was told of, the one with the least URL is, once each of the others has said
    /// that it belongs to none. So a HOST that has lost its disk founds no second cluster.
    pub(in crate::server) fn should_found(&self) -> bool {
        let hosts = self.hosts.endpoints();
        let least = hosts.iter().map(|host| &host.url).min_by_key(|url| url.to_string());
        let is_new = |host: &Endpoint| {
            host.affiliation(GREETING_TIME)
                .is_ok_and(|it| it.is_some_and(|it| it.cluster.is_none()))
        };
        least.is_none_or(|least| *least == self.url)
            && hosts.iter().all(|host| host.url == self.url || is_new(host))
    }

    /// Gives nothing if the node has been drained.
    pub(in crate::server) fn join(
        &mut self,
        record: NodeRecord,
    ) -> Result<Option<Admitted>, ClusterError> {
        let NodeRecord { identity, role, cluster, .. } = record;
        let (url, zone) = (self.url.to_string(), self.zone.clone());
        let join_request = JoinRequest { identity, role, cluster, url, zone };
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
