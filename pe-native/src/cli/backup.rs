//! `xgrove backup`: copy one state of a store or a cluster.

use std::path::PathBuf;

use clap::Args;

use super::{
    access::AccessOptions,
    failure::{Outcome, tell},
    target::{Target, describe},
};
use crate::{Error, Store};

#[derive(Args)]
pub(super) struct BackupArguments {
    #[command(flatten)]
    target: Target,
    /// Where the copy goes: a folder that is empty or does not exist
    folder: PathBuf,
    #[command(flatten)]
    access: AccessOptions,
}

impl BackupArguments {
    pub(super) fn run(self) -> Outcome {
        let summary = match self.target.cluster(&self.access)? {
            Some(cluster) => cluster.on_leader(|leader| {
                Store::create_from(&self.folder, |append| leader.download::<Error>(append))
            })?,
            None => self.target.store()?.backup(&self.folder)?,
        };
        tell(format_args!("copied {} to {}", describe(summary), self.folder.display()));
        Ok(())
    }
}
