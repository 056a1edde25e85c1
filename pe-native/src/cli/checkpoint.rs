//! `xgrove checkpoint`: pack what edits have touched, and empty a store's log.

use clap::Args;

use super::{
    failure::{Failure, Outcome, tell},
    target::{WrittenTarget, describe},
};
use crate::Store;

#[derive(Args)]
pub(super) struct CheckpointArguments {
    #[command(flatten)]
    target: WrittenTarget,
}

impl CheckpointArguments {
    pub(super) fn run(self) -> Outcome {
        if self.target.is_cluster() {
            return Err(Failure::Usage(
                "checkpoint is for stores; a cluster has no log of edits".into(),
            ));
        }
        let summary = self.target.change(Store::checkpoint)?;
        tell(format_args!("checkpointed; the store has {}", describe(summary)));
        Ok(())
    }
}
