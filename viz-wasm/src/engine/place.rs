//! Counts what a placement gives each PE, of each class, and between each two PEs.

use std::collections::BTreeMap;

use xgrove_core::{
    index::{Fault, Layout},
    placement::Placement,
};

use super::Opened;
use crate::data::{Load, Placed, Placing, Rank};

impl Opened {
    pub(super) fn place(&self, placing: Placing) -> Result<Placed, Fault> {
        let mut owners = Vec::with_capacity(self.tree.len() as usize);
        Placement::new(&self.index, placing.scheme(), placing.pes)?.deal(&self.index, |owned| {
            owners.extend(owned.owners.iter().map(|pe| pe.0));
            Ok::<_, Fault>(())
        })?;
        Ok(self.tally(owners, placing.pes.get().into()))
    }

    /// There is an owner below `pes` for each node.
    pub(super) fn tally(&self, owners: Vec<u16>, pes: usize) -> Placed {
        let mut loads = vec![Load { nodes: 0, cut_edges: Some(0) }; pes];
        let (mut holdings, mut cuts) = (Vec::new(), BTreeMap::new());
        let mut held = vec![0; pes];
        for (class, extent) in (0..).zip(self.ranks.extents()) {
            for &node in extent {
                let owner = owners[node as usize];
                held[usize::from(owner)] += 1;
                let above = self.tree.parent(node).map_or(owner, |parent| owners[parent as usize]);
                if above != owner {
                    *loads[usize::from(owner)].cut_edges.get_or_insert(0) += 1;
                    *cuts.entry((owner.min(above), owner.max(above))).or_insert(0) += 1;
                }
            }
            for (pe, nodes) in (0..).zip(&mut held).filter(|(_, nodes)| **nodes > 0) {
                loads[usize::from(pe)].nodes += *nodes;
                holdings.push((class, pe, std::mem::take(nodes)));
            }
        }
        let cuts = cuts.into_iter().map(|((one, other), edges)| (one, other, edges)).collect();
        Placed { loads, owners, holdings, cuts }
    }
}

/// As much as a HOST knows without the documents.
pub(super) fn of_layout(layout: &Layout) -> Placed {
    let loads = layout.pes().map(|pe| Load { nodes: layout.node_count(pe), cut_edges: None });
    let held_by = |pe| layout.classes_of(pe).map(move |class| (class.index() as Rank, pe.0, 1));
    let mut holdings = Vec::from_iter(layout.pes().flat_map(held_by));
    holdings.sort_unstable();
    Placed { loads: loads.collect(), holdings, ..Placed::default() }
}
