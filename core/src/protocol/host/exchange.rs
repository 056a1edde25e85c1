//! What a request waits for: a round of tasks, or a walk. After a silence, tasks are sent
//! again, and a walk is walked again whole under a new attempt. When a node fails, what is not yet done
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
    protocol::{
        Address, RequestError, Stats, Tally,
        message::{Body, Header, Message, NodeFailure, WalkSetup},
        outbox::{Outbox, Received},
    },
    query::{
        dispatch::{Delivery, Dispatch, PartialResult, ShardTask},
        walk::{Frontier, WalkPlan},
    },
    session::JobError,
};

/// The first silence that is taken for a lost message. Each further one must be twice as long.
const PATIENCE: Duration = Duration::from_secs(2);
const MOST_RETRIES: u32 = 5;

/// What a request's exchanges share.
pub(super) struct RequestState {
    pub version: Version,
    pub router: Router,
    /// That of the last attempt.
    pub header: Header,
    pub stats: Stats,
}

pub(super) struct Round {
    kind: RoundKind,
    /// The nodes that may be at work on the current attempt.
    nodes: BTreeSet<Address>,
    pub due: Duration,
    retries: u32,
}

#[expect(clippy::large_enum_variant, reason = "a request has one at a time")]
enum RoundKind {
    Tasks(Vec<Sent>),
    Walk { plan: Arc<WalkPlan>, start: Frontier, contexts: Frontier, arrivals: Arrivals },
}

struct Sent {
    shard: ShardId,
    task: ShardTask,
    to: Option<Address>,
    result: Option<PartialResult>,
}

/// What has come for one attempt at a walk.
#[derive(Default)]
struct Arrivals {
    received: Received,
    results: Vec<Frontier>,
    history_bytes: usize,
    counted: u64,
    /// From the DETECTOR: how many messages of results there are, the verdict, and who took part.
    ended: Option<(u64, Option<NodeSet>, BTreeSet<Address>)>,
}

