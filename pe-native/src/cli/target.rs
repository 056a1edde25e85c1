//! The arguments that name a store or a cluster, and how commands speak of what it holds.

use std::path::PathBuf;

use clap::Args;
use indicatif::{DecimalBytes, HumanCount};
use xgrove_core::cluster::Holdings;

use super::{
    access::{AccessOptions, is_url},
    failure::{Failure, Outcome, note},
};
use crate::{Store, StoreError, Summary, client::Cluster};

#[derive(Args)]
pub(super) struct Target {
    /// A store's folder, or a cluster's URL
    target: PathBuf,
}

impl Target {
    /// The cluster, unless the target is a store.
    pub(super) fn cluster(&self, access: &AccessOptions) -> Outcome<Option<Cluster>> {
        access.cluster_at(&self.target)
    }

    pub(super) fn store(&self) -> Outcome<Store> {
        // A first load would otherwise make folders out of it.
        if self.target.to_string_lossy().contains("://") {
            return Err(Failure::Usage(format!(
                "{} is neither a folder nor a cluster's URL, which begins with ws://",
                self.target.display()
            )));
        }
        Ok(Store::at(&self.target))
    }
}

/// The target of a command that changes it. On a cluster, changes always wait for each other.
#[derive(Args)]
pub(super) struct WrittenTarget {
    #[command(flatten)]
    target: Target,
    /// If another process is changing the store, wait for it instead of failing
    #[arg(long)]
    wait: bool,
}

impl WrittenTarget {
    /// The cluster, unless the target is a store.
    pub(super) fn cluster(&self, access: &AccessOptions) -> Outcome<Option<Cluster>> {
        self.target.cluster(access)
    }

    pub(super) fn is_cluster(&self) -> bool {
        self.target.target.to_str().is_some_and(is_url)
    }

    /// Its path, if that is `-`, something other than a folder, or an XML file that is missing.
    pub(super) fn file(&self) -> Option<&std::path::Path> {
        let path = self.target.target.as_path();
        let is_file = path.exists() || path.extension().is_some_and(|it| it == "xml");
        (path.as_os_str() == "-" || is_file && !path.is_dir()).then_some(path)
    }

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

pub(super) fn summary_of(Holdings { documents, nodes, bytes }: Holdings) -> Summary {
    Summary { documents, nodes, bytes }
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
