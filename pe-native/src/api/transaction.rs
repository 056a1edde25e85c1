//! Edits of a store, which are made on a collection in memory and then committed together.

use std::fmt;

use crate::{Collection, Edit, Error, Store, StoreError, store::PendingEdits};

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
    collection: Collection,
    pending: PendingEdits<'s>,
}

impl Store {
    /// Begins edits that take effect together.
    pub fn transaction(&self) -> Result<Transaction<'_>, StoreError> {
        let (pending, index) = PendingEdits::begin(self)?;
        Ok(Transaction { collection: Collection::of(index, &crate::ReadOptions::new()), pending })
    }

    /// Makes one edit, and syncs it. Gives the number of nodes that it selected.
    pub fn edit(&self, edit: &Edit) -> Result<u64, Error> {
        let mut transaction = self.transaction()?;
        let selected = transaction.edit(edit)?;
        transaction.commit()?;
        Ok(selected)
    }
}

impl Transaction<'_> {
    /// Makes an edit, and gives the number of nodes that it selected. One that fails has changed
    /// nothing, and the transaction can go on.
    pub fn edit(&mut self, edit: &Edit) -> Result<u64, Error> {
        let change = self.collection.change(edit, self.pending.cutting())?;
        self.pending.record(&change);
        Ok(change.selected())
    }

    /// The store's documents, with the edits so far.
    pub fn collection(&self) -> &Collection {
        &self.collection
    }

    /// Makes the edits visible and durable.
    pub fn commit(self) -> Result<(), StoreError> {
        self.pending.commit(self.collection.index)
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").field("store", self.pending.store).finish_non_exhaustive()
    }
}
