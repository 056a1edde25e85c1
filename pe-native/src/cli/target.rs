//! The arguments that name a store, and how commands speak of what it holds.

use std::path::PathBuf;

use clap::Args;
use indicatif::{DecimalBytes, HumanCount};

use super::failure::{Failure, Outcome, note};
use crate::{Store, StoreError, Summary};

#[derive(Args)]
pub(super) struct Target {
    /// A store's folder
    target: PathBuf,
}

impl Target {
    pub(super) fn store(&self) -> Outcome<Store> {
        // A first load would otherwise make folders out of it.
        if self.target.to_string_lossy().contains("://") {
            return Err(Failure::Usage(format!(
                "{} is a URL, not a folder",
                self.target.display()
            )));
        }
        Ok(Store::at(&self.target))
    }
}

/// The store of a command that changes it.
#[derive(Args)]
pub(super) struct WrittenTarget {
    #[command(flatten)]
    target: Target,
    /// If another process is changing the store, wait for it instead of failing
    #[arg(long)]
    wait: bool,
}

impl WrittenTarget {
    /// Makes a change. It is tried again only if it was locked out, and so had not begun.
    pub(super) fn change<T>(
        &self,
        mut change: impl FnMut(&Store) -> Result<T, StoreError>,
    ) -> Outcome<T> {
        let store = self.target.store()?;
        match change(&store) {
            Err(StoreError::Locked { holder, .. }) if self.wait => {
                note(format_args!("waiting for {holder}"));
                Ok(change(&store.wait_for_writers(true))?)
            }
            Err(StoreError::Locked { folder, holder }) => {
                let holder = format!("{holder}; pass --wait to wait for it");
                Err(StoreError::Locked { folder, holder }.into())
            }
            outcome => Ok(outcome?),
        }
    }
}

/// As in `1 document` and `2,000 nodes`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

pub(super) fn describe(summary: Summary) -> String {
    let Summary { documents, nodes, bytes } = summary;
    format!(
        "{}, {}, {}",
        counted(documents, "document"),
        counted(nodes, "node"),
        DecimalBytes(bytes)
    )
}
