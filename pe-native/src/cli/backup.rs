//! `xgrove backup`: copy one state of a store.

use std::path::PathBuf;

use clap::Args;

use super::{
    failure::{Outcome, tell},
    target::{Target, describe},
};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    target: Target,
    /// Where the copy goes: a folder that is empty or does not exist
    folder: PathBuf,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let summary = self.target.store()?.backup(&self.folder)?;
        tell(format_args!("copied {} to {}", describe(summary), self.folder.display()));
        Ok(())
    }
}
