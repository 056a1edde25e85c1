//! Comparisons, which hold if some value on the left and some value on the right compare so.
//!
//! Small groups are compared value by value. Against large ones, an equality is a hash join and an
//! inequality looks only at the least and the greatest.

use alloc::{boxed::Box, rc::Rc, vec, vec::Vec};
use core::{
    cell::{Cell, OnceCell},
    ops::Range,
};

use hashbrown::HashTable;
use xxhash_rust::xxh3::xxh3_64;

use super::{Evaluator, Focus, Work, grouped::Demand};
use crate::{
    index::Texts,
    xpath::{
        navigate::Outcome,
        plan::tree::{Domain, Operand},
        scalar::parse_number,
        syntax::Comparison,
    },
};

/// A group of up to this many values is gone through; larger ones get an index.
const SMALL: usize = 32;

/// For each distinct string of a list, the places that have it.
pub(super) struct TextIndex {
    /// The first place of each distinct string.
    table: HashTable<u32>,
    /// For a first place, where all places with its string start in `places`.
    starts: Vec<u32>,
    places: Vec<u32>,
}

impl TextIndex {
    pub(super) fn new(texts: &Texts) -> Self {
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
    pub(super) fn places(&self, texts: &Texts, text: &[u8]) -> &[u32] {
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

/// The values of an operand, as strings or as numbers, and indexes made when first wanted.
#[derive(Default)]
pub(super) struct Atoms {
    pub texts: Texts,
    numbers: Vec<f64>,
    /// How many values of large groups have been gone through.
    searched: Cell<usize>,
    text_index: OnceCell<TextIndex>,
    number_index: OnceCell<(Texts, TextIndex)>,
    /// A segment tree of the least and greatest numbers.
    extremes: OnceCell<Vec<(f64, f64)>>,
}

/// Equal numbers have equal bytes: adding zero makes -0 into 0.
fn number_bytes(number: f64) -> [u8; 8] {
    (number + 0.0).to_le_bytes()
}

/// `min` and `max` pass over NaN, which compares with nothing.
fn widen(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    (a.0.min(b.0), a.1.max(b.1))
}

impl Atoms {
    /// An index is of all values, so a few large groups among many small ones do not pay for it.
    fn is_gone_through(&self, span: &Range<u32>) -> bool {
        if span.len() <= SMALL {
            return true;
        }
        self.searched.update(|searched| searched.saturating_add(span.len()));
        self.searched.get() <= self.texts.len() + self.numbers.len()
    }

    fn has_text(&self, span: &Range<u32>, text: &[u8]) -> bool {
        match self.is_gone_through(span) {
            true => span.clone().any(|at| self.texts.bytes(at as usize) == text),
            false => self.text_index.get_or_init(|| TextIndex::new(&self.texts)).has_within(
                &self.texts,
                text,
                span,
            ),
        }
    }

    fn numbers(&self, span: &Range<u32>) -> &[f64] {
        &self.numbers[span.start as usize..span.end as usize]
    }

    fn has_number(&self, span: &Range<u32>, number: f64) -> bool {
        if number.is_nan() || self.is_gone_through(span) {
            return !number.is_nan() && self.numbers(span).contains(&number);
        }
        let (texts, index) = self.number_index.get_or_init(|| {
            let mut texts = Texts::default();
            self.numbers.iter().for_each(|&number| texts.push(&number_bytes(number)));
            let index = TextIndex::new(&texts);
            (texts, index)
        });
        index.has_within(texts, &number_bytes(number), span)
    }

    fn extremes(&self, span: &Range<u32>) -> (f64, f64) {
        let mut all = (f64::NAN, f64::NAN);
        if self.is_gone_through(span) {
            return self
                .numbers(span)
                .iter()
                .fold(all, |all, &number| widen(all, (number, number)));
        }
        let leaves = self.numbers.len();
        let tree = self.extremes.get_or_init(|| {
            let mut tree = vec![all; leaves];
            tree.extend(self.numbers.iter().map(|&number| (number, number)));
            (1..leaves).rev().for_each(|at| tree[at] = widen(tree[2 * at], tree[2 * at + 1]));
            tree
        });
        let (mut low, mut high) = (leaves + span.start as usize, leaves + span.end as usize);
        while low < high {
            all = widen(all, widen(tree[low], tree[high - 1]));
            (low, high) = (low.div_ceil(2), high / 2);
        }
        all
    }
}

/// An operand's values, and the span of them that each row has.
pub(super) struct Column {
    pub atoms: Rc<Atoms>,
    pub spans: Vec<Range<u32>>,
}

impl Evaluator<'_> {
    pub(super) fn operand<'f>(
        &'f self,
        operand: &'f Operand,
        domain: Domain,
        focus: &'f Focus,
    ) -> Work<'f, Column> {
        Box::pin(async move {
            let one_each = || (0..focus.len() as u32).map(|row| row..row + 1).collect();
            let (atoms, spans) = match operand {
                Operand::Number(number) => (
                    Atoms { numbers: self.numbers(number, focus).await?, ..Atoms::default() },
                    one_each(),
                ),
                Operand::Text(text) => (
                    Atoms { texts: self.texts(text, focus).await?, ..Atoms::default() },
                    one_each(),
                ),
                Operand::Nodes(nodes) => {
                    let groups = self.groups(nodes, focus, Demand::Presence).await?;
                    let (mut atoms, mut texts) = (
                        Atoms::default(),
                        Box::pin(self.navigator.string_values(&groups.set)).await?,
                    );
                    if domain == Domain::Numbers {
                        atoms.numbers = groups
                            .members
                            .iter()
                            .map(|&member| {
                                parse_number(texts.bytes(member as usize), self.plan.strict)
                            })
                            .collect();
                    } else {
                        texts.spans = groups
                            .members
                            .iter()
                            .map(|&member| texts.spans[member as usize].clone())
                            .collect();
                        atoms.texts = texts;
                    }
                    (atoms, groups.spans)
                }
                Operand::Shared(shared) => {
                    let (column, rows) = Box::pin(self.shared(shared.slot, focus, async |focus| {
                        self.operand(&shared.part, domain, focus).await
                    }))
                    .await?;
                    return Ok(Column {
                        atoms: column.atoms.clone(),
                        spans: rows
                            .into_iter()
                            .map(|row| column.spans[row as usize].clone())
                            .collect(),
                    });
                }
            };
            Ok(Column { atoms: Rc::new(atoms), spans })
        })
    }

