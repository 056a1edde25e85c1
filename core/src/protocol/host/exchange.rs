//! What a request waits for: a round of errands, or a leg of a walk. After a silence, errands are sent
//! again, and a leg is walked again whole under a new attempt. When a node fails, what is not yet done
//! goes to other copies, also under a new attempt.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    format,
    sync::Arc,
    vec::Vec,
};
use core::{mem, time::Duration};

use super::{Version, router::Router};
use crate::{
    index::{Fault, NodeSet, ShardId},
    job::JobError,
    protocol::{
        Address, RequestError, Stats, Tally,
        message::{Body, Header, Message, Orders, Trouble},
        post::{Post, Received},
    },
    xpath::{
        Failure,
        spread::{Delivery, Dispatch, Errand, Finding},
        walk::{Leg, Trail},
    },
};

/// The first silence that is taken for a lost message. Each further one must be twice as long.
const PATIENCE: Duration = Duration::from_secs(2);
const MOST_RETRIES: u32 = 5;

/// What a request's exchanges share.
pub(super) struct Line {
    pub version: Version,
    pub router: Router,
    /// That of the last attempt.
    pub header: Header,
    pub stats: Stats,
}

pub(super) struct Exchange {
    kind: Kind,
    /// The nodes that may be at work on the current attempt.
    nodes: BTreeSet<Address>,
    pub due: Duration,
    retries: u32,
}

#[expect(clippy::large_enum_variant, reason = "a request has one at a time")]
enum Kind {
    Errands(Vec<Sent>),
    Walk { leg: Arc<Leg>, start: Trail, contexts: Trail, arrivals: Arrivals },
}

struct Sent {
    shard: ShardId,
    errand: Errand,
    to: Option<Address>,
    finding: Option<Finding>,
}

/// What has come for one attempt at a leg.
#[derive(Default)]
struct Arrivals {
    received: Received,
    results: Vec<Trail>,
    history_bytes: usize,
    counted: u64,
    /// From the DETECTOR: how many messages of results there are, the verdict, and who took part.
    ended: Option<(u64, Option<NodeSet>, BTreeSet<Address>)>,
}

impl Exchange {
    pub(super) fn new(dispatch: Dispatch) -> Self {
        let unsent = |(shard, errand)| Sent { shard, errand, to: None, finding: None };
        let kind = match dispatch {
            Dispatch::Errands(errands) => Kind::Errands(errands.into_iter().map(unsent).collect()),
            Dispatch::Walk { leg, start, contexts } => {
                Kind::Walk { leg, start, contexts, arrivals: Arrivals::default() }
            }
        };
        Self { kind, nodes: BTreeSet::new(), due: Duration::ZERO, retries: 0 }
    }

    pub(super) fn depends_on(&self, peer: Address) -> bool {
        self.nodes.contains(&peer)
    }

    fn wait(&mut self, now: Duration) {
        self.due = now + PATIENCE * (1 << self.retries);
    }

    /// Begins a new attempt at what is not yet done.
    pub(super) fn send(&mut self, post: &mut Post, line: &mut Line) -> Result<(), RequestError> {
        self.abandon(post, line);
        line.header.attempt.number = line.header.attempt.number.wrapping_add(1);
        let Line { version, router, header, stats } = line;
        self.wait(post.now);
        match &mut self.kind {
            Kind::Errands(errands) => {
                for sent in errands.iter_mut().filter(|sent| sent.finding.is_none()) {
                    sent.to = Some(Address::Pe(router.server(sent.shard)?));
                }
                self.send_errands(post, line);
            }
            Kind::Walk { leg, start, contexts, arrivals } => {
                let shards = version.layout.shards().filter(|&it| version.layout.has_pieces(it));
                let servers = shards.map(|shard| Ok((shard, router.server(shard)?)));
                let servers = servers.collect::<Result<Vec<_>, RequestError>>()?;
                let detector = router.detector().unwrap_or(post.me);
                self.nodes =
                    servers.iter().map(|&(_, pe)| Address::Pe(pe)).chain([detector]).collect();
                let servers = Arc::new(servers.into_iter().collect());
                let orders =
                    Orders { version: version.number, detector, servers, leg: leg.clone() };
                *arrivals = Arrivals::default();
                let searches = post.search(*header, &orders, (1, 0), start.clone());
                let body =
                    Body::Begin { orders, contexts: contexts.clone(), sent: searches.messages };
                stats.total += searches;
                stats.total += post.send(detector, *header, body);
            }
        }
        Ok(())
    }

    /// Sends each PE the errands that it has not answered, in one message.
    fn send_errands(&mut self, post: &mut Post, line: &mut Line) {
        let Kind::Errands(errands) = &self.kind else { return };
        let mut messages = BTreeMap::<Address, Vec<_>>::new();
        for sent in errands {
            if let (Some(to), None) = (sent.to, &sent.finding) {
                messages.entry(to).or_default().push((sent.shard, sent.errand.clone()));
            }
        }
        self.nodes = messages.keys().copied().collect();
        for (to, errands) in messages {
            let body = Body::Errands { version: line.version.number, errands };
            line.stats.total += post.send(to, line.header, body);
        }
    }

