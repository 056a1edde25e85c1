//! Reads one column for each node of a set.

use alloc::vec::Vec;

use super::Visit;
use crate::index::{
    Fault, Index, Node, NodeSet, OrderKey, Run, SegmentId, Texts, mask,
    segment::{Section, Values},
};

impl Index {
    /// Turns an entry of the parent column into the parent, which is kept within its class.
    #[inline]
    fn parent_decoder(&self, visit: &Visit<'_>) -> Result<impl Fn(u32) -> Node + use<>, Fault> {
        let class = self.directory.classes().parent(visit.class()).ok_or(Fault::NoSuchNode)?;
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
            let parent = self.parent_decoder(visit)?;
            visit.read(Section::Parents, |entries| {
                parents.extend(entries.iter().map(|&it| parent(it)))
            })
        })?;
        Ok(parents)
    }

    pub(super) fn parent_set(&self, nodes: &NodeSet) -> Result<NodeSet, Fault> {
        let mut runs: Vec<Run> = Vec::new();
        self.visit(nodes, |visit| {
            let parent = self.parent_decoder(visit)?;
            visit.read(Section::Parents, |entries| {
                // The first and last entry of each run of parents.
                let (mut stretches, mut last) = ([(0, 0); mask::ROWS], 0);
                let mut current = (entries[0], entries[0]);
                // Whether a parent follows the one before is close to random, so do not branch on it.
                for &entry in entries {
                    let is_gap = entry.wrapping_sub(current.1) > 1;
                    last += usize::from(is_gap);
                    current = (core::hint::select_unpredictable(is_gap, entry, current.0), entry);
                    stretches[last % mask::ROWS] = current;
                }
                let run =
                    |&(first, last): &_| Run { start: parent(first), end: parent(last).plus(1) };
                let first = run(&stretches[0]);
                match runs.last_mut() {
                    Some(before) if (before.start..=before.end).contains(&first.start) => {
                        before.end = before.end.max(first.end)
                    }
                    _ => runs.push(first),
                }
                runs.extend(stretches[1..=last].iter().map(run));
            })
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
        let first = self.directory.keys_of(visit.chunk.segment).start;
        visit.read(Section::Ranks, |ranks| {
            keys.extend(ranks.iter().map(|&it| first.plus(it.into())))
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
            let mut last_size = 1;
            visit.read(Section::Sizes, |sizes| {
                ends[at..]
                    .iter_mut()
                    .zip(sizes)
                    .for_each(|(end, &size)| *end = end.plus(size.into()));
                at += sizes.len();
                last_size = sizes[sizes.len() - 1];
            })?;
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
        let rank = self.segment(closing)?.column(Section::Closes).get(depth as usize)?;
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
            Values::new(visit.segment)?.append_all(visit.rows(), &mut texts)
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
