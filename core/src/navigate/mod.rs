//! Moving through an index a set at a time: axes, document order and string values.
//!
//! All of it is built on the index's few [`PlanNeed`]s, as futures. With the whole index at hand a need
//! is answered at once; otherwise the work pauses until a [`Remote`] has answered it.

mod ancestry;
mod axes;
mod axis;
mod batches;
mod batching;
#[cfg(feature = "std")]
mod edit_sites;
mod matcher;
mod namespaces;
mod order;
mod pausing;
mod places;
mod ranking;
mod resolved_test;
mod strings;
mod subtrees;
mod surroundings;
#[cfg(feature = "std")]
mod threads;
mod vertical;

use alloc::{borrow::Cow, sync::Arc, vec::Vec};
use core::{cell::Cell, ops::Range};

use futures_util::future::LocalBoxFuture;

pub(crate) use self::{
    ancestry::Ancestry,
    matcher::{ClassList, Matcher},
    order::Sorted,
    pausing::pause,
    places::{Places, Seeker},
    resolved_test::{Namespace, ResolvedTest},
    strings::TEXT_BYTES,
    subtrees::Subtrees,
};
#[cfg(feature = "std")]
pub(crate) use self::{ancestry::AncestryNode, threads::WorkQueue};
pub use self::{axis::Axis, batches::Batches, batching::DEFAULT_BATCH, pausing::Resumable};
use crate::{
    diagnostic::QueryError,
    index::{
        Answer, ClassId, Classes, Directory, Fault, Index, Node, NodeSet, OrderKey, Run, Shard,
        Texts,
    },
    scalar::Check,
};

/// A need whose test of values is one of a plan's.
pub type PlanNeed<'a> = crate::index::Need<'a, Arc<Check>>;

/// Why an evaluation has no answer.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Failure {
    /// The index could not be read.
    #[error(transparent)]
    Index(#[from] Fault),
    /// The query is wrong in a way that only shows with data: a pattern that it computes.
    #[error("{}", .0.message())]
    Query(QueryError),
}

/// Why a part of an evaluation stopped.
pub(crate) enum Halt {
    Failed(Failure),
    /// The batch would take too much memory. Whoever cut the batch tries a smaller one.
    TooWide,
}

impl From<Fault> for Halt {
    fn from(fault: Fault) -> Self {
        Self::Failed(fault.into())
    }
}

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Failed(failure) => failure,
            Halt::TooWide => unreachable!("only work within a batch can be too wide"),
        }
    }
}

impl From<Halt> for Fault {
    fn from(halt: Halt) -> Self {
        halt.into_fault()
    }
}

impl Halt {
    /// For work that runs no query, and so can only fail in the index.
    pub(crate) fn into_fault(self) -> Fault {
        match self.into() {
            Failure::Index(fault) => fault,
            Failure::Query(_) => unreachable!("no query was run"),
        }
    }
}

pub(crate) type Outcome<T> = Result<T, Halt>;

/// Work that may recur into itself, which is why it is boxed.
pub(crate) type Work<'w, T> = LocalBoxFuture<'w, Outcome<T>>;

/// An index whose nodes are elsewhere, as those of a cluster are to its HOST.
pub trait Remote {
    /// Has the holders of the nodes answer a need.
    fn answer<'r>(&'r self, need: &'r PlanNeed<'_>) -> LocalBoxFuture<'r, Result<Answer, Fault>>;

    /// The document order of some nodes, if that came with them.
    fn take_order(&self, _: &NodeSet) -> Option<Vec<Node>> {
        None
    }
}

