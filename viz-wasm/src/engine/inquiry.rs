//! The requests that the page makes for one query, one after the other, and what they come to.
//!
//! A simulated HOST and a real one give the same replies, so nothing here knows which it asks.

use std::collections::{BTreeMap, BTreeSet};

use xgrove_core::{
    index::Node,
    protocol::{Address, Event, Reply, Request, RequestError, Stats, Tally},
    query::{CompiledQuery, Settings},
    session::{Format, Job, JobError, QueryJob, Remark, decode_nodes},
};

use super::{Collection, trace};
use crate::{
    data::{Asking, Mistake, Row, Run, Ticket},
    wording::excerpt,
};

const MAX_ROWS: usize = 100;
const MAX_MESSAGES: usize = 20_000;
const MAX_VALUE: usize = 2_000;
/// The start of a node's value. That of a large subtree would all be fetched, so its first text stands in.
const PREVIEW: &str = "concat(\
    substring(normalize-space(self::node()[not(descendant::text()[200])]), 1, 200), \
    substring(normalize-space(self::node()[descendant::text()[200]]/descendant::text()[normalize-space()][1]), 1, 200), \
    substring('…', 1, count(descendant::text()[200])))";

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Nodes,
    Value,
    /// The first values, where the page has no document.
    Preview,
    /// Why no node was found.
    Hints,
    Plan,
    /// The last events of the trace may still come.
    Over,
}

pub(super) struct Inquiry {
    pub ticket: Ticket,
    asking: Asking,
    stage: Stage,
    /// The id of the traced request, and of the one that is under way.
    traced: Option<u64>,
    pub current: Option<u64>,
    output: Vec<u8>,
    nodes: Vec<Node>,
    previews: Vec<String>,
    events: Vec<Event>,
    /// What each node has sent, by the trace.
    sent: BTreeMap<Address, Tally>,
    pub run: Run,
    /// Whether the simulated cluster has been started anew for it.
    pub is_staged: bool,
    mistake: Option<Mistake>,
}

