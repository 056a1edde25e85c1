//! The PE: runs tasks and the stages of walks on its shards. Requests take turns, and guesses get a
//! turn only when nothing else waits.

mod tasks;
mod walk;

use alloc::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
    vec::Vec,
};
use core::{mem, time::Duration};

use self::{
    tasks::Tasks,
    walk::{Priority, Walk},
};
use super::{
    Address, Limits, Machine, Malformed,
    message::{Attempt, Body, Header, NodeFailure, UNEXPECTED},
    outbox::{Outbox, Walks},
};
use crate::{
    index::{Fault, Shard, ShardId},
    placement::PeId,
    query::dispatch::ShardTask,
};

/// A PE.
pub struct Pe {
    id: PeId,
    outbox: Outbox,
    versions: BTreeMap<u64, Arc<Shards>>,
    tasks: VecDeque<Tasks>,
    walks: Walks<Walk>,
    /// The walk that had the last turn, and whether a task has had one since.
    last_walk: Option<Attempt>,
    task_was_last: bool,
    lookups: u64,
    /// The shards that the last piece of work was for, each with a weight.
    shares: Vec<(ShardId, u64)>,
    spent: BTreeMap<ShardId, Duration>,
    newly_damaged: BTreeSet<ShardId>,
}

/// What a PE has of one version, or why it could not open it.
struct Shards(BTreeMap<ShardId, Result<Shard, Fault>>);

impl Shards {
    fn get(&self, id: ShardId) -> Result<&Shard, NodeFailure> {
        let shard = self.0.get(&id).ok_or(NodeFailure::Lacks(Some(id)))?;
        shard.as_ref().map_err(|fault| NodeFailure::Damaged(id, fault.clone()))
    }
}

impl Pe {
    /// A PE that holds nothing.
    pub fn new(id: PeId, now: Duration) -> Self {
        Self {
            id,
            outbox: Outbox::new(Address::Pe(id), now),
            versions: BTreeMap::new(),
            tasks: VecDeque::new(),
            walks: Walks::default(),
            last_walk: None,
            task_was_last: false,
            lookups: 0,
            shares: Vec::new(),
            spent: BTreeMap::new(),
            newly_damaged: BTreeSet::new(),
        }
    }

    /// Limits what a request may take of it.
    pub fn set_limits(&mut self, limits: Limits) {
        self.outbox.gauge.budget = limits.memory;
    }

    /// Takes its shards of a version of the collection, in the place of any that it had. Requests
    /// that need one that could not be opened are told its fault.
    pub fn install(&mut self, version: u64, shards: Vec<(ShardId, Result<Shard, Fault>)>) {
        self.versions.insert(version, Arc::new(Shards(shards.into_iter().collect())));
    }

    /// Lets go of the versions before one. What is under way on them still ends.
    pub fn retire_before(&mut self, version: u64) {
        self.versions = self.versions.split_off(&version);
    }

    /// The time spent on each shard since this was last asked.
    pub fn take_spent(&mut self) -> BTreeMap<ShardId, Duration> {
        mem::take(&mut self.spent)
    }

    /// The shards in which requests have met damage since this was last asked.
    pub fn take_damaged(&mut self) -> BTreeSet<ShardId> {
        mem::take(&mut self.newly_damaged)
    }

    fn shards(&self, version: u64) -> Result<Arc<Shards>, NodeFailure> {
        self.versions.get(&version).cloned().ok_or(NodeFailure::Lacks(None))
    }

    fn fail(&mut self, header: Header, failure: NodeFailure) {
        if let NodeFailure::Damaged(shard, _) = failure {
            self.newly_damaged.insert(shard);
        }
        self.outbox.send(header.host(), header, Body::Failed(failure));
        self.walks.end(self.outbox.now, header.attempt);
    }

    fn begin_tasks(&mut self, header: Header, version: u64, tasks: Vec<(ShardId, ShardTask)>) {
        if self.tasks.iter().any(|running| running.header.attempt == header.attempt) {
            self.outbox.send(header.host(), header, Body::Working);
            return;
        }
        match self.shards(version) {
            Ok(shards) => self.tasks.push_back(Tasks::new(header, shards, tasks)),
            Err(failure) => self.fail(header, failure),
        }
    }

