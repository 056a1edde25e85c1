//! What must be kept for labels to stay the same: the arrays of some documents, and the OS tables
//! of their edited parents. It names nodes by their subscripts, so it fits any segments that hold
//! the same documents.

use alloc::{collections::BTreeMap, string::String, vec, vec::Vec};
use core::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Array, OsTable, TableChange, array::Extension};
use crate::index::{Fault, Segment, Texts};

/// A node that has an OS table, or a descendant with one. The document is [`ROOT`].
pub(super) type Branch = u64;
pub(super) const ROOT: Branch = 0;

/// What is kept for one document.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct DocumentLabels {
    pub array: Array,
    /// Each branch, by its parent and its subscript.
    pub branches: BTreeMap<(Branch, u64), Branch>,
    pub tables: BTreeMap<Branch, OsTable>,
    last_branch: Branch,
}

/// What is kept for the documents of a collection, by their names. A document that is not among
/// them has never been edited, so its array follows from its nodes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Labels {
    pub(super) documents: BTreeMap<String, DocumentLabels>,
}

/// What an edit changes in [`Labels`]. It changes no label.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Relabelling {
    pub(crate) documents: Vec<DocumentChange>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DocumentChange {
    pub name: String,
    /// How the array grows; from nothing, if none was kept.
    pub growth: Vec<Extension>,
    /// The parents whose tables change, with their ancestors, in document order.
    pub steps: Vec<LabelStep>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LabelStep {
    pub depth: u32,
    pub subscript: u64,
    pub table: Option<TableChange>,
}

impl Relabelling {
    /// What it does to each OS table, after the depth of that table's parent.
    pub fn tables(&self) -> impl Iterator<Item = (u32, &TableChange)> {
        let steps = self.documents.iter().flat_map(|document| &document.steps);
        steps.filter_map(|step| Some((step.depth, step.table.as_ref()?)))
    }
}

impl Labels {
    /// Nothing is kept.
    pub const fn new() -> Self {
        Self { documents: BTreeMap::new() }
    }

    /// Whether nothing is kept.
    pub(crate) fn is_empty(&self) -> bool {
        self.documents.is_empty()
    }

    /// Whether something is kept for a document.
    pub fn has(&self, document: &str) -> bool {
        self.documents.contains_key(document)
    }

    /// Forgets a document, because it is removed or loaded anew.
    pub(crate) fn forget(&mut self, document: &str) {
        self.documents.remove(document);
    }

    /// Takes out what is kept under the names of the documents that begin in a segment.
    pub fn split_off(&mut self, segment: &Segment) -> Result<Self, Fault> {
        let names = if self.is_empty() { Texts::default() } else { segment.document_names()? };
        let taken = (0..names.len()).filter_map(|at| self.documents.remove_entry(names.text(at)));
        Ok(Self { documents: taken.collect() })
    }

    /// Takes over what is kept for other documents, in place of any of the same name.
    pub fn absorb(&mut self, other: Self) {
        self.documents.extend(other.documents);
    }

    /// Makes the changes of an edit that was resolved against these labels.
    pub fn apply(&mut self, relabelling: &Relabelling) -> Result<(), Fault> {
        for change in &relabelling.documents {
            let document = self.documents.entry(change.name.clone()).or_default();
            document.apply(change).ok_or_else(|| misfit(&change.name))?;
        }
        Ok(())
    }
}

/// The fault for labels that were kept for another document than the one with their name.
pub(crate) fn misfit(document: &str) -> Fault {
    let cause = "the labels that are kept under this name do not fit its nodes".into();
    Fault::Damaged { file: document.into(), cause }
}

impl DocumentLabels {
    fn apply(&mut self, change: &DocumentChange) -> Option<()> {
        self.array.extend(&change.growth)?;
        let mut open = vec![ROOT];
        for step in &change.steps {
            if step.depth > 0 {
                let parent = *open.get(step.depth as usize - 1)?;
                open.truncate(step.depth as usize);
                open.push(*self.branches.entry((parent, step.subscript)).or_insert_with(|| {
                    self.last_branch = self.last_branch.wrapping_add(1);
                    self.last_branch
                }));
            }
            let (Some(change), &branch) = (&step.table, open.last()?) else { continue };
            let unedited = || OsTable::unedited(change.greatest);
            self.tables.entry(branch).or_insert_with(unedited).apply(change);
            change.gone.iter().for_each(|gone| self.prune(branch, gone.clone()));
        }
        Some(())
    }

    /// Drops the tables at and below some children of a branch.
    fn prune(&mut self, parent: Branch, subscripts: Range<u64>) {
        let mut left = vec![(parent, subscripts.start)..(parent, subscripts.end)];
        while let Some(range) = left.pop().filter(|range| !range.is_empty()) {
            while let Some((&key, &branch)) = self.branches.range(range.clone()).next() {
                self.branches.remove(&key);
                self.tables.remove(&branch);
                left.push((branch, 0)..(branch, u64::MAX));
            }
        }
    }
}
