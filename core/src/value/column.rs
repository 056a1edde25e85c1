//! A sequence of items for each row of a focus: spans over one list of items of one type.
//!
//! Rows may share items, and columns may share their list. So a constant, or a value that was
//! computed once for many rows, is never copied, and an index that is built on it lasts.

use alloc::{sync::Arc, vec, vec::Vec};
use core::ops::Range;

use super::{Atom, Cell, Groups, Type, indexes::Indexes};
use crate::{
    index::{NodeSet, Texts},
    scalar::Arithmetic,
};

#[derive(Clone)]
pub(crate) struct Column {
    pub(super) list: Arc<List>,
    rows: Rows,
}

pub(super) struct List {
    pub items: ColumnItems,
    pub indexes: Indexes,
}

pub(super) enum ColumnItems {
    /// A set, and the items as places in it.
    Nodes(NodeSet, Vec<u32>),
    Booleans(Vec<bool>),
    Numbers(Vec<f64>),
    Strings(Texts),
}

#[derive(Clone)]
enum Rows {
    /// So many rows, each with the item at its own place.
    Each(usize),
    /// So many rows that all have the same items.
    Same(usize, Range<u32>),
    Spans(Vec<Range<u32>>),
}

/// The planner has checked every type, and so has a PE in a plan that it was sent.
const TYPED: &str = "an operand has the type that its operator takes";

impl Column {
    fn new(items: ColumnItems, rows: Rows) -> Self {
        Self { list: Arc::new(List { items, indexes: Indexes::default() }), rows }
    }

    pub(crate) fn constant(atom: &Atom, rows: usize) -> Self {
        let items = match atom {
            Atom::Boolean(holds) => ColumnItems::Booleans(vec![*holds]),
            Atom::Number(number) => ColumnItems::Numbers(vec![*number]),
            Atom::String(text) => ColumnItems::Strings(Texts::repeat(text.as_bytes(), 1)),
        };
        Self::new(items, Rows::Same(rows, 0..1))
    }

    /// The same items, divided among other rows.
    pub(crate) fn with_spans(self, spans: Vec<Range<u32>>) -> Self {
        Self { rows: Rows::Spans(spans), ..self }
    }

    /// A column of some of its rows, which may repeat.
    pub(crate) fn picked(&self, rows: &[u32]) -> Self {
        let rows = match rows.first() {
            Some(&first) if rows.iter().all(|&row| row == first) => {
                Rows::Same(rows.len(), self.span(first as usize))
            }
            _ => Rows::Spans(rows.iter().map(|&row| self.span(row as usize)).collect()),
        };
        Self { list: self.list.clone(), rows }
    }

    pub(crate) fn of_type(&self) -> Type {
        match self.list.items {
            ColumnItems::Nodes(..) => Type::Nodes,
            ColumnItems::Booleans(_) => Type::Boolean,
            ColumnItems::Numbers(_) => Type::Number,
            ColumnItems::Strings(_) => Type::String,
        }
    }

    pub(crate) fn rows(&self) -> usize {
        match &self.rows {
            Rows::Each(rows) | Rows::Same(rows, _) => *rows,
            Rows::Spans(spans) => spans.len(),
        }
    }

    /// How many items the rows have between them, of booleans only those that are true.
    pub(crate) fn output(&self) -> u64 {
        let items = |row| match &self.list.items {
            ColumnItems::Booleans(all) => u64::from(all[self.span(row).start as usize]),
            _ => self.span(row).len() as u64,
        };
        (0..self.rows()).map(items).sum()
    }

    /// The places of a row's items in the list.
    #[inline]
    pub(crate) fn span(&self, row: usize) -> Range<u32> {
        match &self.rows {
            Rows::Each(_) => row as u32..row as u32 + 1,
            Rows::Same(_, span) => span.clone(),
            Rows::Spans(spans) => spans[row].clone(),
        }
    }

    /// Whether each row has exactly one item, as far as that is known without looking.
    pub(super) fn is_one_each(&self) -> bool {
        match &self.rows {
            Rows::Each(_) => true,
            Rows::Same(_, span) => span.len() == 1,
            Rows::Spans(_) => false,
        }
    }

    /// Whether a row with one item is known to have that of the row before it, which spares a
    /// function the same work again.
    #[inline]
    pub(crate) fn repeats(&self, row: usize) -> bool {
        let Some(before) = row.checked_sub(1) else { return false };
        let [own, other] = [row, before].map(|row| self.span(row).start as usize);
        own == other
            || match &self.list.items {
                ColumnItems::Nodes(..) => false,
                ColumnItems::Booleans(all) => all[own] == all[other],
                ColumnItems::Numbers(all) => all[own].to_bits() == all[other].to_bits(),
                ColumnItems::Strings(all) => all.spans[own] == all.spans[other],
            }
    }

