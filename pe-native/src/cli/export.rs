//! `xgrove export`: a store's documents as XML.

use clap::Args;

use super::{
    failure::{Failure, Outcome},
    output,
    target::Target,
};
use crate::StoreError;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    target: Target,
    /// A name as `list` prints it [default: every document, one after the other]
    document: Option<String>,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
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
