//! Takes what is known of a segment apart by element name, as a ring keeps it, and puts it together again.

use alloc::{vec, vec::Vec};

use serde::{Deserialize, Serialize};

use super::{
    Distribution,
    split::{PieceContents, contradiction},
};
use crate::{
    codec::{decode, encode},
    index::{
        Fault, ShardId,
        segment::{SegmentSummary, SummaryClass},
    },
};

/// One class of one segment: its parent, its name and count, and the pieces that have rows of it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct GuideEntry {
    id: u32,
    class: SummaryClass,
    /// The place of each holding, and the side.
    holders: Vec<(u32, bool)>,
}

impl Distribution {
    /// Hands over each class with the name of its element, and gives what is left.
    pub(crate) fn take_apart(
        mut self,
        mut take: impl FnMut(&str, &str, GuideEntry),
    ) -> Result<Self, Fault> {
        let mut summary = self.summary()?;
        let mut holders = vec![Vec::new(); summary.classes.len()];
        for (at, holding) in (0..).zip(&mut self.holdings) {
            for (classes, side) in
                core::mem::take(&mut holding.classes).into_iter().zip([false, true])
            {
                classes.into_iter().for_each(|class| holders[class as usize].push((at, side)));
            }
        }
        for ((id, &class), holders) in (0..).zip(&summary.classes).zip(holders) {
            let element = if summary.kind(&class).is_container() {
                class
            } else {
                summary.classes[class.parent as usize]
            };
            let name = summary.names[element.name as usize];
            let [namespace, local] =
                [name.namespace, name.local].map(|id| &summary.strings[id as usize]);
            take(namespace, local, GuideEntry { id, class, holders });
        }
        summary.classes.clear();
        Ok(Self { summary: encode(&summary), ..self })
    }

    /// Gives its classes back to what [`Self::take_apart`] left.
    pub(crate) fn put_together(&mut self, mut entries: Vec<GuideEntry>) -> Result<(), Fault> {
        let mut summary: SegmentSummary = decode(&self.summary).ok_or_else(contradiction)?;
        entries.sort_by_key(|entry| entry.id);
        for GuideEntry { id, class, holders } in entries {
            if id as usize != summary.classes.len() {
                return Err(contradiction());
            }
            summary.classes.push(class);
            for (at, side) in holders {
                self.holdings.get_mut(at as usize).ok_or_else(contradiction)?.classes
                    [usize::from(side)]
                .push(id);
            }
        }
        self.summary = encode(&summary);
        self.summary().map(drop)
    }

    /// What it would be if one shard had the whole segment.
    pub(crate) fn on_one(&self, shard: ShardId) -> Result<Self, Fault> {
        let held = (0..)
            .zip(self.summary()?.classes)
            .filter(|(_, class)| class.rows > 0)
            .map(|(id, _)| id);
        Ok(Self {
            holdings: vec![PieceContents {
                shard,
                nodes: self.nodes,
                classes: [held.collect(), Vec::new()],
            }],
            spine: vec![shard; self.spine.len()],
            documents: vec![shard; self.documents.len()],
            stretches: (self.nodes > 0).then_some((0, shard)).into_iter().collect(),
            ..self.clone()
        })
    }
}