    /// The one item of a row.
    #[inline]
    pub(crate) fn cell(&self, row: usize) -> Cell<'_> {
        let place = self.span(row).start as usize;
        match &self.list.items {
            ColumnItems::Nodes(..) => unreachable!("{TYPED}"),
            ColumnItems::Booleans(all) => Cell::Boolean(all[place]),
            ColumnItems::Numbers(all) => Cell::Number(all[place]),
            ColumnItems::Strings(all) => Cell::String(all.text(place)),
        }
    }

    /// The set of the nodes, and the list as places in it.
    pub(crate) fn nodes(&self) -> (&NodeSet, &[u32]) {
        let ColumnItems::Nodes(set, members) = &self.list.items else { unreachable!("{TYPED}") };
        (set, members)
    }

    /// Each row's one string.
    pub(crate) fn strings(&self) -> Strings<'_> {
        let ColumnItems::Strings(texts) = &self.list.items else { unreachable!("{TYPED}") };
        Strings { column: self, texts }
    }

    /// Each row's one number.
    pub(crate) fn into_numbers(self) -> Vec<f64> {
        self.into_each(
            |items| if let ColumnItems::Numbers(all) = items { Some(all) } else { None },
            |items| {
                if let ColumnItems::Numbers(all) = items { Some(all) } else { None }
            },
        )
    }

    /// Each row's one boolean.
    pub(crate) fn into_booleans(self) -> Vec<bool> {
        self.into_each(
            |items| if let ColumnItems::Booleans(all) = items { Some(all) } else { None },
            |items| {
                if let ColumnItems::Booleans(all) = items { Some(all) } else { None }
            },
        )
    }

    /// Applies an operator to two columns of numbers, row by row.
    pub(crate) fn apply(self, operator: Arithmetic, right: Self) -> Self {
        let mut results = self.into_numbers();
        let pairs = results.iter_mut().zip(right.into_numbers());
        pairs.for_each(|(left, right)| *left = operator.apply(*left, right));
        results.into()
    }

    /// Takes the list itself, where the rows are in its order and no other column has it.
    fn into_each<T: Copy>(
        mut self,
        take: fn(&mut ColumnItems) -> Option<&mut Vec<T>>,
        read: fn(&ColumnItems) -> Option<&Vec<T>>,
    ) -> Vec<T> {
        if let (Rows::Each(_), Some(list)) = (&self.rows, Arc::get_mut(&mut self.list)) {
            return core::mem::take(take(&mut list.items).expect(TYPED));
        }
        let all = read(&self.list.items).expect(TYPED);
        match &self.rows {
            Rows::Each(_) => all.clone(),
            Rows::Same(rows, span) => vec![all[span.start as usize]; *rows],
            Rows::Spans(spans) => spans.iter().map(|span| all[span.start as usize]).collect(),
        }
    }
}

impl From<Vec<bool>> for Column {
    fn from(all: Vec<bool>) -> Self {
        let rows = Rows::Each(all.len());
        Self::new(ColumnItems::Booleans(all), rows)
    }
}

impl From<Vec<f64>> for Column {
    fn from(all: Vec<f64>) -> Self {
        let rows = Rows::Each(all.len());
        Self::new(ColumnItems::Numbers(all), rows)
    }
}

impl From<Texts> for Column {
    fn from(all: Texts) -> Self {
        let rows = Rows::Each(all.len());
        Self::new(ColumnItems::Strings(all), rows)
    }
}

impl From<Groups> for Column {
    fn from(Groups { set, members, spans }: Groups) -> Self {
        Self::new(ColumnItems::Nodes(set, members), Rows::Spans(spans))
    }
}

/// A column that has one string in each row.
#[derive(Clone, Copy)]
pub(crate) struct Strings<'c> {
    pub(super) column: &'c Column,
    /// The whole list.
    pub texts: &'c Texts,
}

impl<'c> Strings<'c> {
    #[inline]
    pub(super) fn place(self, row: usize) -> usize {
        self.column.span(row).start as usize
    }

    #[inline]
    pub(crate) fn bytes(self, row: usize) -> &'c [u8] {
        self.texts.bytes(self.place(row))
    }

    #[inline]
    pub(crate) fn text(self, row: usize) -> &'c str {
        self.texts.text(self.place(row))
    }

    /// Applies a function to each row's string, but not again to one that repeats.
    #[inline]
    pub(crate) fn map<T: Copy>(self, mut function: impl FnMut(&[u8]) -> T) -> Vec<T> {
        if let Rows::Each(_) = self.column.rows {
            return self.texts.map(function);
        }
        let mut results = Vec::with_capacity(self.column.rows());
        for row in 0..self.column.rows() {
            let repeats = self.column.repeats(row);
            results.push(if repeats { results[row - 1] } else { function(self.bytes(row)) });
        }
        results
    }
}
