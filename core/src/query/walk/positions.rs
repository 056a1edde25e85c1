//! `position()` and `last()` on a walk. Which nodes lie on which context's axis, and in what order,
//! is read from NO histories alone, so a PE, a DETECTOR and the HOST can all do it.

use alloc::{collections::BTreeMap, vec, vec::Vec};
use core::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Frontier, history};
use crate::{
    index::{Fault, IndexBuilder},
    navigate::{Axis, Navigator},
    query::{Evaluator, physical::Portable},
    value::{Border, Window},
};

/// A predicate that looks only at the position and the size.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::query) enum PositionTest {
    Window(Window),
    /// Tests each position.
    Each(Portable),
}

/// Some such predicates, one after the other.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PositionFilter {
    /// The axis that positions count along. With none, they count through all candidates together.
    pub(in crate::query) axis: Option<Axis>,
    pub(in crate::query) tests: Vec<PositionTest>,
}

/// Applies a filter to many groups.
pub(super) struct PositionCache<'p> {
    positions: &'p PositionFilter,
    /// The places that are kept in groups of some sizes.
    known: BTreeMap<u64, Vec<Range<u64>>>,
}

/// The items at some sorted ranges of `places` in a list, which is itself given as ranges.
fn choose(list: &[Range<u64>], places: &[Range<u64>], mut take: impl FnMut(Range<u64>)) {
    let (mut list, mut passed) = (list, 0);
    for Range { mut start, end } in places.iter().cloned() {
        while let Some(items) = list.first().filter(|_| start < end) {
            let stop = passed + (items.end - items.start);
            if start < stop {
                take(items.start + start - passed..items.start + end.min(stop) - passed);
                start = end.min(stop);
            } else {
                (list, passed) = (&list[1..], stop);
            }
        }
    }
}

fn total(ranges: &[Range<u64>]) -> u64 {
    ranges.iter().map(|range| range.end - range.start).sum()
}

impl<'p> PositionCache<'p> {
    pub(super) fn new(positions: &'p PositionFilter) -> Self {
        Self { positions, known: BTreeMap::new() }
    }

    /// Hands over the kept items of a group, which is given as ranges of items in document order.
    pub(super) fn apply(
        &mut self,
        group: &[Range<u64>],
        take: impl FnMut(Range<u64>),
    ) -> Result<(), Fault> {
        const MOST_KNOWN: usize = 64;
        let size = total(group);
        if !self.known.contains_key(&size) {
            if self.known.len() == MOST_KNOWN {
                self.known.pop_last();
            }
            self.known.insert(size, self.places(size)?);
        }
        choose(group, &self.known[&size], take);
        Ok(())
    }

    fn places(&self, size: u64) -> Result<Vec<Range<u64>>, Fault> {
        let is_reverse = self.positions.axis.is_some_and(Axis::is_reverse);
        let mut kept = Vec::from_iter(core::iter::once(0..size));
        for test in &self.positions.tests {
            let (size, mut narrowed) = (total(&kept), Vec::new());
            let places = match test {
                PositionTest::Window(window) => vec![window.places(size, is_reverse)],
                PositionTest::Each(plan) => {
                    let no_nodes = IndexBuilder::default().finish();
                    let navigator = Navigator::new(&no_nodes);
                    let evaluator = Evaluator::new(&navigator, plan, None, None);
                    let flags =
                        navigator.finish(evaluator.test_places(plan.root(), size, is_reverse))?;
                    (0..)
                        .zip(flags)
                        .filter(|&(_, passes)| passes)
                        .map(|(place, _)| place..place + 1)
                        .collect()
                }
            };
            choose(&kept, &places, |items| narrowed.push(items));
            kept = narrowed;
        }
        Ok(kept)
    }
}

/// Counts how often each of some items is chosen, in constant time for a range.
pub(super) struct Chosen(Vec<i64>);

impl Chosen {
    pub(super) fn new(items: usize) -> Self {
        Self(vec![0; items + 1])
    }

