//! Everything that reads a collection and gives bytes. A [`Job`] is plain data, so it can be sent
//! to where the collection is.

use alloc::{boxed::Box, string::String, sync::Arc, vec::Vec};
use core::time::Duration;

use serde::{Deserialize, Serialize};

use futures_util::future::LocalBoxFuture;

use super::{
    Closed, Execution, Prepared, Printer, QueryJob, Remark, Session, Sink, documents, line_end,
    node_list,
};
use crate::{
    diagnostic::{Phrase, QueryError, Wording},
    index::Fault,
    label::LabelError,
    navigate::Failure,
    output::{BufferedSink, Outline},
    query::{CompiledQuery, Settings},
    stream::EarlierWindows,
};

/// Something to read from a collection.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Job {
    /// What `xgrove query` prints.
    Query(QueryJob),
    /// A query's plan, as text.
    Explain(QueryJob),
    /// A query's nodes in document order, for [`decode_nodes`](super::decode_nodes).
    Nodes {
        /// The query.
        xpath: String,
        /// What it is read with.
        settings: Settings,
    },
    /// The 1-Index, for [`decode_outline`].
    Outline {
        /// How many levels of elements to show, if not all.
        depth: Option<u32>,
    },
    /// What `xgrove export` prints.
    Export {
        /// The name of the one document that is wanted, if not all are.
        document: Option<String>,
    },
    /// The names of the documents, a line each.
    List {
        /// Whether each ends with NUL instead.
        null: bool,
    },
    /// What an edit would do, or why it is refused, for [`decode_change`](crate::edit::decode_change).
    #[cfg(feature = "std")]
    Resolve(crate::edit::Edit),
    /// A query's plan as text, after a run, with each operator's rows and time.
    Profile(QueryJob),
}

/// Why a job has no answer. Each displays as a full report.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum JobError {
    /// The options contradict each other.
    #[error("{0}")]
    Usage(Phrase),
    /// The query, or a field, is wrong.
    #[error("{}", error.render(query))]
    Query {
        /// Its text.
        query: String,
        /// What is wrong with it.
        error: QueryError,
    },
    /// The index could not be read.
    #[error(transparent)]
    Index(#[from] Fault),
    /// No document has this name.
    #[error("there is no document named {0:?}")]
    NoSuchDocument(String),
    /// No node has the label that a query starts from.
    #[error(transparent)]
    Label(#[from] LabelError),
    /// The sink took no more.
    #[error("the output is closed")]
    Closed,
}

impl JobError {
    /// The error for a failure of a query's evaluation.
    pub fn of(query: &CompiledQuery, failure: Failure) -> Self {
        match failure {
            Failure::Index(fault) => fault.into(),
            Failure::Query(error) => Self::Query { query: query.text().into(), error },
        }
    }

    /// The same error, with an interface's own words for the settings that it names.
    #[must_use]
    pub fn worded(self, wording: Wording) -> Self {
        match self {
            Self::Usage(message) => Self::Usage(message.worded(wording)),
            Self::Query { query, error } => Self::Query { query, error: error.worded(wording) },
            other => other,
        }
    }
}

impl From<Closed> for JobError {
    fn from(_: Closed) -> Self {
        Self::Closed
    }
}

/// Some bytes are not what the job writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the answer is malformed")]
pub struct MalformedAnswer;

/// Takes the output of a query that is only measured.
struct Discard;

impl Sink for Discard {
    fn write(&mut self, _: &[u8]) -> Result<(), Closed> {
        Ok(())
    }

    fn remark(&mut self, _: Remark) {}
}

impl Session<'_> {
    /// Does a job on the whole collection. Says whether it found anything: not so if a query gives
    /// no nodes, or a value that is false. A job that is wrong in itself writes nothing.
    pub fn run<'w>(
        &'w self,
        job: &'w Job,
        sink: &'w mut dyn Sink,
    ) -> LocalBoxFuture<'w, Result<bool, JobError>> {
        Box::pin(async move {
            let (navigator, mut out, mut has_found) =
                (&self.navigator, BufferedSink::new(sink), true);
            match job {
                Job::Query(job) => {
                    has_found = self.print(&job.prepare_for(self.target())?, out.sink).await?
                }
                Job::Explain(job) => {
                    out.write(self.explain(&job.prepare_for(self.target())?)?.as_bytes())?
                }
                Job::Profile(job) => {
                    let mut prepared = job.prepare_for(self.target())?;
                    let clock = self.clock.clone().unwrap_or_else(|| Arc::new(|| Duration::ZERO));
                    let queries = [&mut prepared.query].into_iter().chain(&mut prepared.fields);
                    queries.for_each(|query| query.measure(clock.clone()));
                    has_found = self.print(&prepared, &mut Discard).await?;
                    out.write(self.explain(&prepared)?.as_bytes())?
                }
                Job::Nodes { xpath, settings } => {
                    has_found = node_list::write(self, xpath, settings, &mut out).await?
                }
                Job::Outline { depth } => {
                    let outline = Outline::of(navigator, depth.unwrap_or(u32::MAX)).await?;
                    out.write(&postcard::to_allocvec(&outline).expect("a list takes any outline"))?
                }
                Job::Export { document } => {
                    documents::export(navigator, document.as_deref(), &mut out).await?
                }
                #[cfg(feature = "std")]
                Job::Resolve(edit) => match edit.resolve_on(navigator, self.cluster).await {
                    Err(crate::edit::EditError::Index(fault)) => return Err(fault.into()),
                    outcome => out.write(
                        &postcard::to_allocvec(&outcome).expect("a list takes any change"),
                    )?,
                },
                Job::List { null } => documents::list(navigator, line_end(*null), &mut out).await?,
            }
            out.flush()?;
            Ok(has_found)
        })
    }

    async fn print(&self, prepared: &Prepared<'_>, sink: &mut dyn Sink) -> Result<bool, JobError> {
        let (directory, past) = (self.navigator.directory, EarlierWindows::default());
        let (mut execution, mut printer) = (Execution::new(prepared), Printer::new(prepared));
        execution.observe(directory, true)?;
        let keys = Default::default()..directory.end_key();
        execution.add(self, keys, &past, &mut printer.to(sink)).await?;
        let has_found = execution.finish(&mut printer.to(sink))?;
        execution.remark(sink);
        Ok(has_found)
    }

    fn explain(&self, prepared: &Prepared<'_>) -> Result<String, JobError> {
        let (query, directory) = (&prepared.query, self.navigator.directory);
        query
            .check_prefixes(directory)
            .map_err(|error| JobError::of(query, Failure::Query(error)))?;
        let names = prepared.job.fields.iter().map(|(name, _)| name.as_str());
        Ok(query.explain(&Vec::from_iter(names.zip(&prepared.fields)), directory, self.target()))
    }
}

/// Reads all that a [`Job::Outline`] wrote.
pub fn decode_outline(bytes: &[u8]) -> Result<Outline, MalformedAnswer> {
    let outline: Outline = postcard::from_bytes(bytes).map_err(|_| MalformedAnswer)?;
    let descend = |above: u32, depth| (1..=above + 1).contains(&depth).then_some(depth);
    outline.entries.iter().map(|entry| entry.depth).try_fold(0, descend).ok_or(MalformedAnswer)?;
    Ok(outline)
}
