//! Everything that reads a collection and gives bytes.
//!
//! A [`Job`] is plain data, so it can be sent to where the collection is. It runs on a
//! [`Navigator`], and writes the same bytes whether that has the whole index or asks PEs.

mod answer;
mod documents;
mod node_list;
mod print;
mod query;

use alloc::string::String;

use serde::{Deserialize, Serialize};

pub use self::{
    answer::Answer,
    node_list::decode_nodes,
    query::{Format, Prepared, QueryJob},
};
pub use crate::output::{Closed, Remark, Sink};
use crate::{
    index::Fault,
    label::LabelError,
    output::{Out, Outline},
    stream::Past,
    xpath::{Navigator, QueryError, Settings},
};

/// Something to read from a collection.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Job {
    /// What `xgrove query` prints.
    Query(QueryJob),
    /// A query's plan, as text.
    Explain(QueryJob),
    /// A query's nodes in document order, for [`decode_nodes`].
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
}

/// Why a job has no answer. Each displays as a full report.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum JobError {
    /// The options contradict each other.
    #[error("{0}")]
    Usage(String),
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

impl From<Closed> for JobError {
    fn from(_: Closed) -> Self {
        Self::Closed
    }
}

/// Some bytes are not what the job writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the answer is malformed")]
pub struct MalformedAnswer;

impl Job {
    /// Does the job on a whole collection. Says whether it found anything: not so if a query gives
    /// no nodes, or a value that is false. A job that is wrong in itself writes nothing.
    pub async fn run(
        &self,
        navigator: &Navigator<'_>,
        sink: &mut impl Sink,
    ) -> Result<bool, JobError> {
        self.write(navigator, sink).await
    }

    async fn write(
        &self,
        navigator: &Navigator<'_>,
        sink: &mut dyn Sink,
    ) -> Result<bool, JobError> {
        let (directory, mut out, mut has_found) = (navigator.directory, Out::new(sink), true);
        match self {
            Self::Query(job) => {
                let prepared = job.prepare()?;
                let mut answer = Answer::new(&prepared);
                answer.observe(directory, true)?;
                let keys = Default::default()..directory.end_key();
                answer.add(navigator, keys, &Past::default(), out.sink).await?;
                has_found = answer.finish(out.sink)?;
            }
            Self::Explain(job) => {
                let prepared = job.prepare()?;
                let alone = prepared.explain(directory)?;
                let spread =
                    navigator.courier().map(|courier| prepared.plan().explain_spread(courier));
                out.write(spread.unwrap_or(alone).as_bytes())?
            }
            Self::Nodes { xpath, settings } => {
                has_found = node_list::write(navigator, xpath, settings, &mut out).await?
            }
            Self::Outline { depth } => {
                let outline = Outline::of(navigator, depth.unwrap_or(u32::MAX)).await?;
                out.write(&postcard::to_allocvec(&outline).expect("a list takes any outline"))?
            }
            Self::Export { document } => {
                documents::export(navigator, document.as_deref(), &mut out).await?
            }
            #[cfg(feature = "std")]
            Self::Resolve(edit) => match edit.resolve(navigator).await {
                Err(crate::edit::EditError::Index(fault)) => return Err(fault.into()),
                outcome => {
                    out.write(&postcard::to_allocvec(&outcome).expect("a list takes any change"))?
                }
            },
            Self::List { null } => documents::list(navigator, line_end(*null), &mut out).await?,
        }
        out.flush()?;
        Ok(has_found)
    }
}

/// Reads all that a [`Job::Outline`] wrote.
pub fn decode_outline(bytes: &[u8]) -> Result<Outline, MalformedAnswer> {
    let outline: Outline = postcard::from_bytes(bytes).map_err(|_| MalformedAnswer)?;
    let descend = |above: u32, depth| (1..=above + 1).contains(&depth).then_some(depth);
    outline.entries.iter().map(|entry| entry.depth).try_fold(0, descend).ok_or(MalformedAnswer)?;
    Ok(outline)
}

fn line_end(null: bool) -> u8 {
    if null { 0 } else { b'\n' }
}
