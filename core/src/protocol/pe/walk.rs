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
        message::{Body, Header, NodeFailure, WalkReport, WalkSetup},
        outbox::{Outbox, Received},
    },
    query::walk::{Advance, Frontier, FrontierEntry, Visited},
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
    pub setup: WalkSetup,
    shards: Arc<Shards>,
    /// The bytes of memory that it holds.
    pub held: i64,
    received: Received,
    /// The batches that wait, by whether they come after the position, step and stage.
    queues: BTreeMap<(bool, u32, usize), Vec<Frontier>>,
    seen: BTreeMap<usize, Visited>,
    candidates: Frontier,
    /// The contexts, once the DETECTOR has asked for the candidates and until they are sent.
    asked: Option<Frontier>,
    verdict: Option<NodeSet>,
    results: Frontier,
    report: WalkReport,
    reported: Duration,
    peers: BTreeSet<Address>,
}

impl Walk {
    pub(super) fn new(
        me: PeId,
        header: Header,
        setup: &WalkSetup,
        shards: Arc<Shards>,
        incarnation: u64,
        now: Duration,
    ) -> Self {
        Self {
            me,
            header,
            setup: setup.clone(),
            shards,
            held: 0,
            received: Received::default(),
            queues: BTreeMap::new(),
            seen: BTreeMap::new(),
            candidates: Frontier::default(),
            asked: None,
            verdict: None,
            results: Frontier::default(),
            report: WalkReport { incarnation, ..WalkReport::default() },
            reported: now,
            peers: BTreeSet::from([setup.detector]),
        }
    }

    pub(super) fn has_sent_to(&self, peer: Address) -> bool {
        self.peers.contains(&peer)
    }

    /// Whether the entries for a stage carry guesses. They still do after the verdict, since other PEs
    /// may not have it yet.
    fn is_guessing(&self, stage: usize) -> bool {
        self.setup
            .plan
            .position
            .as_ref()
            .is_some_and(|position| position.speculates && stage >= position.stage)
    }

    pub(super) fn take(
        &mut self,
        from: Address,
        sequence: u64,
        body: Body,
    ) -> Result<(), Malformed> {
        match body {
            _ if !self.received.is_new(from, sequence) => {}
            Body::Search { step, stage, frontier, .. } => {
                if stage >= self.setup.plan.stages.len()
                    || frontier.is_guessed() != self.is_guessing(stage)
                {
                    return Err(Malformed("a batch does not fit its walk"));
                }
                self.enqueue(step, stage, frontier);
            }
            Body::Collect { contexts } => self.asked = Some(contexts),
            Body::Verdict(kept) => self.verdict = Some(kept),
            _ => {}
        }
        Ok(())
    }

    fn enqueue(&mut self, step: u32, stage: usize, frontier: Frontier) {
        self.queues
            .entry((self.setup.plan.is_after_position(stage), step, stage))
            .or_default()
            .push(frontier);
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
        let (is_after_position, counts) =
            (self.setup.plan.is_after_position(stage), &mut self.report.counts);
        let place = counts
            .iter()
            .rposition(|count| (count.is_after_position, count.step) == (is_after_position, step));
        let place = place.unwrap_or_else(|| {
            counts.push(Count { is_after_position, step, sent: 0, done: 0 });
            counts.len() - 1
        });
        &mut counts[place]
    }

    /// Does a stage for some batches, shard by shard.
    fn advance(
        &mut self,
        stage: usize,
        batches: Vec<Frontier>,
        shares: &mut Vec<(ShardId, u64)>,
    ) -> Result<Advance, NodeFailure> {
        let (plan, mut parts) = (&self.setup.plan, BTreeMap::<ShardId, Vec<Frontier>>::new());
        for (shard, part) in batches.into_iter().flat_map(|batch| batch.divided(|shard| shard)) {
            parts.entry(shard).or_default().push(part);
        }
        let (seen, mut advance) = (self.seen.entry(stage).or_default(), Advance::default());
        for (id, frontiers) in parts {
            shares.push((id, frontiers.iter().map(|frontier| frontier.len() as u64).sum()));
            plan.stages[stage]
                .run(self.shards.get(id)?, &frontiers, seen, &mut advance)
                .map_err(|fault| NodeFailure::in_shard(id, fault))?;
        }
        Ok(advance)
    }

    /// Does one piece of work, and gives its lookups. Lists the shards that it was for in `shares`.
    pub(super) fn step(
        &mut self,
        outbox: &mut Outbox,
        shares: &mut Vec<(ShardId, u64)>,
    ) -> Result<u64, NodeFailure> {
        let (plan, detector) = (self.setup.plan.clone(), self.setup.detector);
        if let (Some(contexts), Some(position)) = (self.asked.take(), &plan.position) {
            let frontier = position
                .positions
                .prune(&contexts, &mem::take(&mut self.candidates))
                .map_err(NodeFailure::Fault)?;
            outbox.send(
                detector,
                self.header,
                Body::Candidates { incarnation: self.report.incarnation, frontier },
            );
            return Ok(0);
        }
        let Some(mut queue) = self.queues.first_entry() else { return Ok(0) };
        let ((is_after_position, step, stage), mut batches, mut nodes) =
            (*queue.key(), Vec::new(), 0);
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
        self.forward(outbox, step, stage, advance.again);
        if let Some(position) =
            plan.position.as_ref().filter(|position| position.stage == stage + 1)
        {
            self.report.has_candidates |= !onward.is_empty();
            self.candidates.extend(onward.iter());
            self.candidates.check_size().map_err(NodeFailure::Fault)?;
            let guesses = onward.iter().filter(|_| position.speculates);
            onward =
                guesses.map(|entry| FrontierEntry { guess: Some(entry.node), ..entry }).collect();
        }
        self.forward(outbox, step, stage + 1, onward);

        // The DETECTOR must not wait for guesses to learn that all before the position is done.
        let has_more = self
            .queues
            .first_key_value()
            .is_some_and(|(&(after, ..), _)| after == is_after_position);
        if !has_more || self.results.len() >= TOGETHER || outbox.now >= self.reported + REPORT_AFTER
        {
            self.report.results += outbox.results(self.header, &plan, mem::take(&mut self.results));
            let next = WalkReport { incarnation: self.report.incarnation, ..WalkReport::default() };
            outbox.send(detector, self.header, Body::Counts(mem::replace(&mut self.report, next)));
            self.reported = outbox.now;
        }
        Ok(advance.lookups)
    }

    /// Passes nodes to a stage, or past the last one to the HOST. A PE sends no message to itself.
    fn forward(&mut self, outbox: &mut Outbox, step: u32, stage: usize, frontier: Frontier) {
        if stage == self.setup.plan.stages.len() {
            return self.results.extend(frontier.iter());
        }
        for (owner, frontier) in frontier.divided(|shard| self.setup.servers.of(shard)) {
            if owner == self.me {
                for batch in frontier.batches() {
                    self.enqueue(step, stage, batch);
                    self.count(step, stage).sent += 1;
                }
            } else {
                let tally = outbox.search(self.header, &self.setup, (step, stage), frontier);
                self.peers.insert(Address::Pe(owner));
                self.count(step, stage).sent += tally.messages;
                self.report.tally += tally;
            }
        }
    }
}
