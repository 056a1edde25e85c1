//! From what is added and removed under each parent to a [`Change`]: text that comes to lie side by
//! side is merged, and new nodes get their subscripts.

use alloc::{string::String, vec, vec::Vec};
use core::{cmp::Reverse, mem, ops::Range};

use super::{
    Change, EditError,
    change::{NewNode, Splice, SpliceOp},
    renumbering::{Renumbered, Shift},
};
use crate::{
    index::{Fault, Kind, OrderKey},
    label::{
        Array, DocumentChange, LabelStep, Labeller, Labels, OsTable, Subscripts, TableChange,
        TableEditor, Traced, misfit,
    },
    navigate::{Ancestry, AncestryNode, Navigator},
    placement::Coordinate,
};

/// A position under a member of the ancestry, and the key that goes with it.
#[derive(Clone, Copy)]
pub(super) struct ChildPosition {
    pub parent: usize,
    pub position: u64,
    pub key: OrderKey,
}

struct DraftEntry {
    spot: ChildPosition,
    what: DraftOp,
}

enum DraftOp {
    /// A subtree goes before the position.
    Added(Range<usize>),
    /// So many positions go, up to a key.
    Removed(u64, OrderKey),
    /// A text node beside a change.
    Text(String),
}

impl DraftEntry {
    /// The position and the key after it.
    fn end(&self) -> (u64, OrderKey) {
        let ChildPosition { position, key, .. } = self.spot;
        match self.what {
            DraftOp::Added(_) => (position, key),
            DraftOp::Removed(count, end) => (position + count, end),
            DraftOp::Text(_) => (position + 1, key.plus(1)),
        }
    }

    fn order(&self) -> (usize, u64, u8) {
        let rank = match self.what {
            DraftOp::Added(_) => 0,
            DraftOp::Removed(..) => 1,
            DraftOp::Text(_) => 2,
        };
        (self.spot.parent, self.spot.position, rank)
    }
}

/// An edit whose places are known.
pub(super) struct Draft {
    pub ancestry: Ancestry,
    pub nodes: Vec<NewNode>,
    selected: u64,
    entries: Vec<DraftEntry>,
    splices: Vec<Splice>,
}

impl Draft {
    pub(super) fn new(ancestry: Ancestry, selected: u64) -> Self {
        Self { ancestry, nodes: Vec::new(), selected, entries: Vec::new(), splices: Vec::new() }
    }

    /// Keeps new nodes, for any number of splices to refer to.
    pub(super) fn store(&mut self, nodes: &[NewNode]) -> Range<usize> {
        self.nodes.extend_from_slice(nodes);
        self.nodes.len() - nodes.len()..self.nodes.len()
    }

    /// Adds a subtree, after any others at the same spot.
    pub(super) fn add(&mut self, spot: ChildPosition, nodes: Range<usize>) {
        self.entries.push(DraftEntry { spot, what: DraftOp::Added(nodes) });
    }

    /// Removes so many siblings, whose subtrees end at a key.
    pub(super) fn remove(&mut self, first: ChildPosition, count: u64, end: OrderKey) {
        if count > 0 {
            self.entries.push(DraftEntry { spot: first, what: DraftOp::Removed(count, end) });
        }
    }

    /// Changes a node where it stands.
    pub(super) fn alter(&mut self, keys: Range<OrderKey>, depth: u32, op: SpliceOp) {
        self.splices.push(Splice { keys, depth, op });
    }

    pub(super) async fn finish(
        mut self,
        navigator: &Navigator<'_>,
        labeller: &mut Labeller<'_>,
    ) -> Result<Change, EditError> {
        self.find_texts(navigator).await?;
        self.merge_texts();
        let mut change = Change { selected: self.selected, ..Change::default() };
        let (mut traced, mut tables) = (Vec::new(), Vec::new());
        if !self.entries.is_empty() {
            traced = labeller.trace(&self.ancestry).await?;
            change.renumbered = Renumbered::count(&self.ancestry.members, self.shifts());
            let coordinates = coordinates(&self.ancestry.members, &traced, labeller);
            tables = self.give_subscripts(navigator, &traced, &coordinates).await?;
        }
        self.splices.sort_by_key(|it| (it.keys.start, !it.keys.is_empty(), Reverse(it.depth)));
        (change.splices, change.nodes) = (self.splices, self.nodes);

        let members = &self.ancestry.members[..traced.len()];
        let labels = Labels::of(navigator.directory)?;
        let mut splices = change.splices.as_slice();
        for members in members.chunk_by(|a, b| a.document == b.document) {
            let (document, own) =
                (members[0], members[0].document..members[0].document + members.len());
            let (name, old) = labeller.array(document.node);
            // An insert at the key where a document ends is still its own.
            let count = splices.partition_point(|splice| splice.keys.start <= document.end);
            let array = grown(old, splices.split_off(..count).unwrap_or_default(), &change.nodes)
                .ok_or_else(|| misfit(name))?;
            let steps = steps(members, &traced[own.clone()], &mut tables[own]);
            let growth = array.growth_since(if labels.has(name) { old.history() } else { 0 });
            if !growth.is_empty() || !steps.is_empty() {
                change.relabelling.documents.push(DocumentChange {
                    name: name.into(),
                    growth,
                    steps,
                });
            }
        }
        Ok(change)
    }

