//! Finds a placement for a workload, by running it on simulated clusters. `docs/tuning.md` has the method.

mod predict;
mod sample;
mod search;
mod workload;

use alloc::string::String;

pub use self::{
    predict::{Prediction, predict},
    search::{BALANCE, Candidate, Tuner},
    workload::Workload,
};
use crate::index::Fault;

/// Why a workload cannot be tuned for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TuningError {
    /// One of its lines is wrong.
    #[error("line {line}: {cause}")]
    Line {
        /// From 1.
        line: usize,
        /// What is wrong with it.
        cause: String,
    },
    /// It has no line that counts.
    #[error("it has no query with a weight above 0; a line is an id, a tab and an XPath")]
    Empty,
    /// The documents cannot be read.
    #[error(transparent)]
    Index(#[from] Fault),
}
