//! One stage of a walk, done for a batch of nodes by the PE that owns them.

use alloc::vec::Vec;
use core::ops::Range;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::{
    Frontier, FrontierEntry, PositionFilter, history,
    positions::{Chosen, PositionCache},
};
use crate::{
    index::{ClassId, Edge, Fault, Kind, Node, NodeSet, Shard},
    navigate::{Axis, Matcher, ResolvedTest, Seeker},
};

/// What a stage does with a node.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::query) enum StageAction {
    /// Passes it on.
    Stay,
    /// Passes its children or attributes on (CBT, ABT).
    Down,
    /// Passes it on, and does the same to its children.
    Descend,
    /// Passes its parent on (PBT).
    Up,
    /// Passes it on, and does the same to its parent.
    Ascend,
    /// Passes its parent on under its own history, which tells the next stage where it stands.
    Rise,
    /// Rises, and does the same to its parent.
    Climb,
    /// Given such a parent, passes on the children after or before that place (CBT).
    Siblings { later: bool },
}

/// Which nodes a stage passes on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::query) enum StageFilter {
    Any,
    /// Those with a name that the step's test has.
    Named,
    /// The same, and any node if the test is `node()`.
    Accepted,
    /// The named ones, and the elements that others may lie below.
    Toward,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stage {
    /// The step that it belongs to.
    pub(in crate::query) axis: Axis,
    pub(in crate::query) test: ResolvedTest,
    pub(in crate::query) action: StageAction,
    pub(in crate::query) filter: StageFilter,
    /// Positions among the children or siblings, all of which one PE has.
    pub(in crate::query) positions: Option<PositionFilter>,
    /// Whether a node may come to it more than once.
    pub(in crate::query) sees_repeats: bool,
}

/// The nodes that have come to one stage on one PE: for each guess, 64 instances to a word.
#[derive(Default)]
pub(crate) struct Visited(HashMap<(Option<Node>, u64), u64>);

impl Visited {
    fn is_new(&mut self, entry: &FrontierEntry<'_>) -> bool {
        let (word, bit) =
            (self.0.entry((entry.guess, entry.node.0 / 64)).or_default(), 1 << (entry.node.0 % 64));
        core::mem::replace(word, *word | bit) & bit == 0
    }
}

/// What a stage made of a batch.
#[derive(Default)]
pub(crate) struct Advance {
    /// For the next stage.
    pub onward: Frontier,
    /// For this stage.
    pub again: Frontier,
    /// How many nodes were looked up in PBT, CBT or ABT.
    pub lookups: u64,
}

/// A stage at work on a batch.
struct StageRun<'a> {
    shard: &'a Shard,
    matcher: Matcher<'a>,
    /// The nodes under the shard's own ids, sorted, and the entry of each.
    nodes: Vec<Node>,
    entries: Vec<FrontierEntry<'a>>,
    set: NodeSet,
}

impl Stage {
    /// Does the stage for the entries that it has not `seen`. The shard must own their nodes.
    pub(crate) fn run(
        &self,
        shard: &Shard,
        frontiers: &[Frontier],
        seen: &mut Visited,
        advance: &mut Advance,
    ) -> Result<(), Fault> {
        let mut entries: Vec<FrontierEntry<'_>> =
            frontiers.iter().flat_map(Frontier::iter).collect();
        entries.retain(|entry| !self.sees_repeats || seen.is_new(entry));
        entries.sort_by_key(|entry| entry.node);
        let mut nodes = Vec::with_capacity(entries.len());
        for alike in entries.chunk_by(|a, b| a.node.class() == b.node.class()) {
            let class = shard.class_here(alike[0].node.class()).ok_or(Fault::NoSuchNode)?;
            nodes.extend(alike.iter().map(|entry| Node::new(class, entry.node.instance())));
        }
        let set = shard.directory().classes().checked(nodes.iter().copied().collect())?;
        if shard.own_nodes(&set)? != set {
            return Err(Fault::NoSuchNode);
        }
        let matcher = Matcher::new(&self.test, shard.directory());
        let batch = StageRun { shard, matcher, nodes, entries, set };

        let cache = self.positions.as_ref().map(PositionCache::new);
        if matches!(self.action, StageAction::Stay | StageAction::Descend | StageAction::Ascend) {
            let passing = batch
                .entries
                .iter()
                .zip(&batch.nodes)
                .filter(|(_, node)| batch.passes(self.filter, node.class()));
            advance.onward.extend(passing.map(|(entry, _)| *entry));
        }
        match self.action {
            StageAction::Stay => return Ok(()),
            StageAction::Down => batch.down(self.filter, cache, &mut advance.onward)?,
            StageAction::Descend => batch.down(StageFilter::Toward, None, &mut advance.again)?,
            StageAction::Siblings { later } => {
                batch.siblings(self.filter, later, cache, &mut advance.onward)?
            }
            StageAction::Up | StageAction::Ascend | StageAction::Rise | StageAction::Climb => {
                batch.up(self, advance)?
            }
        }
        advance.lookups += batch.entries.len() as u64;
        Ok(())
    }
}

