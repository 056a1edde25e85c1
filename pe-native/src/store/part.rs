//! The parts of a collection that is being read: XML, or documents that are indexed already.

use std::{iter::Peekable, ops::ControlFlow};

use xgrove_core::{
    index::{Fault, Index, Packing, Segment},
    label::{Labels, Recorder},
};

use super::{LoadEvent, Loaded, Store, StoreError};
use crate::input::is_store;
use crate::input::{self, Delivery, ReadOptions, Source};

/// Where some documents come from.
pub(crate) enum DocumentSource {
    Xml(Source),
    Store(Store),
    /// A copy of what a cluster holds.
    #[cfg(feature = "cli")]
    Index(Box<Index>),
}

impl From<Source> for DocumentSource {
    fn from(source: Source) -> Self {
        match source.as_path().filter(|path| is_store(path)) {
            Some(path) => Self::Store(Store::at(path)),
            None => Self::Xml(source),
        }
    }
}

impl DocumentSource {
    pub(crate) fn is_xml(&self) -> bool {
        matches!(self, Self::Xml(_))
    }

    /// The XML that comes next. It is read in one go, so that small documents share segments.
    pub(crate) fn take_xml(parts: &mut Peekable<impl Iterator<Item = Self>>) -> Vec<Source> {
        let mut sources = Vec::new();
        while let Some(Self::Xml(source)) = parts.next_if(Self::is_xml) {
            sources.push(source);
        }
        sources
    }

    /// Its index, unless it is XML. `open` says how a store is opened.
    pub(crate) fn into_index(
        self,
        open: fn(&Store) -> Result<Index, StoreError>,
    ) -> Result<Option<Index>, StoreError> {
        match self {
            Self::Xml(_) => Ok(None),
            Self::Store(store) => open(&store).map(Some),
            #[cfg(feature = "cli")]
            Self::Index(index) => Ok(Some(*index)),
        }
    }
}

/// Hands over the segments of some parts in order, and gives what was read, and its labels.
pub(crate) fn read_parts<E: From<StoreError> + From<Fault>>(
    parts: impl IntoIterator<Item = DocumentSource>,
    options: &ReadOptions,
    packing: Packing,
    mut observe: impl FnMut(LoadEvent<'_>),
    mut take: impl FnMut(&Segment) -> Result<(), E>,
) -> Result<(Loaded, Labels), E> {
    let (mut parts, mut loaded) = (parts.into_iter().peekable(), Loaded::default());
    let mut recorder = Recorder::default();
    let mut take = |segment: &Segment, recorder: &mut Recorder| {
        loaded.documents += segment.document_count() as u64;
        recorder.add(segment)?;
        take(segment)
    };
    while parts.peek().is_some() {
        let indexed = parts.next_if(|part| !part.is_xml());
        if let Some(index) =
            indexed.map_or(Ok(None), |part| part.into_index(Store::index_for_one_pass))?
        {
            index.each_settled_segment(|segment| take(segment, &mut recorder))?;
            recorder.adopt(Labels::of(index.directory())?.clone());
            continue;
        }
        let (earlier_bytes, mut outcome) = (loaded.xml_bytes, Ok(()));
        input::read(DocumentSource::take_xml(&mut parts), options, packing, |delivery| {
            match delivery {
                Delivery::Segment(segment) => outcome = take(&segment, &mut recorder),
                Delivery::Warning(warning) => {
                    observe(LoadEvent::Warning(&warning));
                    loaded.warnings.push(warning);
                }
                Delivery::Progress(progress) => {
                    observe(LoadEvent::Progress(progress));
                    loaded.xml_bytes = earlier_bytes + progress.xml_bytes;
                }
            }
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })
        .map_err(StoreError::from)?;
        outcome?;
    }
    Ok((loaded, recorder.finish()))
}
