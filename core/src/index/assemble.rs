//! Makes segments from nodes that are given in document order with their depths, most of them read
//! from other segments.

use alloc::{collections::BTreeMap, string::String, sync::Arc, vec, vec::Vec};
use core::{mem, ops::Range};

use super::{
    Fault, Item, Kind, Name, Packing, Segment, SegmentBuilder, segment::Section, walk::SegmentWalk,
};

/// About what a node takes in a segment's columns.
const NODE_BYTES: usize = 5;

/// A node of an existing segment, as [`Assembler::read`] meets it.
#[derive(Clone, Copy)]
pub(crate) struct ReadNode<'a> {
    #[cfg_attr(not(feature = "std"), expect(dead_code, reason = "only edits read it"))]
    pub rank: usize,
    pub depth: u32,
    pub item: Item<'a>,
    name: usize,
}

struct AssemblyStep {
    name: usize,
    depth: u32,
    is_id: bool,
    /// Where its prefix and its value end in the text.
    ends: [usize; 2],
}

/// Records nodes and seals them into consecutive segments. A builder borrows its values, so they
/// are all unpacked here first.
#[derive(Default)]
pub(crate) struct Assembler {
    names: Vec<Name>,
    name_ids: BTreeMap<Name, usize>,
    /// The names of the nodes that were open when the segment began, and of those that are now.
    spine: Vec<usize>,
    open: Vec<usize>,
    steps: Vec<AssemblyStep>,
    text: String,
    value_bytes: usize,
}

fn out_of_place() -> Fault {
    Fault::Damaged { file: "a segment".into(), cause: "a node lies outside its parent".into() }
}

impl Assembler {
    /// An assembler that begins under the same open nodes as a segment does.
    pub(crate) fn under_spine_of(segment: &Segment) -> Result<Self, Fault> {
        let mut assembler = Self::default();
        for name in segment.spine_names()? {
            if (name.kind == Kind::Document) != assembler.spine.is_empty() {
                return Err(segment.blob().damage("a spine is not a path from a document"));
            }
            let name = assembler.intern(name.kind, &name.namespace, &name.local);
            assembler.spine.push(name);
        }
        assembler.open.clone_from(&assembler.spine);
        Ok(assembler)
    }

    /// A builder knows one name for documents, whatever a stored summary may claim.
    fn intern(&mut self, kind: Kind, namespace: &str, local: &str) -> usize {
        let (namespace, local) = if kind == Kind::Document { ("", "") } else { (namespace, local) };
        let name = Name { kind, local: local.into(), namespace: namespace.into() };
        *self.name_ids.entry(name).or_insert_with_key(|name| {
            self.names.push(name.clone());
            self.names.len() - 1
        })
    }

