//! Turns the events of a request into messages that can be played one by one.

use std::{collections::BTreeMap, time::Duration};

use xgrove_core::{
    index::{Node, NodeSet},
    protocol::{Address, Event},
    simulator::Moment,
};

use crate::{
    data::{Guessing, Lit, Message},
    wording::{actor_name, duration},
};

/// A HOST that has been quiet for so long has been waiting for a message that is lost.
const SILENCE: Duration = Duration::from_secs(1);

/// The guesses of one attempt.
#[derive(Default)]
struct Guesses {
    all: NodeSet,
    /// The place of the first message with the verdict, and the verdict.
    verdict: Option<(usize, NodeSet)>,
}

pub(super) fn messages(mut events: Vec<Event>, light: impl Fn(&[Node]) -> Lit) -> Vec<Message> {
    events.sort_by_key(|event| event.arrived);
    // Two machines' clocks may differ by more than a message takes.
    events.iter_mut().for_each(|event| event.sent = event.sent.min(event.arrived));
    let start = events.iter().map(|event| event.sent).min().unwrap_or_default();
    let (mut messages, mut attempts) = (Vec::<Message>::new(), BTreeMap::<u32, Guesses>::new());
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
                format!("After {quiet} of silence, the HOST tries again. {}", event.caption);
        }
        let guesses = attempts.entry(event.attempt).or_default();
        let new = event.guesses.difference(&guesses.all);
        guesses.all = guesses.all.union(&new);
        if let Some(verdict) = &event.verdict {
            guesses.verdict.get_or_insert_with(|| (messages.len(), verdict.clone()));
        }
        messages.push(Message {
            departure: messages.partition_point(|earlier| earlier.event.arrived <= event.sent),
            lit: light(&Vec::from_iter(event.sample.iter().map(|&(node, _)| node))),
            guessing: Guessing { guessed: new.count(), ..Guessing::default() },
            moment,
            event,
        });
    }
    for (at, Message { event, guessing, .. }) in messages.iter_mut().enumerate() {
        let Guesses { all, verdict: Some((decided, verdict)) } = &attempts[&event.attempt] else {
            continue;
        };
        if at == *decided {
            guessing.kept = all.intersection(verdict).count();
            guessing.discarded = all.count() - guessing.kept;
        }
        let is_wasted = !event.guesses.is_empty() && event.guesses.intersection(verdict).is_empty();
        guessing.wasted_at = is_wasted.then_some(decided + 1);
    }
    messages
}
