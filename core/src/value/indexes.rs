//! Indexes on the items of a column: a hash table of their values, and a tree of their extremes.
//!
//! An index is of all items, so it is built only when going through them has cost as much.

use alloc::{boxed::Box, vec, vec::Vec};
use core::{
    ops::Range,
    sync::atomic::{AtomicUsize, Ordering},
};

use once_cell::race::OnceBox;
use xxhash_rust::xxh3::xxh3_64;

use super::substrings::GramIndex;
use crate::index::Texts;

/// A group of up to this many values is always gone through.
const SMALL: usize = 32;
/// So many searches of a hash table are [prepared](TextIndex::prefetch) at a time.
pub(super) const AHEAD: usize = 64;

/// An index that is built once it pays. Threads can share it.
pub(super) struct Deferred<T> {
    /// How much work has been done without it.
    spent: AtomicUsize,
    index: OnceBox<T>,
}

impl<T> Default for Deferred<T> {
    fn default() -> Self {
        Self { spent: AtomicUsize::new(0), index: OnceBox::new() }
    }
}

impl<T> Deferred<T> {
    /// The index, if the `work` that it would have saved so far is more than its `price`.
    pub(super) fn get(&self, work: usize, price: usize, build: impl FnOnce() -> T) -> Option<&T> {
        self.index.get().or_else(|| {
            let spent = self.spent.fetch_add(work, Ordering::Relaxed).saturating_add(work);
            (spent > price).then(|| self.index.get_or_init(|| Box::new(build())))
        })
    }

    /// The same, for work on a span of so many `items`.
    #[inline]
    fn for_span(&self, span: &Range<u32>, items: usize, build: impl FnOnce() -> T) -> Option<&T> {
        if span.len() <= SMALL { None } else { self.get(span.len(), items, build) }
    }
}

#[derive(Default)]
pub(super) struct Indexes {
    strings: Deferred<TextIndex>,
    numbers: Deferred<(Texts, TextIndex)>,
    /// A segment tree of the least and greatest numbers.
    extremes: Deferred<Vec<(f64, f64)>>,
    pub substrings: Deferred<GramIndex>,
}

/// Equal numbers have equal bytes: adding zero makes -0 into 0.
fn number_bytes(number: f64) -> [u8; 8] {
    (number + 0.0).to_le_bytes()
}

/// `min` and `max` pass over NaN, which compares with nothing.
fn widen(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    (a.0.min(b.0), a.1.max(b.1))
}

#[inline]
pub(super) fn slice<'n>(numbers: &'n [f64], span: &Range<u32>) -> &'n [f64] {
    &numbers[span.start as usize..span.end as usize]
}

/// Each method is given the items that these are the indexes of.
impl Indexes {
    /// Says that some strings are about to be looked for.
    pub(super) fn expect_strings<'t>(&self, texts: impl Iterator<Item = &'t [u8]>) {
        if let Some(index) = self.strings.index.get() {
            index.prefetch(texts);
        }
    }

    #[inline]
    pub(super) fn has_string(&self, all: &Texts, span: &Range<u32>, text: &[u8]) -> bool {
        match self.strings.for_span(span, all.len(), || TextIndex::new(all)) {
            Some(index) => index.has_within(all, text, span),
            None => span.clone().any(|at| all.bytes(at as usize) == text),
        }
    }

    #[inline]
    pub(super) fn has_number(&self, all: &[f64], span: &Range<u32>, number: f64) -> bool {
        let build = || {
            let mut texts = Texts::default();
            all.iter().for_each(|&number| texts.push(&number_bytes(number)));
            let index = TextIndex::new(&texts);
            (texts, index)
        };
        !number.is_nan()
            && match self.numbers.for_span(span, all.len(), build) {
                Some((texts, index)) => index.has_within(texts, &number_bytes(number), span),
                None => slice(all, span).contains(&number),
            }
    }

    /// The least and the greatest number of a span.
    #[inline]
    pub(super) fn extremes(&self, all: &[f64], span: &Range<u32>) -> (f64, f64) {
        let (mut found, leaves) = ((f64::NAN, f64::NAN), all.len());
        let build = || {
            let mut tree = vec![found; leaves];
            tree.extend(all.iter().map(|&number| (number, number)));
            (1..leaves).rev().for_each(|at| tree[at] = widen(tree[2 * at], tree[2 * at + 1]));
            tree
        };
        let Some(tree) = self.extremes.for_span(span, leaves, build) else {
            return slice(all, span).iter().fold(found, |found, &it| widen(found, (it, it)));
        };
        if span.len() == leaves {
            return tree[1];
        }
        let (mut low, mut high) = (leaves + span.start as usize, leaves + span.end as usize);
        while low < high {
            found = widen(found, widen(tree[low], tree[high - 1]));
            (low, high) = (low.div_ceil(2), high / 2);
        }
        found
    }
}

