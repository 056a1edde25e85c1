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

/// A workload's lines as the core reads them. The Tab key leaves a field, so two spaces stand for it.
pub(crate) fn tabbed_lines(workload: &str) -> impl Iterator<Item = String> {
    workload.lines().map(|line| match line.contains('\t') {
        true => line.into(),
        false => {
            Vec::from_iter(line.split("  ").map(str::trim).filter(|it| !it.is_empty())).join("\t")
        }
    })
}

/// A workload without the blank lines, comments and spacing that have no bearing on its costs.
pub(crate) fn bare_workload(workload: &str) -> String {
    let lines = tabbed_lines(workload).filter(|it| !it.trim().is_empty() && !it.starts_with('#'));
    Vec::from_iter(lines).join("\n")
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
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Curve {
    /// It is bare.
    pub workload: String,
    pub points: Vec<(Placing, Prediction)>,
}
