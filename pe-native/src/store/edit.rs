//! Editing a store. A transaction's edits are made in memory, and committed as one record of the
//! log; or, when the log is full, by a checkpoint.

use crate::store::catalogue::PackCatalogue;
use xgrove_core::{
    edit::{Change, Cutting},
    index::{Index, Layer},
    label::{Labels, Relabelling},
};

use super::{
    Store, StoreError, Summary,
    format::{Log, Snapshot},
    map, source,
    write::{Commit, Expect, Lock},
};

/// The store's side of a transaction: the lock, and the state that the edits began from.
pub(crate) struct PendingEdits<'s> {
    pub store: &'s Store,
    catalogue: PackCatalogue,
    log: Log,
    /// One for each edit that changed something.
    relabellings: Vec<Relabelling>,
    lock: Lock,
}

impl Store {
    /// Packs the segments that edits have touched, and empties the log. This happens by itself when
    /// the log is full, and with every load and removal.
    pub fn checkpoint(&self) -> Result<Summary, StoreError> {
        self.begin(Expect::Store)?.commit()
    }
}

impl<'s> PendingEdits<'s> {
    /// Locks a store, and gives the index to edit.
    pub(crate) fn begin(store: &'s Store) -> Result<(Self, Index), StoreError> {
        let lock = Lock::of_store(&store.folder, store.waits)?;
        let snapshot = Snapshot::open(&store.folder)?;
        let (catalogue, log) = (snapshot.catalogue.clone(), snapshot.log.clone());
        let index = source::index(&store.folder, snapshot, map::allowance())?;
        Ok((Self { store, catalogue, log, relabellings: Vec::new(), lock }, index))
    }

    /// Where the edits are to cut segments.
    pub(crate) fn cutting(&self) -> Cutting {
        self.store.folder.sizes.cutting
    }

    /// Takes note of a change that has been applied to the index.
    pub(crate) fn record(&mut self, change: &Change) {
        self.relabellings.extend((!change.is_empty()).then(|| change.relabelling().clone()));
    }

    /// Makes the edited index visible and durable.
    pub(crate) fn commit(self, mut index: Index) -> Result<(), StoreError> {
        let Self { store: Store { folder, .. }, catalogue, log, relabellings, lock } = self;
        if relabellings.is_empty() {
            return Ok(());
        }
        let layers: Vec<Layer> = index.layers().collect();
        if let Some(record) = log.next_record(folder, &layers, &relabellings)? {
            return log.append(folder, &record);
        }
        let labels = Labels::take(&mut index)?;
        // Its pin would keep the old files.
        drop(index);
        Commit::after(folder, lock, catalogue, Some(layers), labels)?.commit().map(drop)
    }
}
