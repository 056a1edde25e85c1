//! Counts what a placement gives each PE, of each class, and between each two PEs.

use std::collections::BTreeMap;

use xgrove_core::{
    index::{Fault, Layout, ShardId},
    placement::{Copies, PeId, Placement, Plan},
};

use super::Opened;
use crate::data::{Load, Placed, Placing, Rank, Shard};

impl Opened {
    pub(super) fn place(&self, placing: Placing, plan: &Plan) -> Result<Placed, Fault> {
        let (mut placement, mut copies) =
            (Placement::by_plan(&self.index, plan, placing.pes)?, Copies::default());
        placement.settle(
            &mut copies,
            &Vec::from_iter((0..placing.pes.get()).map(PeId)),
            placing.replicas,
            &Default::default(),
        )?;
        let shard = |(id, pes): (ShardId, &[PeId])| Shard {
            id: id.0,
            nodes: 0,
            holders: pes.iter().map(|pe| pe.0).collect(),
        };
        let (mut shards, mut owners) = (
            Vec::from_iter(copies.iter().map(shard)),
            Vec::with_capacity(self.tree.len() as usize),
        );
        placement.deal(&self.index, |owned| {
            for run in owned.owners.chunk_by(|a, b| a == b) {
                let shard = &mut shards[run[0].index()];
                shard.nodes += run.len() as u64;
                owners.resize(owners.len() + run.len(), shard.holders[0]);
            }
            Ok::<_, Fault>(())
        })?;
        Ok(Placed { shards, ..self.tally(owners, placing.pes.get().into()) })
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
        Placed { loads, owners, holdings, cuts, shards: Vec::new() }
    }
}

/// As much as a HOST knows without the documents.
pub(super) fn of_layout(layout: &Layout, servers: &[u16], pes: usize) -> Placed {
    let (mut loads, mut holdings) = (vec![Load::default(); pes], Vec::new());
    for (shard, &pe) in layout.shards().zip(servers) {
        loads[usize::from(pe)].nodes += layout.node_count(shard);
        holdings.extend(layout.classes_of(shard).map(|class| (class.index() as Rank, pe, 1)));
    }
    holdings.sort_unstable();
    holdings.dedup();
    Placed { loads, holdings, ..Placed::default() }
}
