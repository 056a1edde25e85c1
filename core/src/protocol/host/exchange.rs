//! What a request waits for: a round of errands, or a leg of a walk. After a silence, errands are sent
//! again, and a leg is walked again whole under a new attempt.

use alloc::{format, vec::Vec};
use core::{mem, time::Duration};

use super::Version;
use crate::{
    index::{Fault, NodeSet, PeId},
    job::JobError,
    protocol::{
        Address, RequestError, Stats, Tally,
        message::{Body, Header, Message, Orders, Trouble},
        post::{Post, Received},
    },
    xpath::{
        Failure,
        spread::{Delivery, Dispatch, Errand, Finding},
        walk::Trail,
    },
};

/// The first silence that is taken for a lost message. Each further one must be twice as long.
const PATIENCE: Duration = Duration::from_secs(2);
const MOST_RETRIES: u32 = 5;

pub(super) struct Exchange {
    kind: Kind,
    version: u64,
    pub due: Duration,
    retries: u32,
}

#[expect(clippy::large_enum_variant, reason = "a request has one at a time")]
enum Kind {
    Errands(Vec<(PeId, Errand, Option<Finding>)>),
    Walk { orders: Orders, pes: Vec<PeId>, start: Trail, contexts: Trail, arrivals: Arrivals },
}

/// What has come for one attempt at a leg.
#[derive(Default)]
struct Arrivals {
    received: Received,
    results: Vec<Trail>,
    history_bytes: usize,
    counted: u64,
    /// From the DETECTOR: how many messages of results there are, the verdict, and who took part.
    ended: Option<(u64, Option<NodeSet>, Vec<Address>)>,
}

impl Exchange {
    pub(super) fn new(
        dispatch: Dispatch,
        version: &Version,
        detector: Option<u16>,
    ) -> Result<Self, RequestError> {
        let kind = match dispatch {
            Dispatch::Errands(errands) => {
                Kind::Errands(errands.into_iter().map(|(pe, errand)| (pe, errand, None)).collect())
            }
            Dispatch::Walk { leg, start, contexts } => {
                let lacking = || {
                    RequestError::Unavailable(
                        "a walk needs a DETECTOR, and the cluster has none".into(),
                    )
                };
                let orders = Orders {
                    version: version.number,
                    detector: detector.ok_or_else(lacking)?,
                    leg,
                };
                Kind::Walk {
                    orders,
                    pes: version.layout.pes().collect(),
                    start,
                    contexts,
                    arrivals: Arrivals::default(),
                }
            }
        };
        Ok(Self { kind, version: version.number, due: Duration::ZERO, retries: 0 })
    }

    /// The nodes that may be at work on it.
    fn nodes(&self) -> Vec<Address> {
        match &self.kind {
            Kind::Errands(errands) => errands
                .iter()
                .filter(|(.., finding)| finding.is_none())
                .map(|&(pe, ..)| Address::Pe(pe))
                .collect(),
            Kind::Walk { orders, pes, .. } => pes
                .iter()
                .copied()
                .map(Address::Pe)
                .chain([Address::Detector(orders.detector)])
                .collect(),
        }
    }

    pub(super) fn depends_on(&self, peer: Address) -> bool {
        self.nodes().contains(&peer)
    }

    fn wait(&mut self, now: Duration) {
        self.due = now + PATIENCE * (1 << self.retries);
    }

    pub(super) fn send(&mut self, post: &mut Post, header: &mut Header, stats: &mut Stats) {
        header.attempt.number = header.attempt.number.wrapping_add(1);
        self.send_again(post, *header, stats);
    }

    fn send_again(&mut self, post: &mut Post, header: Header, stats: &mut Stats) {
        self.wait(post.now);
        match &mut self.kind {
            Kind::Errands(errands) => {
                for (pe, errand, _) in errands.iter().filter(|(.., finding)| finding.is_none()) {
                    let body = Body::Errand { version: self.version, errand: errand.clone() };
                    stats.total += post.send(Address::Pe(*pe), header, body);
                }
            }
            Kind::Walk { orders, start, contexts, arrivals, .. } => {
                *arrivals = Arrivals::default();
                let searches = post.search(header, orders, (1, 0), start.clone());
                let body = Body::Begin {
                    orders: orders.clone(),
                    contexts: contexts.clone(),
                    sent: searches.messages,
                };
                stats.total += searches;
                stats.total += post.send(Address::Detector(orders.detector), header, body);
            }
        }
    }

