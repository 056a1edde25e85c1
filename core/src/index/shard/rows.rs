//! One side of a shard's pieces as a small index, whose instances count only the rows that it has.
//! Its parent and rank columns still speak of the whole, so the usual lookups answer for it.

use alloc::{sync::Arc, vec::Vec};
use core::ops::Range;

use super::{
    Pieces,
    piece::{LinkColumn, PieceSide},
    split::contradiction,
};
use crate::index::{
    Directory, Fault, Index, Node, NodeSet, Run, Segment, SegmentId, SegmentSource, ShardId,
    directory::Chunk, gallop, segment::Section,
};

pub(super) struct PieceRows {
    pub index: Index,
    side: PieceSide,
    pieces: Arc<Pieces>,
    /// By class, then by segment.
    spans: Vec<ClassSpan>,
}

/// The rows that one piece has of one class.
struct ClassSpan {
    /// The instances of the whole chunk, and those that the rows have here.
    whole: Run,
    local: Run,
    chunk: Chunk,
}

impl ClassSpan {
    /// Whether the piece has the whole chunk, as it mostly does when subtrees are kept together.
    fn is_whole(&self) -> bool {
        self.local.count() == self.whole.count()
    }

    fn rows(&self, local: Run) -> Range<usize> {
        let row = |node: Node| {
            self.chunk.first_row
                + (node.clamp(self.local.start, self.local.end).0 - self.local.start.0) as usize
        };
        row(local.start)..row(local.end)
    }
}

/// The part of a run that lies in `from`, at the same places of `to`.
#[inline]
fn moved(run: Run, from: Run, to: Run) -> Run {
    let node = |node: Node| to.start.plus(node.0.max(from.start.0).min(from.end.0) - from.start.0);
    Run { start: node(run.start), end: node(run.end) }
}

/// A row with its ties.
#[derive(Clone, Copy)]
pub(super) struct LinkedRow {
    pub node: Node,
    /// Of a document, that is itself.
    pub parent: Node,
    pub number: u64,
    pub peer: ShardId,
}

struct Sides(Arc<Pieces>, PieceSide);

impl SegmentSource for Sides {
    fn open(&self, id: SegmentId) -> Result<Arc<Segment>, Fault> {
        Ok(self.0.get(id)?.side(self.1).clone())
    }

    fn fits_at_once(&self) -> bool {
        self.0.source.fits_at_once()
    }
}

impl PieceRows {
    pub(super) fn open(
        directory: &Directory,
        pieces: Arc<Pieces>,
        side: PieceSide,
    ) -> Result<Self, Fault> {
        let mut spans = Vec::new();
        for id in pieces.segments.iter().map(|&(id, _)| SegmentId(id)) {
            let summary = pieces.get(id)?.side(side).summary()?;
            let classes = directory.classes().resolve(&summary).ok_or_else(contradiction)?;
            for ((local, first_row), class) in
                summary.classes.iter().zip(summary.first_rows()).zip(classes)
            {
                if local.rows > 0 {
                    let (chunk, end) =
                        directory.chunks(class)?.in_segment(id).ok_or_else(contradiction)?;
                    spans.push(ClassSpan {
                        whole: Run::new(class, chunk.first_instance..end),
                        local: Run::new(class, 0..local.rows.into()),
                        chunk: Chunk { first_row: first_row as usize, ..chunk },
                    });
                }
            }
        }
        spans.sort_by_key(|span| span.whole.start);
        let mut next = Node::FIRST;
        for span in &mut spans {
            let start = next.max(span.local.start);
            next = start.plus(span.local.count());
            span.local = Run { start, end: next };
        }
        let chunks: Vec<_> =
            spans.iter().map(|span| (span.local.class(), span.chunk, span.local.count())).collect();
        let index = Index::new(directory.with_chunks(&chunks)?, Sides(pieces.clone(), side));
        Ok(Self { index, side, pieces, spans })
    }

