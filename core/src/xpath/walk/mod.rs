//! The `walk` strategy: a path as stages that pass nodes from PE to PE through PBT, CBT and ABT.
//!
//! This module says what a stage does with a batch of nodes on one shard. `eval/walked.rs` plans the
//! stages, and the protocol carries the batches.

pub(crate) mod history;
mod pick;
mod stage;
mod trail;

use alloc::{format, string::String, sync::Arc, vec::Vec};

use serde::{Deserialize, Serialize};

pub(in crate::xpath) use self::{
    pick::Keep,
    stage::{Action, Sieve},
};
pub(crate) use self::{
    pick::Pick,
    stage::{Advance, Seen, Stage},
    trail::{Entry, Trail},
};
use super::{Plan, plan::Source, syntax::Axis};

/// As much of a path as the PEs can walk without the HOST.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Leg {
    pub query: Arc<Source>,
    pub stages: Vec<Stage>,
    pub turn: Option<Turn>,
    /// Whether only the number of results is wanted. No result is then reached twice.
    pub counts: bool,
}

/// A position that no single PE can see. The DETECTOR picks among the PEs' candidates.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Turn {
    /// The nodes on their way to this stage are the candidates.
    pub stage: usize,
    pub pick: Pick,
    /// Whether the PEs walk on from their candidates before they know the verdict.
    pub speculates: bool,
}

impl Leg {
    /// Whether a stage comes after the position.
    pub(crate) fn is_after_turn(&self, stage: usize) -> bool {
        self.turn.as_ref().is_some_and(|turn| stage >= turn.stage)
    }

    /// The step of the path that a stage belongs to, as in `child::book`.
    pub(crate) fn step_text(&self, plan: &Plan, stage: usize) -> String {
        let text = |stage: &Stage| {
            let test = format!("{}", plan.tests.get(stage.test)?);
            let name = test.strip_prefix('@').filter(|_| stage.axis == Axis::Attribute);
            Some(format!("{}::{}", stage.axis, name.unwrap_or(&test)))
        };
        self.stages.get(stage).and_then(text).unwrap_or_default()
    }
}
