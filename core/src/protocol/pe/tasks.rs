//! The tasks that one message has brought, for one or more of a PE's shards.

use alloc::{collections::VecDeque, sync::Arc, vec::Vec};

use super::Shards;
use crate::{
    index::ShardId,
    navigate::Resumable,
    protocol::message::{Body, Header, NodeFailure},
    query::dispatch::{PartialResult, ShardTask},
};

type RunningTask = Resumable<'static, Result<(PartialResult, u64), NodeFailure>>;

pub(super) struct Tasks {
    pub header: Header,
    /// The bytes of memory that they hold.
    pub held: i64,
    waiting: VecDeque<(ShardId, RunningTask)>,
    results: Vec<(ShardId, PartialResult)>,
    lookups: Vec<(ShardId, u64)>,
}

impl Tasks {
    pub(super) fn new(
        header: Header,
        shards: Arc<Shards>,
        tasks: Vec<(ShardId, ShardTask)>,
    ) -> Self {
        let begin = |(id, task): (ShardId, ShardTask)| {
            let shards = shards.clone();
            let work = async move {
                let outcome = task.run(shards.get(id)?).await;
                outcome.map_err(|fault| NodeFailure::in_shard(id, fault))
            };
            (id, Resumable::new(work))
        };
        let waiting = tasks.into_iter().map(begin).collect();
        Self { header, held: 0, waiting, results: Vec::new(), lookups: Vec::new() }
    }

    /// Does one piece of work. Lists the shards that it was for in `shares`, each with a weight. Gives
    /// the lookups of a task that has ended, and the answer once all have.
    pub(super) fn step(
        &mut self,
        shares: &mut Vec<(ShardId, u64)>,
    ) -> Result<(u64, Option<Body>), NodeFailure> {
        let Some((shard, task)) = self.waiting.front_mut() else {
            shares.clone_from(&self.lookups);
            let lookups = self.lookups.iter().map(|&(_, lookups)| lookups).sum();
            let results = core::mem::take(&mut self.results);
            return Ok((0, Some(Body::PartialResults { results, lookups })));
        };
        shares.push((*shard, 0));
        let Some(outcome) = task.step() else { return Ok((0, None)) };
        let (result, lookups) = outcome?;
        self.results.push((*shard, result));
        self.lookups.push((*shard, lookups));
        self.waiting.pop_front();
        Ok((lookups, None))
    }
}
