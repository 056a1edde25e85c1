//! The DETECTOR: counts the batches of each step of a walk to know when it has ended, and picks the
//! positions that no PE can see.
//!
//! A step is over when as many of its batches are done as were sent, and the step before is over: only
//! batches of that step send more. Repeated reports are dropped, so a lost one can never be made up for.

use alloc::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    vec::Vec,
};
use core::time::Duration;

use super::{
    Address, Count, Machine, Malformed, Tally,
    message::{Attempt, Body, Header, Message, NodeFailure, UNEXPECTED, WalkReport, WalkSetup},
    outbox::{Outbox, Received, Walks},
};
use crate::{
    index::{Fault, NodeSet},
    query::walk::{Frontier, GlobalPosition},
};

/// While counts come in, the HOST hears so this often.
const REASSURANCE: Duration = Duration::from_millis(500);

/// A DETECTOR.
pub struct Detector {
    pub(super) outbox: Outbox,
    walks: Walks<Watch>,
    changed: VecDeque<Attempt>,
}

/// What is known of one walk.
#[derive(Default)]
struct Watch {
    /// What the HOST said. Reports may come before it.
    begun: Option<(Header, WalkSetup, Frontier)>,
    received: Received,
    /// The batches sent and done, before and after the position, by step.
    table: BTreeMap<(bool, u32), (u64, u64)>,
    results: u64,
    incarnations: BTreeMap<Address, u64>,
    /// A PE has lost what it knew, so its counts prove nothing. The HOST will try again.
    is_inconsistent: bool,
    shares: BTreeMap<Address, Tally>,
    /// The PEs whose candidates have not come yet.
    holders: BTreeSet<Address>,
    candidates: Frontier,
    phase: Phase,
    reassured: Duration,
}

#[derive(Default)]
enum Phase {
    #[default]
    Walking,
    Collecting,
    /// With the verdict, if PEs have guessed.
    Judged(Option<NodeSet>),
}

impl Detector {
    /// A DETECTOR that knows of no walk.
    pub fn new(id: u16, now: Duration) -> Self {
        Self::at(Outbox::new(Address::Detector(id), now))
    }

    pub(super) fn at(outbox: Outbox) -> Self {
        Self { outbox, walks: Walks::default(), changed: VecDeque::new() }
    }

    pub(super) fn take(
        &mut self,
        now: Duration,
        from: Address,
        message: Message,
        bytes: usize,
    ) -> Result<(), Malformed> {
        let (header, attempt) = (message.header, message.header.attempt);
        match message.body {
            Body::Forget => self.walks.end(now, attempt),
            Body::Begin { .. } | Body::Counts(_) | Body::Candidates { .. }
                if self.walks.is_new(attempt) =>
            {
                self.walks.begin(now, attempt, Watch { reassured: now, ..Watch::default() })
            }
            Body::Begin { .. } | Body::Counts(_) | Body::Candidates { .. } => {}
            _ => return Err(UNEXPECTED),
        }
        let Some(watch) = self.walks.touch(now, attempt) else { return Ok(()) };
        if !watch.received.is_new(from, message.sequence) {
            return Ok(());
        }
        match message.body {
            Body::Begin { setup, contexts, sent } => {
                watch.count(Count { is_after_position: false, step: 1, sent, done: 0 });
                watch.begun = Some((header, setup, contexts));
            }
            Body::Counts(report) => watch.add(from, report),
            Body::Candidates { incarnation, frontier } if watch.holders.remove(&from) => {
                watch.meet(from, incarnation);
                watch.candidates.extend(frontier.iter());
            }
            _ => {}
        }
        if from != header.host() {
            *watch.share(from) += Tally::of_message(bytes);
        }
        if !self.changed.contains(&attempt) {
            self.changed.push_back(attempt);
        }
        Ok(())
    }
}

impl Watch {
    fn count(&mut self, count: Count) {
        let (sent, done) = self.table.entry((count.is_after_position, count.step)).or_default();
        (*sent, *done) = (sent.saturating_add(count.sent), done.saturating_add(count.done));
    }

    fn share(&mut self, node: Address) -> &mut Tally {
        self.shares.entry(node).or_default()
    }

    fn meet(&mut self, pe: Address, incarnation: u64) {
        self.is_inconsistent |= *self.incarnations.entry(pe).or_insert(incarnation) != incarnation;
    }

    fn add(&mut self, pe: Address, report: WalkReport) {
        self.meet(pe, report.incarnation);
        report.counts.into_iter().for_each(|count| self.count(count));
        self.results = self.results.saturating_add(report.results);
        *self.share(pe) += report.tally;
        if report.has_candidates {
            self.holders.insert(pe);
        }
    }

