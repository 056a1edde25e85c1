//! Tasks: work that one PE does alone on its shard, and answers to the HOST.

use alloc::{format, string::String, vec::Vec};
use core::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{
    index::{Edge, Fault, NodeSet, OrderKey, Partial, Shard},
    navigate::{Navigator, PlanNeed},
    query::{Evaluator, physical::Portable},
};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum ShardTask {
    Lookup(PlanNeed<'static>),
    /// Test an inward predicate on those nodes whose whole subtree the PE has.
    Filter {
        predicate: Portable,
        nodes: NodeSet,
        counts: bool,
    },
    /// Add the values of those leaves that lie within `keys` to a sum, in document order.
    Sum {
        leaves: NodeSet,
        keys: Range<OrderKey>,
        sum: f64,
        strict: bool,
    },
    /// Give the edge above each node.
    Locate(NodeSet),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum PartialResult {
    Lookup(Partial),
    /// The nodes that were tested, how many passed, and which, unless they were only to be counted.
    Filter {
        tested: NodeSet,
        count: u64,
        passing: NodeSet,
    },
    Sum(Addend),
    Locate(Vec<Edge>),
}

/// What one PE added to a sum.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Addend {
    pub count: u64,
    pub sum: f64,
    /// The sum of the numbers' magnitudes, or infinity unless all are whole. While this is small, no
    /// order of adding them rounds.
    pub magnitude: f64,
    /// The keys of its first leaf within the range, and of its first one after the range.
    pub first: Option<OrderKey>,
    pub next: Option<OrderKey>,
}

impl ShardTask {
    /// What was found, and how many lookups that took.
    pub(crate) async fn run(&self, shard: &Shard) -> Result<(PartialResult, u64), Fault> {
        let navigator = Navigator::on_shard(shard);
        let result = match self {
            Self::Lookup(need) => {
                let partial = shard.answer(need)?;
                let lookups = partial.lookups();
                return Ok((PartialResult::Lookup(partial), lookups));
            }
            Self::Filter { predicate, nodes, counts } => {
                let tested = shard.with_whole_subtrees(&shard.nodes_here(nodes))?;
                let passing = Evaluator::new(&navigator, predicate, None, None)
                    .filter(&tested, predicate.root())
                    .await?;
                PartialResult::Filter {
                    tested: shard.nodes_for_host(&tested),
                    count: passing.count(),
                    passing: if *counts {
                        NodeSet::default()
                    } else {
                        shard.nodes_for_host(&passing)
                    },
                }
            }
            Self::Sum { leaves, keys, sum, strict } => {
                let classes = shard.directory().classes();
                let leaves = shard
                    .nodes_here(leaves)
                    .of_classes(|class| !classes.kind(class).is_container());
                let classes: Vec<_> = leaves.classes().collect();
                let own_within = async |keys: Range<OrderKey>| {
                    let own = navigator.within(&[keys], &classes).await?.intersection(&leaves);
                    let first =
                        navigator.keys(&own.of_each_class(1, false)).await?.into_iter().min();
                    Ok::<_, Fault>((own, first))
                };
                let (own, first) = own_within(keys.clone()).await?;
                let (_, next) = own_within(keys.end..shard.directory().end_key()).await?;
                let mut addend =
                    Addend { count: own.count(), sum: *sum, magnitude: 0.0, first, next };
                let add = |number: f64| {
                    addend.sum += number;
                    addend.magnitude +=
                        if libm::trunc(number) == number { number.abs() } else { f64::INFINITY };
                };
                navigator.each_number(own, *strict, add).await?;
                PartialResult::Sum(addend)
            }
            Self::Locate(nodes) => {
                let mut edges = Vec::new();
                shard.edges_above(&shard.nodes_here(nodes), |edge| {
                    let [parent, child] =
                        [edge.parent, edge.child].map(|node| shard.node_for_host(node));
                    edges.push(Edge { parent, child, ..edge });
                })?;
                let lookups = edges.len() as u64;
                return Ok((PartialResult::Locate(edges), lookups));
            }
        };
        Ok((result, navigator.lookups()))
    }

    /// The nodes that it is about, if it names any.
    pub(crate) fn nodes(&self) -> Option<&NodeSet> {
        match self {
            Self::Lookup(PlanNeed::Children(nodes, _)) => Some(nodes),
            Self::Lookup(need) => need.subject(),
            Self::Filter { nodes, .. } | Self::Sum { leaves: nodes, .. } | Self::Locate(nodes) => {
                Some(nodes)
            }
        }
    }

    /// What it asks for, as the object of a sentence.
    pub(crate) fn describe(&self) -> String {
        let text = match self {
            Self::Lookup(PlanNeed::Parents(_) | PlanNeed::ParentSet(_)) => "parents",
            Self::Lookup(PlanNeed::Keys(_)) => "order keys",
            Self::Lookup(PlanNeed::Ends(_)) => "the ends of subtrees",
            Self::Lookup(PlanNeed::Values(..)) => "values",
            Self::Lookup(PlanNeed::Prefixes(_)) => "prefixes",
            Self::Lookup(PlanNeed::Children(..)) => "children",
            Self::Lookup(PlanNeed::Within(..)) => "the nodes in a range of document order",
            Self::Lookup(PlanNeed::Passing(_, check)) => return format!("a scan: value {check}"),
            Self::Lookup(PlanNeed::Ids(_)) => "IDs",
            Self::Filter { counts: false, .. } => "the nodes that pass a predicate",
            Self::Filter { .. } => "the number of nodes that pass a predicate",
            Self::Sum { .. } => "a sum",
            Self::Locate(_) => "PBT entries",
        };
        text.into()
    }
}

impl PartialResult {
    /// The nodes that it names, or that it gives a list for.
    pub(crate) fn nodes(&self) -> NodeSet {
        match self {
            Self::Lookup(partial) => partial.nodes().clone(),
            Self::Filter { passing, .. } => passing.clone(),
            Self::Sum(_) => NodeSet::default(),
            Self::Locate(edges) => edges.iter().map(|edge| edge.child).collect(),
        }
    }
}
