//! A sparse part of an index: for each class, any subset of its instances, with their columns.
//!
//! A shard is a small index of its own, whose instances count only the nodes that it holds. Its
//! parent and rank columns still speak of the whole, so the same lookups answer for it.

use alloc::{borrow::Cow, sync::Arc, vec, vec::Vec};
use core::ops::Range;

use super::{
    Answer, ClassId, Fault, Index, Need, Node, NodeSet, Packing, Run, Segment, SegmentId, Texts,
    directory::Chunk,
    gallop,
    segment::{Part, Table, Values},
};

/// What one holder has of an index.
pub struct Shard {
    rows: Index,
    held: NodeSet,
    /// For each run of `held`, the address of its first node in `rows`.
    local_starts: Vec<Node>,
}

/// The rows that a shard takes from one chunk.
struct Share {
    class: ClassId,
    chunk: Chunk,
    rows: Vec<Range<usize>>,
}

impl Shard {
    /// Copies some nodes' rows out of an index.
    pub fn new(index: &Index, held: NodeSet) -> Result<Self, Fault> {
        let mut shares: Vec<Vec<Share>> =
            (0..index.directory.segment_count()).map(|_| Vec::new()).collect();
        index.visit(&held, |visit| {
            shares[visit.chunk.segment.index()].push(Share {
                class: visit.class(),
                chunk: visit.chunk,
                rows: visit.rows().collect(),
            });
            Ok(())
        })?;
        let (mut segments, mut chunks) = (Vec::new(), Vec::new());
        for (id, shares) in (0..).map(SegmentId).zip(&mut shares) {
            shares.sort_by_key(|share| share.chunk.first_row);
            let mut first_row = 0;
            for share in shares.iter() {
                let rows: usize = share.rows.iter().map(|rows| rows.len()).sum();
                chunks.push((share.class, Chunk { first_row, ..share.chunk }, rows as u64));
                first_row += rows;
            }
            let rows: Vec<usize> =
                shares.iter().flat_map(|share| share.rows.iter().cloned().flatten()).collect();
            segments.push(Arc::new(copy_rows(index.segment(id)?.as_ref(), &rows)?));
        }
        chunks.sort_by_key(|&(class, ..)| class);

        let mut local_starts = Vec::with_capacity(held.runs().len());
        for (class, runs) in held.by_class() {
            let starts = runs.iter().scan(Node::new(class, 0), |next, run| {
                Some(core::mem::replace(next, next.plus(run.count())))
            });
            local_starts.extend(starts);
        }
        Ok(Self {
            rows: Index::new(index.directory.with_chunks(&chunks)?, segments),
            held,
            local_starts,
        })
    }

    /// Answers a need as far as this shard can. Also gives the nodes that it answered for.
    pub fn answer(&self, need: &Need<'_>) -> Result<(NodeSet, Answer), Fault> {
        let (mut local_need, mut covered) = (need.clone(), NodeSet::default());
        if let Some(subject) = local_need.subject() {
            covered = subject.intersection(&self.held);
            *subject = Cow::Owned(self.to_local(&covered));
        }
        let answer = match self.rows.answer(&local_need)? {
            Answer::Set(found) if !matches!(need, Need::ParentSet(_)) => {
                Answer::Set(self.to_whole(&found))
            }
            answer => answer,
        };
        Ok((covered, answer))
    }

    fn to_local(&self, nodes: &NodeSet) -> NodeSet {
        let (mut local, mut at) = (NodeSet::default(), 0);
        for run in nodes.runs() {
            at = gallop(self.held.runs(), at, |held| held.end <= run.start);
            let start = self.local_starts[at].plus(run.start.0 - self.held.runs()[at].start.0);
            local.push(Run { start, end: start.plus(run.count()) });
        }
        local
    }

    fn to_whole(&self, local: &NodeSet) -> NodeSet {
        let (mut nodes, mut at) = (NodeSet::default(), 0);
        for run in local.runs() {
            at = gallop(&self.local_starts, at + 1, |&start| start <= run.start) - 1;
            for (start, held) in self.local_starts[at..]
                .iter()
                .zip(&self.held.runs()[at..])
                .take_while(|(start, _)| **start < run.end)
            {
                let offsets =
                    run.start.0.saturating_sub(start.0)..(run.end.0 - start.0).min(held.count());
                nodes.push(Run {
                    start: held.start.plus(offsets.start),
                    end: held.start.plus(offsets.end),
                });
            }
        }
        nodes
    }

