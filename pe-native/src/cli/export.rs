//! `xgrove export`: the documents of a store or a cluster, as XML.

use clap::Args;
use xgrove_core::{protocol::Request, session::Job};

use super::{
    access::AccessOptions,
    asking::Host,
    failure::{Failure, Outcome},
    output,
    target::Target,
};
use crate::StoreError;

#[derive(Args)]
pub(super) struct ExportArguments {
    #[command(flatten)]
    target: Target,
    /// A name as `list` prints it [default: every document, one after the other]
    document: Option<String>,
    #[command(flatten)]
    access: AccessOptions,
}

impl ExportArguments {
    pub(super) fn run(self) -> Outcome {
        if let Some(cluster) = self.target.cluster(&self.access)? {
            return Host::of(&cluster)?
                .print(Request::new(Job::Export { document: self.document }))
                .map(drop);
        }
        let store = self.target.store()?;
        let outcome = match &self.document {
            Some(name) => store.export_document(name, output::stdout()),
            None => store.export(output::stdout()),
        };
        outcome.map_err(|error| match error {
            StoreError::Output(error) => Failure::Output(error),
            error => error.into(),
        })
    }
}
