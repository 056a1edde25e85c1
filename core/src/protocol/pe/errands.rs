//! The errands that one message has brought, for one or more of a PE's shards.

use alloc::{collections::VecDeque, sync::Arc, vec::Vec};

use super::Shards;
use crate::{
    index::ShardId,
    protocol::message::{Body, Header, Trouble},
    xpath::{
        Progress, Task,
        spread::{Errand, Finding},
    },
};

type Work = Task<'static, Result<(Finding, u64), Trouble>>;

pub(super) struct Errands {
    pub header: Header,
    /// The bytes of memory that they hold.
    pub held: i64,
    waiting: VecDeque<(ShardId, Work)>,
    findings: Vec<(ShardId, Finding)>,
    lookups: Vec<(ShardId, u64)>,
}

impl Errands {
    pub(super) fn new(
        header: Header,
        shards: Arc<Shards>,
        errands: Vec<(ShardId, Errand)>,
    ) -> Self {
        let begin = |(id, errand): (ShardId, Errand)| {
            let shards = shards.clone();
            let work = async move {
                let outcome = errand.run(shards.get(id)?).await;
                outcome.map_err(|failure| Trouble::in_shard(id, failure, errand.query()))
            };
            (id, Task::new(work))
        };
        let waiting = errands.into_iter().map(begin).collect();
        Self { header, held: 0, waiting, findings: Vec::new(), lookups: Vec::new() }
    }

    /// Does one piece of work. Lists the shards that it was for in `shares`, each with a weight. Gives
    /// the lookups of an errand that has ended, and the answer once all have.
    pub(super) fn step(
        &mut self,
        shares: &mut Vec<(ShardId, u64)>,
    ) -> Result<(u64, Option<Body>), Trouble> {
        let Some((shard, task)) = self.waiting.front_mut() else {
            shares.clone_from(&self.lookups);
            let lookups = self.lookups.iter().map(|&(_, lookups)| lookups).sum();
            let findings = core::mem::take(&mut self.findings);
            return Ok((0, Some(Body::Findings { findings, lookups })));
        };
        shares.push((*shard, 0));
        let Progress::Done(outcome) = task.step() else { return Ok((0, None)) };
        let (finding, lookups) = outcome?;
        self.findings.push((*shard, finding));
        self.lookups.push((*shard, lookups));
        self.waiting.pop_front();
        Ok((lookups, None))
    }
}
