//! One PE's part in one walk: its queues, its candidates, and what it has yet to report.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    vec::Vec,
};
use core::{mem, time::Duration};

use super::Shards;
use crate::{
    index::{NodeSet, ShardId},
    placement::PeId,
    protocol::{
        Address, Count, Malformed, Tally,
        message::{Body, Header, Orders, Report, Trouble},
        post::{Post, Received},
    },
    xpath::{
        Failure, Plan,
        walk::{Advance, Entry, Seen, Trail},
    },
};

/// Waiting batches are done together until they have this many nodes.
const TOGETHER: usize = 1 << 15;
/// A PE reports when it runs out of work, or after this long.
const REPORT_AFTER: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Priority {
    Certain,
    Guess,
}

pub(super) struct Walk {
    me: PeId,
    pub header: Header,
    pub orders: Orders,
    plan: Plan,
    shards: Arc<Shards>,
    /// The bytes of memory that it holds.
    pub held: i64,
    received: Received,
    /// The batches that wait, by whether they come after the turn, step and stage.
    queues: BTreeMap<(bool, u32, usize), Vec<Trail>>,
    seen: BTreeMap<usize, Seen>,
    candidates: Trail,
    /// The contexts, once the DETECTOR has asked for the candidates and until they are sent.
    asked: Option<Trail>,
    verdict: Option<NodeSet>,
    results: Trail,
    report: Report,
    reported: Duration,
    peers: BTreeSet<Address>,
}

impl Walk {
    pub(super) fn new(
        me: PeId,
        header: Header,
        orders: &Orders,
        shards: Arc<Shards>,
        incarnation: u64,
        now: Duration,
    ) -> Result<Self, Trouble> {
        Ok(Self {
            me,
            header,
            plan: orders
                .leg
                .query
                .plan()
                .map_err(|failure| Trouble::of(failure, Some(&orders.leg.query)))?,
            orders: orders.clone(),
            shards,
            held: 0,
            received: Received::default(),
            queues: BTreeMap::new(),
            seen: BTreeMap::new(),
            candidates: Trail::default(),
            asked: None,
            verdict: None,
            results: Trail::default(),
            report: Report { incarnation, ..Report::default() },
            reported: now,
            peers: BTreeSet::from([orders.detector]),
        })
    }

    pub(super) fn has_sent_to(&self, peer: Address) -> bool {
        self.peers.contains(&peer)
    }

    /// Whether the entries for a stage carry guesses. They still do after the verdict, since other PEs
    /// may not have it yet.
    fn is_guessing(&self, stage: usize) -> bool {
        self.orders.leg.turn.as_ref().is_some_and(|turn| turn.speculates && stage >= turn.stage)
    }

    pub(super) fn take(
        &mut self,
        from: Address,
        sequence: u64,
        body: Body,
    ) -> Result<(), Malformed> {
        match body {
            _ if !self.received.is_new(from, sequence) => {}
            Body::Search { step, stage, trail, .. } => {
                if stage >= self.orders.leg.stages.len()
                    || trail.is_guessed() != self.is_guessing(stage)
                {
                    return Err(Malformed("a batch does not fit its walk"));
                }
                self.enqueue(step, stage, trail);
            }
            Body::Collect { contexts } => self.asked = Some(contexts),
            Body::Verdict(kept) => self.verdict = Some(kept),
            _ => {}
        }
        Ok(())
    }

    fn enqueue(&mut self, step: u32, stage: usize, trail: Trail) {
        self.queues
            .entry((self.orders.leg.is_after_turn(stage), step, stage))
            .or_default()
            .push(trail);
    }

    /// How urgent its next piece of work is, if it has any.
    pub(super) fn priority(&self) -> Option<Priority> {
        match self.queues.first_key_value() {
            _ if self.asked.is_some() => Some(Priority::Certain),
            Some((&(.., stage), _)) if self.is_guessing(stage) && self.verdict.is_none() => {
                Some(Priority::Guess)
            }
            first => first.map(|_| Priority::Certain),
        }
    }

    fn count(&mut self, step: u32, stage: usize) -> &mut Count {
        let (is_after_turn, counts) =
            (self.orders.leg.is_after_turn(stage), &mut self.report.counts);
        let place = counts
            .iter()
            .rposition(|count| (count.is_after_turn, count.step) == (is_after_turn, step));
        let place = place.unwrap_or_else(|| {
            counts.push(Count { is_after_turn, step, sent: 0, done: 0 });
            counts.len() - 1
        });
        &mut counts[place]
    }

