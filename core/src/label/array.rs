//! The extendible array. It holds no elements: it only gives each coordinate a code that stays the
//! same however the array grows.
//!
//! Each extension adds one subscript to one dimension, and with it a subarray. Extensions are
//! numbered by their **history**. An element's code is the history of the subarray that it lies in,
//! and its **offset** there.

use alloc::{vec, vec::Vec};
use core::fmt;

use num_bigint::BigUint;
use serde::{Deserialize, Serialize};

use super::OsTable;

/// A history and an offset. The offset is as wide as it needs to be.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Code {
    /// The extension that made the element's subarray; 0 for the origin.
    pub history: u64,
    /// The element's place in that subarray.
    pub offset: BigUint,
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.history, self.offset)
    }
}

/// Consecutive extensions of one dimension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Extension {
    /// Counted from 0, which holds the subscripts of a document's children.
    pub dimension: u32,
    /// How many subscripts they add.
    pub count: u64,
}

/// A stretch of a history table in which both columns count up by one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct HistoryRun {
    subscript: u64,
    history: u64,
    count: u64,
}

/// An array that grows in any dimension, and in the number of dimensions.
///
/// A coordinate is given without its trailing zeros, so its length is its node's depth.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Extension>", into = "Vec<Extension>")]
pub struct Array {
    /// The history table of each dimension. Subscript 0 has history 0, and is left out.
    tables: Vec<Vec<HistoryRun>>,
    /// The first history of every stretch, with its dimension, in order.
    stretches: Vec<(u64, u32)>,
    history: u64,
}

impl Array {
    /// The history of the last extension.
    pub fn history(&self) -> u64 {
        self.history
    }

    /// How many dimensions it has.
    pub fn dimensions(&self) -> usize {
        self.tables.len()
    }

    /// The greatest subscript of a dimension.
    pub fn greatest(&self, dimension: usize) -> u64 {
        let last = self.tables.get(dimension).and_then(|table| table.last());
        last.map_or(0, |last| last.subscript + last.count - 1)
    }

    /// Grows, if it must, until a dimension has a subscript. The dimension exists, or is the next.
    pub fn cover(&mut self, dimension: usize, subscript: u64) {
        let greatest = self.greatest(dimension);
        if subscript <= greatest {
            return;
        }
        if dimension == self.tables.len() {
            self.tables.push(Vec::new());
        }
        let (table, history, count) =
            (&mut self.tables[dimension], self.history + 1, subscript - greatest);
        match table.last_mut() {
            Some(last) if last.history + last.count == history => last.count += count,
            _ => {
                table.push(HistoryRun { subscript: greatest + 1, history, count });
                self.stretches.push((history, dimension as u32));
            }
        }
        self.history += count;
    }

    /// Grows by extensions that were read from somewhere, unless they do not fit.
    pub(super) fn extend(&mut self, extensions: &[Extension]) -> Option<()> {
        for &Extension { dimension, count } in extensions {
            let dimension = Some(dimension as usize).filter(|&it| it <= self.tables.len())?;
            self.history.checked_add(count)?.checked_add(1)?;
            self.cover(dimension, self.greatest(dimension) + count);
        }
        Some(())
    }

    /// How it has grown since it had some history.
    pub(crate) fn growth_since(&self, history: u64) -> Vec<Extension> {
        let ends = self.stretches.iter().skip(1).map(|next| next.0).chain([self.history + 1]);
        let extension = |(&(first, dimension), end): (&(u64, u32), u64)| {
            let count = end.checked_sub(first.max(history + 1)).filter(|&count| count > 0)?;
            Some(Extension { dimension, count })
        };
        self.stretches.iter().zip(ends).filter_map(extension).collect()
    }

    /// The entry of a dimension's history table for a subscript.
    pub fn history_of(&self, dimension: usize, subscript: u64) -> Option<u64> {
        let table = self.tables.get(dimension)?;
        let Some(at) = table.partition_point(|it| it.subscript <= subscript).checked_sub(1) else {
            return Some(0);
        };
        let step = subscript - table[at].subscript;
        (step < table[at].count).then(|| table[at].history + step)
    }

