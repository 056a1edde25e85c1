//! The `walk` strategy: a path as stages that pass nodes from PE to PE through PBT, CBT and ABT.
//!
//! This module says what a stage does with a batch of nodes on one shard. The evaluator makes the
//! stages from a plan's steps, and the protocol carries the batches.

mod frontier;
pub(crate) mod history;
mod positions;
mod stage;

use alloc::{format, string::String, vec::Vec};

use serde::{Deserialize, Serialize};

pub(crate) use self::{
    frontier::{Frontier, FrontierEntry},
    positions::PositionFilter,
    stage::{Advance, Stage, Visited},
};
pub(in crate::query) use self::{
    positions::PositionTest,
    stage::{StageAction, StageFilter},
};
use crate::navigate::Axis;

/// As much of a path as the PEs can walk without the HOST.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct WalkPlan {
    pub stages: Vec<Stage>,
    pub position: Option<GlobalPosition>,
    /// Whether only the number of results is wanted. No result is then reached twice.
    pub counts: bool,
}

/// A position that no single PE can see. The DETECTOR picks among the PEs' candidates.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct GlobalPosition {
    /// The nodes on their way to this stage are the candidates.
    pub stage: usize,
    pub positions: PositionFilter,
    /// Whether the PEs walk on from their candidates before they know the verdict.
    pub speculates: bool,
}

impl WalkPlan {
    /// Whether a stage comes after the position.
    pub(crate) fn is_after_position(&self, stage: usize) -> bool {
        self.position.as_ref().is_some_and(|position| stage >= position.stage)
    }

    /// The step of the path that a stage belongs to, as in `child::book`.
    pub(crate) fn step_text(&self, stage: usize) -> String {
        let text = |stage: &Stage| {
            let test = format!("{}", stage.test);
            let name = test.strip_prefix('@').filter(|_| stage.axis == Axis::Attribute);
            format!("{}::{}", stage.axis, name.unwrap_or(&test))
        };
        self.stages.get(stage).map(text).unwrap_or_default()
    }
}
