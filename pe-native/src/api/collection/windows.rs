//! Reads sources into indexes: one of everything, or a window at a time for a query that is local.
//!
//! A window that grows too large for memory spills to a temporary store, and is then the last.

use std::{ops::ControlFlow, ops::Range, sync::Arc};

use xgrove_core::{
    index::{Index, IndexBuilder, OrderKey, Packing, Segment},
    label::Labels,
    query::Locality,
    stream::EarlierWindows,
};

use crate::{
    Error, Progress, ReadOptions, Store, Warning,
    input::{self, Delivery},
    store::{DocumentSource, TemporaryStore},
};

/// How many segments' worth of bytes are kept in memory before they spill.
const SEGMENTS_IN_MEMORY: usize = 96;
/// A window begins with the last segment of the one before, so it waits for this many new ones.
const SEGMENTS_PER_WINDOW: usize = 8;

/// An index of part of the input, and the keys that it has to answer for.
pub(crate) struct Window {
    pub index: Index,
    pub past: EarlierWindows,
    pub keys: Range<OrderKey>,
}

/// What happens before the last window.
pub(crate) enum WindowEvent {
    Warning(Warning),
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the command heeds it"))]
    Progress(Progress),
    Window(Box<Window>),
}

/// Collects segments into windows.
pub(crate) struct Windows<'q> {
    /// Without one, there is only the last window.
    locality: Option<&'q Locality<'q>>,
    past: EarlierWindows,
    held: Vec<Arc<Segment>>,
    held_bytes: usize,
    /// How many segments the next window waits for.
    awaited: usize,
    spilled: Option<TemporaryStore>,
}

impl<'q> Windows<'q> {
    pub(crate) fn new(locality: Option<&'q Locality<'q>>) -> Self {
        Self {
            locality,
            past: EarlierWindows::default(),
            held: Vec::new(),
            held_bytes: 0,
            awaited: 1,
            spilled: None,
        }
    }

    /// Reads the sources, and gives the last window unless `watch` stops the reading.
    pub(crate) fn read<E: From<Error>>(
        mut self,
        sources: Vec<DocumentSource>,
        options: &ReadOptions,
        packing: Packing,
        mut watch: impl FnMut(WindowEvent) -> Result<ControlFlow<()>, E>,
    ) -> Result<Option<Window>, E> {
        if !sources.iter().all(DocumentSource::is_xml) {
            self.locality = None;
        }
        let (mut sources, mut parts) = (sources.into_iter().peekable(), Vec::new());
        while sources.peek().is_some() {
            if let Some(part) = sources.next_if(|part| !part.is_xml()) {
                parts.extend(part.into_index(Store::index).map_err(Error::from)?);
                continue;
            }
            let files = DocumentSource::take_xml(&mut sources);
            let mut outcome = Ok(ControlFlow::Continue(()));
            input::read(files, options, packing, |delivery| {
                outcome = match delivery {
                    Delivery::Warning(warning) => watch(WindowEvent::Warning(warning)),
                    Delivery::Progress(progress) => watch(WindowEvent::Progress(progress)),
                    Delivery::Segment(segment) => self.add(segment, options, &mut watch),
                };
                *outcome.as_ref().unwrap_or(&ControlFlow::Break(()))
            })
            .map_err(Error::from)?;
            if outcome?.is_break() {
                return Ok(None);
            }
            parts.push(self.index()?);
        }
        let index = Labels::join(parts).map_err(Error::from)?;
        Ok(Some(Window {
            keys: self.past.first_key..index.directory().end_key(),
            past: self.past.of(&index),
            index,
        }))
    }

    fn add<E: From<Error>>(
        &mut self,
        segment: Segment,
        options: &ReadOptions,
        watch: &mut impl FnMut(WindowEvent) -> Result<ControlFlow<()>, E>,
    ) -> Result<ControlFlow<()>, E> {
        // Only now is it known that the segments so far were not the last.
        if let Some(window) = self.cut()?
            && watch(WindowEvent::Window(Box::new(window)))?.is_break()
        {
            return Ok(ControlFlow::Break(()));
        }
        self.hold(segment, options.segment_size().saturating_mul(SEGMENTS_IN_MEMORY))?;
        Ok(ControlFlow::Continue(()))
    }

    fn hold(&mut self, segment: Segment, allowance: usize) -> Result<(), Error> {
        self.held_bytes += segment.blob().size();
        self.held.push(Arc::new(segment));
        if self.spilled.is_none()
            && self.held_bytes > allowance
            && self.held.len() > SEGMENTS_PER_WINDOW + 2
        {
            (self.spilled, self.locality) = (Some(TemporaryStore::new()?), None);
        }
        if let Some(store) = &mut self.spilled {
            self.held.drain(..).try_for_each(|segment| store.push(&segment))?;
        }
        Ok(())
    }

    /// The index of the segments so far, which are then let go.
    fn index(&mut self) -> Result<Index, Error> {
        self.held_bytes = 0;
        if let Some(store) = self.spilled.take() {
            return Ok(store.finish()?);
        }
        let mut builder = IndexBuilder::default();
        self.held.drain(..).try_for_each(|segment| builder.push(segment))?;
        Ok(builder.finish())
    }

    /// The next window, if it is time for one.
    fn cut(&mut self) -> Result<Option<Window>, Error> {
        let Some(locality) = self.locality.filter(|_| self.held.len() >= self.awaited) else {
            return Ok(None);
        };
        let documents = self.held.iter().map(|segment| segment.document_count());
        if locality.waits_for_documents() && documents.sum::<usize>() <= 1 {
            return Ok(None);
        }
        let index = self.index()?;
        let past = std::mem::take(&mut self.past).of(&index);
        let settled = locality.settled(&index)?.max(past.first_key);
        (self.held, self.past) = past.advance(&index, settled)?;
        self.held_bytes = self.held.iter().map(|segment| segment.blob().size()).sum();
        // While one anchor stays open, doubling keeps the repeated work linear.
        self.awaited = self.held.len() + SEGMENTS_PER_WINDOW.max(self.held.len());
        Ok((past.first_key < settled).then(|| Window {
            keys: past.first_key..settled,
            past,
            index,
        }))
    }
}