    pub(super) fn retry(
        &mut self,
        post: &mut Post,
        header: &mut Header,
        stats: &mut Stats,
    ) -> Result<(), RequestError> {
        self.retries += 1;
        match (&self.kind, self.nodes().first()) {
            (Kind::Errands(_), Some(&node)) if self.retries > MOST_RETRIES => {
                return Err(RequestError::Unreachable { node, cause: "it does not answer".into() });
            }
            (Kind::Errands(_), _) => self.send_again(post, *header, stats),
            _ if self.retries > MOST_RETRIES => {
                return Err(RequestError::Unavailable(format!(
                    "messages were lost in each of {} attempts at a walk",
                    self.retries
                )));
            }
            _ => {
                self.abandon(post, *header, stats);
                self.send(post, header, stats);
            }
        }
        Ok(())
    }

    /// Tells all who may be at work on it to stop.
    pub(super) fn abandon(&self, post: &mut Post, header: Header, stats: &mut Stats) {
        self.nodes()
            .into_iter()
            .for_each(|node| stats.total += post.send(node, header, Body::Forget));
    }

    /// Takes a message of the current attempt, and gives what was waited for once all of it has come.
    pub(super) fn take(
        &mut self,
        post: &mut Post,
        from: Address,
        message: Message,
        stats: &mut Stats,
    ) -> Result<Option<Delivery>, RequestError> {
        match (&mut self.kind, message.body) {
            (_, Body::Failed(trouble)) => return Err(error_of(trouble, from)),
            (Kind::Errands(errands), Body::Finding { finding, lookups }) => {
                if let Some((.., slot @ None)) =
                    errands.iter_mut().find(|(pe, ..)| Address::Pe(*pe) == from)
                {
                    *slot = Some(finding);
                    stats.add(from, Tally::of_lookups(lookups));
                }
                if errands.iter().all(|(.., finding)| finding.is_some()) {
                    return Ok(Some(Delivery::Findings(
                        errands.drain(..).filter_map(|(.., finding)| finding).collect(),
                    )));
                }
            }
            // However long an errand takes, its PE is asked again now and then.
            (Kind::Errands(_), Body::Working) => self.retries = self.retries.min(2),
            (Kind::Walk { arrivals, .. }, body) => {
                if arrivals.received.is_new(from, message.sequence) {
                    arrivals.add(body, stats)?;
                }
                if let Some((delivery, nodes)) = arrivals.finish() {
                    nodes.into_iter().for_each(|node| {
                        stats.total += post.send(node, message.header, Body::Forget)
                    });
                    return Ok(Some(delivery));
                }
                self.wait(post.now);
            }
            _ => {}
        }
        Ok(None)
    }
}

impl Arrivals {
    fn add(&mut self, body: Body, stats: &mut Stats) -> Result<(), JobError> {
        match body {
            Body::Results { trail, counted } => {
                self.history_bytes += trail.history_bytes();
                self.counted = self.counted.saturating_add(counted);
                self.results.push(trail);
                Trail::check_bytes(self.history_bytes)?;
            }
            Body::Ended { results, verdict, shares } => {
                shares.iter().for_each(|&(node, tally)| stats.add(node, tally));
                let pes = shares
                    .into_iter()
                    .map(|(node, _)| node)
                    .filter(|node| matches!(node, Address::Pe(_)));
                self.ended = Some((results, verdict, pes.collect()));
            }
            _ => {}
        }
        Ok(())
    }

    /// The results, less wrong guesses, and the PEs that took part, if all have come.
    fn finish(&mut self) -> Option<(Delivery, Vec<Address>)> {
        let (_, verdict, pes) =
            self.ended.take_if(|(results, ..)| *results == self.results.len() as u64)?;
        let (verdict, mut all) = (verdict.unwrap_or_default(), Trail::default());
        mem::take(&mut self.results).iter().for_each(|trail| all.extend(trail.judged(&verdict)));
        Some((Delivery::Results(all, self.counted), pes))
    }
}

fn error_of(trouble: Trouble, from: Address) -> RequestError {
    match trouble {
        Trouble::Failure(Failure::Query(error), query) => JobError::Query { query, error }.into(),
        Trouble::Failure(Failure::Index(Fault::Damaged { file, cause }), _) => {
            JobError::Index(Fault::Damaged { file: format!("{file} on {from}"), cause }).into()
        }
        Trouble::Failure(Failure::Index(Fault::Unreadable { file, cause }), _) => {
            JobError::Index(Fault::Unreadable { file: format!("{file} on {from}"), cause }).into()
        }
        Trouble::Failure(Failure::Index(fault), _) => JobError::Index(fault).into(),
        Trouble::Unreachable(node, cause) => {
            RequestError::Unreachable { node, cause: format!("from {from}: {cause}") }
        }
        Trouble::NoVersion(version) => RequestError::Unreachable {
            node: from,
            cause: format!("it has not opened version {version} of its shard"),
        },
    }
}
