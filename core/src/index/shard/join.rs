//! Puts a segment together again from its pieces.

use alloc::{sync::Arc, vec, vec::Vec};
use core::borrow::Borrow;

use super::{
    Distribution, Owned, Piece,
    piece::{LinkColumn, PieceSide},
    split::{PlainColumns, contradiction},
};
use crate::index::{
    Fault, Packing, ShardId,
    segment::{Section, SegmentTable},
};

impl Owned {
    /// The segment that was split, given the piece of each of its [`Distribution::holders`].
    pub fn join(
        distribution: &Distribution,
        pieces: &[(ShardId, impl Borrow<Piece>)],
        packing: Packing,
    ) -> Result<Self, Fault> {
        let summary = distribution.summary()?;
        let (rows, first_rows) = (distribution.nodes as usize, summary.first_rows());
        // For each row, the place of its piece, its row there, and its class.
        let mut origins = vec![None; rows];
        let (mut parts, mut closes) = (Vec::new(), Vec::new());
        for holding in &distribution.holdings {
            let (_, piece) = pieces
                .iter()
                .find(|(shard, _)| *shard == holding.shard)
                .ok_or(Fault::NoSuchPiece)?;
            let (own, mut places) = (
                piece.borrow().side(PieceSide::Own),
                piece.borrow().tie(PieceSide::Own, LinkColumn::Place)?,
            );
            let layout = own.layout()?;
            let held = layout
                .summary
                .classes
                .iter()
                .zip(&layout.first_rows)
                .filter(|(class, _)| class.rows > 0);
            for ((own_class, &first_row), &class) in
                held.zip(&holding.classes[PieceSide::Own as usize])
            {
                let whole_class = &summary.classes[class as usize];
                for row in first_row as usize..(first_row + own_class.rows) as usize {
                    let place = places.get(row)?;
                    if place >= whole_class.rows
                        || layout.summary.kind(own_class) != summary.kind(whole_class)
                    {
                        return Err(contradiction());
                    }
                    origins[(first_rows[class as usize] + place) as usize] =
                        Some((parts.len(), row, class));
                }
            }
            closes = own.unpack(Section::Closes, summary.spine.len())?;
            parts.push((holding.shard, own.document_rows().start, PlainColumns::unpack(own)?));
        }
        let origins: Vec<_> =
            origins.into_iter().collect::<Option<_>>().ok_or(Fault::NoSuchPiece)?;

        let documents = summary.document_rows(&first_rows);
        let values = origins[documents.start as usize..].iter().map(|&(part, row, _)| {
            let (_, first_valued, part) = &parts[part];
            part.values.bytes(row - first_valued)
        });
        let mut table = SegmentTable::with_values(rows, values)?;
        let mut owners = vec![ShardId(0); rows];
        table.sequence = vec![0; rows];
        for (part, row, class) in origins {
            let (shard, _, part) = &parts[part];
            let rank = part.ranks[row];
            *owners.get_mut(rank as usize).ok_or_else(contradiction)? = *shard;
            table.sequence[rank as usize] = class;
            table.parents.push(part.parents[row]);
            table.ranks.push(rank);
            table.sizes.extend(part.sizes.get(row));
            table.marks.extend(part.marks.get(row));
        }
        (table.closes, table.document_rows, table.summary) = (closes, documents, summary);
        Ok(Self {
            segment: Arc::new(table.pack(packing)?),
            owners,
            spine: distribution.spine.clone(),
        })
    }
}