    /// Puts together what every shard answered. Fails if some node was answered for by none.
    pub fn merge(need: &Need<'_>, parts: Vec<(NodeSet, Answer)>) -> Result<Answer, Fault> {
        if parts.iter().any(|(_, answer)| *answer == Answer::TooLarge) {
            return Ok(Answer::TooLarge);
        }
        let mut order: Vec<(Run, usize, usize)> = Vec::new();
        for (part, (covered, _)) in parts.iter().enumerate() {
            let placed = covered.runs().iter().scan(0, |next, &run| {
                Some((run, part, core::mem::replace(next, *next + run.count() as usize)))
            });
            order.extend(placed);
        }
        order.sort_by_key(|(run, ..)| run.start);
        if let Some(subject) = need.clone().subject() {
            let answered: u64 = order.iter().map(|(run, ..)| run.count()).sum();
            if answered != subject.count()
                || NodeSet::from_runs(order.iter().map(|(run, ..)| *run).collect()) != **subject
            {
                return Err(Fault::Incomplete);
            }
        }
        let mut merged = match parts.first().ok_or(Fault::Incomplete)?.1 {
            Answer::Nodes(_) => Answer::Nodes(Vec::new()),
            Answer::Keys(_) => Answer::Keys(Vec::new()),
            Answer::Texts(_) => Answer::Texts(Texts::default()),
            Answer::Set(_) | Answer::TooLarge => {
                let sets = parts.iter().map(|(_, answer)| {
                    if let Answer::Set(set) = answer {
                        Ok(set.runs())
                    } else {
                        Err(Fault::Incomplete)
                    }
                });
                return Ok(Answer::Set(NodeSet::from_runs(
                    sets.collect::<Result<Vec<_>, _>>()?.concat(),
                )));
            }
        };
        for (run, part, start) in order {
            let places = start..start + run.count() as usize;
            match (&mut merged, &parts[part].1) {
                (Answer::Nodes(all), Answer::Nodes(some)) => {
                    all.extend(some.get(places).ok_or(Fault::Incomplete)?)
                }
                (Answer::Keys(all), Answer::Keys(some)) => {
                    all.extend(some.get(places).ok_or(Fault::Incomplete)?)
                }
                (Answer::Texts(all), Answer::Texts(some)) if places.end <= some.len() => {
                    places.for_each(|at| all.push(some.bytes(at)))
                }
                _ => return Err(Fault::Incomplete),
            }
        }
        Ok(merged)
    }
}

/// A segment with only some ascending rows of another. It has no sequence, so it cannot be walked.
fn copy_rows(segment: &Segment, rows: &[usize]) -> Result<Segment, Fault> {
    let pick = |part: Part, rows: &[usize]| {
        let mut column = segment.column(part);
        rows.iter().map(|&row| column.get(row)).collect::<Result<Vec<u32>, _>>()
    };
    let documents = segment.document_rows();
    let [first_valued, first_leaf] =
        [documents.start, documents.end].map(|border| rows.partition_point(|&row| row < border));
    let (mut values, mut texts) = (Values::new(segment)?, Texts::default());
    rows[first_valued..].iter().try_for_each(|&row| values.append(row..row + 1, &mut texts))?;

    let whole = segment.summary()?;
    let mut table = Table::new(rows.len(), texts.buffer.len())?;
    table.values().copy_from_slice(&texts.buffer);
    table.offsets = vec![0];
    table.offsets.extend(texts.spans.iter().map(|span| span.end as u32));
    table.document_rows = first_valued as u32..first_leaf as u32;
    table.parents = pick(Part::Parents, rows)?;
    table.ranks = pick(Part::Ranks, rows)?;
    table.sizes = pick(Part::Sizes, &rows[..first_leaf])?;
    table.closes = pick(Part::Closes, &(0..whole.spine.len()).collect::<Vec<_>>())?;
    if segment.marks().is_some() {
        table.marks = pick(Part::Marks, rows)?;
    }
    let first_rows = whole.first_rows();
    table.summary = whole;
    for (class, first_row) in table.summary.classes.iter_mut().zip(first_rows) {
        let before = |border: u32| rows.partition_point(|&row| row < border as usize) as u32;
        (class.rows, class.consecutive_from) =
            (before(first_row + class.rows) - before(first_row), 0);
    }
    table.pack(Packing::Fast)
}