    /// Adds an entry for each text node that may have to merge, and sorts all by their spots.
    async fn find_texts(&mut self, navigator: &Navigator<'_>) -> Result<(), Fault> {
        let mut beside = Vec::new();
        for entry in &self.entries {
            if !matches!(entry.what, DraftOp::Added(_)) || self.text_of(entry).is_some() {
                let (ChildPosition { parent, position, key }, end) = (entry.spot, entry.end());
                beside.push(ChildPosition {
                    parent,
                    position: position - 1,
                    key: OrderKey(key.0 - 1),
                });
                beside.push(ChildPosition { parent, position: end.0, key: end.1 });
            }
        }
        let members = &self.ancestry.members;
        let wanted = beside.iter().map(|spot| (spot.key, members[spot.parent].node.class()));
        let mut texts = navigator.texts_at(wanted).await?;
        self.entries.extend(beside.into_iter().filter_map(|spot| {
            let text = texts.remove(&(spot.key, members[spot.parent].depth + 1))?;
            Some(DraftEntry { spot, what: DraftOp::Text(text) })
        }));
        self.entries.sort_by_key(DraftEntry::order);
        // Text that is removed is no longer there to merge.
        self.entries.dedup_by(|next, kept| {
            let (parent, position, rank) = kept.order();
            rank == 1 && next.order() == (parent, position, 2)
        });
        Ok(())
    }

    fn text_of<'a>(&'a self, entry: &'a DraftEntry) -> Option<&'a str> {
        match &entry.what {
            DraftOp::Added(nodes) => {
                let node = &self.nodes[nodes.start];
                (node.kind == Kind::Text).then_some(node.value.as_str())
            }
            DraftOp::Removed(..) => None,
            DraftOp::Text(text) => Some(text),
        }
    }

    /// Makes one node of each run of text. It has the label of the first old node among them.
    fn merge_texts(&mut self) {
        let entries = mem::take(&mut self.entries);
        let is_transparent = |entry: &DraftEntry| {
            matches!(entry.what, DraftOp::Removed(..)) || self.text_of(entry).is_some()
        };
        let runs = entries.chunk_by(|a, b| {
            (a.spot.parent, a.end().0) == (b.spot.parent, b.spot.position)
                && is_transparent(a)
                && is_transparent(b)
        });
        let lengths: Vec<usize> = runs.map(<[DraftEntry]>::len).collect();
        let mut entries = entries.into_iter();
        for length in lengths {
            let run: Vec<DraftEntry> = entries.by_ref().take(length).collect();
            let texts: Vec<&str> = run.iter().filter_map(|entry| self.text_of(entry)).collect();
            if texts.len() < 2 {
                self.entries
                    .extend(run.into_iter().filter(|it| !matches!(it.what, DraftOp::Text(_))));
                continue;
            }
            let merged = NewNode::plain(Kind::Text, "", &texts.concat());
            let has_old = run.iter().any(|entry| matches!(entry.what, DraftOp::Text(_)));
            let mut merged = Some(self.store(&[merged]));
            for DraftEntry { spot, what } in run {
                let depth = self.ancestry.members[spot.parent].depth + 1;
                match (what, &merged) {
                    (DraftOp::Removed(count, end), _) => self.remove(spot, count, end),
                    (DraftOp::Text(_), None) => self.remove(spot, 1, spot.key.plus(1)),
                    (DraftOp::Text(_), Some(nodes)) => {
                        self.alter(
                            spot.key..spot.key.plus(1),
                            depth,
                            SpliceOp::Revalue(nodes.start),
                        );
                        merged = None;
                    }
                    (DraftOp::Added(_), Some(nodes)) if !has_old => {
                        self.add(spot, nodes.clone());
                        merged = None;
                    }
                    (DraftOp::Added(_), _) => {}
                }
            }
        }
    }

