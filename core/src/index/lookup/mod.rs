//! Answers needs from the columns. This is the only place that maps instances to rows.

mod bitmap;
mod gather;
mod join;
mod scan;

use core::ops::Range;

use super::{
    Answer, ClassId, Fault, Index, Need, Node, NodeSet, Run, Segment, ValueTest, directory::Chunk,
    gallop, segment::Section,
};

impl Index {
    /// Answers a need.
    pub fn answer(&self, need: &Need<'_, impl ValueTest>) -> Result<Answer, Fault> {
        match need {
            Need::Parents(nodes) => self.parents(nodes).map(Answer::Nodes),
            Need::ParentSet(nodes) => self.parent_set(nodes).map(Answer::Set),
            Need::Keys(nodes) => self.keys(nodes).map(Answer::Keys),
            Need::Ends(nodes) => self.ends(nodes).map(Answer::Keys),
            Need::Values(nodes, bytes) => {
                let texts =
                    self.values_up_to(nodes, usize::try_from(*bytes).unwrap_or(usize::MAX))?;
                Ok(if texts.len() as u64 == nodes.count() {
                    Answer::Texts(texts)
                } else {
                    Answer::TooLarge
                })
            }
            Need::Prefixes(nodes) => self.prefixes(nodes).map(Answer::Texts),
            Need::Children(parents, classes) => self.children(parents, classes).map(Answer::Set),
            Need::Within(ranges, classes) => self.within(ranges, classes).map(Answer::Set),
            Need::Passing(nodes, test) => self.passing(nodes, test).map(Answer::Set),
            Need::Ids(nodes) => self.ids(nodes).map(Answer::Set),
        }
    }

    /// Calls `read` for each chunk that holds nodes of the set, in the set's order.
    #[inline]
    pub(super) fn visit(
        &self,
        nodes: &NodeSet,
        mut read: impl FnMut(&Visit<'_>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        for (class, mut runs) in nodes.by_class() {
            let chunks = self.directory.chunks(class)?;
            let (mut place, mut next) = (0, 0);
            while let Some(first) = runs.first() {
                next = next.max(first.start.instance());
                place = chunks.find(place, next);
                let (chunk, end) = chunks
                    .get(place)
                    .filter(|(chunk, end)| (chunk.first_instance..*end).contains(&next))
                    .ok_or(Fault::NoSuchNode)?;
                let held = Run::new(class, chunk.first_instance..end);
                let touching = gallop(runs, 1, |run| run.start < held.end);
                read(&Visit {
                    segment: self.segment(chunk.segment)?.as_ref(),
                    chunk,
                    held,
                    runs: &runs[..touching],
                })?;
                runs = &runs[touching - usize::from(runs[touching - 1].end > held.end)..];
                next = end;
            }
        }
        Ok(())
    }
}

/// The part of a set that lies in one chunk.
pub(super) struct Visit<'a> {
    pub segment: &'a Segment,
    pub chunk: Chunk,
    held: Run,
    runs: &'a [Run],
}

impl Visit<'_> {
    #[inline]
    pub(super) fn class(&self) -> ClassId {
        self.held.class()
    }

    /// The rows of the nodes.
    #[inline]
    pub(super) fn rows(&self) -> impl Iterator<Item = Range<usize>> {
        let row = |node: Node| {
            self.chunk.first_row
                + (node.0.clamp(self.held.start.0, self.held.end.0) - self.held.start.0) as usize
        };
        self.runs.iter().map(move |run| row(run.start)..row(run.end))
    }

    /// Adds to a set the nodes in a mask of the rows from `first` on.
    #[inline]
    fn add(&self, first: usize, rows: u64, found: &mut NodeSet) {
        if rows != 0 {
            let skipped = rows.trailing_zeros();
            found.push_mask(self.node(first + skipped as usize), rows >> skipped);
        }
    }

    /// Hands over the nodes' entries in a column, some at a time.
    #[inline]
    fn read(&self, part: Section, take: impl FnMut(&[u32])) -> Result<(), Fault> {
        self.segment.column(part).read_all(self.rows(), take)
    }

    /// The node in a row.
    #[inline]
    fn node(&self, row: usize) -> Node {
        self.held.start.plus((row - self.chunk.first_row) as u64)
    }
}
