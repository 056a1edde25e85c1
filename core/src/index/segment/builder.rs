//! Turns nodes, given in document order, into a segment.

use alloc::{string::String, vec, vec::Vec};

use hashbrown::HashMap;

use super::{
    HAS_ID, HAS_PREFIX, Packing, Segment, SegmentSummary, SegmentTable,
    summary::{SummaryClass, SummaryName},
};
use crate::index::{Fault, Kind, class_ids::ClassIds};

/// A kind, namespace and local name, as one [`SegmentBuilder`] knows them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LocalName(u32);

/// A prefix, as one [`SegmentBuilder`] knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Prefix(u32);

impl Prefix {
    /// The prefix of a name that has none.
    #[cfg(feature = "std")]
    pub(crate) const NONE: Self = Self(0);
}

/// The name of every document, which is interned first.
const DOCUMENT: LocalName = LocalName(0);

/// What is counted for a class while its rows arrive.
#[derive(Clone, Copy)]
struct ClassCounts {
    parent: u32,
    name: u32,
    rows: u32,
    value_bytes: usize,
}

#[derive(Clone, Copy)]
struct BuilderRow<'t> {
    class: u32,
    parent: u32,
    size: u32,
    mark: u32,
    value: &'t str,
}

#[derive(Clone, Copy)]
struct OpenContainer {
    class: u32,
    /// The node's rank, unless it belongs to the spine.
    rank: Option<u32>,
}

/// Builds one segment. Values are borrowed for `'t`, and copied once, when it is sealed.
pub(crate) struct SegmentBuilder<'t> {
    summary: SegmentSummary,
    string_ids: HashMap<String, u32>,
    name_ids: HashMap<SummaryName, u32>,
    class_ids: ClassIds,
    bindings: HashMap<(u32, u32), usize>,
    tallies: Vec<ClassCounts>,
    entries: Vec<BuilderRow<'t>>,
    open: Vec<OpenContainer>,
    closes: Vec<u32>,
}

impl Default for SegmentBuilder<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'t> SegmentBuilder<'t> {
    /// An empty builder.
    pub(crate) fn new() -> Self {
        let mut builder = Self {
            summary: SegmentSummary { strings: vec![String::new()], ..SegmentSummary::default() },
            string_ids: HashMap::new(),
            name_ids: HashMap::new(),
            class_ids: ClassIds::default(),
            bindings: HashMap::new(),
            tallies: Vec::new(),
            entries: Vec::new(),
            open: Vec::new(),
            closes: Vec::new(),
        };
        let document = builder.name(Kind::Document, "", "");
        builder.add_class(0, document);
        builder
    }

    /// Makes room for some more nodes.
    pub(crate) fn reserve(&mut self, nodes: usize) {
        self.entries.reserve(nodes);
    }

    fn string(&mut self, text: &str) -> u32 {
        if text.is_empty() {
            return 0;
        }
        *self.string_ids.entry_ref(text).or_insert_with(|| {
            self.summary.strings.push(text.into());
            self.summary.strings.len() as u32 - 1
        })
    }

    /// Interns a name. Text and comments have the empty one.
    pub(crate) fn name(&mut self, kind: Kind, namespace: &str, local: &str) -> LocalName {
        let name =
            SummaryName { kind, namespace: self.string(namespace), local: self.string(local) };
        LocalName(*self.name_ids.entry(name).or_insert_with(|| {
            self.summary.names.push(name);
            self.summary.names.len() as u32 - 1
        }))
    }

    /// Interns a prefix.
    pub(crate) fn prefix(&mut self, prefix: &str) -> Prefix {
        Prefix(self.string(prefix))
    }

    fn add_class(&mut self, parent: u32, name: LocalName) {
        self.tallies.push(ClassCounts { parent, name: name.0, rows: 0, value_bytes: 0 });
    }

    /// The class of a node that would be added now, and its entry in the parent column.
    #[inline]
    fn place(&mut self, name: LocalName) -> (u32, u32) {
        let Some(&OpenContainer { class: parent, .. }) = self.open.last() else {
            assert_eq!(name, DOCUMENT, "only a document has no parent");
            return (0, 0);
        };
        let (class, is_new) = self.class_ids.intern(parent, name.0);
        if is_new {
            self.add_class(parent, name);
        }
        (class, self.tallies[parent as usize].rows)
    }

    #[inline]
    fn add(&mut self, name: LocalName, mark: u32, value: &'t str) -> u32 {
        let (class, parent) = self.place(name);
        let tally = &mut self.tallies[class as usize];
        tally.rows += 1;
        tally.value_bytes += value.len();
        self.entries.push(BuilderRow { class, parent, size: 0, mark, value });
        class
    }

    /// Whether a node with this name, added now, would be the first of its class.
    #[inline]
    #[cfg(feature = "std")]
    pub(crate) fn would_be_first(&mut self, name: LocalName) -> bool {
        let (class, _) = self.place(name);
        self.tallies[class as usize].rows == 0
    }