    pub(super) fn add(&mut self, items: Range<u64>) {
        self.0[items.start as usize] += 1;
        self.0[items.end as usize] -= 1;
    }

    pub(super) fn places(self) -> impl Iterator<Item = usize> {
        let mut times = 0;
        (0..).zip(self.0).filter_map(move |(place, change)| {
            times += change;
            (times > 0).then_some(place)
        })
    }
}

impl PositionFilter {
    /// How many nodes from the start of the axis, or else from its end, are all that can matter.
    pub(in crate::query) fn horizon(&self) -> Option<(u64, bool)> {
        let PositionTest::Window(window) = self.tests.first()? else { return None };
        window.horizon()
    }

    /// Drops those of one PE's candidates that cannot be kept, whatever the other PEs have.
    pub(crate) fn prune(
        &self,
        contexts: &Frontier,
        candidates: &Frontier,
    ) -> Result<Frontier, Fault> {
        let window = match self.horizon() {
            Some((count, true)) => Window(Border::Start(0), Border::Start(count)),
            Some((count, false)) => Window(Border::End(count), Border::End(0)),
            None => return Ok(candidates.sorted()),
        };
        Self { axis: self.axis, tests: vec![PositionTest::Window(window)] }
            .judge(contexts, candidates)
    }

    /// The candidates that are kept for any of the contexts, in document order.
    pub(crate) fn judge(
        &self,
        contexts: &Frontier,
        candidates: &Frontier,
    ) -> Result<Frontier, Fault> {
        let sorted = candidates.sorted();
        let histories: Vec<&[u8]> = sorted.iter().map(|entry| entry.history).collect();
        let (mut cache, mut chosen) = (PositionCache::new(self), Chosen::new(histories.len()));
        match self.axis {
            Some(axis) => {
                for context in contexts.iter() {
                    cache.apply(&on_axis(axis, context.history, &histories), |items| {
                        chosen.add(items)
                    })?;
                }
            }
            None => cache.apply(core::slice::from_ref(&(0..histories.len() as u64)), |items| {
                chosen.add(items)
            })?,
        }
        Ok(chosen.places().map(|place| sorted.get(place)).collect())
    }

    /// Whether a node that is alone on its axis is kept.
    pub(in crate::query) fn keeps_a_lone_node(&self) -> Result<bool, Fault> {
        Ok(total(&PositionCache::new(self).places(1)?) == 1)
    }
}

/// Which of some sorted histories lie on a far-reaching axis from a context.
fn on_axis(axis: Axis, context: &[u8], sorted: &[&[u8]]) -> Vec<Range<u64>> {
    let before = |history: &[u8]| sorted.partition_point(|&other| other < history) as u64;
    let through = |history: &[u8]| sorted.partition_point(|&other| other <= history) as u64;
    let past = |history: &[u8]| {
        sorted.partition_point(|&other| other < history || other.starts_with(history)) as u64
    };
    let ancestors =
        || history::ancestors(context).map(|ancestor| before(ancestor)..through(ancestor));
    let document = history::ancestors(context).next().unwrap_or(context);
    let mut ranges = Vec::new();
    match axis {
        Axis::Descendant => ranges.push(through(context)..past(context)),
        Axis::DescendantOrSelf => ranges.push(before(context)..past(context)),
        Axis::Following => ranges.push(past(context)..past(document)),
        Axis::Ancestor => ranges.extend(ancestors()),
        Axis::AncestorOrSelf => {
            ranges.extend(ancestors().chain(core::iter::once(before(context)..through(context))))
        }
        Axis::Preceding => {
            let ends = ancestors().skip(1).map(|ancestor| ancestor.start).chain([before(context)]);
            ranges.extend(ancestors().zip(ends).map(|(ancestor, end)| ancestor.end..end));
        }
        _ => {}
    }
    ranges.retain(|range| !range.is_empty());
    ranges
}