/// For each distinct string of a list, the places that have it.
pub(crate) struct TextIndex {
    /// The high half of each distinct string's hash, and its first place. It is probed linearly: a
    /// library's table takes two reads from memory for a search, and cannot fetch them ahead.
    table: Vec<(u32, u32)>,
    /// For a first place, where all places with its string start in `places`.
    starts: Vec<u32>,
    places: Vec<u32>,
}

/// The place in an entry that is free.
const FREE: u32 = u32::MAX;

impl TextIndex {
    pub(crate) fn new(texts: &Texts) -> Self {
        let count = texts.len();
        let (table, starts) = (vec![(0, FREE); count + count / 2 + 1], vec![0; count + 2]);
        let mut index = Self { table, starts, places: vec![0; count] };
        let mut firsts = Vec::with_capacity(count);
        for (at, text) in texts.iter().enumerate() {
            if at % AHEAD == 0 {
                index.prefetch((at..count).map(|at| texts.bytes(at)));
            }
            let (slot, tag) = index.search(texts, text);
            let first = index.table[slot].1.min(at as u32);
            index.table[slot] = (tag, first);
            index.starts[first as usize + 2] += 1;
            firsts.push(first);
        }
        let Self { starts, places, .. } = &mut index;
        (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        for (first, at) in firsts.into_iter().zip(0..) {
            let next = &mut starts[first as usize + 1];
            places[*next as usize] = at;
            *next += 1;
        }
        index
    }

    /// Where the search for a string begins, and its tag.
    fn home(&self, text: &[u8]) -> (usize, u32) {
        let hash = xxh3_64(text);
        let slot = (u128::from(hash.rotate_left(32)) * self.table.len() as u128) >> 64;
        (slot as usize, (hash >> 32) as u32)
    }

    /// The slot that has a string, or else the free one that it would take; and its tag.
    fn search(&self, texts: &Texts, text: &[u8]) -> (usize, u32) {
        let (mut slot, tag) = self.home(text);
        loop {
            let (other, first) = self.table[slot];
            if first == FREE || other == tag && texts.bytes(first as usize) == text {
                return (slot, tag);
            }
            slot = if slot + 1 == self.table.len() { 0 } else { slot + 1 };
        }
    }

    /// Fetches the entries of the next strings from memory, if the table is too large for the cache.
    /// In a loop this short the processor waits for many at once, and in a search for one at a time.
    fn prefetch<'t>(&self, texts: impl Iterator<Item = &'t [u8]>) {
        if self.table.len() > 1 << 16 {
            let mut slots = [0; AHEAD];
            slots.iter_mut().zip(texts).for_each(|(slot, text)| *slot = self.home(text).0);
            core::hint::black_box(slots.iter().fold(0, |all, &slot| all ^ self.table[slot].0));
        }
    }

    /// The ascending places of a string in `texts`, which the index was made from.
    pub(crate) fn places(&self, texts: &Texts, text: &[u8]) -> &[u32] {
        match self.table[self.search(texts, text).0].1 {
            FREE => &[],
            first => {
                let starts = &self.starts[first as usize..];
                &self.places[starts[0] as usize..starts[1] as usize]
            }
        }
    }

    fn has_within(&self, texts: &Texts, text: &[u8], span: &Range<u32>) -> bool {
        let places = self.places(texts, text);
        places.get(places.partition_point(|&at| at < span.start)).is_some_and(|&at| at < span.end)
    }
}
