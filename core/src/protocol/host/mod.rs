//! The HOST: takes clients' requests, evaluates them on the 1-Index, and sends to the PEs for nodes.
//! Requests take turns, a step of evaluation at a time.

mod exchange;
mod router;
mod running;
mod workload;

use alloc::{collections::BTreeMap, format, string::String, sync::Arc, vec::Vec};
use core::{ops::Bound, time::Duration};

use self::{running::Running, workload::SeenWorkload};
use super::{
    Address, Call, Detector, Limits, Machine, Malformed, Reply, Request, RequestError, Routes,
    Stats,
    message::{Body, Message, UNEXPECTED},
    outbox::Outbox,
};
use crate::{index::Layout, session::JobError};

/// One connection may have this many requests under way.
const MOST_REQUESTS: usize = 256;

/// A HOST.
pub struct Host {
    id: u16,
    outbox: Outbox,
    /// Stands in when no DETECTOR is up.
    detector: Detector,
    current: Option<(Version, Arc<Routes>)>,
    /// Until then, no other HOST can lead.
    lease: Duration,
    longest: Option<Duration>,
    /// By the papers' RID.
    requests: BTreeMap<u64, Running>,
    /// The RID for each client's id.
    ids: BTreeMap<(u64, u64), u64>,
    last_turn: u64,
    begun: u64,
    failed: u64,
    seen: SeenWorkload,
}

/// One state of the collection. A request reads the one that was current when it came.
#[derive(Clone)]
struct Version {
    number: u64,
    layout: Arc<Layout>,
}

impl Host {
    /// A HOST that has no collection yet, and no rival.
    pub fn new(id: u16, now: Duration) -> Self {
        let outbox = Outbox::new(Address::Host(id), now);
        Self {
            id,
            detector: Detector::at(outbox.twin()),
            outbox,
            current: None,
            lease: Duration::MAX,
            longest: None,
            requests: BTreeMap::new(),
            ids: BTreeMap::new(),
            last_turn: 0,
            begun: 0,
            failed: 0,
            seen: SeenWorkload::default(),
        }
    }

    /// Limits the requests that come from now on.
    pub fn set_limits(&mut self, limits: Limits) {
        (self.longest, self.outbox.gauge.budget) = (limits.time, limits.memory);
    }

    /// Makes a version current. The PEs must have it already.
    pub fn install(&mut self, version: u64, layout: Arc<Layout>, routes: Routes) {
        self.current = Some((Version { number: version, layout }, Arc::new(routes)));
    }

    /// Says anew which nodes can work on a version.
    pub fn reroute(&mut self, version: u64, routes: Routes) {
        let routes = Arc::new(routes);
        let readers = self.requests.values_mut().filter(|running| running.version() == version);
        readers.for_each(|running| running.reroute(&routes));
        if let Some((_, current)) = self.current.as_mut().filter(|(it, _)| it.number == version) {
            *current = routes;
        }
    }

    /// Says until when no other HOST can lead. After that, new requests wait, since the current
    /// version may no longer be the newest.
    pub fn set_lease(&mut self, until: Duration) {
        self.lease = until;
    }

    /// Ceases to lead: ends every request, and refuses new ones until a version is installed.
    pub fn resign(&mut self, cause: &str) {
        self.current = None;
        for rid in Vec::from_iter(self.requests.keys().copied()) {
            self.with(rid, |_, _| Err(RequestError::NotLeading(cause.into())));
        }
    }

    /// The oldest version that is current, or that a request still reads.
    pub fn oldest_version(&self) -> Option<u64> {
        let current = self.current.iter().map(|(version, _)| version.number);
        self.requests.values().map(Running::version).chain(current).min()
    }

    /// How many requests are under way, other than those that wait for a lease.
    pub fn request_count(&self) -> usize {
        self.requests.values().filter(|running| running.has_begun).count()
    }

    /// How many requests have begun, and how many of those were ended by a fault or a limit.
    pub fn totals(&self) -> (u64, u64) {
        (self.begun, self.failed)
    }

    /// The queries and edits that it has answered, as the text of a workload.
    pub fn workload(&self) -> String {
        self.seen.to_workload()
    }

    fn begin(&mut self, client: u64, id: u64, request: Request) -> Result<(), Malformed> {
        if self.ids.contains_key(&(client, id)) {
            return Err(Malformed("a request has the id of one that is under way"));
        }
        let is_full = self.ids.range((client, 0)..=(client, u64::MAX)).count() >= MOST_REQUESTS;
        let Some((version, routes)) = self.current.clone().filter(|_| !is_full) else {
            let outcome = Err(match is_full {
                true => RequestError::Unavailable(format!(
                    "one connection may have at most {MOST_REQUESTS} queries under way"
                )),
                false => RequestError::NotLeading(format!("{} does not lead", self.outbox.me)),
            });
            self.outbox.reply(client, &Reply::Done { id, outcome, stats: Stats::default() });
            return Ok(());
        };
        let (rid, times) = (self.outbox.fresh_number(), (self.outbox.now, self.longest));
        let routes = (routes, usize::from(self.begun as u16));
        let running = Running::new((self.id, rid), (client, id), request, version, routes, times);
        self.requests.insert(rid, running);
        self.ids.insert((client, id), rid);
        self.begun += 1;
        Ok(())
    }