    /// How many subscripts a dimension had at some history.
    fn size_at(&self, dimension: usize, history: u64) -> u64 {
        let table = &self.tables[dimension];
        let stretches = &table[..table.partition_point(|it| it.history <= history)];
        stretches.last().map_or(1, |it| it.subscript + it.count.min(history - it.history + 1))
    }

    /// The dimension that an extension grew.
    fn dimension_of(&self, history: u64) -> Option<usize> {
        let at = self.stretches.partition_point(|it| it.0 <= history).checked_sub(1)?;
        (history <= self.history).then(|| self.stretches[at].1 as usize)
    }

    /// The coefficient vector of a subarray: what each subscript is multiplied by in an offset. It is
    /// worked out when it is wanted, since all of them together are quadratic in the depth.
    pub fn coefficients(&self, history: u64) -> Option<Vec<BigUint>> {
        let (extended, mut product) = (self.dimension_of(history)?, BigUint::from(1u8));
        let mut coefficients = vec![BigUint::ZERO; self.tables.len()];
        for dimension in (0..self.tables.len()).filter(|&dimension| dimension != extended) {
            coefficients[dimension] = product.clone();
            product *= self.size_at(dimension, history);
        }
        Some(coefficients)
    }

    /// The code of a coordinate, if the array covers it.
    pub fn encode(&self, coordinate: &[u64]) -> Option<Code> {
        let (mut history, mut extended) = (0, 0);
        for (dimension, &subscript) in coordinate.iter().enumerate() {
            (history, extended) =
                (history, extended).max((self.history_of(dimension, subscript)?, dimension));
        }
        // The first dimension counts least, so that shallow nodes have short offsets.
        let mut offset = BigUint::ZERO;
        for (dimension, &subscript) in coordinate.iter().enumerate().rev() {
            if dimension != extended {
                offset *= self.size_at(dimension, history);
                offset += subscript;
            }
        }
        Some(Code { history, offset })
    }

    /// The coordinate of a code, if the array has such an element.
    pub fn decode(&self, code: &Code) -> Option<Vec<u64>> {
        let (mut rest, mut coordinate) = (code.offset.clone(), Vec::new());
        if code.history > 0 {
            let extended = self.dimension_of(code.history)?;
            for dimension in 0..self.tables.len() {
                let size = self.size_at(dimension, code.history);
                if dimension == extended {
                    coordinate.push(size - 1);
                } else if dimension < extended || rest != BigUint::ZERO {
                    coordinate.push(u64::try_from(&rest % size).ok()?);
                    rest /= size;
                } else {
                    break;
                }
            }
        }
        (rest == BigUint::ZERO).then_some(coordinate)
    }

    /// The code of a node's parent.
    pub fn parent(&self, code: &Code) -> Option<Code> {
        self.encode(self.decode(code)?.split_last()?.1)
    }

    /// The codes of a node's attributes and children in document order, given its OS table. A
    /// node's siblings are these of its parent.
    pub fn children(&self, code: &Code, table: &OsTable) -> Option<Vec<Code>> {
        let parent = self.decode(code)?;
        table.subscripts().map(|last| self.encode(&[parent.as_slice(), &[last]].concat())).collect()
    }

    /// Whether one node is an ancestor of another.
    pub fn is_ancestor(&self, above: &Code, below: &Code) -> bool {
        let coordinates = self.decode(above).zip(self.decode(below));
        coordinates.is_some_and(|(above, below)| below != above && below.starts_with(&above))
    }
}

impl From<Array> for Vec<Extension> {
    fn from(array: Array) -> Self {
        array.growth_since(0)
    }
}

impl TryFrom<Vec<Extension>> for Array {
    type Error = &'static str;

    fn try_from(extensions: Vec<Extension>) -> Result<Self, Self::Error> {
        let mut array = Self::default();
        array.extend(&extensions).map(|()| array).ok_or("an array cannot grow that way")
    }
}
