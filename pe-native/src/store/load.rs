//! Loads XML, and the documents of other stores, into a store.

use std::{mem, ops::ControlFlow};

use xgrove_core::index::{Packing, Segment, SegmentId};

use super::{
    LoadEvent, Loaded, Store, StoreError, is_store,
    write::{Expect, LoadedNames, Transaction},
};
use crate::input::{self, Delivery, ReadOptions, Source};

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
        mut observe: impl FnMut(LoadEvent<'_>),
    ) -> Result<Loaded, StoreError> {
        let transaction = self.begin(Expect::Either)?;
        let stored = transaction.document_count()?;
        let mut load =
            Load { transaction, names: LoadedNames::default(), loaded: Loaded::default() };
        let mut unread = Vec::new();
        for source in sources.into_iter().map(Into::into) {
            match source.as_path().filter(|path| is_store(path)) {
                Some(path) => {
                    load.read(mem::take(&mut unread), options, &mut observe)?;
                    load.copy(&Self::at(path))?;
                }
                None => unread.push(source),
            }
        }
        load.read(unread, options, &mut observe)?;

        let Load { mut transaction, names, loaded } = load;
        let replaced = transaction
            .remove_documents(|place, name| names.replace(name, place.checked_sub(stored)))?;
        Ok(Loaded { documents: names.count(), replaced, store: transaction.commit()?, ..loaded })
    }
}

struct Load<'f> {
    transaction: Transaction<'f>,
    names: LoadedNames,
    loaded: Loaded,
}

impl Load<'_> {
    fn append(&mut self, segment: &Segment) -> Result<(), StoreError> {
        let names = segment.document_names()?;
        (0..names.len()).for_each(|at| self.names.push(names.text(at)));
        self.transaction.append(segment)
    }

    fn copy(&mut self, other: &Store) -> Result<(), StoreError> {
        let index = other.index_for_one_pass()?;
        let mut ids = (0..index.directory().segment_count() as u32).map(SegmentId);
        ids.try_for_each(|id| self.append(&*index.segment(id)?))
    }

    fn read(
        &mut self,
        sources: Vec<Source>,
        options: &ReadOptions,
        observe: &mut impl FnMut(LoadEvent<'_>),
    ) -> Result<(), StoreError> {
        if sources.is_empty() {
            return Ok(());
        }
        let (earlier_bytes, mut outcome) = (self.loaded.xml_bytes, Ok(()));
        input::read(sources, options, Packing::Compact, |delivery| {
            match delivery {
                Delivery::Segment(segment) => outcome = self.append(&segment),
                Delivery::Warning(warning) => {
                    observe(LoadEvent::Warning(&warning));
                    self.loaded.warnings.push(warning);
                }
                Delivery::Progress(progress) => {
                    observe(LoadEvent::Progress(progress));
                    self.loaded.xml_bytes = earlier_bytes + progress.xml_bytes;
                }
            }
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        outcome
    }
}
