//! The PE: runs errands and the stages of walks on its shards. Requests take turns, and guesses get a
//! turn only when nothing else waits.

mod errands;
mod walk;

use alloc::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
    vec::Vec,
};
use core::{mem, time::Duration};

use self::{
    errands::Errands,
    walk::{Priority, Walk},
};
use super::{
    Address, Limits, Machine, Malformed,
    message::{Attempt, Body, Header, Trouble, UNEXPECTED},
    post::{Post, Walks},
};
use crate::{
    index::{Fault, Shard, ShardId},
    placement::PeId,
    xpath::spread::Errand,
};

/// A PE.
pub struct Pe {
    id: PeId,
    post: Post,
    versions: BTreeMap<u64, Arc<Shards>>,
    errands: VecDeque<Errands>,
    walks: Walks<Walk>,
    /// The walk that had the last turn, and whether an errand has had one since.
    last_walk: Option<Attempt>,
    errand_was_last: bool,
    lookups: u64,
    /// The shards that the last piece of work was for, each with a weight.
    shares: Vec<(ShardId, u64)>,
    spent: BTreeMap<ShardId, Duration>,
    spoilt: BTreeSet<ShardId>,
}

/// What a PE has of one version, or why it could not open it.
struct Shards(BTreeMap<ShardId, Result<Shard, Fault>>);

impl Shards {
    fn get(&self, id: ShardId) -> Result<&Shard, Trouble> {
        let shard = self.0.get(&id).ok_or(Trouble::Lacks(Some(id)))?;
        shard.as_ref().map_err(|fault| Trouble::Spoilt(id, fault.clone()))
    }
}

impl Pe {
    /// A PE that holds nothing.
    pub fn new(id: PeId, now: Duration) -> Self {
        Self {
            id,
            post: Post::new(Address::Pe(id), now),
            versions: BTreeMap::new(),
            errands: VecDeque::new(),
            walks: Walks::default(),
            last_walk: None,
            errand_was_last: false,
            lookups: 0,
            shares: Vec::new(),
            spent: BTreeMap::new(),
            spoilt: BTreeSet::new(),
        }
    }

    /// Limits what a request may take of it.
    pub fn set_limits(&mut self, limits: Limits) {
        self.post.gauge.budget = limits.memory;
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
    pub fn take_spoilt(&mut self) -> BTreeSet<ShardId> {
        mem::take(&mut self.spoilt)
    }

    fn shards(&self, version: u64) -> Result<Arc<Shards>, Trouble> {
        self.versions.get(&version).cloned().ok_or(Trouble::Lacks(None))
    }

    fn fail(&mut self, header: Header, trouble: Trouble) {
        if let Trouble::Spoilt(shard, _) = trouble {
            self.spoilt.insert(shard);
        }
        self.post.send(header.host(), header, Body::Failed(trouble));
        self.walks.end(self.post.now, header.attempt);
    }

    fn begin_errands(&mut self, header: Header, version: u64, errands: Vec<(ShardId, Errand)>) {
        if self.errands.iter().any(|running| running.header.attempt == header.attempt) {
            self.post.send(header.host(), header, Body::Working);
            return;
        }
        match self.shards(version) {
            Ok(shards) => self.errands.push_back(Errands::new(header, shards, errands)),
            Err(trouble) => self.fail(header, trouble),
        }
    }

    fn step_errands(&mut self, mut errands: Errands) {
        let (header, outcome) = (errands.header, errands.step(&mut self.shares));
        let charged = self.post.gauge.charge(&mut errands.held);
        match charged.map_err(|fault| Trouble::of(fault.into(), None)).and(outcome) {
            Ok((lookups, None)) => {
                self.lookups += lookups;
                self.errands.push_back(errands);
            }
            Ok((_, Some(answer))) => _ = self.post.send(header.host(), header, answer),
            Err(trouble) => self.fail(header, trouble),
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
        let Some(walk) = self.walks.touch(self.post.now, attempt) else { return };
        let (header, outcome) = (walk.header, walk.step(&mut self.post, &mut self.shares));
        let charged = self.post.gauge.charge(&mut walk.held);
        match charged.map_err(|fault| Trouble::of(fault.into(), None)).and(outcome) {
            Ok(lookups) => self.lookups += lookups,
            Err(trouble) => self.fail(header, trouble),
        }
    }
}

impl Machine for Pe {
    fn handle(&mut self, now: Duration, from: Address, bytes: &[u8]) -> Result<(), Malformed> {
        let Some(message) = self.post.receive(now, from, bytes)? else { return Ok(()) };
        let (header, attempt) = (message.header, message.header.attempt);
        match message.body {
            Body::Errands { version, errands } => self.begin_errands(header, version, errands),
            Body::Forget => {
                self.errands.retain(|running| running.header.attempt != attempt);
                self.walks.end(now, attempt);
            }
            body @ (Body::Search { .. } | Body::Collect { .. } | Body::Verdict(_)) => {
                if let Body::Search { orders, .. } = &body
                    && self.walks.is_new(attempt)
                {
                    let incarnation = self.post.fresh_number();
                    match self.shards(orders.version).and_then(|shards| {
                        Walk::new(self.id, header, orders, shards, incarnation, now)
                    }) {
                        Ok(walk) => self.walks.begin(now, attempt, walk),
                        Err(trouble) => self.fail(header, trouble),
                    }
                }
                if let Some(walk) = self.walks.touch(now, attempt) {
                    walk.take(from, message.sequence, body)?;
                    if let Err(fault) = self.post.gauge.charge(&mut walk.held) {
                        self.fail(header, Trouble::of(fault.into(), None));
                    }
                }
            }
            _ => return Err(UNEXPECTED),
        }
        Ok(())
    }

    fn lost(&mut self, now: Duration, peer: Address, cause: &str) {
        self.post.now = now;
        self.errands.retain(|running| running.header.host() != peer);
        self.walks.end_those_of(now, peer);
        let cut_off = self.walks.iter().filter(|(_, walk)| walk.has_sent_to(peer));
        for header in cut_off.map(|(_, walk)| walk.header).collect::<Vec<_>>() {
            self.fail(header, Trouble::Unreachable(peer, cause.into()));
        }
    }

    fn work(&mut self, now: Duration) -> bool {
        self.post.now = now;
        self.walks.expire(now);
        self.post.gauge.reset();
        self.shares.clear();
        match self.next_walk() {
            Some((priority, attempt))
                if self.errands.is_empty()
                    || priority == Priority::Certain && self.errand_was_last =>
            {
                self.errand_was_last = false;
                self.step_walk(attempt);
            }
            _ => {
                self.errand_was_last = true;
                self.errands.pop_front().into_iter().for_each(|errands| self.step_errands(errands));
            }
        }
        !self.errands.is_empty() || self.next_walk().is_some()
    }

    fn poll_message(&mut self) -> Option<(Address, Vec<u8>)> {
        self.post.poll()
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
