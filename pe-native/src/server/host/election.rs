//! Takes the lead when the HOST is elected, and gives it up when a majority no longer says so.

use std::{sync::Arc, time::Instant};

use tokio::{task::spawn_blocking, time::sleep};
use tracing::{info, warn};
use xgrove_core::cluster::{Role, catalogue::Command};

use super::{CATALOGUE, HostNode, leader::Leader};
use crate::net::ClusterError;

impl HostNode {
    /// Returns only if the catalogue cannot be used.
    pub(super) async fn lead_when_elected(self: &Arc<Self>) -> ClusterError {
        let (consensus, node) = (&self.consensus, self.engine.identity.address);
        loop {
            consensus.until(|| consensus.own_term().is_some()).await;
            let term = consensus.own_term();
            let cause = tokio::select! {
                outcome = self.hold_leadership() => match outcome {
                    Ok(()) | Err(ClusterError::NoLeader(_)) => self.why_leaderless(),
                    Err(error) => return error,
                },
                () = consensus.until(|| consensus.own_term() != term) => "another is being elected".into(),
            };
            if let Some(leadership) = self.leadership.send_replace(None) {
                warn!(%node, cause, "has ceased to lead");
                leadership.close(format!("{node} has ceased to lead: {cause}"));
            }
            sleep(consensus.peers.timing.heartbeat()).await;
        }
    }

    async fn hold_leadership(self: &Arc<Self>) -> Result<(), ClusterError> {
        let (consensus, identity) = (&self.consensus, self.record.identity);
        let Some(mut lease) = consensus.lease().await else { return Ok(()) };
        let file = self.folder.join(CATALOGUE);
        let damaged = |cause: &dyn ToString| {
            ClusterError::Failed(format!("{}: {}", file.display(), cause.to_string()))
        };
        let join = Command::Join { identity, role: Role::Host, url: self.url.to_string() };
        consensus.commit(join).await?.map_err(|it| damaged(&it))?;
        let epoch = consensus.commit(Command::TakeCharge).await?.map_err(|it| damaged(&it))?;
        let catalogue = consensus.catalogue();
        if Some(catalogue.cluster()) != self.record.cluster {
            return Err(damaged(&"it is the catalogue of another cluster"));
        }
        let laying_out =
            spawn_blocking(move || catalogue.layout().map(|layout| (catalogue, layout)));
        let laid_out = laying_out.await.expect("a panic ends the process");
        let (catalogue, layout) = laid_out.map_err(|it| damaged(&it))?;
        let leadership = Leader::open(self.clone(), epoch, catalogue, layout);
        self.leadership.send_replace(Some(leadership.clone()));
        info!(node = %self.engine.identity.address, epoch, "leads");

        let (mut confirmed, timing) = (Instant::now(), consensus.peers.timing);
        loop {
            leadership.extend(lease);
            sleep(timing.heartbeat()).await;
            match consensus.lease().await {
                Some(until) => (lease, confirmed) = (until, Instant::now()),
                None if confirmed.elapsed() > timing.doubt() => return Ok(()),
                None => {}
            }
        }
    }
}
