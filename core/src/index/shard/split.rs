//! Splits a segment into a piece for each shard that holds some of it.

use alloc::{collections::BTreeMap, sync::Arc, vec, vec::Vec};

use serde::{Deserialize, Serialize};

use super::piece::{Piece, PieceSide};
use crate::index::{
    Fault, Packing, Segment, ShardId, Texts,
    segment::{Section, SegmentSummary, SegmentTable, SummaryClass, Values},
};

/// A segment, with the shard of each of its nodes.
#[derive(Clone)]
pub struct Owned {
    /// The whole segment.
    pub segment: Arc<Segment>,
    /// The shard of each node, in document order. An attribute's is its element's.
    pub owners: Vec<ShardId>,
    /// The shard of each node that was open when the segment began, outermost first.
    pub spine: Vec<ShardId>,
}

/// What the HOST knows of a segment that has been split.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Distribution {
    pub(super) summary: Vec<u8>,
    pub(super) nodes: u32,
    pub(super) holdings: Vec<PieceContents>,
    pub(super) spine: Vec<ShardId>,
    /// The shard of each document that begins in it.
    pub(super) documents: Vec<ShardId>,
    /// For each node that is open at its end, how many attributes and children that has in it.
    pub(super) open_children: Vec<u32>,
    /// Its part of the data map: each rank at which the shard changes. Empty if that is too often.
    pub(super) stretches: Vec<(u32, ShardId)>,
}

/// What one piece has.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct PieceContents {
    pub shard: ShardId,
    pub nodes: u32,
    /// For each [`PieceSide`], the classes of the summary that it has rows of.
    pub classes: [Vec<u32>; 2],
}

impl Distribution {
    /// Each shard that has a piece of it, with the number of nodes that it owns there.
    pub fn holders(&self) -> impl Iterator<Item = (ShardId, u64)> {
        self.holdings.iter().map(|holding| (holding.shard, holding.nodes.into()))
    }

    /// How many nodes begin in it.
    pub fn node_count(&self) -> u64 {
        self.nodes.into()
    }

    /// How many documents begin in it.
    pub fn document_count(&self) -> u64 {
        self.documents.len() as u64
    }

    /// Whether it begins inside a document of an earlier segment.
    pub fn continues_document(&self) -> bool {
        !self.spine.is_empty()
    }

    /// The whole segment's summary, unless the other fields contradict it.
    pub(super) fn summary(&self) -> Result<SegmentSummary, Fault> {
        let fits = |summary: &SegmentSummary| {
            let mut held =
                self.holdings.iter().flat_map(|holding| holding.classes.iter().flatten());
            summary.is_sound(self.nodes as usize)
                && summary.spine.len() == self.spine.len()
                && summary.classes.first().map(|class| class.rows as usize)
                    == Some(self.documents.len())
                && held.all(|&class| (class as usize) < summary.classes.len())
                && self.stretches.is_sorted_by(|a, b| a.0 < b.0)
                && self.stretches.last().is_none_or(|&(rank, _)| rank < self.nodes)
        };
        postcard::from_bytes(&self.summary).ok().filter(fits).ok_or_else(contradiction)
    }
}

pub(super) fn contradiction() -> Fault {
    Fault::Damaged { file: "the catalogue".into(), cause: "it does not fit the pieces".into() }
}

/// How each node of a segment hangs from its parent, in document order.
struct Family {
    parent_owners: Vec<ShardId>,
    numbers: Vec<u32>,
    open_children: Vec<u32>,
}

impl Owned {
    /// The shard of each node's parent, in document order. A document counts as its own parent.
    pub fn parent_owners(&self) -> Result<Vec<ShardId>, Fault> {
        Ok(self.family()?.parent_owners)
    }