    /// Adds the next node of the spine: first the document, then each open element. The whole spine
    /// comes before any node.
    pub(crate) fn inherit(&mut self, name: LocalName) {
        let (class, _) = self.place(name);
        self.open.push(OpenContainer { class, rank: None });
        self.summary.spine.push(class);
        self.summary.floor += 1;
        self.closes.push(0);
    }

    /// Begins a document, when no node is open.
    pub(crate) fn open_document(&mut self, name: &'t str) {
        let rank = Some(self.entries.len() as u32);
        let class = self.add(DOCUMENT, 0, name);
        self.open.push(OpenContainer { class, rank });
    }

    /// Begins an element.
    #[inline]
    pub(crate) fn open(&mut self, name: LocalName, prefix: Prefix) {
        let rank = Some(self.entries.len() as u32);
        let class = self.add(name, prefix.0 << 1, "");
        self.open.push(OpenContainer { class, rank });
    }

    /// Ends the innermost open element or document.
    #[inline]
    pub(crate) fn close(&mut self) {
        let end = self.entries.len() as u32;
        match self.open.pop().expect("a node is open").rank {
            Some(rank) => self.entries[rank as usize].size = end - rank,
            None => {
                self.closes[self.open.len()] = end;
                self.summary.floor -= 1;
            }
        }
    }

    /// Adds an attribute to the element just opened.
    #[inline]
    pub(crate) fn attribute(
        &mut self,
        name: LocalName,
        prefix: Prefix,
        value: &'t str,
        is_id: bool,
    ) {
        self.add(name, prefix.0 << 1 | u32::from(is_id), value);
    }

    /// Adds text, a comment, a processing instruction or a namespace declaration.
    #[inline]
    pub(crate) fn leaf(&mut self, name: LocalName, value: &'t str) {
        self.add(name, 0, value);
        if self.open.len() == 2 && self.summary.names[name.0 as usize].kind == Kind::Declaration {
            self.count_binding(self.summary.names[name.0 as usize].local, value);
        }
    }

    fn count_binding(&mut self, prefix: u32, namespace: &str) {
        let namespace = self.string(namespace);
        let bindings = &mut self.summary.bindings;
        let at = *self.bindings.entry((prefix, namespace)).or_insert_with(|| {
            bindings.push((prefix, namespace, 0));
            bindings.len() - 1
        });
        bindings[at].2 += 1;
    }

    /// Sorts the nodes into their classes' columns, and packs those.
    pub(crate) fn seal(self, packing: Packing) -> Result<Segment, Fault> {
        let Self { mut summary, tallies, entries, closes, .. } = self;
        let rows = entries.len();
        let mut table =
            SegmentTable::new(rows, tallies.iter().map(|tally| tally.value_bytes).sum())?;
        let described = |tally: &ClassCounts| SummaryClass {
            parent: tally.parent,
            name: tally.name,
            rows: tally.rows,
            ..SummaryClass::default()
        };
        summary.classes = tallies.iter().map(described).collect();
        let first_rows = summary.first_rows();
        let documents = summary.document_rows(&first_rows);

        // Elements have no values and documents are class 0, so values lie in the order of class ids.
        let mut value_bytes = 0;
        let mut cursors = Vec::with_capacity(tallies.len());
        for (tally, &first_row) in tallies.iter().zip(&first_rows) {
            cursors.push((first_row, value_bytes));
            value_bytes += tally.value_bytes as u32;
        }
        let (mut parents, mut ranks) = (vec![0; rows], vec![0; rows]);
        let mut sizes = vec![0; documents.end as usize];
        let mut offsets = vec![value_bytes; rows - documents.start as usize + 1];
        let mut marks = Vec::new();
        let values = table.values();
        for (rank, entry) in entries.iter().enumerate() {
            let cursor = &mut cursors[entry.class as usize];
            let (row, offset) = *cursor;
            *cursor = (row + 1, offset + entry.value.len() as u32);
            parents[row as usize] = entry.parent;
            ranks[row as usize] = rank as u32;
            if let Some(size) = sizes.get_mut(row as usize) {
                *size = entry.size;
            }
            if row >= documents.start {
                offsets[(row - documents.start) as usize] = offset;
                match entry.value.as_bytes() {
                    [byte] => values[offset as usize] = *byte,
                    bytes => values[offset as usize..][..bytes.len()].copy_from_slice(bytes),
                }
            }
            if entry.mark != 0 {
                marks.resize(rows, 0);
                marks[row as usize] = entry.mark;
                summary.classes[entry.class as usize].marks |=
                    (entry.mark as u8 & HAS_ID) | if entry.mark > 1 { HAS_PREFIX } else { 0 };
            }
        }
        for (class, &first_row) in summary.classes.iter_mut().zip(&first_rows) {
            let parents = &parents[first_row as usize..][..class.rows as usize];
            if parents.windows(2).all(|pair| pair[0] + 1 == pair[1]) {
                class.consecutive_from = parents.first().map_or(0, |first| first + 1);
            }
        }
        table.sequence = entries.iter().map(|entry| entry.class).collect();
        (table.parents, table.ranks, table.sizes, table.offsets) = (parents, ranks, sizes, offsets);
        (table.marks, table.closes, table.document_rows, table.summary) =
            (marks, closes, documents, summary);
        table.pack(packing)
    }
}