    /// Hands over each node of a segment, to be kept or not.
    pub(crate) fn read<E: From<Fault>>(
        &mut self,
        segment: &Arc<Segment>,
        mut take: impl FnMut(&mut Self, ReadNode<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut names = vec![None; segment.layout()?.depths.len()];
        let (mut sequence, mut rank) = (segment.column(Section::Sequence), 0);
        SegmentWalk::new(segment.clone())?.items(0..segment.node_count(), |depth, item| {
            let name = *names[sequence.get(rank)? as usize]
                .get_or_insert_with(|| self.intern(item.kind, item.namespace, item.local));
            rank += 1;
            take(self, ReadNode { rank: rank - 1, depth, item, name })
        })
    }

    /// Adds a node that was read, perhaps with another value.
    #[inline]
    pub(crate) fn keep(
        &mut self,
        ReadNode { depth, item, name, .. }: ReadNode<'_>,
    ) -> Result<(), Fault> {
        if depth as usize > self.open.len() || (depth == 0) != (item.kind == Kind::Document) {
            return Err(out_of_place());
        }
        self.open.truncate(depth as usize);
        self.open.extend(item.kind.is_container().then_some(name));
        self.text += item.prefix;
        let prefix_end = self.text.len();
        self.text += str::from_utf8(item.value).map_err(|_| Fault::Damaged {
            file: "a segment".into(),
            cause: "a value is not UTF-8".into(),
        })?;
        self.value_bytes += item.value.len();
        let ends = [prefix_end, self.text.len()];
        self.steps.push(AssemblyStep { name, depth, is_id: item.is_id, ends });
        Ok(())
    }

    /// Adds any node.
    #[cfg(feature = "std")]
    pub(crate) fn add(&mut self, depth: u32, item: Item<'_>) -> Result<(), Fault> {
        let name = self.intern(item.kind, item.namespace, item.local);
        self.keep(ReadNode { rank: 0, depth, item, name })
    }

    /// About how large the segment would be now, uncompressed. It is 0 if it has no node.
    pub(crate) fn bytes(&self) -> usize {
        self.value_bytes + NODE_BYTES * self.steps.len()
    }

    /// What the nodes of a segment that is not compressed would add to [`Self::bytes`].
    pub(super) fn bytes_of(segment: &Segment) -> usize {
        segment.range(Section::Values).len() + NODE_BYTES * segment.node_count()
    }

    /// Ends the segment with so many nodes left open, and begins the next.
    pub(crate) fn seal(&mut self, left_open: u32, packing: Packing) -> Result<Segment, Fault> {
        if left_open as usize > self.open.len() {
            return Err(out_of_place());
        }
        self.open.truncate(left_open as usize);
        let spine = mem::replace(&mut self.spine, self.open.clone());
        let (mut builder, mut interned) = (SegmentBuilder::new(), vec![None; self.names.len()]);
        let mut local_name = |builder: &mut SegmentBuilder<'_>, name: usize| {
            let Name { kind, local, namespace } = &self.names[name];
            *interned[name].get_or_insert_with(|| builder.name(*kind, namespace, local))
        };
        for &name in &spine {
            let name = local_name(&mut builder, name);
            builder.inherit(name);
        }
        builder.reserve(self.steps.len());
        let (mut depth, mut start) = (spine.len() as u32, 0);
        let text = |range: Range<usize>| &self.text[range];
        for step in self.steps.drain(..) {
            (step.depth..depth).for_each(|_| builder.close());
            let (kind, name) = (self.names[step.name].kind, local_name(&mut builder, step.name));
            let prefix = builder.prefix(text(start..step.ends[0]));
            let value = text(step.ends[0]..step.ends[1]);
            match kind {
                Kind::Document => builder.open_document(value),
                Kind::Element => builder.open(name, prefix),
                Kind::Attribute => builder.attribute(name, prefix, value, step.is_id),
                _ => builder.leaf(name, value),
            }
            (depth, start) = (step.depth + u32::from(kind.is_container()), step.ends[1]);
        }
        (left_open..depth).for_each(|_| builder.close());
        let segment = builder.seal(packing);
        self.text.clear();
        self.value_bytes = 0;
        segment
    }
}

impl Segment {
    /// How many nodes are open when it ends. Only the last row of a class can be.
    pub(crate) fn left_open(&self) -> Result<u32, Fault> {
        let (layout, mut sizes) = (self.layout()?, self.column(Section::Sizes));
        let mut open = layout.summary.floor;
        for (class, first_row) in layout.summary.classes.iter().zip(&layout.first_rows) {
            if class.rows > 0 && layout.summary.kind(class).is_container() {
                open += u32::from(sizes.get((first_row + class.rows - 1) as usize)? == 0);
            }
        }
        Ok(open)
    }

    /// Hands over the depth of each node, in document order.
    pub(crate) fn depths(&self, mut take: impl FnMut(u32)) -> Result<(), Fault> {
        let depths = &self.layout()?.depths;
        self.column(Section::Sequence).read(0..self.node_count(), |classes| {
            let known = classes.iter().filter_map(|&class| depths.get(class as usize));
            known.for_each(|&depth| take(depth));
        })
    }
}
