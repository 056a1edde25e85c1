//! A lesson as the worker checks it: what each step asks of the engine.

use serde::{Deserialize, Serialize};
use xgrove_core::simulator::Moment;

use super::{Asking, Change, Rank, Staging};

#[derive(Serialize, Deserialize)]
pub(crate) struct Script {
    /// Each document at hand, by name. One with no bytes is the blob that comes with the command.
    pub documents: Vec<(String, Option<Vec<u8>>)>,
    /// Steps on other documents are passed over.
    pub steps: Vec<Setting>,
}

/// What one step shows.
#[derive(Serialize, Deserialize)]
pub(crate) struct Setting {
    pub document: String,
    pub changes: Vec<Change>,
    pub staging: Staging,
    pub asking: Asking,
    pub node: Option<Rank>,
    pub class: Option<Rank>,
    /// The name that is looked up on the ring.
    pub name: Option<String>,
    /// The messages that the run must send, since new faults are tied to them.
    pub moments: Vec<Moment>,
}

/// The part of a [`Setting`] that one line of a lesson decides.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Subject {
    Document,
    Change(usize),
    Query,
    Selection,
    Name,
    Moment(Moment),
    /// A class that has been given to a PE, by its path.
    Home(String),
}

/// Why a step cannot be shown.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Flaw {
    pub step: usize,
    pub subject: Subject,
    pub cause: String,
}
