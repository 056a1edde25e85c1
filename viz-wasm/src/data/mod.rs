//! What the worker and the page tell each other: commands one way, and reports the other.

mod labels;
pub(crate) mod lesson;
mod live;
mod placed;
pub(crate) mod ring;
mod run;
mod tree;
pub(crate) mod tuning;

use serde::{Deserialize, Serialize};
use xgrove_core::{
    cluster::Status,
    placement::Plan,
    tuning::{Candidate, Prediction},
};

pub(crate) use self::{
    labels::{Anatomy, Change, Cost, Labelled},
    live::{Absence, Applied},
    placed::{Load, Moved, Placed, Placing, Shard, Staging},
    run::{Asking, Guessing, Lit, Message, Mistake, Row, Run},
    tree::{Class, Document, OneIndex, Rank, Tree},
};

/// Counts the page's requests, so that it knows the report on its latest one.
pub(crate) type Ticket = u32;

#[derive(Serialize, Deserialize)]
pub(crate) enum Command {
    /// Reads the blob that comes with the command, and edits it.
    Open {
        name: String,
        format: Format,
        changes: Vec<Change>,
    },
    /// Opens a running cluster, by the URLs of some of its HOSTs.
    Attach {
        urls: String,
        token: Option<String>,
    },
    /// Gets the live cluster's documents anew.
    Refetch,
    /// Places the document if its placement has changed, and runs the query. It cancels any before it.
    Run {
        ticket: Ticket,
        /// A live cluster has none.
        staging: Option<Staging>,
        asking: Asking,
    },
    /// Asks for the start of these nodes' values.
    Values(Vec<Rank>),
    Inspect(Rank),
    /// Asks for the labels of some nodes, and for all about that of one.
    Label(Vec<Rank>, Option<Rank>),
    /// Asks what may follow this start of a query.
    Complete(String),
    /// Asks how a ring with the document is. It replaces any such question that waits.
    Ring(ring::Ringing),
    /// Asks what a placement costs, and then what those with other thresholds do.
    Predict(tuning::Trial),
    /// Asks what the pinned placements cost. It replaces any such question that waits.
    Compare(Vec<tuning::Trial>),
    /// Starts the tuner on a trial's workload and PEs. With none, stops it.
    Tune(Option<tuning::Trial>),
    /// Has the live cluster place its documents anew.
    Apply(Plan),
    /// Runs each step of a lesson, and leaves what is open as it is.
    Check(lesson::Script),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Format {
    /// XML, perhaps compressed with gzip.
    Xml,
    /// What `xgrove viz SOURCE` serves: each segment as it is stored, after its length.
    Segments,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Report {
    /// The worker has started, and takes commands.
    Ready,
    /// The part of the input that has been read.
    Progress(f32),
    Opened {
        contents: Contents,
        warnings: Vec<String>,
    },
    /// The answer to [`Command::Refetch`].
    Refetched(Contents),
    /// Follows the report of an opening: what each of its edits cost.
    Edited(Vec<Cost>),
    /// The input could not be opened. What was open before still is.
    Refused(String),
    Placed(Placed),
    Ran(Ticket, Result<Run, Mistake>),
    Values(Vec<(Rank, String)>),
    Inspected(Entries),
    Labelled(Labelled),
    Completions(Completions),
    /// The answer to [`Command::Ring`], with its question.
    Ring(ring::Ringing, Result<ring::Survey, String>),
    Forecast(tuning::Trial, Result<Box<tuning::Forecast>, String>),
    /// A pinned placement has no costs while the workload is wrong.
    Compared(tuning::Trial, Option<Prediction>),
    Curve(tuning::Curve),
    /// How far the tuner is unless it has finished, and its best plans so far.
    Tuned(Result<(Option<f32>, Vec<Candidate>), String>),
    Applied(Applied),
    /// How a live cluster is, and whether its documents are still those that were fetched.
    Status {
        status: Status,
        is_outdated: bool,
    },
    /// Why no HOST is connected. The worker keeps trying, and a status tells that it has succeeded.
    Lost(String),
    Checked(Result<(), lesson::Flaw>),
    /// The worker has panicked, or is out of memory.
    Crashed(String),
}

/// The shape of what is open.
#[derive(Serialize, Deserialize)]
pub(crate) struct Contents {
    pub index: OneIndex,
    pub document: Result<Document, Absence>,
}

/// A node's own entries in the index.
#[derive(Serialize, Deserialize)]
pub(crate) struct Entries {
    pub node: Located,
    /// The PBT.
    pub parent: Option<Edge>,
    /// The first entries of the CBT, and how many there are.
    pub children: (Vec<Edge>, u32),
    /// The same of the ABT.
    pub attributes: (Vec<Edge>, u32),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Edge {
    pub to: Located,
    /// The NO: the lower node's place among its parent's attributes and children, from 1.
    pub number: u32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Located {
    /// With none, the page does not have the document.
    pub rank: Option<Rank>,
    pub class: Rank,
    pub instance: u64,
}

impl Located {
    pub(crate) fn eid(&self) -> String {
        format!("{}.{}", self.class, self.instance)
    }
}

/// Words that can replace the end of a query's start.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Completions {
    pub start: String,
    /// How many bytes at the end of `start` a word replaces.
    pub replaced: usize,
    /// Each word with a hint.
    pub words: Vec<(String, String)>,
}