impl StageRun<'_> {
    fn passes(&self, filter: StageFilter, class: ClassId) -> bool {
        match filter {
            StageFilter::Any => true,
            StageFilter::Named => self.matcher.has_name_of(class),
            StageFilter::Accepted => self.matcher.accepts(class),
            StageFilter::Toward => {
                self.shard.directory().classes().kind(class) == Kind::Element
                    || self.matcher.has_name_of(class)
            }
        }
    }

    /// Finds the entries of a node, quickly if nodes are asked for mostly in order.
    fn finder<'b>(&'b self) -> impl FnMut(Node) -> &'b [FrontierEntry<'b>] {
        let mut seeker = Seeker::new(&self.nodes);
        move |node| &self.entries[seeker.first_from(node)..seeker.first_from(node.plus(1))]
    }

    /// The edges to the children that pass a filter.
    fn edges_below(&self, filter: StageFilter) -> Result<Vec<Edge>, Fault> {
        let mut wanted = self.matcher.classes_on(Axis::Child, self.set.classes());
        if filter == StageFilter::Toward {
            let classes = self.shard.directory().classes();
            let elements = classes.names_of_kinds(Kind::Element, Kind::Element);
            wanted.extend(
                self.set.classes().flat_map(|class| classes.children_named(class, &elements)),
            );
            wanted.sort_unstable();
            wanted.dedup();
        }
        let mut edges = Vec::new();
        self.shard.edges_below(&self.set, &wanted, |edge| edges.push(edge))?;
        Ok(edges)
    }

    fn push_child(
        &self,
        parent: FrontierEntry<'_>,
        edge: &Edge,
        out: &mut Frontier,
    ) -> Result<(), Fault> {
        out.push_child(
            FrontierEntry {
                node: self.shard.node_for_host(edge.child),
                owner: edge.peer,
                ..parent
            },
            edge.number,
        );
        out.check_size()
    }

    fn down(
        &self,
        filter: StageFilter,
        cache: Option<PositionCache<'_>>,
        out: &mut Frontier,
    ) -> Result<(), Fault> {
        let (mut edges, mut entries_of) = (self.edges_below(filter)?, self.finder());
        if let Some(mut cache) = cache {
            edges.sort_by_key(|edge| (edge.parent, edge.number));
            let mut kept = Vec::new();
            for family in edges.chunk_by(|a, b| a.parent == b.parent) {
                let take = |places: Range<u64>| {
                    kept.extend(&family[places.start as usize..places.end as usize])
                };
                cache.apply(core::slice::from_ref(&(0..family.len() as u64)), take)?;
            }
            edges = kept;
        }
        for edge in &edges {
            entries_of(edge.parent)
                .iter()
                .try_for_each(|&parent| self.push_child(parent, edge, out))?;
        }
        Ok(())
    }

    fn siblings(
        &self,
        filter: StageFilter,
        later: bool,
        mut cache: Option<PositionCache<'_>>,
        out: &mut Frontier,
    ) -> Result<(), Fault> {
        let (mut edges, mut entries_of) = (self.edges_below(filter)?, self.finder());
        edges.sort_by_key(|edge| (edge.parent, edge.number));
        for family in edges.chunk_by(|a, b| a.parent == b.parent) {
            let (entries, mut chosen) = (entries_of(family[0].parent), Chosen::new(family.len()));
            for entry in entries {
                let number = history::pop(entry.history).1;
                let side = match later {
                    true => {
                        family.partition_point(|edge| edge.number <= number) as u64
                            ..family.len() as u64
                    }
                    false => 0..family.partition_point(|edge| edge.number < number) as u64,
                };
                match &mut cache {
                    Some(cache) => cache.apply(&[side], |places| chosen.add(places))?,
                    None => chosen.add(side),
                }
            }
            for place in chosen.places() {
                let parent =
                    FrontierEntry { history: history::pop(entries[0].history).0, ..entries[0] };
                self.push_child(parent, &family[place], out)?;
            }
        }
        Ok(())
    }

    fn up(&self, stage: &Stage, advance: &mut Advance) -> Result<(), Fault> {
        let (classes, mut entries_of) = (self.shard.directory().classes(), self.finder());
        // An attribute has no siblings, but the children of its element follow it.
        let children = self.set.of_classes(|class| match stage.action {
            StageAction::Rise => classes.kind(class).is_child(),
            _ => class != ClassId::DOCUMENT,
        });
        self.shard.edges_above(&children, |edge| {
            for entry in entries_of(edge.child) {
                let risen = FrontierEntry {
                    node: self.shard.node_for_host(edge.parent),
                    owner: edge.peer,
                    ..*entry
                };
                let parent = FrontierEntry { history: history::pop(entry.history).0, ..risen };
                match stage.action {
                    StageAction::Up if self.passes(stage.filter, edge.parent.class()) => {
                        advance.onward.push(parent)
                    }
                    StageAction::Rise | StageAction::Climb => advance.onward.push(risen),
                    _ => {}
                }
                if matches!(stage.action, StageAction::Ascend | StageAction::Climb) {
                    advance.again.push(parent);
                }
            }
        })
    }
}