    fn is_quiet(&self, is_after_position: bool) -> bool {
        self.table
            .iter()
            .all(|(&(after, _), (sent, done))| after != is_after_position || sent == done)
    }

    /// Does what the counts allow, and says whether the walk has ended.
    fn advance(
        &mut self,
        outbox: &mut Outbox,
        header: Header,
        setup: &WalkSetup,
        contexts: &Frontier,
    ) -> Result<bool, Fault> {
        if self.is_inconsistent || !self.is_quiet(false) {
            return Ok(false);
        }
        if let Some(position) = &setup.plan.position {
            if matches!(self.phase, Phase::Walking) {
                for pe in self.holders.clone() {
                    *self.share(outbox.me) +=
                        outbox.send(pe, header, Body::Collect { contexts: contexts.clone() });
                }
                self.phase = Phase::Collecting;
            }
            if matches!(self.phase, Phase::Collecting) && self.holders.is_empty() {
                let kept =
                    position.positions.judge(contexts, &core::mem::take(&mut self.candidates))?;
                self.phase = Phase::Judged(self.go_on(outbox, header, setup, position, kept));
            }
        }
        let verdict = match &self.phase {
            Phase::Judged(verdict) if self.is_quiet(true) => verdict.clone(),
            Phase::Walking => None,
            _ => return Ok(false),
        };
        let shares = self.shares.iter().map(|(&node, &tally)| (node, tally)).collect();
        outbox.send(header.host(), header, Body::Ended { results: self.results, verdict, shares });
        Ok(true)
    }

    /// Lets the walk go on from the candidates that are kept. Gives the verdict on guesses.
    fn go_on(
        &mut self,
        outbox: &mut Outbox,
        header: Header,
        setup: &WalkSetup,
        position: &GlobalPosition,
        kept: Frontier,
    ) -> Option<NodeSet> {
        if position.speculates {
            let verdict = kept.to_set();
            // Guesses may be on their way to any PE, but only these are known to be at work.
            for pe in self
                .incarnations
                .keys()
                .copied()
                .filter(|_| !self.is_quiet(true))
                .collect::<Vec<_>>()
            {
                *self.share(outbox.me) += outbox.send(pe, header, Body::Verdict(verdict.clone()));
            }
            return Some(verdict);
        }
        if position.stage < setup.plan.stages.len() {
            let step =
                self.table.last_key_value().map_or(0, |(&(_, step), _)| step).saturating_add(1);
            let tally = outbox.search(header, setup, (step, position.stage), kept);
            self.count(Count { is_after_position: true, step, sent: tally.messages, done: 0 });
            *self.share(outbox.me) += tally;
        } else {
            self.results += outbox.results(header, &setup.plan, kept);
        }
        None
    }
}

impl Machine for Detector {
    fn handle(&mut self, now: Duration, from: Address, bytes: &[u8]) -> Result<(), Malformed> {
        let Some(message) = self.outbox.receive(now, from, bytes)? else { return Ok(()) };
        self.take(now, from, message, bytes.len())
    }

    fn lost(&mut self, now: Duration, peer: Address, cause: &str) {
        self.outbox.now = now;
        self.walks.end_those_of(now, peer);
        if !matches!(peer, Address::Pe(_)) {
            return;
        }
        // Its reports may be among what was lost.
        for (header, ..) in self.walks.iter().filter_map(|(_, watch)| watch.begun.as_ref()) {
            self.outbox.send(
                header.host(),
                *header,
                Body::Failed(NodeFailure::Unreachable(peer, cause.into())),
            );
        }
    }

    fn work(&mut self, now: Duration) -> bool {
        self.outbox.now = now;
        self.walks.expire(now);
        if let Some(attempt) = self.changed.pop_front()
            && let Some(watch) = self.walks.touch(now, attempt)
            && let Some((header, setup, contexts)) = watch.begun.take()
        {
            match watch.advance(&mut self.outbox, header, &setup, &contexts) {
                Ok(false) => {
                    if now >= watch.reassured + REASSURANCE && !watch.is_inconsistent {
                        self.outbox.send(header.host(), header, Body::Working);
                        watch.reassured = now;
                    }
                    watch.begun = Some((header, setup, contexts));
                }
                Ok(true) => self.walks.end(now, attempt),
                Err(fault) => {
                    self.outbox.send(
                        header.host(),
                        header,
                        Body::Failed(NodeFailure::Fault(fault)),
                    );
                    self.walks.end(now, attempt);
                }
            }
        }
        !self.changed.is_empty()
    }

    fn poll_message(&mut self) -> Option<(Address, Vec<u8>)> {
        self.outbox.poll()
    }

    fn next_timeout(&self) -> Option<Duration> {
        self.walks.next_expiry()
    }
}
