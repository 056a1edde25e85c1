//! Collections of documents, and what queries on them give.

mod edit;
mod node;
mod shared;
mod stream;
mod value;
pub(crate) mod windows;

use std::{fmt, ops::ControlFlow};

use xgrove_core::{
    index::{Index, NodeSet, Packing},
    query,
    session::Session,
    stream::EarlierWindows,
};

use self::windows::{WindowEvent, Windows};
pub use self::{
    node::{Node, NodeIter, NodeKind, Nodes},
    shared::{SharedNode, SharedNodes},
    stream::{Item, Stream},
    value::Value,
};
use crate::{Error, Query, ReadOptions, Source, Warning, store::DocumentSource};

/// Documents, indexed and ready for queries. Only [`Self::edit`] changes it, and threads can
/// share it.
///
/// At the top of a query, `/` is every document's root, so `count(//x)` is the total. Inside a
/// predicate it is the root of the context node's own document.
pub struct Collection {
    pub(crate) index: Index,
    threads: usize,
    /// What came before it, if it is a window of a stream.
    past: Option<EarlierWindows>,
    warnings: Vec<Warning>,
}

impl Collection {
    /// Opens a file, a folder or a store, with the default options.
    pub fn open(source: impl Into<Source>) -> Result<Self, Error> {
        Self::open_with([source], &ReadOptions::new())
    }

    /// Indexes a document that is in memory.
    pub fn from_xml(xml: impl Into<Vec<u8>>) -> Result<Self, Error> {
        Self::open(Source::bytes("-", xml))
    }

    /// Opens the documents of several sources as one collection, in order. What does not fit in
    /// memory goes to a temporary file, which is gone when the collection is.
    pub fn open_with(
        sources: impl IntoIterator<Item = impl Into<Source>>,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        let mut warnings = Vec::new();
        let mut collection = Self::open_watched(
            sources.into_iter().map(|source| DocumentSource::from(source.into())).collect(),
            options,
            |warning| warnings.push(warning),
        )?;
        collection.warnings = warnings;
        Ok(collection)
    }

    /// The same, with each warning handed over as it arises.
    pub(crate) fn open_watched(
        sources: Vec<DocumentSource>,
        options: &ReadOptions,
        mut warn: impl FnMut(Warning),
    ) -> Result<Self, Error> {
        let last = Windows::new(None).read(sources, options, Packing::Filtered, |happening| {
            if let WindowEvent::Warning(warning) = happening {
                warn(warning);
            }
            Ok::<_, Error>(ControlFlow::Continue(()))
        })?;
        Ok(Self::of(last.expect("nothing stopped the reading").index, options))
    }

    pub(crate) fn of(index: Index, options: &ReadOptions) -> Self {
        Self { index, threads: options.thread_count(), past: None, warnings: Vec::new() }
    }

    pub(crate) fn session(&self) -> Session<'_> {
        Session::new(&self.index).with_threads(self.threads)
    }

    /// The first deviation of each kind that was let pass while reading.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The root of each document.
    pub fn documents(&self) -> Nodes<'_> {
        Nodes::new(self, self.index.directory().classes().documents())
    }

    /// Evaluates a query.
    pub fn evaluate(&self, query: &Query) -> Result<Value<'_>, Error> {
        self.evaluate_from(self.index.directory().classes().documents(), query)
    }

    /// The nodes that a query selects. It is an error if the query computes something else.
    pub fn select(&self, query: &Query) -> Result<Nodes<'_>, Error> {
        self.select_from(self.index.directory().classes().documents(), query)
    }

    fn evaluate_from(&self, context: NodeSet, query: &Query) -> Result<Value<'_>, Error> {
        if self.past.is_some() && !query.compiled().is_inward() {
            let help = "a stream keeps only each result's subtree; open a `Collection` instead";
            return Err(query.misused("this query looks outside its context node", help));
        }
        let session = self.session();
        let value = session.finish(session.evaluate(query.compiled(), context));
        Ok(match value.map_err(|failure| query.failed(failure))? {
            query::Value::Nodes(nodes) => Value::Nodes(Nodes::new(self, nodes)),
            query::Value::Boolean(truth) => Value::Boolean(truth),
            query::Value::Number(number) => Value::Number(number),
            query::Value::String(text) => Value::String(text),
        })
    }

    fn select_from(&self, context: NodeSet, query: &Query) -> Result<Nodes<'_>, Error> {
        match self.evaluate_from(context, query)? {
            Value::Nodes(nodes) => Ok(nodes),
            _ => Err(query.misused(
                "this query gives a value, not nodes",
                "call `evaluate` instead of `select`",
            )),
        }
    }
}

impl fmt::Debug for Collection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Collection")
            .field("documents", &self.documents().len())
            .finish_non_exhaustive()
    }
}
