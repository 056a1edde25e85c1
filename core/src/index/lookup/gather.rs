//! Reads one column for each node of a set.

use alloc::vec::Vec;

use super::Visit;
use crate::index::{
    Fault, Index, Node, NodeSet, OrderKey, Run, SegmentId, Texts,
    segment::{Part, Values},
};

impl Index {
    /// Turns an entry of the parent column into the parent, which is kept within its class.
    #[inline]
    fn parent_decoder(&self, visit: &Visit<'_>) -> Result<impl Fn(u32) -> Node + use<>, Fault> {
        let class = self.directory.classes().parent(visit.class()).ok_or(Fault::Incomplete)?;
        let before = visit.chunk.parents_before;
        Ok(move |entry| {
            Node::new(
                class,
                (before + u64::from(entry)).wrapping_sub(1).min(Node::INSTANCE_LIMIT - 1),
            )
        })
    }

    pub(crate) fn parents(&self, nodes: &NodeSet) -> Result<Vec<Node>, Fault> {
        let mut parents = Vec::with_capacity(nodes.count() as usize);
        self.visit(nodes, |visit| {
            let (mut column, parent) =
                (visit.segment.column(Part::Parents), self.parent_decoder(visit)?);
            visit.rows().try_for_each(|rows| {
                column.read(rows, |entries| {
                    parents.extend(entries.iter().map(|&entry| parent(entry)))
                })
            })
        })?;
        Ok(parents)
    }

    pub(super) fn parent_set(&self, nodes: &NodeSet) -> Result<NodeSet, Fault> {
        let mut runs = Vec::new();
        // The first and last entry of each run of parents in a chunk.
        let mut stretches: Vec<(u32, u32)> = Vec::new();
        self.visit(nodes, |visit| {
            let mut column = visit.segment.column(Part::Parents);
            let total = visit.rows().map(|rows| rows.len()).sum::<usize>();
            if stretches.len() < total {
                stretches.resize(total, (0, 0));
            }
            let first = column.get(visit.rows().next().map_or(0, |rows| rows.start))?;
            let (mut last, mut current) = (0, (first, first));
            for rows in visit.rows() {
                column.read(rows, |entries| {
                    // Whether a parent follows the one before is close to random, so do not branch on it.
                    for &entry in entries {
                        let is_gap = entry.wrapping_sub(current.1) > 1;
                        last += usize::from(is_gap);
                        current =
                            (core::hint::select_unpredictable(is_gap, entry, current.0), entry);
                        stretches[last] = current;
                    }
                })?;
            }
            let parent = self.parent_decoder(visit)?;
            runs.extend(
                stretches[..=last]
                    .iter()
                    .map(|&(first, last)| Run { start: parent(first), end: parent(last).plus(1) }),
            );
            Ok(())
        })?;
        Ok(NodeSet::from_runs(runs))
    }

    /// The order key of each node.
    pub fn keys(&self, nodes: &NodeSet) -> Result<Vec<OrderKey>, Fault> {
        let mut keys = Vec::with_capacity(nodes.count() as usize);
        self.visit(nodes, |visit| self.append_keys(visit, &mut keys))?;
        Ok(keys)
    }

    #[inline]
    fn append_keys(&self, visit: &Visit<'_>, keys: &mut Vec<OrderKey>) -> Result<(), Fault> {
        let (mut column, first) =
            (visit.segment.column(Part::Ranks), self.directory.keys_of(visit.chunk.segment).start);
        visit.rows().try_for_each(|rows| {
            column
                .read(rows, |ranks| keys.extend(ranks.iter().map(|&rank| first.plus(rank.into()))))
        })
    }

    /// The order key after each node's subtree.
    pub fn ends(&self, nodes: &NodeSet) -> Result<Vec<OrderKey>, Fault> {
        let classes = self.directory.classes();
        let mut ends = Vec::with_capacity(nodes.count() as usize);
        self.visit(nodes, |visit| {
            let mut at = ends.len();
            self.append_keys(visit, &mut ends)?;
            if !classes.kind(visit.class()).is_container() {
                ends[at..].iter_mut().for_each(|end| *end = end.plus(1));
                return Ok(());
            }
            let (mut sizes, mut last_size) = (visit.segment.column(Part::Sizes), 1);
            for rows in visit.rows() {
                sizes.read(rows, |sizes| {
                    ends[at..]
                        .iter_mut()
                        .zip(sizes)
                        .for_each(|(end, &size)| *end = end.plus(size.into()));
                    at += sizes.len();
                    last_size = sizes[sizes.len() - 1];
                })?;
            }
            // Only a chunk's last node can be open when its segment ends.
            if last_size == 0 {
                ends[at - 1] =
                    self.end_of_open(visit.chunk.segment, classes.depth(visit.class()))?;
            }
            Ok(())
        })?;
        Ok(ends)
    }

    fn end_of_open(&self, segment: SegmentId, depth: u32) -> Result<OrderKey, Fault> {
        let Some(closing) = self.directory.segment_closing(segment, depth) else {
            return Ok(self.directory.end_key());
        };
        let rank = self.segment(closing)?.column(Part::Closes).get(depth as usize)?;
        Ok(self.directory.keys_of(closing).start.plus(rank.into()))
    }

    /// The value of each node. That of a document is its name.
    pub fn values(&self, nodes: &NodeSet) -> Result<Texts, Fault> {
        self.values_up_to(nodes, usize::MAX)
    }

    /// The same, but leaves out the chunks that come after so many bytes.
    pub(super) fn values_up_to(&self, nodes: &NodeSet, bytes: usize) -> Result<Texts, Fault> {
        let mut texts =
            Texts { spans: Vec::with_capacity(nodes.count() as usize), ..Texts::default() };
        self.visit(nodes, |visit| {
            if texts.buffer.len() > bytes {
                return Ok(());
            }
            let mut values = Values::new(visit.segment)?;
            visit.rows().try_for_each(|rows| values.append(rows, &mut texts))
        })?;
        Ok(texts)
    }

    pub(crate) fn prefixes(&self, nodes: &NodeSet) -> Result<Texts, Fault> {
        let mut texts = Texts::default();
        self.visit(nodes, |visit| {
            let mut marks = visit.segment.marks();
            for row in visit.rows().flatten() {
                match marks.as_mut().map_or(Ok(0), |marks| marks.get(row))? {
                    0 | 1 => texts.push(b""),
                    mark => texts.push(visit.segment.prefix(mark)?.as_bytes()),
                }
            }
            Ok(())
        })?;
        Ok(texts)
    }
}
