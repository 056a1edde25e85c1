//! Raft's timings, which all follow from one that the operator can set.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// All HOSTs must have the same, since the leader's lease counts on the others' patience.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Timing {
    /// A follower votes for nobody else for this long after a heartbeat, and stands itself after up
    /// to as long again.
    pub election_timeout: Duration,
}

impl Timing {
    /// Raft also gives a follower only this long to answer one.
    pub(in crate::server::host) fn heartbeat(self) -> Duration {
        self.election_timeout / 6
    }

    /// The leader counts on less than the followers grant, since clocks run at slightly different rates.
    pub(super) fn lease(self) -> Duration {
        self.election_timeout * 5 / 6
    }

    /// After so long without a majority, the others have most likely elected another leader.
    pub(in crate::server::host) fn doubt(self) -> Duration {
        self.election_timeout * 2
    }
}