    /// Goes on without a node, or without its copy of one shard.
    pub(super) fn detour(
        &mut self,
        post: &mut Post,
        line: &mut Line,
        (node, shard): (Address, Option<ShardId>),
        error: RequestError,
    ) -> Result<(), RequestError> {
        line.router.avoid(node, shard, error)?;
        self.send(post, line)
    }

    pub(super) fn retry(&mut self, post: &mut Post, line: &mut Line) -> Result<(), RequestError> {
        self.retries += 1;
        match (&self.kind, self.nodes.first()) {
            (Kind::Errands(_), Some(&node)) if self.retries > MOST_RETRIES => {
                self.retries = 0;
                let error = RequestError::Unreachable { node, cause: "it does not answer".into() };
                self.detour(post, line, (node, None), error)
            }
            (Kind::Errands(_), _) => {
                self.wait(post.now);
                self.send_errands(post, line);
                Ok(())
            }
            _ if self.retries > MOST_RETRIES => Err(RequestError::Unavailable(format!(
                "messages were lost in each of {} attempts at a walk",
                self.retries
            ))),
            _ => self.send(post, line),
        }
    }

    /// Tells all who may be at work on it to stop.
    pub(super) fn abandon(&mut self, post: &mut Post, line: &mut Line) {
        for node in mem::take(&mut self.nodes) {
            line.stats.total += post.send(node, line.header, Body::Forget);
        }
    }

    /// Takes a message of the current attempt, and gives what was waited for once all of it has come.
    pub(super) fn take(
        &mut self,
        post: &mut Post,
        line: &mut Line,
        from: Address,
        message: Message,
    ) -> Result<Option<Delivery>, RequestError> {
        match (&mut self.kind, message.body) {
            (_, Body::Failed(trouble)) => {
                let (culprit, error) = blame(trouble, from);
                match culprit {
                    None => return Err(error),
                    Some(it) if self.depends_on(it.0) => self.detour(post, line, it, error)?,
                    Some(_) => {}
                }
            }
            (Kind::Errands(errands), Body::Findings { findings, lookups }) => {
                if self.nodes.remove(&from) {
                    line.stats.add(from, Tally::of_lookups(lookups));
                    let own =
                        errands.iter_mut().filter(|it| it.to == Some(from) && it.finding.is_none());
                    for (sent, (shard, finding)) in own.zip(findings) {
                        sent.finding = (sent.shard == shard).then_some(finding);
                    }
                }
                if self.nodes.is_empty() {
                    let findings =
                        errands.drain(..).map(|sent| sent.finding).collect::<Option<_>>();
                    return Ok(Some(Delivery::Findings(
                        findings.ok_or(JobError::Index(Fault::Incomplete))?,
                    )));
                }
            }
            // However long an errand takes, its PE is asked again now and then.
            (Kind::Errands(_), Body::Working) => self.retries = self.retries.min(2),
            (Kind::Walk { arrivals, .. }, body) => {
                if arrivals.received.is_new(from, message.sequence) {
                    arrivals.add(body, &mut line.stats)?;
                }
                if let Some((delivery, nodes)) = arrivals.finish() {
                    self.nodes = nodes;
                    self.abandon(post, line);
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
    fn finish(&mut self) -> Option<(Delivery, BTreeSet<Address>)> {
        let (_, verdict, pes) =
            self.ended.take_if(|(results, ..)| *results == self.results.len() as u64)?;
        let (verdict, mut all) = (verdict.unwrap_or_default(), Trail::default());
        mem::take(&mut self.results).iter().for_each(|trail| all.extend(trail.judged(&verdict)));
        Some((Delivery::Results(all, self.counted), pes))
    }
}

/// The node to do without, perhaps for one shard only, unless any other would fail in the same way.
fn blame(trouble: Trouble, from: Address) -> (Option<(Address, Option<ShardId>)>, RequestError) {
    let unreachable = |node, cause| RequestError::Unreachable { node, cause };
    match trouble {
        Trouble::Failure(Failure::Query(error), query) => {
            (None, JobError::Query { query, error }.into())
        }
        Trouble::Failure(Failure::Index(fault), _) => (None, JobError::Index(fault).into()),
        Trouble::Spoilt(shard, mut fault) => {
            if let Fault::Damaged { file, .. } | Fault::Unreadable { file, .. } = &mut fault {
                *file += &format!(" on {from}");
            }
            (Some((from, Some(shard))), JobError::Index(fault).into())
        }
        Trouble::Unreachable(node, cause) => {
            (Some((node, None)), unreachable(node, format!("from {from}: {cause}")))
        }
        Trouble::Lacks(shard) => {
            (Some((from, shard)), unreachable(from, "it has not opened its shards".into()))
        }
    }
}
