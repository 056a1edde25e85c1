//! The options that say how a cluster looks after itself. They are kept in its catalogue.

use std::{num::NonZeroU16, time::Duration};

use clap::Args;
use xgrove_core::cluster::Task;

use super::{failure::Outcome, units::seconds};
use crate::client::Cluster;

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Upkeep, which the cluster remembers")]
pub(super) struct PolicyOptions {
    /// Make a PE's copies anew on others once it has been away for this long [at first: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    repair_after: Option<Duration>,
    /// Look this often whether shards should move to where the load is [at first: 10]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    relocate_every: Option<Duration>,
    /// Move shards for load only when `xgrove rebalance` is run
    #[arg(long, conflicts_with = "relocate_every")]
    no_relocation: bool,
}

impl PolicyOptions {
    /// Tells a cluster what was given. False if that is nothing.
    pub(super) fn apply(&self, cluster: &Cluster, replicas: Option<NonZeroU16>) -> Outcome<bool> {
        if *self == Self::default() && replicas.is_none() {
            return Ok(false);
        }
        let relocate_every =
            if self.no_relocation { Some(None) } else { self.relocate_every.map(Some) };
        let (replicas, repair_after) = (replicas.map(u16::from), self.repair_after);
        cluster.finish(|_| Task::SetPolicy { replicas, repair_after, relocate_every })?;
        Ok(true)
    }
}
