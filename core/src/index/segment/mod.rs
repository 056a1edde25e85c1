//! Segments: immutable, self-describing ranges of document order, stored class by class.
//!
//! A segment's rows are its nodes, sorted by class and then by document order. Its header is
//! fourteen 32-bit numbers: the row count, the first row of documents, the first row of leaves, and
//! where each of these parts ends.
//!
//! | Part | Holds |
//! |---|---|
//! | values | the values of documents and leaves, in row order |
//! | symbols | the table that the values are compressed with, if they are |
//! | filter | which values may be present, unless it was packed fast |
//! | summary | names and classes |
//! | parents (PBT) | for each row, how many rows of the parent's class come before it; 0 is the spine |
//! | ranks | for each row, its place in the segment's document order |
//! | sizes | for each element and document, the nodes in its subtree; 0 if it ends in a later segment |
//! | offsets | where each value starts, and the last one ends |
//! | marks | for each row, its prefix and whether it is an ID; empty if no row has either |
//! | sequence (CBT, ABT) | the class of each node in document order |
//! | closes | for each node of the spine, the rank at which it ends |

mod builder;
mod column;
mod filter;
mod summary;
mod symbols;
mod table;
mod values;

use alloc::{boxed::Box, vec::Vec};
use core::ops::Range;

use once_cell::race::OnceBox;

pub(crate) use self::builder::SegmentBuilder;
#[cfg(feature = "std")]
pub(crate) use self::builder::{LocalName, Prefix};
pub(super) use self::{
    column::{PackedColumn, Trend, VIEW, pack as pack_column},
    summary::{HAS_ID, HAS_PREFIX, SegmentSummary, SummaryClass},
    table::SegmentTable,
    values::{StoredValues, Values},
};
use super::{Blob, Fault};

/// How much work goes into making a segment small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    /// Values stay as they are. For segments that are queried and dropped.
    Fast,
    /// The same, with a filter that lets a lookup by value skip the segment.
    #[cfg(feature = "std")]
    Filtered,
    /// Values are compressed too.
    #[cfg(feature = "std")]
    Compact,
}

/// The parts of a segment, in the order in which they lie.
#[derive(Clone, Copy)]
pub(super) enum Section {
    Values,
    Symbols,
    Filter,
    Summary,
    Parents,
    Ranks,
    Sizes,
    Offsets,
    Marks,
    Sequence,
    Closes,
}

const PARTS: usize = Section::Closes as usize + 1;
/// The three row numbers, then the end of each part.
const HEADER: usize = 4 * (3 + PARTS);

/// A sealed segment.
pub struct Segment {
    blob: Blob,
    rows: usize,
    document_rows: Range<usize>,
    borders: [usize; PARTS + 1],
    layout: OnceBox<SegmentLayout>,
}

/// A summary with what follows from it, kept once a segment has been walked.
pub(super) struct SegmentLayout {
    pub summary: SegmentSummary,
    pub first_rows: Vec<u32>,
    pub depths: Vec<u32>,
}

impl Segment {
    /// Opens a segment, reading only its header.
    pub fn open(blob: Blob) -> Result<Self, Fault> {
        let header = blob.array::<HEADER>(0)?.as_chunks().0;
        let field = |at: usize| u32::from_le_bytes(header[at]) as usize;
        let (rows, document_rows) = (field(0), field(1)..field(2));
        let borders: [usize; PARTS + 1] =
            core::array::from_fn(|part| if part == 0 { HEADER } else { field(2 + part) });
        if !borders.is_sorted()
            || borders[PARTS] > blob.size()
            || ![document_rows.start, document_rows.end, rows].is_sorted()
        {
            return Err(blob.damage("a segment's header contradicts itself"));
        }
        Ok(Self { blob, rows, document_rows, borders, layout: OnceBox::new() })
    }

    /// Its bytes.
    pub fn blob(&self) -> &Blob {
        &self.blob
    }

    /// How many nodes begin in it.
    pub fn node_count(&self) -> usize {
        self.rows
    }

    /// How many documents begin in it.
    pub fn document_count(&self) -> usize {
        self.document_rows.len()
    }

    pub(super) fn document_rows(&self) -> Range<usize> {
        self.document_rows.clone()
    }

    #[inline]
    pub(super) fn range(&self, part: Section) -> Range<usize> {
        self.borders[part as usize]..self.borders[part as usize + 1]
    }

    #[inline]
    pub(super) fn column(&self, part: Section) -> PackedColumn<'_> {
        PackedColumn::new(&self.blob, self.borders[part as usize])
    }

    /// The first rows of a column, as a list.
    pub(super) fn unpack(&self, part: Section, rows: usize) -> Result<Vec<u32>, Fault> {
        let mut values = Vec::new();
        self.column(part).read(0..rows, |block| values.extend_from_slice(block))?;
        Ok(values)
    }

    /// The column of marks, unless every mark is 0.
    pub(super) fn marks(&self) -> Option<PackedColumn<'_>> {
        (!self.range(Section::Marks).is_empty()).then(|| self.column(Section::Marks))
    }

    /// False only if no row has this value.
    pub(super) fn may_hold(&self, value: &[u8]) -> Result<bool, Fault> {
        filter::may_hold(&self.blob, self.range(Section::Filter), value)
    }

    pub(super) fn summary(&self) -> Result<SegmentSummary, Fault> {
        postcard::from_bytes::<SegmentSummary>(self.blob.get(self.range(Section::Summary))?)
            .ok()
            .filter(|summary| summary.is_sound(self.rows))
            .ok_or_else(|| self.blob.damage("a segment's summary is malformed"))
    }

    pub(super) fn layout(&self) -> Result<&SegmentLayout, Fault> {
        self.layout.get_or_try_init(|| {
            let summary = self.summary()?;
            let mut depths: Vec<u32> = Vec::with_capacity(summary.classes.len());
            for class in &summary.classes {
                depths.push(depths.get(class.parent as usize).map_or(0, |depth| depth + 1));
            }
            Ok(Box::new(SegmentLayout { first_rows: summary.first_rows(), depths, summary }))
        })
    }

    /// The names of the nodes that were open when the segment began, outermost first.
    pub(crate) fn spine_names(&self) -> Result<Vec<super::Name>, Fault> {
        let SegmentSummary { strings, names, classes, spine, .. } = &self.layout()?.summary;
        let names = spine.iter().map(|&class| names[classes[class as usize].name as usize]);
        let text = |id: u32| strings[id as usize].clone();
        Ok(names
            .map(|name| super::Name {
                kind: name.kind,
                local: text(name.local),
                namespace: text(name.namespace),
            })
            .collect())
    }

    /// The prefix that a mark names.
    pub(super) fn prefix(&self, mark: u32) -> Result<&str, Fault> {
        let prefix = self.layout()?.summary.strings.get(mark as usize >> 1);
        prefix
            .map(|prefix| prefix.as_str())
            .ok_or_else(|| self.blob.damage("a mark names no prefix"))
    }
}
