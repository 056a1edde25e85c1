//! Evaluation on an index that is spread over PEs: what the HOST's evaluator sends out, and what a PE
//! does with it. The protocol carries both, and knows nothing of their content.

mod errand;
mod locate;
mod portable;

use alloc::{sync::Arc, vec::Vec};
use core::{
    cell::{Cell, RefCell},
    future::poll_fn,
    str::FromStr,
    task::Poll,
};

use serde::{Deserialize, Serialize};

pub(crate) use self::errand::{Errand, Finding};
pub(super) use self::{
    errand::Addend,
    portable::{Portable, place_in},
};
use super::{
    Need,
    walk::{Leg, Trail},
};
use crate::index::{Answer, Fault, Layout, Node, NodeSet, Partial, ShardId};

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
    /// A finding from each of some shards.
    Errands(Vec<(ShardId, Errand)>),
    /// The results of a leg, walked from `start`. Positions count from `contexts`.
    Walk { leg: Arc<Leg>, start: Trail, contexts: Trail },
}

/// What it gets.
pub(crate) enum Delivery {
    /// In the order of the errands.
    Findings(Vec<Finding>),
    /// The results, and how many more were only counted.
    Results(Trail, u64),
}

/// Stands between one evaluation and the HOST.
pub(crate) struct Courier {
    pub layout: Arc<Layout>,
    pub strategy: Strategy,
    pub position: Option<PositionMethod>,
    /// Whether the PEs have other requests to work on, so that guesses would only wait.
    pub is_busy: Cell<bool>,
    pub dispatch: Cell<Option<Dispatch>>,
    pub delivery: Cell<Option<Delivery>>,
    /// The nodes of the last walk, and their order by NO histories.
    order: RefCell<(NodeSet, Vec<Node>)>,
}

impl Courier {
    pub(crate) fn new(
        layout: Arc<Layout>,
        strategy: Strategy,
        position: Option<PositionMethod>,
    ) -> Self {
        let (is_busy, dispatch, delivery, order) = Default::default();
        Self { layout, strategy, position, is_busy, dispatch, delivery, order }
    }

    async fn send(&self, dispatch: Dispatch) -> Delivery {
        self.dispatch.set(Some(dispatch));
        poll_fn(|_| self.delivery.take().map_or(Poll::Pending, Poll::Ready)).await
    }

    /// What was found in each shard.
    pub(super) async fn errands(
        &self,
        errands: Vec<(ShardId, Errand)>,
    ) -> Result<Vec<(ShardId, Finding)>, Fault> {
        let shards: Vec<ShardId> = errands.iter().map(|&(shard, _)| shard).collect();
        if shards.is_empty() {
            return Ok(Vec::new());
        }
        let Delivery::Findings(findings) = self.send(Dispatch::Errands(errands)).await else {
            return Err(Fault::Incomplete);
        };
        Ok(shards.into_iter().zip(findings).collect())
    }

    /// Sends each shard that may own some of the nodes an errand about those.
    pub(super) async fn errands_about(
        &self,
        nodes: &NodeSet,
        errand: impl Fn(NodeSet) -> Errand,
    ) -> Result<Vec<(ShardId, Finding)>, Fault> {
        self.errands(self.layout.divide(nodes).map(|(shard, part)| (shard, errand(part))).collect())
            .await
    }

    /// Gathers the answer to a need.
    pub(super) async fn ask(&self, need: &Need<'_>) -> Result<Answer, Fault> {
        let errands =
            self.layout.route(need)?.into_iter().map(|(shard, need)| (shard, Errand::Lookup(need)));
        let parts =
            self.errands(errands.collect()).await?.into_iter().map(|(_, finding)| match finding {
                Finding::Lookup(partial) => Ok(partial),
                _ => Err(Fault::Incomplete),
            });
        Partial::merge(need, self.layout.directory(), parts.collect::<Result<_, _>>()?)
    }

    /// The results of a leg in document order, and how many more were only counted.
    pub(super) async fn walk(
        &self,
        leg: Leg,
        start: Trail,
        contexts: Trail,
    ) -> Result<(Trail, u64), Fault> {
        let classes = self.layout.directory().classes();
        match self.send(Dispatch::Walk { leg: Arc::new(leg), start, contexts }).await {
            Delivery::Results(trail, counted)
                if trail.nodes().iter().all(|&node| classes.has(node)) =>
            {
                Ok((trail.sorted(), counted))
            }
            _ => Err(Fault::Incomplete),
        }
    }

    pub(super) fn keep_order(&self, nodes: NodeSet, order: Vec<Node>) {
        self.order.replace((nodes, order));
    }

    /// The order of some nodes, if they are what the last walk found.
    pub(super) fn take_order(&self, nodes: &NodeSet) -> Option<Vec<Node>> {
        let is_walked = self.order.borrow().0 == *nodes;
        is_walked.then(|| self.order.take().1)
    }
}
