//! How any node finds the leading HOST, and asks it to be let in.

use std::{thread, time::Duration};

use tracing::{info, warn};
use xgrove_core::{
    cluster::{ClusterId, Purpose},
    protocol::Address,
};

use super::{
    folder::Card,
    orders::{Admission, Application},
};
use crate::{
    client::Cluster,
    net::{ClusterError, Connection, Ending, Endpoint, Url},
};

const RETRY: Duration = Duration::from_millis(50);

pub(in crate::server) struct Applicant {
    /// Those that it was given, and those that it has heard of.
    pub hosts: Cluster,
    url: Url,
    /// The trouble that the operator has been told of, while it lasts.
    trouble: Option<String>,
}

/// A node's place, and its connection to the leader.
pub(in crate::server) struct Admitted {
    pub connection: Connection,
    pub leader: Endpoint,
    pub cluster: ClusterId,
    pub address: Address,
    pub epoch: u64,
}

impl Applicant {
    pub(in crate::server) fn new(hosts: Cluster, url: Url) -> Self {
        Self { hosts, url, trouble: None }
    }

    /// Gives nothing if the node has been drained.
    pub(in crate::server) fn apply(
        &mut self,
        card: Card,
    ) -> Result<Option<Admitted>, ClusterError> {
        let Card { identity, role, cluster, .. } = card;
        let application = Application { identity, role, cluster, url: self.url.to_string() };
        for tries in 0..4 {
            let (mut connection, leader) = self.hosts.connect(Purpose::Join)?;
            let admission = connection.send(&application).and_then(|()| connection.receive());
            match admission.map_err(|ending| leader.blame(ending))? {
                Admission::Granted { cluster, address, epoch } => {
                    if self.trouble.take().is_some() {
                        info!(node = %address, leader = %leader.url, "has joined");
                    }
                    return Ok(Some(Admitted { connection, leader, cluster, address, epoch }));
                }
                Admission::Elsewhere(url) => {
                    self.hosts.prefer(&url);
                    // The one that is elected may not have taken charge yet.
                    thread::sleep(RETRY * tries);
                }
                Admission::Dismissed => return Ok(None),
                Admission::Refused(reason) => return Err(leader.blame(Ending::Closed(reason))),
            }
        }
        Err(ClusterError::NoLeader("the HOSTs do not agree on a leader".into()))
    }

    /// Waits before the next try, since machines start in any order and leaders change. A refusal of a
    /// node that `is_new` is taken for a mistake, and is given back.
    pub(in crate::server) fn bear(
        &mut self,
        error: ClusterError,
        is_new: bool,
    ) -> Result<(), ClusterError> {
        if is_new && !matches!(error, ClusterError::Unreachable { .. } | ClusterError::NoLeader(_))
        {
            return Err(error);
        }
        let trouble = error.to_string();
        if self.trouble.as_ref() != Some(&trouble) {
            warn!(node = %self.url, cause = trouble, "has no leader, and tries again");
        }
        self.trouble = Some(trouble);
        self.hosts.pass_over();
        thread::sleep(RETRY);
        Ok(())
    }
}
