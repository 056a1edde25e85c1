//! OS (ordered sequence) tables: the document order of the subscripts under an edited parent.
//!
//! A table links each subscript to the next. Only the links that do not just count up by one are
//! kept, so its size follows the number of edits and not the number of siblings.

use alloc::{collections::BTreeMap, vec::Vec};
use core::ops::Range;

use serde::{Deserialize, Serialize};

/// The entry that names the first subscript, and what the last one links to.
const NONE: u64 = 0;

/// The order of the subscripts under one parent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OsTable {
    links: BTreeMap<u64, u64>,
    greatest: u64,
}

/// What an edit does to an [`OsTable`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TableChange {
    /// How many subscripts the parent had given out before.
    pub greatest: u64,
    /// How many more it gives out.
    pub added: u64,
    /// The entries that are written: a subscript and the next. 0 stands for either end.
    pub links: BTreeMap<u64, u64>,
    /// The subscripts that are no longer in use.
    pub gone: Vec<Range<u64>>,
}

impl OsTable {
    /// The table of a parent whose subscripts are its positions.
    pub fn unedited(count: u64) -> Self {
        Self { links: BTreeMap::from([(count, NONE)]), greatest: count }
    }

    /// The entry of a subscript that is in use: the next one. The entry of 0 is the first, and that
    /// of the last is 0.
    pub fn next(&self, subscript: u64) -> u64 {
        self.links.get(&subscript).copied().unwrap_or(subscript.wrapping_add(1))
    }

    /// The subscripts in document order.
    pub fn subscripts(&self) -> impl Iterator<Item = u64> {
        self.runs().flatten()
    }

    /// The same, in runs. Each ends at a link, so even a table with a cycle has an end.
    fn runs(&self) -> impl Iterator<Item = Range<u64>> {
        let mut first = self.next(NONE);
        let run = move || {
            let (&last, &next) = self.links.range(first..).next().filter(|_| first != NONE)?;
            Some(core::mem::replace(&mut first, next)..last.saturating_add(1))
        };
        core::iter::from_fn(run).take(self.links.len())
    }

    pub(super) fn apply(&mut self, change: &TableChange) {
        for gone in change.gone.iter().filter(|gone| !gone.is_empty()) {
            while let Some((&subscript, _)) = self.links.range(gone.clone()).next() {
                self.links.remove(&subscript);
            }
        }
        for (&subscript, &next) in &change.links {
            match next.checked_sub(subscript) {
                Some(1) => self.links.remove(&subscript),
                _ => self.links.insert(subscript, next),
            };
        }
        self.greatest = change.greatest.saturating_add(change.added);
    }
}

/// A table laid out for going between positions and subscripts.
pub(super) struct SubscriptOrder {
    /// Each run of subscripts, with the position of its first.
    runs: Vec<(u64, Range<u64>)>,
}

impl SubscriptOrder {
    pub(super) fn new(table: &OsTable) -> Self {
        let placed = table.runs().scan(1u64, |position, run| {
            let first = *position;
            *position = first.saturating_add(run.end - run.start);
            Some((first, run))
        });
        Self { runs: placed.collect() }
    }

    /// The subscripts at some positions, in runs.
    fn subscripts(&self, positions: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let from = self.runs.partition_point(|run| run.0 <= positions.start).saturating_sub(1);
        let runs = self.runs[from..].iter().take_while(move |run| run.0 < positions.end);
        let cut = runs.map(move |(first, run)| {
            let at = |position: u64| run.start.saturating_add(position.saturating_sub(*first));
            at(positions.start)..at(positions.end).min(run.end)
        });
        cut.filter(|run| !run.is_empty())
    }

    /// The subscript at a position.
    pub(super) fn subscript(&self, position: u64) -> Option<u64> {
        self.subscripts(position..position + 1).next().map(|run| run.start)
    }

    /// The position of a subscript, if it is in use.
    pub(super) fn position(&self, subscript: u64) -> Option<u64> {
        let (first, run) = self.runs.iter().find(|(_, run)| run.contains(&subscript))?;
        first.checked_add(subscript - run.start)
    }
}

/// Works out a [`TableChange`] from inserts and removals at ascending positions of the old order.
#[cfg(feature = "std")]
pub(crate) struct TableEditor {
    order: SubscriptOrder,
    change: TableChange,
    /// The position after the last change, and the subscript that now comes before it.
    last: Option<(u64, u64)>,
}

#[cfg(feature = "std")]
impl TableEditor {
    pub(crate) fn new(table: &OsTable) -> Self {
        let change = TableChange { greatest: table.greatest, ..TableChange::default() };
        Self { order: SubscriptOrder::new(table), change, last: None }
    }

    fn at(&self, position: u64) -> u64 {
        self.order.subscript(position).unwrap_or(NONE)
    }

    fn before(&self, position: u64) -> u64 {
        self.last.filter(|last| last.0 == position).map_or_else(|| self.at(position - 1), |it| it.1)
    }

    /// Gives out a subscript before a position, which writes two entries.
    pub(crate) fn insert(&mut self, position: u64) -> u64 {
        self.change.added += 1;
        let new = self.change.greatest + self.change.added;
        self.change.links.extend([(self.before(position), new), (new, self.at(position))]);
        self.last = Some((position, new));
        new
    }

    /// Takes out the subscripts at some positions, which writes one entry.
    pub(crate) fn remove(&mut self, positions: Range<u64>) {
        let before = self.before(positions.start);
        self.change.links.insert(before, self.at(positions.end));
        self.last = Some((positions.end, before));
        self.change.gone.extend(self.order.subscripts(positions));
    }

    pub(crate) fn finish(self) -> TableChange {
        self.change
    }
}

#[cfg(feature = "std")]
impl TableChange {
    /// Whether it leaves the subscripts of a parent that had no table equal to their positions.
    pub(crate) fn only_appends(&self) -> bool {
        self.gone.is_empty() && self.links.keys().all(|&subscript| subscript >= self.greatest)
    }
}
