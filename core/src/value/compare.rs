//! General comparisons, which hold if some item on the left and some item on the right compare so.
//!
//! Small sequences are compared item by item. Against large ones, an equality is a hash join, and an
//! inequality looks only at the least and the greatest.

use alloc::vec::Vec;
use core::ops::Range;

use super::{
    Column,
    column::ColumnItems,
    indexes::{AHEAD, slice},
};
use crate::{index::Texts, scalar::Comparison};

impl Column {
    /// For each row of two columns of strings, neither of which repeats one within a row, how many
    /// different strings they have together. It takes time for the shorter side only.
    pub(crate) fn count_union(&self, other: &Self) -> Vec<f64> {
        let count = |row| {
            let mut sides = [self, other];
            sides.sort_by_key(|side| side.span(row).len());
            let [few, many] = sides.map(|side| (side.strings().texts, side.span(row)));
            let is_new = |&at: &u32| {
                !sides[1].list.indexes.has_string(many.0, &many.1, few.0.bytes(at as usize))
            };
            (many.1.len() + few.1.filter(is_new).count()) as f64
        };
        (0..self.rows()).map(count).collect()
    }

    /// Compares two columns of numbers, or of strings by `=` or `!=`, row by row.
    pub(crate) fn compare(self, comparison: Comparison, right: Self) -> Vec<bool> {
        let indexes = [&self.list.indexes, &right.list.indexes];
        // Each pair of spans, with the side that has fewer items.
        let spans = (0..self.rows()).map(|row| {
            let spans = [self.span(row), right.span(row)];
            (usize::from(spans[0].len() > spans[1].len()), spans)
        });
        match (&self.list.items, &right.list.items) {
            (ColumnItems::Numbers(_), _) if self.is_one_each() && right.is_one_each() => {
                let pairs = self.into_numbers().into_iter().zip(right.into_numbers());
                pairs.map(|(left, right)| comparison.holds(left, right)).collect()
            }
            (ColumnItems::Numbers(left), ColumnItems::Numbers(right)) => {
                let sides = [left, right];
                let holds = |(few, spans): (usize, [Range<u32>; 2])| {
                    let items = |side: usize| slice(sides[side], &spans[side]);
                    let extremes = |side: usize| indexes[side].extremes(sides[side], &spans[side]);
                    let many = 1 - few;
                    match comparison {
                        _ if spans[few].is_empty() => false,
                        Comparison::Equal => items(few)
                            .iter()
                            .any(|&it| indexes[many].has_number(sides[many], &spans[many], it)),
                        // Some pair differs unless all items are one and the same.
                        Comparison::NotEqual => {
                            items(0).iter().chain(items(1)).any(|&it| it != items(0)[0])
                        }
                        Comparison::Less | Comparison::LessOrEqual => {
                            comparison.holds(extremes(0).0, extremes(1).1)
                        }
                        Comparison::Greater | Comparison::GreaterOrEqual => {
                            comparison.holds(extremes(0).1, extremes(1).0)
                        }
                    }
                };
                spans.map(holds).collect()
            }
            _ => {
                let sides: [&Texts; 2] = [self.strings().texts, right.strings().texts];
                let holds = |(row, (few, spans)): (usize, (usize, [Range<u32>; 2]))| {
                    if row % AHEAD == 0 {
                        let ahead = spans[few].start as usize..sides[few].len();
                        indexes[1 - few].expect_strings(ahead.map(|at| sides[few].bytes(at)));
                    }
                    let items = |side: usize| {
                        spans[side].clone().map(move |at| sides[side].bytes(at as usize))
                    };
                    let many = 1 - few;
                    match (comparison, items(few).next()) {
                        (_, None) => false,
                        (Comparison::Equal, _) => items(few)
                            .any(|text| indexes[many].has_string(sides[many], &spans[many], text)),
                        (_, Some(first)) => items(0).chain(items(1)).any(|text| text != first),
                    }
                };
                spans.enumerate().map(holds).collect()
            }
        }
    }
}
