//! The PE: runs errands and the stages of walks on its shard. Requests take turns, and guesses get a
//! turn only when nothing else waits.

mod walk;

use alloc::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    vec::Vec,
};
use core::time::Duration;

use self::walk::{Priority, Walk};
use super::{
    Address, Machine, Malformed,
    message::{Attempt, Body, Header, Trouble, UNEXPECTED},
    post::{Post, Walks},
};
use crate::{
    index::{Fault, PeId, Shard},
    xpath::{
        Progress, Task,
        spread::{Errand, Finding},
    },
};

/// A PE.
pub struct Pe {
    id: PeId,
    post: Post,
    shards: BTreeMap<u64, Result<Arc<Shard>, Fault>>,
    errands: VecDeque<Running>,
    walks: Walks<Walk>,
    /// The walk that had the last turn, and whether an errand has had one since.
    last_walk: Option<Attempt>,
    errand_was_last: bool,
    lookups: u64,
}

/// An errand that is under way.
struct Running {
    header: Header,
    task: Task<'static, Result<(Finding, u64), Trouble>>,
}

impl Pe {
    /// A PE that holds nothing.
    pub fn new(id: PeId, now: Duration) -> Self {
        Self {
            id,
            post: Post::new(Address::Pe(id), now),
            shards: BTreeMap::new(),
            errands: VecDeque::new(),
            walks: Walks::default(),
            last_walk: None,
            errand_was_last: false,
            lookups: 0,
        }
    }

    /// Takes its shard of a version of the collection.
    pub fn install(&mut self, version: u64, shard: Arc<Shard>) {
        self.shards.insert(version, Ok(shard));
    }

    /// Takes note that its shard of a version cannot be opened. Requests that need it fail with this fault.
    pub fn install_damaged(&mut self, version: u64, fault: Fault) {
        self.shards.insert(version, Err(fault));
    }

    /// Lets go of the versions before one. What is under way on them still ends.
    pub fn retire_before(&mut self, version: u64) {
        self.shards = self.shards.split_off(&version);
    }

    fn shard(&self, version: u64) -> Result<Arc<Shard>, Trouble> {
        let shard = self.shards.get(&version).ok_or(Trouble::NoVersion(version))?;
        shard.clone().map_err(|fault| Trouble::of(fault.into(), None))
    }

    fn fail(&mut self, header: Header, trouble: Trouble) {
        self.post.send(header.host(), header, Body::Failed(trouble));
        self.walks.end(self.post.now, header.attempt);
    }

    fn begin_errand(&mut self, header: Header, version: u64, errand: Errand) {
        if self.errands.iter().any(|running| running.header.attempt == header.attempt) {
            self.post.send(header.host(), header, Body::Working);
            return;
        }
        let shard = self.shard(version);
        let work = async move {
            errand.run(&*shard?).await.map_err(|failure| Trouble::of(failure, errand.query()))
        };
        self.errands.push_back(Running { header, task: Task::new(work) });
    }

    fn step_errand(&mut self, mut running: Running) {
        let body = match running.task.step() {
            Progress::Done(Ok((finding, lookups))) => {
                self.lookups += lookups;
                Body::Finding { finding, lookups }
            }
            Progress::Done(Err(trouble)) => Body::Failed(trouble),
            Progress::Paused | Progress::Needs(_) => return self.errands.push_back(running),
        };
        self.post.send(running.header.host(), running.header, body);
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
        let header = walk.header;
        match walk.step(&mut self.post) {
            Ok(lookups) => self.lookups += lookups,
            Err(failure) => {
                let trouble = Trouble::of(failure, Some(&walk.orders.leg.query));
                self.fail(header, trouble);
            }
        }
    }
}

impl Machine for Pe {
    fn handle(&mut self, now: Duration, from: Address, bytes: &[u8]) -> Result<(), Malformed> {
        let Some(message) = self.post.receive(now, from, bytes)? else { return Ok(()) };
        let (header, attempt) = (message.header, message.header.attempt);
        match message.body {
            Body::Errand { version, errand } => self.begin_errand(header, version, errand),
            Body::Forget => {
                self.errands.retain(|running| running.header.attempt != attempt);
                self.walks.end(now, attempt);
            }
            body @ (Body::Search { .. } | Body::Collect { .. } | Body::Verdict(_)) => {
                if let Body::Search { orders, .. } = &body
                    && self.walks.is_new(attempt)
                {
                    let incarnation = self.post.fresh_number();
                    match self.shard(orders.version).and_then(|shard| {
                        Walk::new(self.id, header, orders, shard, incarnation, now)
                    }) {
                        Ok(walk) => self.walks.begin(now, attempt, walk),
                        Err(trouble) => self.fail(header, trouble),
                    }
                }
                if let Some(walk) = self.walks.touch(now, attempt) {
                    walk.take(from, message.sequence, body)?;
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
                self.errands.pop_front().into_iter().for_each(|running| self.step_errand(running));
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

    fn lookups(&self) -> u64 {
        self.lookups
    }
}
