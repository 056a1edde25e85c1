//! `xgrove checkpoint`: pack what edits have touched, and empty a store's log.

use clap::Args;

use super::{
    failure::{Outcome, tell},
    target::{WrittenTarget, describe},
};
use crate::Store;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    target: WrittenTarget,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let summary = self.target.change(Store::checkpoint)?;
        tell(format_args!("checkpointed; the store has {}", describe(summary)));
        Ok(())
    }
}
