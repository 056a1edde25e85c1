//! What a placement would cost a workload, and the pieces of it that can be moved.

use std::fmt;

use serde::{Deserialize, Serialize};
use xgrove_core::{placement::Plan, tuning::Prediction};

use super::{Moved, Placing};

/// A workload, and a placement to try it on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Trial {
    pub workload: String,
    pub placing: Placing,
    pub moved: Moved,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Piece {
    Fragment(u16),
    /// By its path, as a plan names it.
    Class(String),
}

/// As it travels while it is dragged.
impl fmt::Display for Piece {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fragment(number) => number.fmt(f),
            Self::Class(path) => path.fmt(f),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Holding {
    pub piece: Piece,
    pub nodes: u64,
    /// With none, several PEs share it.
    pub pe: Option<u16>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Forecast {
    pub trial: Trial,
    /// It names the PEs and the documents that it is for.
    pub plan: Plan,
    pub prediction: Prediction,
    /// The nodes of each PE.
    pub loads: Vec<u64>,
    /// All fragments, or the largest classes of elements.
    pub holdings: Vec<Holding>,
}

/// Placings that differ in their threshold, or in their number of fragments, as far as they are predicted.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Curve(pub Vec<(Placing, Prediction)>);
