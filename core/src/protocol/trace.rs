//! Traces: each message of a request as people see it, told by the node that it came to.

use alloc::{format, string::String, vec, vec::Vec};
use core::{fmt, time::Duration};

use serde::{Deserialize, Serialize};

use super::{
    Address, Count,
    message::{Body, Message, Packet},
};
use crate::{
    index::{Node, NodeSet},
    query::walk::{Frontier, history},
};

/// An event names at most this many of its nodes.
const SAMPLE: usize = 64;

/// What kind of message it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum EventKind {
    /// The HOST asks one PE to look something up, or to test or add up its own nodes.
    Task,
    /// The PE's partial result.
    Partial,
    /// Nodes pass to the PE that owns them, for the next step of a walk.
    Search,
    /// The DETECTOR is told of batches that were sent and done.
    Counts,
    /// A walk's results go to the HOST.
    Results,
    /// The DETECTOR tells the HOST how many messages of results to expect.
    Ended,
    /// The DETECTOR asks a PE for its candidates for a position.
    Collect,
    /// The PE's candidates, pruned.
    Candidates,
    /// The DETECTOR tells a PE which guesses are right.
    Verdict,
    /// The attempt is slow, not stuck.
    Working,
    /// The attempt has failed.
    Failed,
    /// The attempt is over.
    Forget,
}

impl fmt::Display for EventKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// One message between nodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// Its sender.
    pub from: Address,
    /// Its receiver.
    pub to: Address,
    /// When it left, by the sender's clock.
    pub sent: Duration,
    /// When it was taken, by the receiver's clock.
    pub arrived: Duration,
    /// Whether it was lost instead, which only the simulator can tell.
    pub is_lost: bool,
    /// Its size.
    pub bytes: u64,
    /// Which exchange of the request it belongs to, from 1. A DETECTOR has a table for each.
    pub attempt: u32,
    /// Grows with each message of its sender.
    pub sequence: u64,
    /// Its kind.
    pub kind: EventKind,
    /// What it says, in a few words.
    pub summary: String,
    /// The same in a sentence.
    pub caption: String,
    /// Of a search: how many batches it descends from, itself included. Otherwise 0.
    pub step: u32,
    /// Of a search, the step of the path, as in `child::book`. Of a task, what it asks for.
    pub subject: String,
    /// How many nodes it carries or counts.
    pub nodes: u64,
    /// The first few, each with its NO history if it has one.
    pub sample: Vec<(Node, String)>,
    /// If it is speculative work, the candidates that its nodes were reached from.
    pub guesses: NodeSet,
    /// The candidates that have the position, if it tells of them. All other guesses are discarded.
    pub verdict: Option<NodeSet>,
    /// What it adds to the DETECTOR's table, which is the sum of these.
    pub counts: Vec<Count>,
}

fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

impl Event {
    pub(super) fn new(
        message: &Message,
        (from, to): (Address, Address),
        now: Duration,
        bytes: usize,
    ) -> Self {
        let frontier = message
            .body
            .frontier()
            .filter(|_| !matches!(message.body, Body::Begin { .. } | Body::Collect { .. }));
        let sample = frontier.iter().flat_map(|frontier| frontier.iter()).take(SAMPLE);
        let mut event = Self {
            from,
            to,
            sent: message.sent.unwrap_or(now),
            arrived: now,
            is_lost: false,
            bytes: bytes as u64,
            attempt: message.header.attempt.number,
            sequence: message.sequence,
            kind: EventKind::Forget,
            summary: String::new(),
            caption: String::new(),
            step: 0,
            subject: String::new(),
            nodes: frontier.map_or(0, |frontier| frontier.len() as u64),
            sample: sample.map(|entry| (entry.node, history::to_text(entry.history))).collect(),
            guesses: frontier.map(Frontier::guesses).unwrap_or_default(),
            verdict: None,
            counts: Vec::new(),
        };
        (event.kind, event.summary, event.caption) = event.read(&message.body);
        event
    }

    /// The event of a traced message that never arrives, and the client's id for its request.
    pub(crate) fn of_loss(
        bytes: &[u8],
        ends: (Address, Address),
        now: Duration,
    ) -> Option<(u64, Self)> {
        let Packet::Message(message) = Packet::decode(bytes).ok()? else { return None };
        let (_, id) = message.header.watcher?;
        let event = Self::new(&message, ends, now, bytes.len());
        let caption = format!("{} But the message never arrives.", event.caption);
        let (counts, verdict) = (Vec::new(), None);
        Some((id, Self { is_lost: true, caption, counts, verdict, ..event }))
    }

    fn name(&mut self, nodes: &NodeSet) {
        (self.nodes, self.sample) =
            (nodes.count(), nodes.nodes().take(SAMPLE).map(|node| (node, String::new())).collect());
    }

    fn nodes_text(&self) -> String {
        counted(self.nodes, "node", "nodes")
            + if self.guesses.is_empty() { "" } else { ", as a guess" }
    }

