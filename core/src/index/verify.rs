//! Checks what checksums cannot: that segments and their directory say the same thing in every way
//! that they say it. It looks at one segment at a time.

#[cfg(test)]
mod tests;

use alloc::{
    collections::{BTreeMap, BTreeSet},
    string::String,
    vec,
    vec::Vec,
};

use super::{
    Directory, DirectoryBuilder, Fault, Kind, Segment,
    segment::{HAS_ID, HAS_PREFIX, PackedColumn, Section, SegmentLayout, Values},
};

/// Verifies the segments of an index in order, and then its directory.
#[derive(Default)]
pub struct Verifier {
    directory: DirectoryBuilder,
    /// The namespace and local name of each node that the segments so far have left open.
    open: Vec<(String, String)>,
}

impl Verifier {
    /// Verifies every byte and every invariant of the next segment.
    pub fn segment(&mut self, segment: &Segment) -> Result<(), Fault> {
        segment.blob().get(0..segment.blob().size())?;
        let mut pass = SegmentCheck::new(segment)?;
        pass.require(pass.open_names() == self.open, "a spine is not what was left open")?;
        pass.structure()?;
        pass.marks()?;
        pass.values()?;
        self.open = pass.open_names();
        self.directory.add(segment)
    }

    /// Verifies that the last document has ended, and that the segments give this directory.
    pub fn finish(self, directory: &Directory) -> Result<(), Fault> {
        if !self.open.is_empty() {
            return Err(directory.damage("the last document does not end"));
        }
        let (rebuilt, stored) = (self.directory.finish().to_blob()?, directory.to_blob()?);
        if rebuilt.get(0..rebuilt.size())? != stored.get(0..stored.size())? {
            return Err(directory.damage("the directory does not describe the segments"));
        }
        Ok(())
    }
}

struct OpenNode {
    class: usize,
    /// Its row and rank, unless it belongs to the spine.
    place: Option<(usize, usize)>,
}

/// The verification of one segment.
struct SegmentCheck<'a> {
    segment: &'a Segment,
    layout: &'a SegmentLayout,
    open: Vec<OpenNode>,
    sizes: PackedColumn<'a>,
}

impl<'a> SegmentCheck<'a> {
    fn new(segment: &'a Segment) -> Result<Self, Fault> {
        let layout = segment.layout()?;
        let (summary, spine) = (&layout.summary, &layout.summary.spine);
        let open = spine.iter().map(|&class| OpenNode { class: class as usize, place: None });
        let pass =
            Self { segment, layout, open: open.collect(), sizes: segment.column(Section::Sizes) };
        let is_path = spine.first().is_none_or(|&class| class == 0)
            && spine.windows(2).all(|pair| {
                let class = &summary.classes[pair[1] as usize];
                class.parent == pair[0] && summary.kind(class) == Kind::Element
            });
        pass.require(is_path, "a spine is not a path from a document")?;
        let documents = summary.classes.first().map_or(0..0, |class| pass.rows(0, class.rows));
        let header_agrees = segment.document_rows() == documents
            && segment.continues_document() != spine.is_empty();
        pass.require(header_agrees, "a segment's header disagrees with its summary")?;
        let text = |id: u32| summary.strings[id as usize].as_str();
        let paths = BTreeSet::from_iter(summary.classes.iter().map(|class| {
            let name = summary.names[class.name as usize];
            (class.parent, name.kind, text(name.local), text(name.namespace))
        }));
        pass.require(paths.len() == summary.classes.len(), "two classes have the same path")?;
        // Splitting copies the entries of nodes that stay open too.
        segment.unpack(Section::Closes, spine.len())?;
        Ok(pass)
    }

    fn require(&self, holds: bool, otherwise: &str) -> Result<(), Fault> {
        if holds { Ok(()) } else { Err(self.segment.blob().damage(otherwise)) }
    }

    fn rows(&self, class: usize, count: u32) -> core::ops::Range<usize> {
        let first = self.layout.first_rows[class] as usize;
        first..first + count as usize
    }

    fn open_names(&self) -> Vec<(String, String)> {
        let summary = &self.layout.summary;
        let spelled = |node: &OpenNode| {
            let name = summary.names[summary.classes[node.class].name as usize];
            let text = |id: u32| summary.strings[id as usize].clone();
            (text(name.namespace), text(name.local))
        };
        self.open.iter().map(spelled).collect()
    }