    fn step_tasks(&mut self, mut tasks: Tasks) {
        let (header, outcome) = (tasks.header, tasks.step(&mut self.shares));
        let charged = self.outbox.gauge.charge(&mut tasks.held);
        match charged.map_err(NodeFailure::Fault).and(outcome) {
            Ok((lookups, None)) => {
                self.lookups += lookups;
                self.tasks.push_back(tasks);
            }
            Ok((_, Some(answer))) => _ = self.outbox.send(header.host(), header, answer),
            Err(failure) => self.fail(header, failure),
        }
    }

    /// The next walk in turn among those with the most urgent work.
    fn next_walk(&self) -> Option<(Priority, Attempt)> {
        let ready =
            self.walks.iter().filter_map(|(attempt, walk)| Some((walk.priority()?, attempt)));
        ready
            .min_by_key(|&(priority, attempt)| (priority, Some(attempt) <= self.last_walk, attempt))
    }

    fn step_walk(&mut self, attempt: Attempt) {
        self.last_walk = Some(attempt);
        let Some(walk) = self.walks.touch(self.outbox.now, attempt) else { return };
        let (header, outcome) = (walk.header, walk.step(&mut self.outbox, &mut self.shares));
        let charged = self.outbox.gauge.charge(&mut walk.held);
        match charged.map_err(NodeFailure::Fault).and(outcome) {
            Ok(lookups) => self.lookups += lookups,
            Err(failure) => self.fail(header, failure),
        }
    }
}

impl Machine for Pe {
    fn handle(&mut self, now: Duration, from: Address, bytes: &[u8]) -> Result<(), Malformed> {
        let Some(message) = self.outbox.receive(now, from, bytes)? else { return Ok(()) };
        let (header, attempt) = (message.header, message.header.attempt);
        match message.body {
            Body::Tasks { version, tasks } => self.begin_tasks(header, version, tasks),
            Body::Forget => {
                self.tasks.retain(|running| running.header.attempt != attempt);
                self.walks.end(now, attempt);
            }
            body @ (Body::Search { .. } | Body::Collect { .. } | Body::Verdict(_)) => {
                if let Body::Search { setup, .. } = &body
                    && self.walks.is_new(attempt)
                {
                    let incarnation = self.outbox.fresh_number();
                    match self
                        .shards(setup.version)
                        .map(|shards| Walk::new(self.id, header, setup, shards, incarnation, now))
                    {
                        Ok(walk) => self.walks.begin(now, attempt, walk),
                        Err(failure) => self.fail(header, failure),
                    }
                }
                if let Some(walk) = self.walks.touch(now, attempt) {
                    walk.take(from, message.sequence, body)?;
                    if let Err(fault) = self.outbox.gauge.charge(&mut walk.held) {
                        self.fail(header, NodeFailure::Fault(fault));
                    }
                }
            }
            _ => return Err(UNEXPECTED),
        }
        Ok(())
    }

    fn lost(&mut self, now: Duration, peer: Address, cause: &str) {
        self.outbox.now = now;
        self.tasks.retain(|running| running.header.host() != peer);
        self.walks.end_those_of(now, peer);
        let cut_off = self.walks.iter().filter(|(_, walk)| walk.has_sent_to(peer));
        for header in cut_off.map(|(_, walk)| walk.header).collect::<Vec<_>>() {
            self.fail(header, NodeFailure::Unreachable(peer, cause.into()));
        }
    }

    fn work(&mut self, now: Duration) -> bool {
        self.outbox.now = now;
        self.walks.expire(now);
        self.outbox.gauge.reset();
        self.shares.clear();
        match self.next_walk() {
            Some((priority, attempt))
                if self.tasks.is_empty() || priority == Priority::Certain && self.task_was_last =>
            {
                self.task_was_last = false;
                self.step_walk(attempt);
            }
            _ => {
                self.task_was_last = true;
                self.tasks.pop_front().into_iter().for_each(|tasks| self.step_tasks(tasks));
            }
        }
        !self.tasks.is_empty() || self.next_walk().is_some()
    }

    fn poll_message(&mut self) -> Option<(Address, Vec<u8>)> {
        self.outbox.poll()
    }

    fn next_timeout(&self) -> Option<Duration> {
        self.walks.next_expiry()
    }

    fn has_spent(&mut self, time: Duration) {
        let total: u64 = self.shares.iter().map(|&(_, weight)| weight + 1).sum();
        for (shard, weight) in self.shares.drain(..) {
            *self.spent.entry(shard).or_default() +=
                time.mul_f64((weight + 1) as f64 / total as f64);
        }
    }

    fn lookups(&self) -> u64 {
        self.lookups
    }
}