enum Backing<'a> {
    Whole(&'a Index),
    /// On a PE, for subtrees that it holds whole. A need for any other node's row fails.
    Shard(&'a Shard),
    Remote(&'a dyn Remote),
}

/// Moves through one index.
pub struct Navigator<'a> {
    pub(crate) directory: &'a Directory,
    pub(crate) classes: &'a Classes,
    backing: Backing<'a>,
    pub(crate) batch: u64,
    #[cfg_attr(not(feature = "std"), expect(dead_code, reason = "there are no threads"))]
    threads: usize,
    /// Whether the innermost batch has several nodes, so that [`Halt::TooWide`] can help.
    can_narrow: Cell<bool>,
    /// How many nodes the contexts of a batch were seen to share.
    shared_side: Cell<u64>,
    shared_sides: Cell<u64>,
    lookups: Cell<u64>,
}

impl<'a> Navigator<'a> {
    /// A navigator that has the whole index at hand.
    pub fn new(index: &'a Index) -> Self {
        Self::with_backing(index.directory(), Backing::Whole(index))
    }

    /// A navigator that has only the directory.
    pub fn remote(directory: &'a Directory, remote: &'a dyn Remote) -> Self {
        Self::with_backing(directory, Backing::Remote(remote))
    }

    pub(crate) fn on_shard(shard: &'a Shard) -> Self {
        Self::with_backing(shard.directory(), Backing::Shard(shard))
    }

    fn with_backing(directory: &'a Directory, backing: Backing<'a>) -> Self {
        let (can_narrow, shared_side, shared_sides, lookups) = Default::default();
        let (classes, batch) = (directory.classes(), DEFAULT_BATCH);
        Self {
            directory,
            classes,
            backing,
            batch,
            threads: 1,
            can_narrow,
            shared_side,
            shared_sides,
            lookups,
        }
    }

    /// The same navigator, with another size of batch.
    #[must_use]
    pub fn with_batch(self, batch: u64) -> Self {
        Self { batch: batch.max(1), ..self }
    }

    /// The same navigator, whose larger pieces of work are shared by so many threads.
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// How many entries of the columns it has asked for, where a search counts the runs it finds.
    pub fn lookups(&self) -> u64 {
        self.lookups.get()
    }

    /// Asks about `subjects` nodes, or for a search if there are none.
    async fn ask(&self, need: PlanNeed<'_>, subjects: u64) -> Outcome<Answer> {
        let answer = match &self.backing {
            Backing::Whole(index) => index.answer(&need)?,
            Backing::Shard(shard) => shard.answer_here(&need)?.1,
            Backing::Remote(remote) => remote.answer(&need).await?,
        };
        let (length, entries) = match &answer {
            Answer::Set(found) => (subjects, subjects.max(found.runs().len() as u64)),
            Answer::Nodes(nodes) => (nodes.len() as u64, subjects),
            Answer::Keys(keys) => (keys.len() as u64, subjects),
            Answer::Texts(texts) => (texts.len() as u64, subjects),
            Answer::TooLarge if self.can_narrow.get() => return Err(Halt::TooWide),
            Answer::TooLarge => return Err(Fault::MalformedAnswer.into()),
        };
        self.lookups.set(self.lookups.get() + entries);
        if length == subjects { Ok(answer) } else { Err(Fault::MalformedAnswer.into()) }
    }

    async fn ask_set(&self, need: PlanNeed<'_>, subjects: u64) -> Outcome<NodeSet> {
        if let Answer::Set(found) = self.ask(need, subjects).await? {
            Ok(found)
        } else {
            Err(Fault::MalformedAnswer.into())
        }
    }

    async fn ask_keys(&self, need: PlanNeed<'_>, subjects: u64) -> Outcome<Vec<OrderKey>> {
        if subjects == 0 {
            Ok(Vec::new())
        } else if let Answer::Keys(keys) = self.ask(need, subjects).await? {
            Ok(keys)
        } else {
            Err(Fault::MalformedAnswer.into())
        }
    }

    async fn ask_texts(&self, need: PlanNeed<'_>, subjects: u64) -> Outcome<Texts> {
        if subjects == 0 {
            Ok(Texts::default())
        } else if let Answer::Texts(texts) = self.ask(need, subjects).await? {
            Ok(texts)
        } else {
            Err(Fault::MalformedAnswer.into())
        }
    }

    /// The order key of each node. None is a namespace node.
    pub(crate) async fn keys(&self, nodes: &NodeSet) -> Outcome<Vec<OrderKey>> {
        self.ask_keys(PlanNeed::Keys(Cow::Borrowed(nodes)), nodes.count()).await
    }

    pub(crate) async fn ends(&self, nodes: &NodeSet) -> Outcome<Vec<OrderKey>> {
        self.ask_keys(PlanNeed::Ends(Cow::Borrowed(nodes)), nodes.count()).await
    }

    pub(crate) async fn values(&self, nodes: &NodeSet) -> Outcome<Texts> {
        self.values_up_to(nodes, usize::MAX).await
    }

    async fn values_up_to(&self, nodes: &NodeSet, bytes: usize) -> Outcome<Texts> {
        self.ask_texts(PlanNeed::Values(Cow::Borrowed(nodes), bytes as u64), nodes.count()).await
    }

    pub(crate) async fn prefixes(&self, nodes: &NodeSet) -> Outcome<Texts> {
        self.ask_texts(PlanNeed::Prefixes(Cow::Borrowed(nodes)), nodes.count()).await
    }

    pub(crate) async fn ids(&self, nodes: &NodeSet) -> Outcome<NodeSet> {
        self.ask_set(PlanNeed::Ids(Cow::Borrowed(nodes)), nodes.count()).await
    }

    pub(crate) async fn passing(&self, nodes: &NodeSet, test: Arc<Check>) -> Outcome<NodeSet> {
        if nodes.is_empty() {
            return Ok(NodeSet::default());
        }
        self.ask_set(PlanNeed::Passing(Cow::Borrowed(nodes), test), nodes.count()).await
    }

    pub(crate) async fn within(
        &self,
        keys: &[Range<OrderKey>],
        classes: &[ClassId],
    ) -> Outcome<NodeSet> {
        self.ask_set(PlanNeed::Within(Cow::Borrowed(keys), Cow::Borrowed(classes)), 0).await
    }

    /// The class whose instances are the parents of the same instances of `class`, if there is one.
    fn coinciding_parent(&self, class: ClassId) -> Option<ClassId> {
        (self.is_namespace(class) || self.classes.is_one_each(class))
            .then(|| self.parent_class(class))
            .flatten()
    }

    /// The node of a class, if it has only one.
    fn only_node(&self, class: ClassId) -> Option<Node> {
        (self.classes.count(class) == 1).then(|| Node::new(class, 0))
    }

    /// The parent of each node. None is a document.
    pub(crate) async fn parents(&self, nodes: &NodeSet) -> Outcome<Vec<Node>> {
        let asked = nodes.of_classes(|class| self.coinciding_parent(class).is_none());
        let mut answered = Vec::new();
        if !asked.is_empty() {
            let Answer::Nodes(parents) =
                self.ask(PlanNeed::Parents(Cow::Borrowed(&asked)), asked.count()).await?
            else {
                return Err(Fault::MalformedAnswer.into());
            };
            if asked.runs().len() == nodes.runs().len() {
                return Ok(parents);
            }
            answered = parents;
        }
        let (mut answered, mut parents) =
            (answered.into_iter(), Vec::with_capacity(nodes.count() as usize));
        for run in nodes.runs() {
            match self.coinciding_parent(run.class()) {
                Some(parent) => parents.extend(run.in_class(parent).nodes()),
                None => parents.extend(answered.by_ref().take(run.count() as usize)),
            }
        }
        Ok(parents)
    }

    /// The parents of those nodes that have one.
    pub(crate) async fn parent_set(&self, nodes: &NodeSet) -> Outcome<NodeSet> {
        // Most classes' parents come in order, and the rest are sorted in at the end.
        let (mut known, mut strays, mut asked) =
            (NodeSet::default(), Vec::new(), NodeSet::default());
        for (class, runs) in nodes.by_class() {
            match self.coinciding_parent(class) {
                Some(parent) if known.runs().last().is_none_or(|run| run.class() < parent) => {
                    known.push_in_class(runs, parent)
                }
                Some(parent) => strays.extend(runs.iter().map(|run| run.in_class(parent))),
                None => match self.classes.parent(class).map(|parent| self.only_node(parent)) {
                    None => {}
                    Some(Some(parent)) if nodes.is_one_class() => known.push(Run::of(parent)),
                    Some(Some(parent)) => strays.push(Run::of(parent)),
                    Some(None) => asked.push_in_class(runs, class),
                },
            }
        }
        if !strays.is_empty() {
            known = known.union(&NodeSet::from_runs(strays));
        }
        if asked.is_empty() {
            return Ok(known);
        }
        let found = self.ask_set(PlanNeed::ParentSet(Cow::Borrowed(&asked)), asked.count()).await?;
        Ok(if known.is_empty() { found } else { found.union(&known) })
    }

    /// The nodes of some sorted classes whose parent is in the set. Where the parents are a whole
    /// extent, or instances coincide, the classes alone give the answer.
    pub(crate) async fn children(
        &self,
        parents: &NodeSet,
        classes: &[ClassId],
    ) -> Outcome<NodeSet> {
        let (mut known, mut asked) = (NodeSet::default(), Vec::new());
        for &class in classes {
            let Some(parent) = self.classes.parent(class) else { continue };
            match parents.runs_of(parent) {
                [] => {}
                [run] if *run == self.classes.extent(parent) => {
                    known.push(self.classes.extent(class))
                }
                runs if self.classes.is_one_each(class) => known.push_in_class(runs, class),
                _ => asked.push(class),
            }
        }
        if asked.is_empty() {
            return Ok(known);
        }
        let found =
            self.ask_set(PlanNeed::Children(Cow::Borrowed(parents), Cow::Owned(asked)), 0).await?;
        Ok(if known.is_empty() { found } else { found.union(&known) })
    }
}
