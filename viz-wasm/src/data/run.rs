//! A query, and all that its run came to: the answer, the plan and the messages.

use std::{ops::Range, time::Duration};

use serde::{Deserialize, Serialize};
use xgrove_core::{
    cluster::upkeep::Loads,
    diagnostic::QueryError,
    protocol::{Address, Event, PositionMethod, Stats, Strategy},
    simulator::Moment,
};

use super::{Located, Rank};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Asking {
    pub query: String,
    pub strategy: Strategy,
    /// With none, the planner picks.
    pub position: Option<PositionMethod>,
}

impl Asking {
    /// A walk has the most to show.
    pub(crate) fn new(query: &str) -> Self {
        Self { query: query.into(), strategy: Strategy::Walk, position: None }
    }
}

/// Why a query has no answer.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Mistake {
    pub query: String,
    /// The bytes of the query that are at fault, if any are.
    pub span: Option<Range<usize>>,
    /// As the command line prints it.
    pub report: String,
}

impl Mistake {
    pub(crate) fn in_query(query: &str, error: &QueryError) -> Self {
        Self { query: query.into(), span: Some(error.span()), report: error.render(query) }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Run {
    /// The answer, if it is a number, a string or a boolean.
    pub value: Option<String>,
    /// How many nodes the answer has, and the first of them.
    pub count: u64,
    pub rows: Vec<Row>,
    pub lit: Lit,
    pub remarks: Vec<String>,
    pub plan: String,
    pub stats: Stats,
    /// Those that send or get a message.
    pub actors: Vec<Address>,
    /// In the order of their arrival, with times counted from the first departure.
    pub messages: Vec<Message>,
    /// The long stretches of time in which no message is on its way, in order.
    pub waits: Vec<Range<Duration>>,
    /// How many later messages were too many to keep.
    pub left_out: u64,
    /// Why a simulated run has no answer, after its mishaps.
    pub failure: Option<String>,
    /// The simulated work on each shard.
    pub loads: Loads,
}

impl Run {
    /// False only if the message is known not to be sent.
    pub(crate) fn may_send(&self, moment: Moment) -> bool {
        self.left_out > 0 || self.messages.iter().any(|message| message.moment == moment)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Row {
    /// A namespace node lies nowhere.
    pub node: Option<Located>,
    pub value: String,
}

/// The nodes and the classes that light up, each sorted.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Lit {
    pub nodes: Vec<Rank>,
    pub classes: Vec<Rank>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Message {
    pub event: Event,
    pub moment: Moment,
    /// How many messages had arrived when this one left.
    pub departure: usize,
    pub lit: Lit,
    /// What it has to do with speculative work.
    pub guessing: Guessing,
}

/// Counts of candidates for a position, from which PEs have run ahead.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Guessing {
    /// Those of which no earlier message told.
    pub guessed: u64,
    /// Of the first message with a verdict: how that divides all its guesses.
    pub kept: u64,
    pub discarded: u64,
    /// Of a guess that came to nothing: the step at which that is known.
    pub wasted_at: Option<usize>,
    /// Of a message whose walk is started again: the step at which that happens.
    pub abandoned_at: Option<usize>,
}

impl Message {
    pub(crate) fn is_guess(&self) -> bool {
        !self.event.guesses.is_empty()
    }
}
