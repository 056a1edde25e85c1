//! How a HOST comes to belong to a cluster, and stays known to the others.

use std::{thread, time::Duration};

use xgrove_core::{
    cluster::{ClusterId, catalogue::Standing},
    protocol::Address,
};

use super::{CATALOGUE, Host, raft::Consensus};
use crate::{
    net::ClusterError,
    server::node::{Ready, applicant::Applicant, folder::Folder},
};

const PAUSE: Duration = Duration::from_millis(50);
/// After so many pauses it meets the others again, in case one has moved.
const MEETING_PAUSES: u32 = 40;

/// Binds a new folder to the cluster that it `founds` or joins.
pub(super) fn settle(
    mut folder: Folder,
    mut applicant: Applicant,
    founds: bool,
) -> Result<(Folder, Applicant), ClusterError> {
    let (file, card) = (folder.path.join(CATALOGUE), folder.card);
    if card.cluster.is_some() {
        // With an empty catalogue in its place, it would go back on what it has promised.
        return match file.metadata().is_ok_and(|file| file.len() > 0) {
            true => Ok((folder, applicant)),
            false => Err(ClusterError::Failed(format!("{} is missing or empty", file.display()))),
        };
    }
    let (cluster, address) = loop {
        if founds {
            break (ClusterId(card.identity), Address::Host(0));
        }
        match applicant.apply(card) {
            Ok(Some(admitted)) => break (admitted.cluster, admitted.address),
            Ok(None) => return Err(ClusterError::Failed("this HOST has been drained".into())),
            Err(error) => applicant.bear(error, true)?,
        }
    };
    Consensus::create(&file)?;
    folder.enrol(cluster, address)?;
    Ok((folder, applicant))
}

impl Host {
    /// Keeps the HOST a voter, at its present address. Returns when it has been drained, or is refused
    /// before it is ready.
    pub(super) fn belong(
        &self,
        mut applicant: Applicant,
        ready: Ready,
    ) -> Result<(), ClusterError> {
        let (mut ready, me) = (Some(ready), self.card.identity);
        for pauses in 0.. {
            let (voters, catalogue) = (self.consensus.voters(), self.consensus.catalogue());
            let is_due = pauses % MEETING_PAUSES == 0;
            if is_due {
                let others = voters.iter().filter(|&&id| id != me);
                let known = others.filter_map(|&id| self.consensus.peers.endpoint(id));
                known.for_each(|other| applicant.hosts.learn(&other.url.to_string()));
                self.meet_all(&applicant);
            }
            // With others, it cannot wait for a leader: they may be started only once it is ready.
            if voters.contains(&me) && (voters.len() > 1 || self.office().is_some()) {
                ready.take().into_iter().for_each(|ready| ready());
            }
            let member = catalogue.member(me);
            if !voters.contains(&me) && member.is_some_and(|it| it.standing == Standing::Gone) {
                break;
            }
            let is_settled = member.is_some_and(|it| it.url == self.url.to_string())
                && self.consensus.leader().is_some();
            let applies = !voters.contains(&me) || is_due && !is_settled && voters.len() > 1;
            if applies && !applicant.hosts.endpoints().is_empty() {
                match applicant.apply(self.card) {
                    Ok(Some(_)) => {}
                    Ok(None) => break,
                    Err(error) => applicant.bear(error, ready.is_some())?,
                }
            }
            thread::sleep(PAUSE);
        }
        // A leader that has drained itself still has to say so.
        thread::sleep(10 * PAUSE);
        Ok(())
    }

    fn meet_all(&self, applicant: &Applicant) {
        thread::scope(|scope| {
            for other in applicant.hosts.endpoints() {
                scope.spawn(|| self.consensus.peers.meet(other, 0).ok());
            }
        });
    }
}
