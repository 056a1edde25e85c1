//! `xgrove remove`: take documents out of a store.

use clap::Args;

use super::{
    failure::{Outcome, tell},
    target::{WrittenTarget, describe},
};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    target: WrittenTarget,
    /// Names as `list` prints them; if one does not exist, none is removed
    #[arg(value_name = "DOCUMENT", required = true)]
    documents: Vec<String>,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let summary = self.target.change(|store| store.remove(&self.documents))?;
        tell(format_args!("removed; the store has {}", describe(summary)));
        Ok(())
    }
}
