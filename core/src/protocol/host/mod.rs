//! The HOST: takes clients' requests, evaluates them on the 1-Index, and sends to the PEs for nodes.
//! Requests take turns, a step of evaluation at a time.

mod exchange;
mod running;

use alloc::{collections::BTreeMap, format, sync::Arc, vec::Vec};
use core::{ops::Bound, time::Duration};

use self::running::Running;
use super::{
    Address, Call, Machine, Malformed, Reply, Request, RequestError, Stats,
    message::{Body, UNEXPECTED},
    post::Post,
};
use crate::index::Layout;

/// One connection may have this many requests under way.
const MOST_REQUESTS: usize = 256;

/// A HOST.
pub struct Host {
    id: u16,
    post: Post,
    current: Option<Version>,
    /// By the papers' RID.
    requests: BTreeMap<u64, Running>,
    /// The RID for each client's id.
    ids: BTreeMap<(u64, u64), u64>,
    last_turn: u64,
    begun: u64,
}

/// One state of the collection. A request reads the one that was current when it came.
#[derive(Clone)]
struct Version {
    number: u64,
    layout: Arc<Layout>,
    detectors: u16,
}

impl Host {
    /// A HOST that has no collection yet.
    pub fn new(id: u16, now: Duration) -> Self {
        let (requests, ids) = Default::default();
        Self {
            id,
            post: Post::new(Address::Host(id), now),
            current: None,
            requests,
            ids,
            last_turn: 0,
            begun: 0,
        }
    }

    /// Makes a version current. The PEs must have it already.
    pub fn install(&mut self, version: u64, layout: Arc<Layout>, detectors: u16) {
        self.current = Some(Version { number: version, layout, detectors });
    }

    /// The oldest version that is current, or that a request still reads.
    pub fn oldest_version(&self) -> Option<u64> {
        let read = self.requests.values().map(|running| &running.version);
        read.chain(&self.current).map(|version| version.number).min()
    }

    /// How many requests are under way.
    pub fn request_count(&self) -> usize {
        self.requests.len()
    }

    fn begin(&mut self, client: u64, id: u64, request: Request) -> Result<(), Malformed> {
        if self.ids.contains_key(&(client, id)) {
            return Err(Malformed("a request has the id of one that is under way"));
        }
        let is_full = self.ids.range((client, 0)..=(client, u64::MAX)).count() >= MOST_REQUESTS;
        let Some(version) = self.current.clone().filter(|_| !is_full) else {
            let cause = match is_full {
                true => {
                    format!("one connection may have at most {MOST_REQUESTS} queries under way")
                }
                false => "the cluster is not ready".into(),
            };
            let outcome = Err(RequestError::Unavailable(cause));
            self.post.reply(client, &Reply::Done { id, outcome, stats: Stats::default() });
            return Ok(());
        };
        // The DETECTORs share the requests.
        let detector =
            self.begun.checked_rem(version.detectors.into()).map(|detector| detector as u16);
        let rid = self.post.fresh_number();
        let running =
            Running::new((self.id, rid), (client, id), request, version, detector, self.post.now);
        self.requests.insert(rid, running);
        self.ids.insert((client, id), rid);
        self.begun += 1;
        Ok(())
    }

    /// Does something to a request, and ends it if that fails or it has said all.
    fn with(
        &mut self,
        rid: u64,
        action: impl FnOnce(&mut Running, &mut Post) -> Result<(), RequestError>,
    ) {
        let Some(running) = self.requests.get_mut(&rid) else { return };
        let outcome = action(running, &mut self.post);
        if running.settle(&mut self.post, outcome) {
            self.ids.remove(&running.client);
            self.requests.remove(&rid);
        }
    }

    fn call(&mut self, client: u64, call: Call) -> Result<(), Malformed> {
        let (id, credit) = match call {
            Call::Run { id, request } => return self.begin(client, id, request),
            Call::Credit { id, bytes } => (id, Some(bytes)),
            Call::Cancel { id } => (id, None),
        };
        if let Some(&rid) = self.ids.get(&(client, id)) {
            self.with(rid, |running, post| {
                credit.map(|bytes| running.credit(post.now, bytes)).ok_or(RequestError::Cancelled)
            });
        }
        Ok(())
    }

    fn next_turn(&self) -> Option<u64> {
        let later = self.requests.range((Bound::Excluded(self.last_turn), Bound::Unbounded));
        let mut all = later.chain(self.requests.range(..=self.last_turn));
        all.find(|(_, running)| running.can_step()).map(|(&rid, _)| rid)
    }
}

impl Machine for Host {
    fn handle(&mut self, now: Duration, from: Address, bytes: &[u8]) -> Result<(), Malformed> {
        self.post.now = now;
        if let Address::Client(client) = from {
            return self.call(client, Call::decode(bytes)?);
        }
        let Some(message) = self.post.receive(now, from, bytes)? else { return Ok(()) };
        match message.body {
            Body::Finding { .. }
            | Body::Results { .. }
            | Body::Ended { .. }
            | Body::Working
            | Body::Failed(_) => {}
            _ => return Err(UNEXPECTED),
        }
        self.with(message.header.attempt.request, |running, post| {
            running.take(post, from, message, bytes.len())
        });
        Ok(())
    }

    fn lost(&mut self, now: Duration, peer: Address, cause: &str) {
        self.post.now = now;
        let cut_off = self.requests.iter().filter(|(_, running)| running.depends_on(peer));
        for rid in cut_off.map(|(&rid, _)| rid).collect::<Vec<_>>() {
            self.with(rid, |_, _| {
                Err(RequestError::Unreachable { node: peer, cause: cause.into() })
            });
        }
    }

    fn work(&mut self, now: Duration) -> bool {
        self.post.now = now;
        let due = self
            .requests
            .iter()
            .filter(|(_, running)| running.next_timeout().is_some_and(|due| due <= now));
        for rid in due.map(|(&rid, _)| rid).collect::<Vec<_>>() {
            self.with(rid, Running::time_out);
        }
        if let Some(rid) = self.next_turn() {
            let is_busy = self.requests.len() > 1;
            self.last_turn = rid;
            self.with(rid, |running, post| running.step(post, is_busy));
        }
        self.next_turn().is_some()
    }

    fn poll_message(&mut self) -> Option<(Address, Vec<u8>)> {
        self.post.poll()
    }

    fn next_timeout(&self) -> Option<Duration> {
        self.requests.values().filter_map(Running::next_timeout).min()
    }
}
