//! What every node does with its messages: numbers and encodes those that leave, decodes and traces
//! those that come, and remembers for a while the attempts that are over.

use alloc::{
    boxed::Box,
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
    vec::Vec,
};
use core::time::Duration;

use super::{
    Address, Event, Malformed, Reply, Tally, encode,
    limits::Gauge,
    message::{Attempt, Body, Header, Message, Packet, UNEXPECTED, WalkSetup, Watcher},
};
use crate::query::walk::{Frontier, WalkPlan};

pub(super) struct Outbox {
    pub me: Address,
    pub now: Duration,
    /// It starts from the time, so that a node that is started again goes on with new numbers.
    sequence: u64,
    queue: VecDeque<(Address, Vec<u8>)>,
    /// What passes between a HOST and the DETECTOR within it.
    pub own: VecDeque<Message>,
    pub gauge: Gauge,
}

impl Outbox {
    pub(super) fn new(me: Address, now: Duration) -> Self {
        let (queue, own, gauge) = Default::default();
        Self { me, now, sequence: now.as_nanos() as u64, queue, own, gauge }
    }

    /// That of a second machine at the same address, whose numbers must be others.
    pub(super) fn twin(&self) -> Self {
        Self { sequence: self.sequence | 1 << 63, ..Self::new(self.me, self.now) }
    }

    fn push(&mut self, to: Address, bytes: Vec<u8>) {
        self.gauge.give_away(bytes.capacity());
        self.queue.push_back((to, bytes));
    }

    /// A number that this node has never used.
    pub(super) fn fresh_number(&mut self) -> u64 {
        self.sequence += 1;
        self.sequence
    }

    pub(super) fn send(&mut self, to: Address, header: Header, body: Body) -> Tally {
        let (sequence, sent) = (self.fresh_number(), header.watcher.map(|_| self.now));
        let message = Message { header, sequence, sent, body };
        if to == self.me {
            self.own.push_back(message);
            return Tally::default();
        }
        let bytes = encode(&Packet::Message(message));
        let tally = Tally::of_message(bytes.len());
        self.push(to, bytes);
        tally
    }

    /// Sends each node of a frontier to its PE, for a stage.
    pub(super) fn search(
        &mut self,
        header: Header,
        setup: &WalkSetup,
        (step, stage): (u32, usize),
        frontier: Frontier,
    ) -> Tally {
        let mut tally = Tally::default();
        for (owner, frontier) in frontier.divided(|shard| setup.servers.of(shard)) {
            for frontier in frontier.batches() {
                tally += self.send(
                    Address::Pe(owner),
                    header,
                    Body::Search { setup: setup.clone(), step, stage, frontier },
                );
            }
        }
        tally
    }

    /// Sends the results of a walk to the HOST, or only their number. Gives the number of messages.
    pub(super) fn results(
        &mut self,
        header: Header,
        plan: &Arc<WalkPlan>,
        frontier: Frontier,
    ) -> u64 {
        let bodies = match frontier.len() as u64 {
            counted @ 1.. if plan.counts => {
                Vec::from([Body::Results { frontier: Frontier::default(), counted }])
            }
            _ => frontier
                .batches()
                .into_iter()
                .map(|frontier| Body::Results { frontier, counted: 0 })
                .collect(),
        };
        let count = bodies.len() as u64;
        bodies.into_iter().for_each(|body| _ = self.send(header.host(), header, body));
        count
    }

    pub(super) fn reply(&mut self, client: u64, reply: &Reply) {
        self.push(Address::Client(client), reply.encode());
    }

    /// Decodes a message from another node, unless it is only a trace to be passed on.
    pub(super) fn receive(
        &mut self,
        now: Duration,
        from: Address,
        bytes: &[u8],
    ) -> Result<Option<Message>, Malformed> {
        self.now = now;
        self.gauge.reset();
        match (Packet::decode(bytes)?, self.me) {
            _ if matches!(from, Address::Client(_)) => Err(UNEXPECTED),
            (Packet::Message(message), _) => {
                if let Some(watcher) = message.header.watcher {
                    let event = Event::new(&message, (from, self.me), now, bytes.len());
                    self.trace(message.header.host(), watcher, Box::new(event));
                }
                Ok(Some(message))
            }
            (Packet::Trace(watcher, event), Address::Host(_)) => {
                self.trace(self.me, watcher, event);
                Ok(None)
            }
            (Packet::Trace(..), _) => Err(UNEXPECTED),
        }
    }

    fn trace(&mut self, host: Address, (client, id): Watcher, event: Box<Event>) {
        if host == self.me {
            self.reply(client, &Reply::Trace { id, event });
        } else {
            self.push(host, encode(&Packet::Trace((client, id), event)));
        }
    }

    pub(super) fn poll(&mut self) -> Option<(Address, Vec<u8>)> {
        self.queue.pop_front()
    }
}

/// The messages of one attempt that a node has had.
#[derive(Default)]
pub(super) struct Received(BTreeSet<(Address, u64)>);

impl Received {
    pub(super) fn is_new(&mut self, from: Address, sequence: u64) -> bool {
        self.0.insert((from, sequence))
    }
}

/// An attempt that is over is remembered for this long, so that a late message does not begin it again.
const REMEMBERED: Duration = Duration::from_secs(60);
/// An attempt is over if nothing has happened to it for this long: its HOST's last word was lost.
const ABANDONED: Duration = Duration::from_secs(600);

/// What a PE or a DETECTOR keeps for each walk.
pub(super) struct Walks<T> {
    open: BTreeMap<Attempt, (T, Duration)>,
    over: BTreeSet<Attempt>,
    oldest_first: VecDeque<(Duration, Attempt)>,
}

impl<T> Default for Walks<T> {
    fn default() -> Self {
        Self { open: BTreeMap::new(), over: BTreeSet::new(), oldest_first: VecDeque::new() }
    }
}

impl<T> Walks<T> {
    pub(super) fn is_new(&self, attempt: Attempt) -> bool {
        !self.over.contains(&attempt) && !self.open.contains_key(&attempt)
    }

    pub(super) fn begin(&mut self, now: Duration, attempt: Attempt, walk: T) {
        self.open.insert(attempt, (walk, now));
    }

    pub(super) fn touch(&mut self, now: Duration, attempt: Attempt) -> Option<&mut T> {
        let (walk, touched) = self.open.get_mut(&attempt)?;
        *touched = now;
        Some(walk)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Attempt, &T)> {
        self.open.iter().map(|(&attempt, (walk, _))| (attempt, walk))
    }

    pub(super) fn end(&mut self, now: Duration, attempt: Attempt) {
        self.open.remove(&attempt);
        if self.over.insert(attempt) {
            self.oldest_first.push_back((now, attempt));
        }
    }

    pub(super) fn end_those_of(&mut self, now: Duration, host: Address) {
        let ended: Vec<Attempt> = self
            .open
            .keys()
            .copied()
            .filter(|attempt| Address::Host(attempt.host) == host)
            .collect();
        ended.into_iter().for_each(|attempt| self.end(now, attempt));
    }

    pub(super) fn expire(&mut self, now: Duration) {
        self.open.retain(|_, (_, touched)| now < *touched + ABANDONED);
        while let Some(&(_, attempt)) =
            self.oldest_first.front().filter(|&&(ended, _)| now >= ended + REMEMBERED)
        {
            self.over.remove(&attempt);
            self.oldest_first.pop_front();
        }
    }

    pub(super) fn next_expiry(&self) -> Option<Duration> {
        self.open.values().map(|&(_, touched)| touched + ABANDONED).min()
    }
}