impl Round {
    pub(super) fn new(dispatch: Dispatch) -> Self {
        let unsent = |(shard, task)| Sent { shard, task, to: None, result: None };
        let kind = match dispatch {
            Dispatch::Tasks(tasks) => RoundKind::Tasks(tasks.into_iter().map(unsent).collect()),
            Dispatch::Walk { plan, start, contexts } => {
                RoundKind::Walk { plan, start, contexts, arrivals: Arrivals::default() }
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
    pub(super) fn send(
        &mut self,
        outbox: &mut Outbox,
        request: &mut RequestState,
    ) -> Result<(), RequestError> {
        self.abandon(outbox, request);
        request.header.attempt.number = request.header.attempt.number.wrapping_add(1);
        let RequestState { version, router, header, stats } = request;
        self.wait(outbox.now);
        match &mut self.kind {
            RoundKind::Tasks(tasks) => {
                for sent in tasks.iter_mut().filter(|sent| sent.result.is_none()) {
                    sent.to = Some(Address::Pe(router.server(sent.shard)?));
                }
                self.send_tasks(outbox, request);
            }
            RoundKind::Walk { plan, start, contexts, arrivals } => {
                let shards = version.layout.shards().filter(|&it| version.layout.has_pieces(it));
                let servers = shards.map(|shard| Ok((shard, router.server(shard)?)));
                let servers = servers.collect::<Result<Vec<_>, RequestError>>()?;
                let detector = router.detector().unwrap_or(outbox.me);
                self.nodes =
                    servers.iter().map(|&(_, pe)| Address::Pe(pe)).chain([detector]).collect();
                let servers = Arc::new(servers.into_iter().collect());
                let setup =
                    WalkSetup { version: version.number, detector, servers, plan: plan.clone() };
                *arrivals = Arrivals::default();
                let searches = outbox.search(*header, &setup, (1, 0), start.clone());
                let body =
                    Body::Begin { setup, contexts: contexts.clone(), sent: searches.messages };
                stats.total += searches;
                stats.total += outbox.send(detector, *header, body);
            }
        }
        Ok(())
    }

    /// Sends each PE the tasks that it has not answered, in one message.
    fn send_tasks(&mut self, outbox: &mut Outbox, request: &mut RequestState) {
        let RoundKind::Tasks(tasks) = &self.kind else { return };
        let mut messages = BTreeMap::<Address, Vec<_>>::new();
        for sent in tasks {
            if let (Some(to), None) = (sent.to, &sent.result) {
                messages.entry(to).or_default().push((sent.shard, sent.task.clone()));
            }
        }
        self.nodes = messages.keys().copied().collect();
        for (to, tasks) in messages {
            let body = Body::Tasks { version: request.version.number, tasks };
            request.stats.total += outbox.send(to, request.header, body);
        }
    }

    /// Goes on without a node, or without its copy of one shard.
    pub(super) fn detour(
        &mut self,
        outbox: &mut Outbox,
        request: &mut RequestState,
        (node, shard): (Address, Option<ShardId>),
        error: RequestError,
    ) -> Result<(), RequestError> {
        request.router.avoid(node, shard, error)?;
        self.send(outbox, request)
    }

    pub(super) fn retry(
        &mut self,
        outbox: &mut Outbox,
        request: &mut RequestState,
    ) -> Result<(), RequestError> {
        self.retries += 1;
        match (&self.kind, self.nodes.first()) {
            (RoundKind::Tasks(_), Some(&node)) if self.retries > MOST_RETRIES => {
                self.retries = 0;
                let error = RequestError::Unreachable { node, cause: "it does not answer".into() };
                self.detour(outbox, request, (node, None), error)
            }
            (RoundKind::Tasks(_), _) => {
                self.wait(outbox.now);
                self.send_tasks(outbox, request);
                Ok(())
            }
            _ if self.retries > MOST_RETRIES => Err(RequestError::Unavailable(format!(
                "messages were lost in each of {} attempts at a walk",
                self.retries
            ))),
            _ => self.send(outbox, request),
        }
    }

    /// Tells all who may be at work on it to stop.
    pub(super) fn abandon(&mut self, outbox: &mut Outbox, request: &mut RequestState) {
        for node in mem::take(&mut self.nodes) {
            request.stats.total += outbox.send(node, request.header, Body::Forget);
        }
    }

    /// Takes a message of the current attempt, and gives what was waited for once all of it has come.
    pub(super) fn take(
        &mut self,
        outbox: &mut Outbox,
        request: &mut RequestState,
        from: Address,
        message: Message,
    ) -> Result<Option<Delivery>, RequestError> {
        match (&mut self.kind, message.body) {
            (_, Body::Failed(failure)) => {
                let (culprit, error) = blame(failure, from);
                match culprit {
                    None => return Err(error),
                    Some(it) if self.depends_on(it.0) => self.detour(outbox, request, it, error)?,
                    Some(_) => {}
                }
            }
            (RoundKind::Tasks(tasks), Body::PartialResults { results, lookups }) => {
                if self.nodes.remove(&from) {
                    request.stats.add(from, Tally::of_lookups(lookups));
                    let own =
                        tasks.iter_mut().filter(|it| it.to == Some(from) && it.result.is_none());
                    for (sent, (shard, result)) in own.zip(results) {
                        sent.result = (sent.shard == shard).then_some(result);
                    }
                }
                if self.nodes.is_empty() {
                    let results = tasks.drain(..).map(|sent| sent.result).collect::<Option<_>>();
                    return Ok(Some(Delivery::PartialResults(
                        results.ok_or(JobError::Index(Fault::Incomplete))?,
                    )));
                }
            }
            // However long a task takes, its PE is asked again now and then.
            (RoundKind::Tasks(_), Body::Working) => self.retries = self.retries.min(2),
            (RoundKind::Walk { arrivals, .. }, body) => {
                if arrivals.received.is_new(from, message.sequence) {
                    arrivals.add(body, &mut request.stats)?;
                }
                if let Some((delivery, nodes)) = arrivals.finish() {
                    self.nodes = nodes;
                    self.abandon(outbox, request);
                    return Ok(Some(delivery));
                }
                self.wait(outbox.now);
            }
            _ => {}
        }
        Ok(None)
    }
}

impl Arrivals {
    fn add(&mut self, body: Body, stats: &mut Stats) -> Result<(), JobError> {
        match body {
            Body::Results { frontier, counted } => {
                self.history_bytes += frontier.history_bytes();
                self.counted = self.counted.saturating_add(counted);
                self.results.push(frontier);
                Frontier::check_bytes(self.history_bytes)?;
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
        let (verdict, mut all) = (verdict.unwrap_or_default(), Frontier::default());
        mem::take(&mut self.results)
            .iter()
            .for_each(|frontier| all.extend(frontier.judged(&verdict)));
        Some((Delivery::Results(all, self.counted), pes))
    }
}

/// The node to do without, perhaps for one shard only, unless any other would fail in the same way.
fn blame(
    failure: NodeFailure,
    from: Address,
) -> (Option<(Address, Option<ShardId>)>, RequestError) {
    let unreachable = |node, cause| RequestError::Unreachable { node, cause };
    match failure {
        NodeFailure::Fault(fault) => (None, JobError::Index(fault).into()),
        NodeFailure::Damaged(shard, mut fault) => {
            if let Fault::Damaged { file, .. } | Fault::Unreadable { file, .. } = &mut fault {
                *file += &format!(" on {from}");
            }
            (Some((from, Some(shard))), JobError::Index(fault).into())
        }
        NodeFailure::Unreachable(node, cause) => {
            (Some((node, None)), unreachable(node, format!("from {from}: {cause}")))
        }
        NodeFailure::Lacks(shard) => {
            (Some((from, shard)), unreachable(from, "it has not opened its shards".into()))
        }
    }
}
