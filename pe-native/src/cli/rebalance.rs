//! `xgrove rebalance`: change where a running cluster keeps its documents.

use clap::Args;
use xgrove_core::{
    cluster::{Report, Task, upkeep::Move},
    protocol::Address,
};

use super::{
    access::AccessOptions,
    failure::{Outcome, tell},
    placing::PlacementFlags,
    policy::PolicyOptions,
    target::counted,
};
use crate::client::Cluster;

#[derive(Args)]
pub(super) struct RebalanceArguments {
    /// A cluster's URL. With no option, shards move for as long as that lowers the busiest PE's work
    url: String,
    /// Move all that a node holds to others, and let it go for good; name it as `status` does
    #[arg(long, value_name = "NODE")]
    drain: Option<Address>,
    #[command(flatten)]
    placing: PlacementFlags,
    #[command(flatten)]
    policy: PolicyOptions,
    #[command(flatten)]
    access: AccessOptions,
}

impl RebalanceArguments {
    pub(super) fn run(self) -> Outcome {
        let cluster = self.access.cluster(&self.url)?;
        let has_policy = self.policy.apply(&cluster, self.placing.replicas)?;
        if let Some(node) = self.drain {
            cluster.finish(|_| Task::Drain(node))?;
            tell(format_args!("{node} has left the cluster, and its folder can be deleted"));
        }
        if self.placing.names_a_placement() {
            let plan = self.placing.plan_for(&cluster.status()?)?;
            let name = super::placing::name_of(&plan);
            let done = cluster.finish(|_| Task::Replace(plan.clone()))?;
            tell(format_args!("placed {} by {name}", counted(done.holdings.nodes, "node")));
        }
        let is_plain = !has_policy && self.drain.is_none() && !self.placing.is_given();
        if is_plain || self.placing.replicas.is_some() {
            cluster.finish(|_| Task::Repair)?;
        }
        if has_policy {
            tell(super::status::describe_policy(cluster.status()?.policy));
        }
        if is_plain { relocate(&cluster) } else { Ok(()) }
    }
}

fn relocate(cluster: &Cluster) -> Outcome {
    if let Report::Relocated { moves, by_size, peaks: [before, after] } =
        cluster.perform(|_| Task::Relocate)?
    {
        for &Move { shard, from, to } in &moves {
            tell(format_args!("shard {}: {} → {}", shard.0, Address::Pe(from), Address::Pe(to)));
        }
        let subject = match by_size {
            true => "no work has been measured lately, so sizes count; the fullest PE",
            false => "the busiest PE",
        };
        match moves.len() {
            0 => tell(format_args!(
                "{subject} has {before:.2} times the mean, and no move would lower that"
            )),
            _ => tell(format_args!(
                "{subject} had {before:.2} times the mean, and now has {after:.2}"
            )),
        }
    }
    Ok(())
}