    /// Does something to a request, and ends it if that fails or it has said all.
    fn with(
        &mut self,
        rid: u64,
        action: impl FnOnce(&mut Running, &mut Outbox) -> Result<(), RequestError>,
    ) {
        let Some(running) = self.requests.get_mut(&rid) else { return };
        let outcome = action(running, &mut self.outbox);
        let charged = self.outbox.gauge.charge(&mut running.held);
        let outcome = outcome.and(charged.map_err(|fault| JobError::Index(fault).into()));
        self.failed += u64::from(outcome.as_ref().is_err_and(|it| *it != RequestError::Cancelled));
        if running.settle(&mut self.outbox, outcome) {
            running.answered.take().into_iter().for_each(|line| self.seen.add(line));
            self.ids.remove(&running.client);
            self.requests.remove(&rid);
            self.outbox.gauge.reset();
        } else {
            // What it has sent is freed. If it holds too much now, its next turn ends it.
            self.outbox.gauge.charge(&mut running.held).ok();
        }
    }

    fn call(&mut self, client: u64, call: Call) -> Result<(), Malformed> {
        self.outbox.gauge.reset();
        let (id, credit) = match call {
            Call::Run { id, request } => return self.begin(client, id, request),
            Call::Credit { id, bytes } => (id, Some(bytes)),
            Call::Cancel { id } => (id, None),
        };
        if let Some(&rid) = self.ids.get(&(client, id)) {
            self.with(rid, |running, outbox| {
                credit.map(|bytes| running.credit(outbox.now, bytes)).ok_or(RequestError::Cancelled)
            });
        }
        Ok(())
    }

    fn take(&mut self, from: Address, message: Message, bytes: usize) -> Result<(), Malformed> {
        match message.body {
            Body::PartialResults { .. }
            | Body::Results { .. }
            | Body::Ended { .. }
            | Body::Working
            | Body::Failed(_) => {}
            Body::Counts(_) | Body::Candidates { .. } => {
                return self.detector.take(self.outbox.now, from, message, bytes);
            }
            _ => return Err(UNEXPECTED),
        }
        self.with(message.header.attempt.request, |running, outbox| {
            running.take(outbox, from, message, bytes)
        });
        Ok(())
    }

    /// Gives the detector its messages and a turn, and takes what it says. True if it may have more to do.
    fn run_detector(&mut self) -> bool {
        let (now, me) = (self.outbox.now, self.outbox.me);
        while let Some(message) = self.outbox.own.pop_front() {
            self.detector.take(now, me, message, 0).expect("a HOST sends it only what it takes");
        }
        let has_more = self.detector.work(now);
        self.outbox.gauge.reset();
        while let Some(message) = self.detector.outbox.own.pop_front() {
            self.take(me, message, 0).expect("a DETECTOR sends its HOST only what it takes");
        }
        has_more || !self.outbox.own.is_empty()
    }

    fn next_turn(&self) -> Option<u64> {
        let later = self.requests.range((Bound::Excluded(self.last_turn), Bound::Unbounded));
        let mut all = later.chain(self.requests.range(..=self.last_turn));
        all.find(|(_, running)| running.can_step(self.outbox.now < self.lease)).map(|(&rid, _)| rid)
    }
}

impl Machine for Host {
    fn handle(&mut self, now: Duration, from: Address, bytes: &[u8]) -> Result<(), Malformed> {
        self.outbox.now = now;
        if let Address::Client(client) = from {
            return self.call(client, Call::decode(bytes)?);
        }
        let message = self.outbox.receive(now, from, bytes)?;
        message.map_or(Ok(()), |message| self.take(from, message, bytes.len()))
    }

    fn lost(&mut self, now: Duration, peer: Address, cause: &str) {
        self.outbox.now = now;
        let cut_off = self.requests.iter().filter(|(_, running)| running.depends_on(peer));
        for rid in cut_off.map(|(&rid, _)| rid).collect::<Vec<_>>() {
            self.outbox.gauge.reset();
            self.with(rid, |running, outbox| running.lose(outbox, peer, cause));
        }
    }

    fn work(&mut self, now: Duration) -> bool {
        self.outbox.now = now;
        let due = self
            .requests
            .iter()
            .filter(|(_, running)| running.next_timeout().is_some_and(|due| due <= now));
        let due: Vec<u64> = due.map(|(&rid, _)| rid).collect();
        self.outbox.gauge.reset();
        due.into_iter().for_each(|rid| self.with(rid, Running::time_out));
        if let Some(rid) = self.next_turn() {
            let is_busy = self.requests.len() > 1;
            self.last_turn = rid;
            self.with(rid, |running, outbox| running.step(outbox, is_busy));
        }
        self.run_detector() || self.next_turn().is_some()
    }

    fn poll_message(&mut self) -> Option<(Address, Vec<u8>)> {
        self.outbox.poll().or_else(|| self.detector.poll_message())
    }

    fn next_timeout(&self) -> Option<Duration> {
        self.requests.values().filter_map(Running::next_timeout).min()
    }
}