    pub(super) async fn compare(
        &self,
        sides: &[Operand; 2],
        comparison: Comparison,
        domain: Domain,
        focus: &Focus,
    ) -> Outcome<Vec<bool>> {
        if let [Operand::Number(left), Operand::Number(right)] = sides {
            let (left, right) =
                (self.numbers(left, focus).await?, self.numbers(right, focus).await?);
            return Ok(left
                .into_iter()
                .zip(right)
                .map(|(left, right)| comparison.holds(left, right))
                .collect());
        }
        let (left, right) = (
            self.operand(&sides[0], domain, focus).await?,
            self.operand(&sides[1], domain, focus).await?,
        );
        let holds = |(left_span, right_span): (&Range<u32>, &Range<u32>)| {
            let mut pair = [(&*left.atoms, left_span), (&*right.atoms, right_span)];
            if comparison.is_equality() && left_span.len() > right_span.len() {
                pair.reverse();
            }
            let [(a, a_span), (b, b_span)] = pair;
            let (a_texts, b_texts) = (
                a_span.clone().map(|at| a.texts.bytes(at as usize)),
                b_span.clone().map(|at| b.texts.bytes(at as usize)),
            );
            match (comparison, domain) {
                _ if a_span.is_empty() || b_span.is_empty() => false,
                (Comparison::Equal, Domain::Texts) => {
                    a_texts.into_iter().any(|text| b.has_text(b_span, text))
                }
                (Comparison::Equal, Domain::Numbers) => {
                    a.numbers(a_span).iter().any(|&number| b.has_number(b_span, number))
                }
                // Some pair differs unless all values are one and the same.
                (Comparison::NotEqual, Domain::Texts) => {
                    a_texts.chain(b_texts).any(|text| text != a.texts.bytes(a_span.start as usize))
                }
                (Comparison::NotEqual, Domain::Numbers) => a
                    .numbers(a_span)
                    .iter()
                    .chain(b.numbers(b_span))
                    .any(|&number| number != a.numbers(a_span)[0]),
                (Comparison::Less | Comparison::LessOrEqual, _) => {
                    comparison.holds(a.extremes(a_span).0, b.extremes(b_span).1)
                }
                (Comparison::Greater | Comparison::GreaterOrEqual, _) => {
                    comparison.holds(a.extremes(a_span).1, b.extremes(b_span).0)
                }
            }
        };
        Ok(left.spans.iter().zip(&right.spans).map(holds).collect())
    }
}
