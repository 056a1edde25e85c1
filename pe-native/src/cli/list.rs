//! `xgrove list`: the names of a store's documents.

use std::io::Write;

use clap::Args;

use super::{failure::Outcome, output, target::Target};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    target: Target,
    /// End each name with NUL instead of a newline
    #[arg(short = '0', long)]
    null: bool,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let (mut out, end) = (output::stdout(), if self.null { '\0' } else { '\n' });
        for name in self.target.store()?.list()? {
            write!(out, "{name}{end}")?;
        }
        Ok(out.flush()?)
    }
}