impl Inquiry {
    pub(super) fn new(ticket: Ticket, asking: Asking) -> Self {
        let selects_nodes = CompiledQuery::new(&asking.query, &Settings::default())
            .is_ok_and(|plan| plan.selects_nodes());
        Self {
            ticket,
            asking,
            stage: if selects_nodes { Stage::Nodes } else { Stage::Value },
            traced: None,
            current: None,
            output: Vec::new(),
            nodes: Vec::new(),
            previews: Vec::new(),
            events: Vec::new(),
            sent: BTreeMap::new(),
            run: Run::default(),
            is_staged: false,
            mistake: None,
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.stage == Stage::Over
    }

    /// Whether the traced request is the one under way.
    pub(super) fn is_traced(&self) -> bool {
        self.current.is_some() && self.current == self.traced
    }

    /// Makes the next request, if one is due. `submit` gives its id.
    pub(super) fn go_on(&mut self, submit: impl FnOnce(Request) -> u64) {
        if self.current.is_some() {
            return;
        }
        let Asking { query, strategy, position } = self.asking.clone();
        let query = QueryJob { xpath: query, ..QueryJob::default() };
        let chosen = |job, traced| Request { strategy, position, traced, ..Request::new(job) };
        let request = match self.stage {
            Stage::Nodes => {
                chosen(Job::Nodes { xpath: query.xpath, settings: query.settings }, true)
            }
            Stage::Value => chosen(Job::Query(query), true),
            Stage::Preview => Request::new(Job::Query(QueryJob {
                format: Some(Format::Json),
                fields: vec![("value".into(), PREVIEW.into())],
                limit: Some(MAX_ROWS as u64),
                ..query
            })),
            Stage::Hints => Request::new(Job::Query(query)),
            Stage::Plan => chosen(Job::Explain(query), false),
            Stage::Over => return,
        };
        self.current = Some(submit(request));
        self.traced = self.traced.or(self.current);
    }

    /// Replies to other requests are dropped: those are cancelled.
    pub(super) fn take(&mut self, reply: Reply, has_document: bool) {
        match reply {
            Reply::Trace { id, event } if self.traced == Some(id) => {
                *self.sent.entry(event.from).or_default() +=
                    Tally { lookups: 0, messages: 1, bytes: event.bytes };
                match self.events.len() {
                    ..MAX_MESSAGES => self.events.push(*event),
                    _ => self.run.left_out += 1,
                }
            }
            Reply::Output { id, bytes } if self.current == Some(id) => {
                self.output.extend_from_slice(&bytes)
            }
            Reply::Remark { id, remark }
                if self.current == Some(id) && self.stage != Stage::Preview =>
            {
                self.run.remarks.push(match remark {
                    Remark::Note(text) => format!("note: {text}"),
                    Remark::Warning(text) => format!("warning: {text}"),
                });
            }
            Reply::Done { id, outcome, stats } if self.current == Some(id) => {
                if self.traced == Some(id) {
                    self.run.stats = stats;
                }
                self.current = None;
                if let Err(error) = outcome.and_then(|_| self.read_output(has_document)) {
                    self.fail(error);
                }
            }
            _ => {}
        }
    }

    pub(super) fn fail(&mut self, error: RequestError) {
        (self.stage, self.current) = (Stage::Over, None);
        if self.is_staged
            && matches!(error, RequestError::Unreachable { .. } | RequestError::Unavailable(_))
        {
            // The messages up to here are what the user wants to see.
            return self.run.failure = Some(error.to_string());
        }
        self.mistake = Some(match error {
            RequestError::Job(JobError::Query { query, error }) => {
                Mistake::in_query(&query, &error)
            }
            error => {
                Mistake { query: self.asking.query.clone(), span: None, report: error.to_string() }
            }
        });
    }

    fn read_output(&mut self, has_document: bool) -> Result<(), RequestError> {
        let output = std::mem::take(&mut self.output);
        let text = || String::from_utf8_lossy(&output);
        self.stage = match self.stage {
            Stage::Nodes => {
                let nodes = decode_nodes(&output)
                    .map_err(|error| RequestError::Unavailable(error.to_string()))?;
                self.nodes = nodes.unwrap_or_default();
                match (self.nodes.len(), has_document) {
                    (0, _) => Stage::Hints,
                    (_, false) => Stage::Preview,
                    (_, true) => Stage::Plan,
                }
            }
            Stage::Hints => Stage::Plan,
            Stage::Value => {
                self.run.value = Some(excerpt(&text(), MAX_VALUE));
                Stage::Plan
            }
            Stage::Preview => {
                let value = |line| {
                    Some(
                        serde_json::from_str::<serde_json::Value>(line).ok()?["value"]
                            .as_str()?
                            .into(),
                    )
                };
                self.previews =
                    text().lines().map(|line| value(line).unwrap_or_default()).collect();
                Stage::Plan
            }
            Stage::Plan | Stage::Over => {
                self.run.plan = text().into();
                Stage::Over
            }
        };
        Ok(())
    }

    pub(super) fn finish(self, collection: &Collection) -> Result<Run, Mistake> {
        let Self { nodes, previews, events, sent, mut run, mistake, .. } = self;
        mistake.map_or(Ok(()), Err)?;
        let mut previews = previews.into_iter();
        let row = |&node: &Node| {
            let node = collection.locate(node);
            let own = || collection.opened.as_ref()?.values(&[node.as_ref()?.rank?]).pop();
            Row { value: previews.next().or_else(|| Some(own()?.1)).unwrap_or_default(), node }
        };
        run.rows = nodes.iter().take(MAX_ROWS).map(row).collect();
        (run.count, run.lit) = (nodes.len() as u64, collection.light(&nodes));
        let actors = events.iter().flat_map(|event| [event.from, event.to]);
        run.actors = Vec::from_iter(BTreeSet::from_iter(actors));
        run.messages = trace::messages(events, |nodes| collection.light(nodes));
        run.waits = trace::waits(&run.messages);
        recount(&mut run.stats, &sent);
        Ok(run)
    }
}

/// The HOST counts only what it has heard of, and so misses lost messages and abandoned attempts.
/// A live trace may lack its last events, so the greater count stands.
fn recount(stats: &mut Stats, sent: &BTreeMap<Address, Tally>) {
    let raise = |tally: &mut Tally, traced: Tally| {
        if traced.messages > tally.messages {
            *tally = Tally { lookups: tally.lookups, ..traced };
        }
    };
    let mut total = Tally::default();
    for (node, &traced) in sent {
        total += traced;
        if let Address::Pe(pe) = node {
            stats.pes.get_mut(pe.index()).into_iter().for_each(|tally| raise(tally, traced));
        }
    }
    raise(&mut stats.total, total);
}
