//! Editing a store. A transaction's edits are made in memory, and committed as one record of the
//! log; or, when the log is full, by a checkpoint.

use std::fmt;

use xgrove_core::{
    catalogue::Catalogue,
    index::Layer,
    label::{Labels, Relabelling},
};

use super::{
    Store, StoreError, Summary,
    format::{Log, Snapshot},
    map, source,
    write::{Commit, Expect, Lock},
};
use crate::{Collection, Edit, Error};

/// Edits of a [`Store`] that take effect together. No other writer can begin while it lives, and if
/// it is dropped before [`Self::commit`], nothing has changed.
///
/// ```
/// use xgrove::{Edit, Place, Query, ReadOptions, Source, Store};
///
/// # let scratch = tempfile::tempdir()?;
/// let store = Store::create(scratch.path().join("lists"))?;
/// store.load([Source::bytes("a.xml", "<list><todo>milk</todo></list>")], &ReadOptions::new())?;
///
/// let mut transaction = store.transaction()?;
/// transaction.edit(&Edit::rename(&Query::new("//todo")?, "done"))?;
/// transaction.edit(&Edit::insert(Place::Last, &Query::new("/list")?, "<todo>tea</todo>"))?;
/// assert_eq!(transaction.collection().select(&Query::new("/list/*")?)?.len(), 2);
/// transaction.commit()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Transaction<'s> {
    store: &'s Store,
    catalogue: Catalogue,
    log: Log,
    collection: Collection,
    /// One for each edit that changed something.
    relabellings: Vec<Relabelling>,
    lock: Lock,
}

impl Store {
    /// Begins edits that take effect together.
    pub fn transaction(&self) -> Result<Transaction<'_>, StoreError> {
        let lock = Lock::of_store(&self.folder, self.waits)?;
        let snapshot = Snapshot::open(&self.folder)?;
        let (catalogue, log) = (snapshot.catalogue.clone(), snapshot.log.clone());
        let collection = Collection::of(source::index(&self.folder, snapshot, map::allowance())?);
        Ok(Transaction { store: self, catalogue, log, collection, relabellings: Vec::new(), lock })
    }

    /// Makes one edit, and syncs it. Gives the number of nodes that it selected.
    pub fn edit(&self, edit: &Edit) -> Result<u64, Error> {
        let mut transaction = self.transaction()?;
        let selected = transaction.edit(edit)?;
        transaction.commit()?;
        Ok(selected)
    }

    /// Packs the segments that edits have touched, and empties the log. This happens by itself when
    /// the log is full, and with every load and removal.
    pub fn checkpoint(&self) -> Result<Summary, StoreError> {
        self.begin(Expect::Store)?.commit()
    }
}

impl Transaction<'_> {
    /// Makes an edit, and gives the number of nodes that it selected. One that fails has changed
    /// nothing, and the transaction can go on.
    pub fn edit(&mut self, edit: &Edit) -> Result<u64, Error> {
        let change = self.collection.change(edit, self.store.folder.sizes.cutting)?;
        self.relabellings.extend((!change.is_empty()).then(|| change.relabelling().clone()));
        Ok(change.selected())
    }

    /// The store's documents, with the edits so far.
    pub fn collection(&self) -> &Collection {
        &self.collection
    }

    /// Makes the edits visible and durable.
    pub fn commit(self) -> Result<(), StoreError> {
        let Self { store: Store { folder, .. }, catalogue, log, collection, relabellings, lock } =
            self;
        if relabellings.is_empty() {
            return Ok(());
        }
        let mut index = collection.index;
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

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").field("store", self.store).finish_non_exhaustive()
    }
}