    fn shifts(&self) -> Vec<Shift> {
        let shift = |entry: &DraftEntry| {
            let (keys, parent) = (entry.spot.key..entry.end().1, entry.spot.parent);
            match &entry.what {
                DraftOp::Added(nodes) => {
                    Shift { parent, keys, positions: 1, nodes: nodes.len() as i64 }
                }
                _ => Shift {
                    parent,
                    positions: -((entry.end().0 - entry.spot.position) as i64),
                    nodes: -((keys.end.0 - keys.start.0) as i64),
                    keys,
                },
            }
        };
        self.entries.iter().map(shift).collect()
    }

    /// Turns the entries into splices. Gives for each member what happens to its OS table.
    async fn give_subscripts(
        &mut self,
        navigator: &Navigator<'_>,
        traced: &[Traced<'_>],
        coordinates: &[Coordinate],
    ) -> Result<Vec<Option<TableChange>>, Fault> {
        let families = || self.entries.chunk_by(|a, b| a.spot.parent == b.spot.parent);
        let parents = families().map(|entries| entries[0].spot.parent);
        let unedited: Vec<AncestryNode> = (parents
            .filter(|&parent| traced[parent].table.is_none()))
        .map(|parent| self.ancestry.members[parent])
        .collect();
        let mut counts = navigator.child_counts(&unedited).await?.into_iter();
        let mut tables = vec![None; traced.len()];
        for entries in families() {
            let parent = entries[0].spot.parent;
            let mut editor = match traced[parent].table {
                Some(table) => TableEditor::new(table),
                None => TableEditor::new(&OsTable::unedited(counts.next().unwrap_or(0))),
            };
            for entry in entries {
                let (position, end) = (entry.spot.position, entry.end());
                let op = match &entry.what {
                    DraftOp::Added(nodes) => {
                        let subscript = editor.insert(position);
                        let coordinate = coordinates[parent].child(subscript);
                        SpliceOp::Insert { nodes: nodes.clone(), subscript, coordinate }
                    }
                    _ => {
                        editor.remove(position..end.0);
                        SpliceOp::Remove
                    }
                };
                let depth = self.ancestry.members[parent].depth + 1;
                self.splices.push(Splice { keys: entry.spot.key..end.1, depth, op });
            }
            let is_needed = |it: &TableChange| traced[parent].table.is_some() || !it.only_appends();
            tables[parent] = Some(editor.finish()).filter(is_needed);
        }
        Ok(tables)
    }
}

fn coordinates(
    members: &[AncestryNode],
    traced: &[Traced<'_>],
    labeller: &Labeller<'_>,
) -> Vec<Coordinate> {
    let mut coordinates: Vec<Coordinate> = Vec::with_capacity(members.len());
    for (member, traced) in members.iter().zip(traced) {
        coordinates.push(match coordinates.get(member.parent) {
            Some(parent) => parent.child(traced.subscript),
            None => Coordinate::of_document(labeller.array(member.node).0.as_bytes()),
        });
    }
    coordinates
}

/// A document's array, grown for what some splices insert, unless it is too shallow to be its own.
fn grown(array: &Array, splices: &[Splice], new: &[NewNode]) -> Option<Array> {
    let mut array = array.clone();
    for splice in splices {
        let SpliceOp::Insert { nodes, subscript, .. } = &splice.op else { continue };
        let (top, mut subscripts) = (splice.depth as usize - 1, Subscripts::default());
        if top > array.dimensions() {
            return None;
        }
        array.cover(top, *subscript);
        for node in &new[nodes.clone()] {
            if let Some(subscript) = subscripts.next(node.depth as usize) {
                array.cover(top + node.depth as usize, subscript);
            }
        }
    }
    Some(array)
}

/// The members of one document whose tables change, with their ancestors.
fn steps(
    members: &[AncestryNode],
    traced: &[Traced<'_>],
    tables: &mut [Option<TableChange>],
) -> Vec<LabelStep> {
    let mut is_needed: Vec<bool> = tables.iter().map(Option::is_some).collect();
    for (at, member) in members.iter().enumerate().rev() {
        is_needed[member.parent - member.document] |= is_needed[at];
    }
    let step = |at: usize| LabelStep {
        depth: members[at].depth,
        subscript: traced[at].subscript,
        table: tables[at].take(),
    };
    (0..members.len()).filter(|&at| is_needed[at]).map(step).collect()
}
