//! The exchange with threads: a predicate's nodes are divided among them, if that pays.

use alloc::{vec, vec::Vec};

use super::{Cache, Evaluator, Profile};
use crate::{
    index::NodeSet,
    navigate::{Failure, Halt, Navigator, Outcome, WorkQueue},
    query::{Op, Operator, PhysicalPlan},
};

/// Less work than this, in nanoseconds, is done before threads would have started.
const WORTH_THREADS: u64 = 1_000_000;
/// About what a lookup and the computing on it take, in nanoseconds.
const USUAL_COST: u64 = 16;
/// The work is estimated from at most so many nodes, which are tested first.
const SAMPLE: u64 = 256;
/// Parts differ in their work, so each thread takes many.
const PARTS_PER_THREAD: u64 = 32;

/// What another thread needs to go on with an evaluator's work.
pub(crate) struct Fork<'a> {
    plan: &'a PhysicalPlan,
    cache: Cache,
    profile: Option<&'a Profile>,
}

impl Fork<'_> {
    pub(crate) fn on<'n>(&'n self, navigator: &'n Navigator<'n>) -> Evaluator<'n> {
        let evaluator = Evaluator::new(navigator, self.plan, None, self.profile);
        evaluator.cache.replace(self.cache.clone());
        evaluator
    }
}

fn cost(predicate: Op<'_>) -> u64 {
    if let Operator::Scan(check) = predicate.kind() { check.cost() } else { USUAL_COST }
}

impl<'a> Evaluator<'a> {
    pub(crate) fn fork(&self) -> Fork<'a> {
        let profile = self.stopwatch.as_ref().map(|stopwatch| stopwatch.profile);
        Fork { plan: self.plan, cache: self.cache.borrow().clone(), profile }
    }

    /// Judges by the 1-Index alone, so that a quick query pays next to nothing for the question.
    pub(super) fn may_gain_from_threads(&self, nodes: &NodeSet, predicate: Op<'_>) -> bool {
        let enough = self.navigator.scaled(WORTH_THREADS) / cost(predicate);
        self.navigator.threads().is_some()
            && self.navigator.weight(nodes, enough) >= enough
            && nodes.count() > 2
    }

    pub(super) async fn filter_on_threads(
        &self,
        nodes: &NodeSet,
        predicate: Op<'_>,
    ) -> Outcome<NodeSet> {
        let (navigator, total) = (self.navigator, nodes.count());
        let size = (total / 16).clamp(1, SAMPLE);
        let sample = nodes.parts([total / 2, size]).pop().unwrap_or_default();
        let (lookups, shared_sides) = (navigator.lookups(), navigator.shared_sides());
        // The error that is reported must be the first in the order of the nodes.
        let Ok(found) = self.filter(&sample, predicate).await else {
            return self.filter(nodes, predicate).await;
        };
        let work = (navigator.lookups() - lookups).max(size).saturating_mul(cost(predicate));
        let pays = work.saturating_mul(total / size) >= navigator.scaled(WORTH_THREADS)
            && navigator.shared_sides() == shared_sides;
        let rest = nodes.difference(&sample);
        let outcome = if pays { self.divide(&rest, predicate) } else { None };
        Ok(found.union(&match outcome {
            Some(outcome) => outcome.map_err(Halt::Failed)?,
            None => self.filter(&rest, predicate).await?,
        }))
    }

    fn divide(&self, nodes: &NodeSet, predicate: Op<'_>) -> Option<Result<NodeSet, Failure>> {
        let count = PARTS_PER_THREAD * self.navigator.threads()? as u64;
        let parts = nodes.parts(vec![nodes.count().div_ceil(count); count as usize]);
        let (fork, mut runs) = (self.fork(), Vec::new());
        let work = |navigator: &Navigator<'_>, queue: &WorkQueue<_>| {
            let evaluator = fork.on(navigator);
            while let Some((part, results)) = queue.take() {
                let passing = navigator.finish(evaluator.filter(&parts[part], predicate));
                _ = results.send(passing.map_err(Failure::from));
            }
        };
        let merge =
            |passing: Result<NodeSet, Failure>| passing.map(|it| runs.extend_from_slice(it.runs()));
        let outcome = self.navigator.on_threads((parts.len(), parts.len()), work, merge)?;
        Some(outcome.map(|()| NodeSet::from_runs(runs)))
    }
}
