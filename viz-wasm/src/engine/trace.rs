//! Turns the events of a request into messages that can be played one by one.

use std::{collections::BTreeMap, ops::Range, time::Duration};

use xgrove_core::{
    index::{Node, NodeSet},
    protocol::{Address, Count, Event, EventKind},
    simulator::Moment,
};

use crate::{
    data::{Guessing, Lit, Message},
    wording::{actor_name, duration},
};

/// A HOST that has been quiet for so long has been waiting for a message that is lost.
const SILENCE: Duration = Duration::from_secs(1);

/// The places of each attempt's messages, by the attempt's number.
type Attempts = BTreeMap<u32, Vec<usize>>;

pub(super) fn messages(mut events: Vec<Event>, light: impl Fn(&[Node]) -> Lit) -> Vec<Message> {
    events.sort_by_key(|event| event.arrived);
    // Two machines' clocks may differ by more than a message takes.
    events.iter_mut().for_each(|event| event.sent = event.sent.min(event.arrived));
    let start = events.iter().map(|event| event.sent).min().unwrap_or_default();
    let (mut messages, mut attempts) = (Vec::<Message>::new(), Attempts::new());
    let mut sent = Vec::from_iter(events.iter().map(|event| (event.from, event.sequence)));
    sent.sort_unstable();
    for mut event in events {
        let before = |sequence| sent.partition_point(|&other| other < (event.from, sequence));
        let moment =
            Moment { sender: event.from, nth: (before(event.sequence) - before(0) + 1) as u32 };
        (event.sent, event.arrived) = (event.sent - start, event.arrived - start);
        for actor in [event.from, event.to] {
            event.caption = event.caption.replacen(&actor.to_string(), &actor_name(actor), 1);
        }
        let quiet =
            event.sent.saturating_sub(messages.last().map_or(event.sent, |it| it.event.arrived));
        if quiet >= SILENCE
            && matches!(event.from, Address::Host(_))
            && messages.iter().any(|it| it.event.is_lost)
        {
            let quiet = duration(quiet.as_secs_f64());
            event.caption =
                format!("After {quiet} of silence, the HOST stops waiting. {}", event.caption);
        }
        attempts.entry(event.attempt).or_default().push(messages.len());
        messages.push(Message {
            departure: messages.partition_point(|earlier| earlier.event.arrived <= event.sent),
            lit: light(&Vec::from_iter(event.sample.iter().map(|&(node, _)| node))),
            guessing: Guessing::default(),
            moment,
            event,
        });
    }
    for places in attempts.values() {
        judge_guesses(&mut messages, places);
        count_own_batches(&mut messages, places);
    }
    for (places, next) in attempts.values().zip(attempts.values().skip(1)) {
        mark_restart(&mut messages, places, next);
    }
    messages
}

fn judge_guesses(messages: &mut [Message], attempt: &[usize]) {
    let (mut all, mut verdict) = (NodeSet::default(), None);
    for &at in attempt {
        let Message { event, guessing, .. } = &mut messages[at];
        let new = event.guesses.difference(&all);
        (guessing.guessed, all) = (new.count(), all.union(&new));
        verdict = verdict.or_else(|| Some((at, event.verdict.clone()?)));
    }
    let Some((decided, verdict)) = verdict else { return };
    let (kept, guessing) = (all.intersection(&verdict).count(), &mut messages[decided].guessing);
    (guessing.kept, guessing.discarded) = (kept, all.count() - kept);
    for &at in attempt {
        let Message { event, guessing, .. } = &mut messages[at];
        let is_wasted =
            !event.guesses.is_empty() && event.guesses.intersection(&verdict).is_empty();
        guessing.wasted_at = is_wasted.then_some(decided + 1);
    }
}

fn has_detector(messages: &[Message], attempt: &[usize]) -> bool {
    attempt.iter().any(|&at| matches!(messages[at].event.to, Address::Detector(_)))
}

/// A HOST that stands in for the DETECTOR counts its first batches without a message.
fn count_own_batches(messages: &mut [Message], attempt: &[usize]) {
    if has_detector(messages, attempt) {
        return;
    }
    for &at in attempt {
        let event = &mut messages[at].event;
        if (event.kind, event.step) == (EventKind::Search, 1) {
            event.counts = vec![Count { is_after_position: false, step: 1, sent: 1, done: 0 }];
        }
    }
}

/// If the `next` attempt does again what one left unfinished, its first message says so.
fn mark_restart(messages: &mut [Message], attempt: &[usize], next: &[usize]) {
    let first = |places: &[usize]| {
        let is_request =
            |&at: &usize| matches!(messages[at].event.kind, EventKind::Search | EventKind::Task);
        places.iter().copied().find(is_request)
    };
    let Some((begun, again)) = first(attempt).zip(first(next)) else { return };
    let ([old, new], events) = (
        [begun, again].map(|at| &messages[at].event),
        attempt.iter().map(|&at| &messages[at].event),
    );
    let came = |kind| {
        events.clone().filter(move |it| it.kind == kind && !it.is_lost && it.arrived <= new.sent)
    };
    let is_unfinished = match old.kind {
        EventKind::Task => {
            let mut tasks = events.clone().filter(|it| it.kind == EventKind::Task);
            tasks.any(|task| came(EventKind::Partial).all(|it| it.from != task.to))
        }
        _ if came(EventKind::Ended).next().is_some() => {
            events.clone().any(|it| it.is_lost && it.kind == EventKind::Results)
        }
        _ => has_detector(messages, attempt) || events.clone().any(|it| it.is_lost),
    };
    if !is_unfinished || (old.kind, &old.subject) != (new.kind, &new.subject) {
        return;
    }
    let words = match old.kind {
        EventKind::Task => "The HOST asks again for what it lacks. ",
        _ => "The HOST starts the walk again. ",
    };
    messages[again].event.caption.insert_str(0, words);
    for &at in attempt {
        let guessing = &mut messages[at].guessing;
        guessing.abandoned_at = Some(again + 1);
        guessing.wasted_at = guessing.wasted_at.or((guessing.guessed > 0).then_some(again + 1));
    }
}

/// The pauses that are so long that the rest of the run would not be seen beside them.
pub(super) fn waits(messages: &[Message]) -> Vec<Range<Duration>> {
    let (mut pauses, mut next_sent) = (Vec::new(), Duration::MAX);
    for [earlier, later] in messages.windows(2).rev().map(|pair| [&pair[0].event, &pair[1].event]) {
        next_sent = next_sent.min(later.sent);
        if next_sent.saturating_sub(earlier.arrived) >= SILENCE / 4 {
            pauses.push(earlier.arrived..next_sent);
        }
    }
    let end = messages.last().map_or(Duration::ZERO, |it| it.event.arrived);
    let rest = end - pauses.iter().map(|it| it.end - it.start).sum::<Duration>();
    pauses.into_iter().rev().filter(|it| it.end - it.start > rest).collect()
}