    /// Fills in what depends on the kind, and gives the kind, the summary and the caption.
    fn read(&mut self, body: &Body) -> (EventKind, String, String) {
        let (from, to) = (self.from, self.to);
        match body {
            Body::Tasks { tasks, .. } => {
                self.subject = tasks.first().map(|(_, it)| it.describe()).unwrap_or_default();
                let sets = tasks.iter().filter_map(|(_, task)| task.nodes());
                self.name(&sets.fold(NodeSet::default(), |all, set| all.union(set)));
                let about = if self.nodes == 0 {
                    String::new()
                } else {
                    format!(" ({})", self.nodes_text())
                };
                (
                    EventKind::Task,
                    format!("{}{about}", self.subject),
                    format!("{from} asks {to} for {}{about}.", self.subject),
                )
            }
            Body::PartialResults { results, lookups } => {
                let sets = results.iter().map(|(_, result)| result.nodes());
                self.name(&sets.fold(NodeSet::default(), |all, set| all.union(&set)));
                let lookups = counted(*lookups, "lookup", "lookups");
                let text = if self.nodes == 0 {
                    format!("after {lookups}")
                } else {
                    format!("for {}, after {lookups}", self.nodes_text())
                };
                (EventKind::Partial, text.clone(), format!("{from} answers {text}."))
            }
            Body::Search { setup, step, stage, .. } => {
                self.step = *step;
                self.subject = setup.plan.step_text(*stage);
                if from == setup.detector && setup.plan.is_after_position(*stage) {
                    self.counts =
                        vec![Count { is_after_position: true, step: *step, sent: 1, done: 0 }];
                }
                let (nodes, subject) = (self.nodes_text(), &self.subject);
                (
                    EventKind::Search,
                    format!("step {step} {subject} ({nodes})"),
                    format!("{from} hands {nodes} to {to}, the owner, to take the step {subject}."),
                )
            }
            Body::Begin { sent, .. } => {
                self.counts =
                    vec![Count { is_after_position: false, step: 1, sent: *sent, done: 0 }];
                let caption = format!(
                    "{from} tells {to} that a walk begins with {}.",
                    counted(*sent, "batch", "batches")
                );
                (EventKind::Counts, format!("step 1: {sent} sent"), caption)
            }
            Body::Counts(report) => {
                self.counts = report.counts.clone();
                let total = |part: fn(&Count) -> u64| {
                    report.counts.iter().map(part).fold(0, u64::saturating_add)
                };
                let row = |count: &Count| {
                    let parts = [(count.sent, "sent"), (count.done, "done")]
                        .into_iter()
                        .filter(|&(number, _)| number > 0);
                    let parts: Vec<String> =
                        parts.map(|(number, word)| format!("{number} {word}")).collect();
                    format!("step {}: {}", count.step, parts.join(", "))
                };
                let done = counted(total(|count| count.done), "batch", "batches");
                let caption = format!(
                    "{from} tells {to} that it has done {done}, which led to {} more.",
                    total(|count| count.sent)
                );
                (
                    EventKind::Counts,
                    report.counts.iter().map(row).collect::<Vec<_>>().join("; "),
                    caption,
                )
            }
            Body::Results { counted: number @ 1.., .. } => {
                self.nodes = *number;
                (
                    EventKind::Results,
                    format!("the number {number}"),
                    format!("{from} tells {to} that it has counted {}.", self.nodes_text()),
                )
            }
            Body::Results { .. } => {
                let nodes = self.nodes_text();
                (
                    EventKind::Results,
                    nodes.clone(),
                    format!("{from} sends {to} results with their NO histories: {nodes}."),
                )
            }
            Body::Ended { results, verdict, .. } => {
                self.verdict = verdict.clone();
                let messages = counted(*results, "message", "messages");
                (
                    EventKind::Ended,
                    format!("{messages} of results"),
                    format!(
                        "Every batch that was sent is done, so {from} tells {to} to expect {messages} of results."
                    ),
                )
            }
            Body::Collect { .. } => (
                EventKind::Collect,
                String::new(),
                format!(
                    "Every step before the position is done, so {from} asks {to} for its candidates."
                ),
            ),
            Body::Candidates { .. } => {
                let nodes = self.nodes_text();
                (
                    EventKind::Candidates,
                    nodes.clone(),
                    format!(
                        "{from} sends {to} the candidates that may have the position: {nodes}."
                    ),
                )
            }
            Body::Verdict(kept) => {
                self.name(kept);
                self.verdict = Some(kept.clone());
                let nodes = self.nodes_text();
                (
                    EventKind::Verdict,
                    nodes.clone(),
                    format!(
                        "{from} tells {to} to keep the guesses from {nodes}, and discard the rest."
                    ),
                )
            }
            Body::Working => (
                EventKind::Working,
                String::new(),
                format!("{from} tells {to} that the work goes on."),
            ),
            Body::Failed(_) => (
                EventKind::Failed,
                String::new(),
                format!("{from} tells {to} that the work has failed."),
            ),
            Body::Forget => (
                EventKind::Forget,
                String::new(),
                format!("{from} tells {to} that it can forget this work."),
            ),
        }
    }
}

/// A line of a scenario.
impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { from, to, kind, summary, .. } = self;
        let arrow = if self.is_lost { '✗' } else { '→' };
        f.write_str(format!("{from:9} {arrow} {to:9} {kind:10} {summary}").trim_end())
    }
}
