//! `xgrove check`: verify a whole store.

use std::io::{self, Write};

use clap::Args;

use super::{
    failure::Outcome,
    target::{Target, describe},
};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let summary = self.target.store()?.check()?;
        Ok(writeln!(io::stdout(), "ok: {}", describe(summary))?)
    }
}
