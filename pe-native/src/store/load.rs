//! Loads XML, and the documents of other stores, into a store.

use xgrove_core::index::Packing;

use super::{
    DocumentSource, LoadEvent, Loaded, Store, StoreError,
    part::read_parts,
    write::{Expect, LoadedNames},
};
use crate::input::{ReadOptions, Source};

impl Store {
    /// Adds documents after those in the store, and removes any that had their names. A source may
    /// be another store.
    pub fn load(
        &self,
        sources: impl IntoIterator<Item = impl Into<Source>>,
        options: &ReadOptions,
    ) -> Result<Loaded, StoreError> {
        self.load_with(sources, options, |_| {})
    }

    /// As [`Self::load`], and tells `observe` of progress and warnings as they come.
    pub fn load_with(
        &self,
        sources: impl IntoIterator<Item = impl Into<Source>>,
        options: &ReadOptions,
        observe: impl FnMut(LoadEvent<'_>),
    ) -> Result<Loaded, StoreError> {
        let parts = sources.into_iter().map(|source| DocumentSource::from(source.into()));
        self.load_parts(parts, options, observe)
    }

    /// The parts are not touched before the store is locked.
    pub(crate) fn load_parts(
        &self,
        parts: impl IntoIterator<Item = DocumentSource>,
        options: &ReadOptions,
        observe: impl FnMut(LoadEvent<'_>),
    ) -> Result<Loaded, StoreError> {
        let mut transaction = self.begin(Expect::Either)?;
        let (stored, mut names) = (transaction.document_count()?, LoadedNames::default());
        let (loaded, labels) = read_parts(parts, options, Packing::Compact, observe, |segment| {
            let begun = segment.document_names()?;
            (0..begun.len()).for_each(|at| names.push(begun.text(at)));
            transaction.append(segment)
        })?;
        transaction.adopt(labels);
        let replaced = transaction
            .remove_documents(|place, name| names.replace(name, place.checked_sub(stored)))?;
        Ok(Loaded { replaced, store: transaction.commit()?, ..loaded })
    }
}