    fn family(&self) -> Result<Family, Fault> {
        let (segment, layout) = (&self.segment, self.segment.layout()?);
        if (self.owners.len(), self.spine.len())
            != (segment.node_count(), layout.summary.spine.len())
        {
            return Err(Fault::MismatchedOwners);
        }
        let mut open: Vec<(ShardId, u32)> = self.spine.iter().map(|&owner| (owner, 0)).collect();
        let (mut parent_owners, mut numbers) = (self.owners.clone(), vec![0; self.owners.len()]);
        for (rank, class) in
            segment.unpack(Section::Sequence, self.owners.len())?.into_iter().enumerate()
        {
            let depth = layout.depths.get(class as usize).ok_or(Fault::BrokenTree)?;
            open.truncate(*depth as usize);
            if let Some((owner, children)) = open.last_mut() {
                *children += 1;
                (parent_owners[rank], numbers[rank]) = (*owner, *children);
            }
            open.push((self.owners[rank], 0));
        }
        open.truncate(segment.left_open()? as usize);
        let open_children = open.into_iter().map(|(_, children)| children).collect();
        Ok(Family { parent_owners, numbers, open_children })
    }

    /// The pieces, by ascending shard. The shard of an open node has one even if it holds no row here, since
    /// the node may end here.
    pub fn split(&self, packing: Packing) -> Result<(Distribution, Vec<(ShardId, Piece)>), Fault> {
        let (family, whole) = (self.family()?, PlainColumns::unpack(&self.segment)?);
        let mut shares: BTreeMap<ShardId, [Vec<u32>; 2]> =
            self.spine.iter().map(|&owner| (owner, Default::default())).collect();
        for (row, &rank) in (0..).zip(&whole.ranks) {
            let owner = *self.owners.get(rank as usize).ok_or(Fault::MismatchedOwners)?;
            let parent_owner = family.parent_owners[rank as usize];
            shares.entry(owner).or_default()[PieceSide::Own as usize].push(row);
            if parent_owner != owner {
                shares.entry(parent_owner).or_default()[PieceSide::Foreign as usize].push(row);
            }
        }

        let (mut holdings, mut pieces) = (Vec::new(), Vec::new());
        for (shard, rows) in shares {
            let mut holding =
                PieceContents { shard, nodes: rows[0].len() as u32, classes: Default::default() };
            let mut side = |side: PieceSide, peers: &[ShardId]| {
                let rows = &rows[side as usize];
                let ranks = || rows.iter().map(|&row| whole.ranks[row as usize] as usize);
                let (summary, places) = whole.summary_of(rows, &mut holding.classes[side as usize]);
                let numbers = ranks().map(|rank| family.numbers[rank]).collect();
                let peers = ranks().map(|rank| peers[rank].0.into()).collect();
                Ok::<_, Fault>((
                    whole.copy(rows, side, summary)?.pack(packing)?,
                    [places, numbers, peers],
                ))
            };
            let sides = [
                side(PieceSide::Own, &family.parent_owners)?,
                side(PieceSide::Foreign, &self.owners)?,
            ];
            holdings.push(holding);
            pieces.push((shard, Piece::new(sides)));
        }
        let distribution = Distribution {
            summary: self.segment.blob().get(self.segment.range(Section::Summary))?.to_vec(),
            nodes: self.owners.len() as u32,
            holdings,
            spine: self.spine.clone(),
            documents: whole.ranks[self.segment.document_rows()]
                .iter()
                .map(|&rank| self.owners[rank as usize])
                .collect(),
            open_children: family.open_children,
            stretches: self.stretches(),
        };
        Ok((distribution, pieces))
    }

    fn stretches(&self) -> Vec<(u32, ShardId)> {
        let most = 8 + self.owners.len() / 256;
        let starts = self.owners.chunk_by(|a, b| a == b).scan(0, |rank, stretch| {
            Some((core::mem::replace(rank, *rank + stretch.len() as u32), stretch[0]))
        });
        let stretches: Vec<_> = starts.take(most + 1).collect();
        if stretches.len() > most { Vec::new() } else { stretches }
    }
}

