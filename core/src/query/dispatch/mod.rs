//! Evaluation on an index that is spread over PEs: what the HOST's evaluator sends out, and what a PE
//! does with it. The protocol carries both, and knows nothing of their content.

mod locate;
mod task;

use alloc::{boxed::Box, sync::Arc, vec::Vec};
use core::{
    cell::{Cell, RefCell},
    future::poll_fn,
    str::FromStr,
    task::Poll,
};

use futures_util::future::LocalBoxFuture;
use serde::{Deserialize, Serialize};

pub(super) use self::task::Addend;
pub(crate) use self::task::{PartialResult, ShardTask};
use super::{
    Target,
    walk::{Frontier, WalkPlan},
};
use crate::{
    index::{Answer, Fault, Layout, Node, NodeSet, Partial, ShardId},
    navigate::{PlanNeed, Remote},
};

/// How the paths of a query find their nodes on the PEs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Strategy {
    /// Start from the 1-Index at the HOST, and order by order keys.
    #[default]
    Direct,
    /// Walk from the root through PBT, CBT and ABT, and order by NO histories.
    Walk,
}

/// How a walk evaluates a position that no single PE can see.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PositionMethod {
    /// All candidates go to the HOST.
    Host,
    /// The PEs prune their candidates, and wait while the DETECTOR picks.
    Wait,
    /// The same, but idle PEs walk on from their candidates meanwhile.
    Speculate,
}

impl Strategy {
    /// Every strategy, with its name.
    pub const ALL: [(Self, &str); 2] = [(Self::Direct, "direct"), (Self::Walk, "walk")];
}

impl PositionMethod {
    /// Every method, with its name.
    pub const ALL: [(Self, &str); 3] =
        [(Self::Host, "host"), (Self::Wait, "wait"), (Self::Speculate, "speculate")];
}

fn named<T: Copy>(all: &[(T, &str)], name: &str) -> Option<T> {
    all.iter().find(|(_, other)| *other == name).map(|&(value, _)| value)
}

impl FromStr for Strategy {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        named(&Self::ALL, name).ok_or("the strategies are direct and walk")
    }
}

impl FromStr for PositionMethod {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        named(&Self::ALL, name).ok_or("the methods for positions are host, wait and speculate")
    }
}

/// What the evaluator waits for.
#[expect(clippy::large_enum_variant, reason = "an evaluation has one at a time")]
pub(crate) enum Dispatch {
    /// A partial result from each of some shards.
    Tasks(Vec<(ShardId, ShardTask)>),
    /// The results of a walk, walked from `start`. Positions count from `contexts`.
    Walk { plan: Arc<WalkPlan>, start: Frontier, contexts: Frontier },
}

/// What it gets.
pub(crate) enum Delivery {
    /// In the order of the tasks.
    PartialResults(Vec<PartialResult>),
    /// The results, and how many more were only counted.
    Results(Frontier, u64),
}

/// Stands between one evaluation and the HOST.
pub(crate) struct Dispatcher {
    pub layout: Arc<Layout>,
    strategy: Strategy,
    pub position: Option<PositionMethod>,
    /// Whether the PEs have other requests to work on, so that guesses would only wait.
    pub is_busy: Cell<bool>,
    pub dispatch: Cell<Option<Dispatch>>,
    pub delivery: Cell<Option<Delivery>>,
    /// Where the walks so far have ended, and no other has gone on from.
    reached: RefCell<Vec<Frontier>>,
}

impl Dispatcher {
    pub(crate) fn new(
        layout: Arc<Layout>,
        strategy: Strategy,
        position: Option<PositionMethod>,
    ) -> Self {
        let (is_busy, dispatch, delivery, reached) = Default::default();
        Self { layout, strategy, position, is_busy, dispatch, delivery, reached }
    }

    /// What a query is planned for.
    pub(crate) fn target(&self) -> Target {
        Target::Pes {
            keep_subtrees: self.layout.keeps_subtrees(),
            walks: self.strategy == Strategy::Walk,
        }
    }

    async fn send(&self, dispatch: Dispatch) -> Delivery {
        self.dispatch.set(Some(dispatch));
        poll_fn(|_| self.delivery.take().map_or(Poll::Pending, Poll::Ready)).await
    }

    /// What was found in each shard.
    pub(super) async fn tasks(
        &self,
        tasks: Vec<(ShardId, ShardTask)>,
    ) -> Result<Vec<(ShardId, PartialResult)>, Fault> {
        let shards: Vec<ShardId> = tasks.iter().map(|&(shard, _)| shard).collect();
        if shards.is_empty() {
            return Ok(Vec::new());
        }
        let Delivery::PartialResults(results) = self.send(Dispatch::Tasks(tasks)).await else {
            return Err(Fault::MalformedAnswer);
        };
        Ok(shards.into_iter().zip(results).collect())
    }

    /// Sends each shard that may own some of the nodes a task about those.
    pub(super) async fn tasks_about(
        &self,
        nodes: &NodeSet,
        task: impl Fn(NodeSet) -> ShardTask,
    ) -> Result<Vec<(ShardId, PartialResult)>, Fault> {
        self.tasks(self.layout.divide(nodes).map(|(shard, part)| (shard, task(part))).collect())
            .await
    }

    /// Gathers the answer to a need.
    async fn ask(&self, need: &PlanNeed<'_>) -> Result<Answer, Fault> {
        let tasks = self
            .layout
            .route(need)?
            .into_iter()
            .map(|(shard, need)| (shard, ShardTask::Lookup(need)));
        let parts =
            self.tasks(tasks.collect()).await?.into_iter().map(|(_, result)| match result {
                PartialResult::Lookup(partial) => Ok(partial),
                _ => Err(Fault::MalformedAnswer),
            });
        Partial::merge(need, self.layout.directory(), parts.collect::<Result<_, _>>()?)
    }

    /// The results of a walk in document order, and how many more were only counted.
    pub(super) async fn walk(
        &self,
        plan: WalkPlan,
        start: Frontier,
        contexts: Frontier,
    ) -> Result<(Frontier, u64), Fault> {
        let classes = self.layout.directory().classes();
        match self.send(Dispatch::Walk { plan: Arc::new(plan), start, contexts }).await {
            Delivery::Results(frontier, counted)
                if frontier.nodes().iter().all(|&node| classes.has(node)) =>
            {
                Ok((frontier.sorted(), counted))
            }
            _ => Err(Fault::MalformedAnswer),
        }
    }
}

impl Remote for Dispatcher {
    fn answer<'r>(&'r self, need: &'r PlanNeed<'_>) -> LocalBoxFuture<'r, Result<Answer, Fault>> {
        Box::pin(self.ask(need))
    }

    fn take_order(&self, nodes: &NodeSet) -> Option<Vec<Node>> {
        let order = self.recall(nodes).map(|frontier| frontier.nodes().to_vec());
        self.reached.take();
        order
    }
}