    /// Calls `read` for each span whose `extent` overlaps the set, with the runs that overlap it.
    fn overlaps(
        &self,
        nodes: &NodeSet,
        extent: impl Fn(&ClassSpan) -> Run,
        mut read: impl FnMut(&ClassSpan, &[Run]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let (mut runs, mut at) = (nodes.runs(), 0);
        while let Some(first) = runs.first() {
            at = gallop(&self.spans, at, |span| extent(span).end <= first.start);
            let Some(span) = self.spans.get(at) else { break };
            runs = &runs[gallop(runs, 0, |run| run.end <= extent(span).start)..];
            let overlapping = &runs[..gallop(runs, 0, |run| run.start < extent(span).end)];
            if !overlapping.is_empty() {
                read(span, overlapping)?;
            }
            at += 1;
        }
        Ok(())
    }

    /// The addresses here of those nodes that have a row here.
    pub(super) fn to_local(&self, nodes: &NodeSet) -> Result<NodeSet, Fault> {
        let mut local = NodeSet::default();
        self.overlaps(
            nodes,
            |span| span.whole,
            |span, runs| {
                if span.is_whole() {
                    runs.iter().for_each(|&run| local.push(moved(run, span.whole, span.local)));
                    return Ok(());
                }
                let piece = self.pieces.get(span.chunk.segment)?;
                let (mut places, mut rows) =
                    (piece.tie(self.side, LinkColumn::Place)?, span.rows(span.local));
                let mut border = |node: Node| {
                    let place = node.clamp(span.whole.start, span.whole.end).0 - span.whole.start.0;
                    rows.start = match place == span.whole.count() {
                        true => rows.end,
                        false => places.seek(rows.clone(), place)?,
                    };
                    Ok::<_, Fault>(
                        span.local.start.plus((rows.start - span.chunk.first_row) as u64),
                    )
                };
                for run in runs {
                    local.push(Run { start: border(run.start)?, end: border(run.end)? });
                }
                Ok(())
            },
        )?;
        Ok(local)
    }

    /// The other way round.
    pub(super) fn to_whole(&self, local: &NodeSet) -> Result<NodeSet, Fault> {
        let mut runs: Vec<Run> = Vec::new();
        self.overlaps(
            local,
            |span| span.local,
            |span, local| {
                if span.is_whole() {
                    runs.extend(local.iter().map(|&run| moved(run, span.local, span.whole)));
                    return Ok(());
                }
                let piece = self.pieces.get(span.chunk.segment)?;
                let mut places = piece.tie(self.side, LinkColumn::Place)?;
                let node = |place: u32| {
                    span.whole.start.plus(u64::from(place).min(span.whole.count() - 1))
                };
                for rows in local.iter().map(|&run| span.rows(run)) {
                    let (first, last) = (places.get(rows.start)?, places.get(rows.end - 1)?);
                    if last.wrapping_sub(first) as usize == rows.len() - 1 {
                        runs.push(Run { start: node(first), end: node(last).plus(1) });
                    } else {
                        places.read(rows, |places| {
                            runs.extend(places.iter().map(|&place| Run::of(node(place))))
                        })?;
                    }
                }
                Ok(())
            },
        )?;
        Ok(NodeSet::from_runs(runs))
    }

    /// Hands over some rows with their ties.
    pub(super) fn tied(
        &self,
        local: &NodeSet,
        mut take: impl FnMut(LinkedRow),
    ) -> Result<(), Fault> {
        let classes = self.index.directory().classes();
        self.overlaps(
            local,
            |span| span.local,
            |span, runs| {
                let piece = self.pieces.get(span.chunk.segment)?;
                let (class, tie) = (span.local.class(), |tie| piece.tie(self.side, tie));
                let (mut places, mut numbers, mut peers) =
                    (tie(LinkColumn::Place)?, tie(LinkColumn::Number)?, tie(LinkColumn::Peer)?);
                let mut parents = piece.side(self.side).column(Section::Parents);
                let before = self.pieces.children_before(span.chunk.segment, classes.depth(class));
                for row in runs.iter().flat_map(|&run| span.rows(run)) {
                    let node =
                        Node::new(class, span.whole.start.instance() + u64::from(places.get(row)?));
                    let (entry, number) =
                        (u64::from(parents.get(row)?), u64::from(numbers.get(row)?));
                    let (parent, number) = match classes.parent(class) {
                        // Entry 0 is the node of the spine, whose children began in earlier segments.
                        Some(parent) => (
                            Node::new(parent, (span.chunk.parents_before + entry).wrapping_sub(1)),
                            number + if entry == 0 { before } else { 0 },
                        ),
                        None => (node, node.instance() + 1),
                    };
                    take(LinkedRow { node, parent, number, peer: ShardId(peers.get(row)? as u16) });
                }
                Ok(())
            },
        )
    }
}
