//! Deals the nodes of an index at random, as no scheme would, and opens the shards.

use std::{collections::BTreeMap, sync::Arc};

use std::pin::Pin;

use fastrand::Rng;
use xgrove_core::index::{Index, Layout, Owned, SegmentId, Shard, ShardId};
use xgrove_core::{
    index::{Answer, Fault, Partial},
    navigate::{PlanNeed, Remote},
};

use crate::engine::Setup;

pub(crate) struct Spread {
    pub(crate) layout: Layout,
    pub(crate) shards: Vec<Shard>,
}

impl Spread {
    pub(crate) fn at_random(index: &Index, setup: Setup) -> Self {
        let (directory, shards) = (index.directory(), setup.shards as u16);
        let mut dealer = Rng::with_seed(directory.classes().all().count() as u64);
        let (mut open, mut dealt, mut pieces) =
            (Vec::new(), Vec::new(), vec![BTreeMap::new(); setup.shards]);
        for id in (0..directory.segment_count() as u32).map(SegmentId) {
            let segment = index.segment(id).unwrap().into_owned();
            let spine = open[..segment.spine_length().unwrap()].to_vec();
            let owners = index.classes_in_order(id).unwrap().into_iter().map(|class| {
                let owner = ShardId(dealer.u16(..shards));
                open.truncate(directory.classes().depth(class) as usize);
                open.push(owner);
                owner
            });
            let (facts, split) =
                Owned { segment, owners: owners.collect(), spine }.split(setup.packing).unwrap();
            dealt.push(facts);
            for (shard, piece) in split {
                pieces[shard.index()].insert(id, Arc::new(piece));
            }
        }
        let layout = Layout::new(&dealt, shards.try_into().unwrap()).unwrap();
        let open = |(shard, pieces)| Shard::open(layout.view(shard).unwrap(), pieces).unwrap();
        Self { shards: layout.shards().zip(pieces).map(open).collect(), layout }
    }
}

impl Remote for Spread {
    fn answer<'r>(
        &'r self,
        need: &'r PlanNeed<'_>,
    ) -> Pin<Box<dyn Future<Output = Result<Answer, Fault>> + 'r>> {
        Box::pin(async {
            let routed = self.layout.route(need)?;
            let parts = routed
                .iter()
                .filter_map(|(pe, need)| Some(self.shards.get(pe.index())?.answer(need)));
            Partial::merge(need, self.layout.directory(), parts.collect::<Result<_, _>>()?)
        })
    }
}
