//! How a HOST comes to belong to a cluster, and stays known to the others.

use std::{thread, time::Duration};

use xgrove_core::{
    cluster::{ClusterId, catalogue::MemberState},
    protocol::Address,
};

use super::{CATALOGUE, HostNode, raft::Consensus};
use crate::{
    net::{ClusterError, Disconnect},
    server::node::{Ready, folder::NodeFolder, joiner::Joiner},
};

const PAUSE: Duration = Duration::from_millis(50);
/// After so many pauses it meets the others again, in case one has moved.
const MEETING_PAUSES: u32 = 40;

/// Binds a new folder to the cluster that it founds or joins.
pub(super) fn register(
    mut folder: NodeFolder,
    mut joiner: Joiner,
) -> Result<(NodeFolder, Joiner), ClusterError> {
    let (file, record) = (folder.path.join(CATALOGUE), folder.record);
    if record.cluster.is_some() {
        // With an empty catalogue in its place, it would go back on what it has promised.
        return match file.metadata().is_ok_and(|file| file.len() > 0) {
            true => Ok((folder, joiner)),
            false => Err(ClusterError::Failed(format!("{} is missing or empty", file.display()))),
        };
    }
    let (cluster, address) = loop {
        if joiner.should_found() {
            break (ClusterId(record.identity), Address::Host(0));
        }
        match joiner.join(record) {
            Ok(Some(admitted)) => break (admitted.cluster, admitted.address),
            Ok(None) => return Err(ClusterError::Failed("this HOST has been drained".into())),
            Err(error) => joiner.back_off(error, true)?,
        }
    };
    Consensus::create(&file)?;
    folder.bind(cluster, address)?;
    Ok((folder, joiner))
}

impl HostNode {
    /// Keeps the HOST a voter, at its present address. Returns when it has been drained, or is refused
    /// before it is ready.
    pub(super) fn stay_registered(
        &self,
        mut joiner: Joiner,
        ready: Ready,
    ) -> Result<(), ClusterError> {
        let (mut ready, me) = (Some(ready), self.record.identity);
        for pauses in 0.. {
            let (voters, catalogue) = (self.consensus.voters(), self.consensus.catalogue());
            let hosts = catalogue.members().filter(|it| matches!(it.address, Address::Host(_)));
            let urls = hosts.map(|it| it.url.clone()).chain([self.url.to_string()]);
            self.access.affiliate(self.record.cluster, urls.collect());
            let is_due = pauses % MEETING_PAUSES == 0;
            if is_due {
                let others = voters.iter().filter(|&&id| id != me);
                let known = others.filter_map(|&id| self.consensus.peers.endpoint(id));
                known.for_each(|other| joiner.hosts.learn(&other.url.to_string()));
                self.meet_all(&joiner);
            }
            // With others, it cannot wait for a leader: they may be started only once it is ready.
            if voters.contains(&me) && (voters.len() > 1 || self.leadership().is_some()) {
                ready.take().into_iter().for_each(|ready| ready());
            }
            let member = catalogue.member(me);
            if !voters.contains(&me) && member.is_some_and(|it| it.standing == MemberState::Gone) {
                break;
            }
            let is_settled = member.is_some_and(|it| it.url == self.url.to_string())
                && self.consensus.leader().is_some();
            let applies = !voters.contains(&me) || is_due && !is_settled && voters.len() > 1;
            if applies && !joiner.hosts.endpoints().is_empty() {
                match joiner.join(self.record) {
                    Ok(Some(_)) => {}
                    Ok(None) => break,
                    Err(error) => joiner.back_off(error, ready.is_some())?,
                }
            }
            thread::sleep(PAUSE);
        }
        // A leader that has drained itself still has to say so.
        thread::sleep(10 * PAUSE);
        Ok(())
    }

    fn meet_all(&self, joiner: &Joiner) {
        thread::scope(|scope| {
            for other in joiner.hosts.endpoints() {
                scope.spawn(move || {
                    if let Err(Disconnect::Closed(cause)) = self.consensus.peers.meet(other, 0) {
                        tracing::warn!(node = %self.url, host = %other, cause, "is refused");
                    }
                });
            }
        });
    }
}
