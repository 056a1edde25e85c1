//! `xgrove list`: the names of the documents of a store or a cluster.

use std::io::Write;

use clap::Args;
use xgrove_core::{protocol::Request, session::Job};

use super::{access::AccessOptions, asking::Host, failure::Outcome, output, target::Target};

#[derive(Args)]
pub(super) struct ListArguments {
    #[command(flatten)]
    target: Target,
    /// End each name with NUL instead of a newline
    #[arg(short = '0', long)]
    null: bool,
    #[command(flatten)]
    access: AccessOptions,
}

impl ListArguments {
    pub(super) fn run(self) -> Outcome {
        if let Some(cluster) = self.target.cluster(&self.access)? {
            return Host::of(&cluster)?
                .print(Request::new(Job::List { null: self.null }))
                .map(drop);
        }
        let (mut out, end) = (output::stdout(), if self.null { '\0' } else { '\n' });
        for name in self.target.store()?.list()? {
            write!(out, "{name}{end}")?;
        }
        Ok(out.flush()?)
    }
}
