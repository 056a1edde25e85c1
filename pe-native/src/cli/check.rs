//! `xgrove check`: verify a whole store or cluster.

use std::io::{self, Write};

use clap::Args;
use xgrove_core::cluster::Task;

use super::{
    access::AccessOptions,
    failure::Outcome,
    target::{Target, describe, summary_of},
};

#[derive(Args)]
pub(super) struct CheckArguments {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    access: AccessOptions,
}

impl CheckArguments {
    pub(super) fn run(self) -> Outcome {
        let summary = match self.target.cluster(&self.access)? {
            Some(cluster) => summary_of(cluster.finish(|_| Task::Check)?.holdings),
            None => self.target.store()?.check()?,
        };
        Ok(writeln!(io::stdout(), "ok: {}", describe(summary))?)
    }
}