/// The columns of a segment, whole or sparse, as plain lists.
pub(super) struct PlainColumns<'s> {
    segment: &'s Segment,
    pub parents: Vec<u32>,
    pub ranks: Vec<u32>,
    pub sizes: Vec<u32>,
    pub marks: Vec<u32>,
    /// From the first row of documents on.
    pub values: Texts,
    summary: &'s SegmentSummary,
    first_rows: &'s [u32],
}

impl<'s> PlainColumns<'s> {
    pub(super) fn unpack(segment: &'s Segment) -> Result<Self, Fault> {
        let (layout, rows, documents) =
            (segment.layout()?, segment.node_count(), segment.document_rows());
        let mut values = Texts::default();
        Values::new(segment)?.append(documents.start..rows, &mut values)?;
        Ok(Self {
            segment,
            parents: segment.unpack(Section::Parents, rows)?,
            ranks: segment.unpack(Section::Ranks, rows)?,
            sizes: segment.unpack(Section::Sizes, documents.end)?,
            marks: segment.unpack(Section::Marks, segment.marks().map_or(0, |_| rows))?,
            values,
            summary: &layout.summary,
            first_rows: &layout.first_rows,
        })
    }

    /// A summary with only the classes of some ascending rows and those above them, and each row's
    /// place in its class. Lists the classes that have rows in `held`.
    fn summary_of(&self, rows: &[u32], held: &mut Vec<u32>) -> (SegmentSummary, Vec<u32>) {
        let classes = &self.summary.classes;
        let (mut places, mut counts) = (rows.to_vec(), vec![None; classes.len()]);
        counts[0] = Some(0);
        for (at, (class, &first_row)) in classes.iter().zip(self.first_rows).enumerate().rev() {
            let [start, end] = [first_row, first_row + class.rows]
                .map(|border| rows.partition_point(|&row| row < border));
            if start < end {
                places[start..end].iter_mut().for_each(|row| *row -= first_row);
                counts[at] = Some((end - start) as u32);
                held.push(at as u32);
            }
            if counts[at].is_some() {
                counts[class.parent as usize].get_or_insert(0);
            }
        }
        held.reverse();
        let (mut kept, mut ids) = (Vec::new(), vec![0; classes.len()]);
        for (at, class) in classes.iter().enumerate() {
            if let Some(rows) = counts[at] {
                ids[at] = kept.len() as u32;
                let parent = ids[class.parent as usize];
                kept.push(SummaryClass { parent, rows, consecutive_from: 0, ..*class });
            }
        }
        let (strings, names) = (self.summary.strings.clone(), self.summary.names.clone());
        (SegmentSummary { strings, names, classes: kept, ..SegmentSummary::default() }, places)
    }

    /// A table of some ascending rows. Of foreign rows it has only the parents. It has no sequence,
    /// so it cannot be walked.
    fn copy(
        &self,
        rows: &[u32],
        side: PieceSide,
        summary: SegmentSummary,
    ) -> Result<SegmentTable, Fault> {
        let documents = self.segment.document_rows();
        let [first_valued, first_leaf] = [documents.start, documents.end]
            .map(|border| rows.partition_point(|&row| (row as usize) < border));
        let pick = |column: &[u32], rows: &[u32]| -> Vec<u32> {
            rows.iter().map(|&row| column[row as usize]).collect()
        };
        let valued = if side == PieceSide::Own { &rows[first_valued..] } else { &[] };
        let values = valued.iter().map(|&row| self.values.bytes(row as usize - documents.start));
        let mut table = SegmentTable::with_values(rows.len(), values)?;
        table.document_rows = first_valued as u32..first_leaf as u32;
        table.parents = pick(&self.parents, rows);
        table.ranks = vec![0; rows.len()];
        if side == PieceSide::Own {
            table.ranks = pick(&self.ranks, rows);
            table.sizes = pick(&self.sizes, &rows[..first_leaf]);
            table.closes = self.segment.unpack(Section::Closes, self.summary.spine.len())?;
            table.marks = pick(&self.marks, if self.marks.is_empty() { &[] } else { rows });
        }
        table.summary = summary;
        Ok(table)
    }
}
