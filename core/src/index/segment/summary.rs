//! What a segment says about itself: its names, and its own small 1-Index.

use alloc::{string::String, vec, vec::Vec};
use core::ops::Range;

use serde::{Deserialize, Serialize};

use crate::index::Kind;

/// The tables of a segment. All ids in it are local to the segment.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::index) struct SegmentSummary {
    /// Namespaces, local names and prefixes. The first is empty.
    pub strings: Vec<String>,
    pub names: Vec<SummaryName>,
    /// Parents come before their children. The first is the class of documents.
    pub classes: Vec<SummaryClass>,
    /// The classes of the spine: the nodes that were open when the segment began, outermost first.
    pub spine: Vec<u32>,
    /// How many nodes of the spine are still open when the segment ends.
    pub floor: u32,
    /// What root elements declare: a prefix, a namespace, and in how many documents.
    pub bindings: Vec<(u32, u32, u32)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(in crate::index) struct SummaryName {
    pub kind: Kind,
    pub namespace: u32,
    pub local: u32,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(in crate::index) struct SummaryClass {
    pub parent: u32,
    pub name: u32,
    pub rows: u32,
    /// If the parent column counts up by one from row to row, one more than its first value. Else 0.
    pub consecutive_from: u32,
    /// The marks of its rows, or-ed together and cut to [`HAS_ID`] and [`HAS_PREFIX`].
    pub marks: u8,
}

/// Some row is an attribute of type ID.
pub(in crate::index) const HAS_ID: u8 = 1;
/// Some row's name is written with a prefix.
pub(in crate::index) const HAS_PREFIX: u8 = 2;

impl SegmentSummary {
    pub(in crate::index) fn kind(&self, class: &SummaryClass) -> Kind {
        self.names[class.name as usize].kind
    }

    /// Where each class's rows start. Elements come first, then documents, then the rest, so that
    /// the rows with a size and the rows with a value are each one range.
    pub(in crate::index) fn first_rows(&self) -> Vec<u32> {
        let mut first_rows = vec![0; self.classes.len()];
        let mut next = 0;
        for group in [Some(Kind::Element), Some(Kind::Document), None] {
            for (class, first_row) in self.classes.iter().zip(&mut first_rows) {
                if Some(self.kind(class)).filter(|kind| kind.is_container()) == group {
                    *first_row = next;
                    next += class.rows;
                }
            }
        }
        first_rows
    }

    /// The rows of documents, given [`Self::first_rows`].
    pub(in crate::index) fn document_rows(&self, first_rows: &[u32]) -> Range<u32> {
        self.classes.first().map_or(0..0, |class| first_rows[0]..first_rows[0] + class.rows)
    }

    /// Whether every id points at something, and the classes have `rows` rows between them.
    pub(in crate::index) fn is_sound(&self, rows: usize) -> bool {
        let is_string = |id: u32| (id as usize) < self.strings.len();
        let is_sound_class = |(at, class): (usize, &SummaryClass)| {
            self.names
                .get(class.name as usize)
                .is_some_and(|name| (name.kind == Kind::Document) == (at == 0))
                && (class.parent as usize) < at.max(1)
                && self.kind(&self.classes[class.parent as usize]).is_container()
        };
        self.names.iter().all(|name| is_string(name.namespace) && is_string(name.local))
            && self.classes.iter().enumerate().all(is_sound_class)
            && self.classes.iter().map(|class| u64::from(class.rows)).sum::<u64>() == rows as u64
            && self.spine.iter().all(|&class| (class as usize) < self.classes.len())
            && self.floor as usize <= self.spine.len()
            && self
                .bindings
                .iter()
                .all(|&(prefix, namespace, _)| is_string(prefix) && is_string(namespace))
    }
}