    /// Follows the sequence, and compares parents, ranks, sizes and closes with what it implies.
    fn structure(&mut self) -> Result<(), Fault> {
        let (segment, summary) = (self.segment, &self.layout.summary);
        let [mut sequence, mut ranks, mut parents] =
            [Section::Sequence, Section::Ranks, Section::Parents].map(|part| segment.column(part));
        let mut seen = vec![0u32; summary.classes.len()];
        for rank in 0..segment.node_count() {
            let at = sequence.get(rank)? as usize;
            let has_a_row = summary.classes.get(at).is_some_and(|class| seen[at] < class.rows);
            self.require(has_a_row, "the sequence names a row that does not exist")?;
            let (class, row) = (&summary.classes[at], self.rows(at, seen[at]).end);
            while self.open.len() > self.layout.depths[at] as usize {
                self.close(rank)?;
            }
            let parent = (at > 0).then_some(class.parent as usize);
            let is_inside = self.open.last().map(|node| node.class) == parent;
            self.require(is_inside, "a node lies outside its parent")?;
            let entry = parents.get(row)?;
            self.require(entry == parent.map_or(0, |parent| seen[parent]), "a parent is wrong")?;
            let promised =
                class.consecutive_from.checked_sub(1).map(|from| from.wrapping_add(seen[at]));
            self.require(promised.is_none_or(|due| due == entry), "parents are not consecutive")?;
            self.require(ranks.get(row)? as usize == rank, "a rank is wrong")?;
            seen[at] += 1;
            if summary.kind(class).is_container() {
                self.open.push(OpenNode { class: at, place: Some((row, rank)) });
            }
        }
        self.close_at_end()
    }

    /// Ends the innermost open node before the node with rank `end`.
    fn close(&mut self, end: usize) -> Result<(), Fault> {
        let stored_end = match self.open.pop().and_then(|node| node.place) {
            Some((row, rank)) => rank + self.sizes.get(row)? as usize,
            None => {
                let depth = self.open.len();
                self.require(depth >= self.layout.summary.floor as usize, "the floor is wrong")?;
                self.segment.column(Section::Closes).get(depth)? as usize
            }
        };
        self.require(stored_end == end, "a subtree's end is wrong")
    }

    /// Ends the nodes that say that they end in this segment. Those around an open node cannot.
    fn close_at_end(&mut self) -> Result<(), Fault> {
        let mut staying = 0;
        for (depth, node) in self.open.iter().enumerate() {
            let stays = match node.place {
                Some((row, _)) => self.sizes.get(row)? == 0,
                None => depth < self.layout.summary.floor as usize,
            };
            self.require(!stays || staying == depth, "a node outlasts its parent")?;
            staying += usize::from(stays);
        }
        (staying..self.open.len()).try_for_each(|_| self.close(self.segment.node_count()))
    }

    /// Each mark names a prefix, and each class announces the marks that it has.
    fn marks(&self) -> Result<(), Fault> {
        let mut column = self.segment.marks();
        for (at, class) in self.layout.summary.classes.iter().enumerate() {
            let mut found = 0;
            if let Some(column) = &mut column {
                for row in self.rows(at, class.rows) {
                    let mark = column.get(row)?;
                    self.segment.prefix(mark)?;
                    found |= (mark as u8 & HAS_ID) | if mark > 1 { HAS_PREFIX } else { 0 };
                }
            }
            self.require(found == class.marks, "a class's marks are not those of its rows")?;
        }
        Ok(())
    }

    /// Values are UTF-8, pass the filter and fill their part, and the bindings are those declared.
    fn values(&self) -> Result<(), Fault> {
        let (segment, summary) = (self.segment, &self.layout.summary);
        let mut values = Values::new(segment)?;
        let mut declared: BTreeMap<(&str, String), u32> = BTreeMap::new();
        for (at, class) in summary.classes.iter().enumerate() {
            let name = summary.names[class.name as usize];
            if name.kind == Kind::Element {
                continue;
            }
            for row in self.rows(at, class.rows) {
                let value = str::from_utf8(values.get(row)?)
                    .map_err(|_| segment.blob().damage("a value is not UTF-8"))?;
                self.require(segment.may_hold(value.as_bytes())?, "the filter lacks a value")?;
                if name.kind == Kind::Declaration && self.layout.depths[at] == 2 {
                    let prefix = summary.strings[name.local as usize].as_str();
                    *declared.entry((prefix, value.into())).or_default() += 1;
                }
            }
        }
        let text = |id: u32| summary.strings[id as usize].as_str();
        let listed = summary.bindings.iter().map(|&(prefix, namespace, documents)| {
            ((text(prefix), text(namespace).into()), documents)
        });
        self.require(declared == listed.collect(), "the bindings are not those declared")?;
        let span =
            values.offset(segment.document_rows().start)?..values.offset(segment.node_count())?;
        self.require(
            span == (0..segment.range(Section::Values).len()),
            "values do not fill their part",
        )
    }
}
