//! `xgrove remove`: take documents out of a store or a cluster.

use clap::Args;
use xgrove_core::cluster::Task;

use super::{
    access::AccessOptions,
    failure::{Outcome, tell},
    target::{WrittenTarget, describe, summary_of},
};

#[derive(Args)]
pub(super) struct RemoveArguments {
    #[command(flatten)]
    target: WrittenTarget,
    /// Names as `list` prints them; if one does not exist, none is removed
    #[arg(value_name = "DOCUMENT", required = true)]
    documents: Vec<String>,
    #[command(flatten)]
    access: AccessOptions,
}

impl RemoveArguments {
    pub(super) fn run(self) -> Outcome {
        let (holder, summary) = match self.target.cluster(&self.access)? {
            Some(cluster) => (
                "cluster",
                summary_of(
                    cluster
                        .finish(|request_id| Task::Remove(request_id, self.documents.clone()))?
                        .holdings,
                ),
            ),
            None => ("store", self.target.change(|store| store.remove(&self.documents))?),
        };
        tell(format_args!("removed; the {holder} has {}", describe(summary)));
        Ok(())
    }
}