    /// Does a stage for some batches, shard by shard.
    fn advance(
        &mut self,
        stage: usize,
        batches: Vec<Trail>,
        shares: &mut Vec<(ShardId, u64)>,
    ) -> Result<Advance, Trouble> {
        let (leg, mut parts) = (&self.orders.leg, BTreeMap::<ShardId, Vec<Trail>>::new());
        for (shard, part) in batches.into_iter().flat_map(|batch| batch.divided(|shard| shard)) {
            parts.entry(shard).or_default().push(part);
        }
        let (seen, mut advance) = (self.seen.entry(stage).or_default(), Advance::default());
        for (id, trails) in parts {
            shares.push((id, trails.iter().map(|trail| trail.len() as u64).sum()));
            leg.stages[stage]
                .run(&self.plan, self.shards.get(id)?, &trails, seen, &mut advance)
                .map_err(|failure| Trouble::in_shard(id, failure, Some(&leg.query)))?;
        }
        Ok(advance)
    }

    /// Does one piece of work, and gives its lookups. Lists the shards that it was for in `shares`.
    pub(super) fn step(
        &mut self,
        post: &mut Post,
        shares: &mut Vec<(ShardId, u64)>,
    ) -> Result<u64, Trouble> {
        let (leg, detector) = (self.orders.leg.clone(), self.orders.detector);
        let trouble = |failure: Failure| Trouble::of(failure, Some(&leg.query));
        if let (Some(contexts), Some(turn)) = (self.asked.take(), &leg.turn) {
            let trail = turn
                .pick
                .prune(&self.plan, &contexts, &mem::take(&mut self.candidates))
                .map_err(trouble)?;
            post.send(
                detector,
                self.header,
                Body::Candidates { incarnation: self.report.incarnation, trail },
            );
            return Ok(0);
        }
        let Some(mut queue) = self.queues.first_entry() else { return Ok(0) };
        let ((is_after_turn, step, stage), mut batches, mut nodes) = (*queue.key(), Vec::new(), 0);
        while nodes < TOGETHER
            && let Some(batch) = queue.get_mut().pop()
        {
            nodes += batch.len();
            batches.push(match &self.verdict {
                Some(kept) => batch.without_wrong_guesses(kept),
                None => batch,
            });
        }
        if queue.get().is_empty() {
            queue.remove();
        }

        self.count(step, stage).done += batches.len() as u64;
        let advance = self.advance(stage, batches, shares)?;
        self.report.tally += Tally::of_lookups(advance.lookups);
        let (step, mut onward) = (step.saturating_add(1), advance.onward);
        self.forward(post, step, stage, advance.again);
        if let Some(turn) = leg.turn.as_ref().filter(|turn| turn.stage == stage + 1) {
            self.report.has_candidates |= !onward.is_empty();
            self.candidates.extend(onward.iter());
            self.candidates.check_size().map_err(|fault| trouble(fault.into()))?;
            let guesses = onward.iter().filter(|_| turn.speculates);
            onward = guesses.map(|entry| Entry { guess: Some(entry.node), ..entry }).collect();
        }
        self.forward(post, step, stage + 1, onward);

        // The DETECTOR must not wait for guesses to learn that all before the turn is done.
        let has_more =
            self.queues.first_key_value().is_some_and(|(&(after, ..), _)| after == is_after_turn);
        if !has_more || self.results.len() >= TOGETHER || post.now >= self.reported + REPORT_AFTER {
            self.report.results += post.results(self.header, &leg, mem::take(&mut self.results));
            let next = Report { incarnation: self.report.incarnation, ..Report::default() };
            post.send(detector, self.header, Body::Counts(mem::replace(&mut self.report, next)));
            self.reported = post.now;
        }
        Ok(advance.lookups)
    }

    /// Passes nodes to a stage, or past the last one to the HOST. A PE sends no message to itself.
    fn forward(&mut self, post: &mut Post, step: u32, stage: usize, trail: Trail) {
        if stage == self.orders.leg.stages.len() {
            return self.results.extend(trail.iter());
        }
        for (owner, trail) in trail.divided(|shard| self.orders.servers.of(shard)) {
            if owner == self.me {
                for batch in trail.batches() {
                    self.enqueue(step, stage, batch);
                    self.count(step, stage).sent += 1;
                }
            } else {
                let tally = post.search(self.header, &self.orders, (step, stage), trail);
                self.peers.insert(Address::Pe(owner));
                self.count(step, stage).sent += tally.messages;
                self.report.tally += tally;
            }
        }
    }
}
