//! Measures each operator's rows and time, for `--explain --stats`.

use alloc::{boxed::Box, sync::Arc, vec::Vec};
use core::{
    cell::Cell,
    panic::RefUnwindSafe,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use portable_atomic::AtomicU64;

use super::Evaluator;
use crate::{
    navigate::Work,
    query::{Op, PhysicalPlan, tree::Id},
};

/// Tells the time since any fixed moment. This crate reads no clock by itself.
pub type Clock = Arc<dyn Fn() -> Duration + Send + Sync + RefUnwindSafe>;

/// What all evaluators of one plan have measured, on any thread.
pub(in crate::query) struct Profile {
    clock: Clock,
    operators: Vec<Measure>,
}

#[derive(Default)]
struct Measure {
    has_run: AtomicBool,
    rows: AtomicU64,
    nanoseconds: AtomicU64,
}

impl Profile {
    pub(in crate::query) fn new(plan: &PhysicalPlan, clock: Clock) -> Self {
        Self { clock, operators: (0..plan.tree.len()).map(|_| Measure::default()).collect() }
    }

    /// How many nodes or items an operator gave, or how many contexts passed it, if it ran.
    pub(in crate::query) fn rows(&self, op: Op<'_>) -> Option<u64> {
        let measure = &self.operators[op.id().index()];
        measure.has_run.load(Relaxed).then(|| measure.rows.load(Relaxed))
    }

    /// Its own time, without that of its operands.
    pub(in crate::query) fn time(&self, op: Op<'_>) -> Duration {
        Duration::from_nanos(self.operators[op.id().index()].nanoseconds.load(Relaxed))
    }
}

/// Charges one evaluator's time to the operator that is at work.
pub(super) struct Stopwatch<'p> {
    pub profile: &'p Profile,
    at_work: Cell<(Option<Id>, Duration)>,
}

impl<'p> Stopwatch<'p> {
    pub(super) fn new(profile: &'p Profile) -> Self {
        Self { profile, at_work: Cell::default() }
    }

    /// Gives the operator that was at work until now.
    fn switch_to(&self, next: Option<Id>) -> Option<Id> {
        let now = (self.profile.clock)();
        let (last, since) = self.at_work.replace((next, now));
        if let Some(last) = last {
            let spent = now.saturating_sub(since).as_nanos() as u64;
            self.profile.operators[last.index()].nanoseconds.fetch_add(spent, Relaxed);
        }
        last
    }
}

impl Evaluator<'_> {
    /// The same work, charged to an operator if the plan is being measured.
    #[inline]
    pub(super) fn measured<'w, T: 'w>(
        &'w self,
        op: Op<'w>,
        work: Work<'w, T>,
        rows: fn(&T) -> u64,
    ) -> Work<'w, T> {
        let Some(stopwatch) = &self.stopwatch else { return work };
        Box::pin(async move {
            let outer = stopwatch.switch_to(Some(op.id()));
            let outcome = work.await;
            stopwatch.switch_to(outer);
            outcome.inspect(|result| self.note_rows(op, || rows(result)))
        })
    }

    #[inline]
    pub(super) fn note_rows(&self, op: Op<'_>, rows: impl FnOnce() -> u64) {
        if let Some(stopwatch) = &self.stopwatch {
            let measure = &stopwatch.profile.operators[op.id().index()];
            measure.has_run.store(true, Relaxed);
            measure.rows.fetch_add(rows(), Relaxed);
        }
    }
}
