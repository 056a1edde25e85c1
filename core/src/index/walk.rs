//! Reads subtrees back in document order, as events. The CBT's sequence of classes says whose row
//! comes next, and each class's rows are taken in turn.

use alloc::{sync::Arc, vec, vec::Vec};
use core::ops::Range;

use super::{
    Fault, Index, Kind, Node, NodeSet, OrderKey, Segment, SegmentId, Texts,
    segment::{Section, Values},
};

/// A node as it is met on a walk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Item<'a> {
    /// What it is.
    pub kind: Kind,
    /// The namespace of its name.
    pub namespace: &'a str,
    /// Its local name, its target, or the prefix that it declares.
    pub local: &'a str,
    /// The prefix that its name is written with.
    pub prefix: &'a str,
    /// Its value in UTF-8. An element has none, and a document has its name.
    pub value: &'a [u8],
    /// Whether it is an attribute of type ID.
    pub is_id: bool,
}

/// What happens on a walk. An element's declarations and attributes come right after it opens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WalkEvent<'a> {
    /// A document or an element begins.
    Open(Item<'a>),
    /// Any other node.
    Leaf(Item<'a>),
    /// The innermost open document or element ends.
    Close,
}

/// How far a walk has come in one class of a segment.
#[derive(Clone, Copy, Default)]
struct ClassCursor {
    /// The row after the last one read, counted within the class.
    next: u32,
    /// The stretch during which it was read. Within one stretch, no row is skipped.
    stretch: u64,
}

/// The state of walks through one segment.
pub(super) struct SegmentWalk {
    segment: Arc<Segment>,
    cursors: Vec<ClassCursor>,
    stretch: u64,
    /// The last stretch that went back. Cursors from before it may be too far.
    rewound: u64,
    next_rank: usize,
}

impl SegmentWalk {
    pub(super) fn new(segment: Arc<Segment>) -> Result<Self, Fault> {
        let cursors = vec![ClassCursor::default(); segment.layout()?.depths.len()];
        Ok(Self { segment, cursors, stretch: 0, rewound: 0, next_rank: 0 })
    }

    /// Hands over the nodes with some ranks, each with its depth.
    pub(super) fn items<E: From<Fault>>(
        &mut self,
        ranks: Range<usize>,
        mut take: impl FnMut(u32, Item<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        if ranks.start < self.next_rank {
            self.rewound = self.stretch + 1;
        }
        (self.stretch, self.next_rank) = (self.stretch + 1, ranks.end);
        let segment = &*self.segment;
        let layout = segment.layout()?;
        let summary = &layout.summary;
        let (mut sequence, mut rank_column) =
            (segment.column(Section::Sequence), segment.column(Section::Ranks));
        let (mut values, mut marks) = (Values::new(segment)?, segment.marks());
        // Unpacking all values in their own order is faster, if most of them will be read anyway.
        let mut unpacked = Texts::default();
        let first_valued = segment.document_rows().start;
        if values.is_compressed() && 2 * ranks.len() > segment.node_count() {
            values.append(first_valued..segment.node_count(), &mut unpacked)?;
        }
        for rank in ranks {
            let at = sequence.get(rank)? as usize;
            let class = summary
                .classes
                .get(at)
                .ok_or_else(|| segment.blob().damage("a node has no class"))?;
            let name = summary.names[class.name as usize];
            let (namespace, local) =
                (&summary.strings[name.namespace as usize], &summary.strings[name.local as usize]);
            let mut item =
                Item { kind: name.kind, namespace, local, prefix: "", value: b"", is_id: false };
            if name.kind != Kind::Element || class.marks != 0 {
                let (cursor, first_row) = (&mut self.cursors[at], layout.first_rows[at] as usize);
                let mut row = first_row + cursor.next as usize;
                if cursor.stretch != self.stretch {
                    let from = if cursor.stretch < self.rewound { first_row } else { row };
                    row = rank_column.seek(from..first_row + class.rows as usize, rank as u64)?;
                }
                *cursor = ClassCursor { next: (row + 1 - first_row) as u32, stretch: self.stretch };
                if let Some(marks) = marks.as_mut().filter(|_| class.marks != 0) {
                    let mark = marks.get(row)?;
                    (item.prefix, item.is_id) = (segment.prefix(mark)?, mark & 1 == 1);
                }
                if name.kind != Kind::Element {
                    let at = row.wrapping_sub(first_valued);
                    item.value =
                        if at < unpacked.len() { unpacked.bytes(at) } else { values.get(row)? };
                }
            }
            take(layout.depths[at], item)?;
        }
        Ok(())
    }
}

/// Walks subtrees of one index. It is fastest when they come in document order.
pub struct Walker<'i> {
    index: &'i Index,
    current: Option<(SegmentId, SegmentWalk)>,
}

impl<'i> Walker<'i> {
    /// A walker that has not begun.
    pub fn new(index: &'i Index) -> Self {
        Self { index, current: None }
    }

    /// Walks a node and all below it.
    pub fn walk<E: From<Fault>>(
        &mut self,
        node: Node,
        visit: impl FnMut(WalkEvent<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.walk_keys(self.keys_of(node)?, visit)
    }

    /// The keys of a node and all below it.
    pub(crate) fn keys_of(&self, node: Node) -> Result<Range<OrderKey>, Fault> {
        let node = NodeSet::of(node);
        Ok(self.index.keys(&node)?[0]..self.index.ends(&node)?[0])
    }

    /// Walks the nodes with some keys, which are those of one subtree or of some siblings' subtrees.
    pub(crate) fn walk_keys<E: From<Fault>>(
        &mut self,
        mut keys: Range<OrderKey>,
        mut visit: impl FnMut(WalkEvent<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut nesting = Nesting::default();
        while keys.start < keys.end {
            keys.start =
                self.items(keys.clone(), |depth, item| nesting.add(depth, item, &mut visit))?;
        }
        nesting.close(visit)
    }

    /// Hands over the nodes with some keys, each with its depth, as far as their first segment
    /// goes. Gives the key after the last.
    pub(crate) fn items<E: From<Fault>>(
        &mut self,
        keys: Range<OrderKey>,
        take: impl FnMut(u32, Item<'_>) -> Result<(), E>,
    ) -> Result<OrderKey, E> {
        let directory = self.index.directory();
        let (id, walk) = match self.current.take() {
            Some(current) if directory.keys_of(current.0).contains(&keys.start) => {
                self.current.insert(current)
            }
            _ => {
                let id = directory.segment_at(keys.start);
                self.current.insert((id, SegmentWalk::new(self.index.segment(id)?.into_owned())?))
            }
        };
        let held = directory.keys_of(*id);
        let stop = keys.end.min(held.end);
        walk.items((keys.start.0 - held.start.0) as usize..(stop.0 - held.start.0) as usize, take)?;
        Ok(stop)
    }
}

/// Turns nodes in document order, with their depths, into events.
#[derive(Default)]
pub(crate) struct Nesting {
    /// The depth of the first node, and the depth at which the next child would be.
    depths: Option<(u32, u32)>,
}

impl Nesting {
    #[inline]
    pub(crate) fn add<E>(
        &mut self,
        depth: u32,
        item: Item<'_>,
        mut visit: impl FnMut(WalkEvent<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (top, open) = self.depths.get_or_insert((depth, depth));
        while *open > depth.max(*top) {
            *open -= 1;
            visit(WalkEvent::Close)?;
        }
        *open += u32::from(item.kind.is_container());
        visit(if item.kind.is_container() { WalkEvent::Open(item) } else { WalkEvent::Leaf(item) })
    }

    /// Closes what is still open, and starts afresh.
    pub(crate) fn close<E>(
        &mut self,
        mut visit: impl FnMut(WalkEvent<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.depths
            .take()
            .map_or(0..0, |(top, open)| top..open)
            .try_for_each(|_| visit(WalkEvent::Close))
    }
}
