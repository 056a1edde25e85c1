//! Indexes on the items of a column: a hash table of their values, and a tree of their extremes.
//!
//! An index is of all items, so it is built only when going through them has cost as much.

use alloc::{boxed::Box, vec, vec::Vec};
use core::{
    ops::Range,
    sync::atomic::{AtomicUsize, Ordering},
};

use hashbrown::HashTable;
use once_cell::race::OnceBox;
use xxhash_rust::xxh3::xxh3_64;

use super::substrings::GramIndex;
use crate::index::Texts;

/// A group of up to this many values is always gone through.
const SMALL: usize = 32;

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
    /// The first place of each distinct string.
    table: HashTable<u32>,
    /// For a first place, where all places with its string start in `places`.
    starts: Vec<u32>,
    places: Vec<u32>,
}

impl TextIndex {
    pub(crate) fn new(texts: &Texts) -> Self {
        let mut table = HashTable::with_capacity(texts.len());
        let hash = |at: &u32| xxh3_64(texts.bytes(*at as usize));
        let (mut firsts, mut starts) =
            (Vec::with_capacity(texts.len()), vec![0u32; texts.len() + 2]);
        for (text, at) in texts.iter().zip(0..) {
            let first = *table
                .entry(hash(&at), |&other| texts.bytes(other as usize) == text, hash)
                .or_insert(at)
                .get();
            firsts.push(first as usize);
            starts[first as usize + 2] += 1;
        }
        (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut places = vec![0; texts.len()];
        for (first, at) in firsts.into_iter().zip(0..) {
            places[starts[first + 1] as usize] = at;
            starts[first + 1] += 1;
        }
        Self { table, starts, places }
    }

    /// The ascending places of a string in `texts`, which the index was made from.
    pub(crate) fn places(&self, texts: &Texts, text: &[u8]) -> &[u32] {
        let first = self.table.find(xxh3_64(text), |&first| texts.bytes(first as usize) == text);
        first.map_or(&[], |&first| {
            &self.places
                [self.starts[first as usize] as usize..self.starts[first as usize + 1] as usize]
        })
    }

    fn has_within(&self, texts: &Texts, text: &[u8], span: &Range<u32>) -> bool {
        let places = self.places(texts, text);
        places.get(places.partition_point(|&at| at < span.start)).is_some_and(|&at| at < span.end)
    }
}
