//! Playing a run. Step 0 is its start, at each later step one message arrives, and the last is its end.

use xgrove_core::{placement::PeId, protocol::Address};

use super::Model;
use crate::data::{Lit, Message};

/// How far along its way a message rests while the run is paused, and how soon it gets there.
const REST: f64 = 0.55;
const SETTLING_MS: f64 = 350.0;

static NOTHING: Lit = Lit { nodes: Vec::new(), classes: Vec::new() };

impl Model {
    pub(crate) fn messages(&self) -> &[Message] {
        self.run.as_ref().map_or(&[], |run| &run.messages)
    }

    /// Who sends and gets the messages, in order.
    pub(crate) fn actors(&self) -> Vec<Address> {
        let mut actors = Vec::from_iter(self.pes().into_iter().map(|pe| Address::Pe(PeId(pe))));
        actors.push(self.live.status.as_ref().map_or(Address::Host(0), |status| status.leader));
        actors.extend(self.run.iter().flat_map(|run| &run.actors));
        if !actors.iter().any(|actor| matches!(actor, Address::Detector(_))) {
            actors.push(Address::Detector(0));
        }
        actors.sort();
        actors.dedup();
        actors
    }

    pub(crate) fn last_step(&self) -> usize {
        self.run.as_ref().map_or(0, |run| run.messages.len() + 1)
    }

    /// The message that arrives at this step.
    pub(crate) fn message(&self) -> Option<&Message> {
        self.messages().get(self.step.checked_sub(1)?)
    }

    /// The messages up to this step's.
    pub(crate) fn messages_so_far(&self) -> &[Message] {
        &self.messages()[..self.step.min(self.messages().len())]
    }

    /// What this step's message is about; at the end, the results.
    pub(crate) fn lit(&self) -> &Lit {
        match (&self.run, self.message()) {
            _ if self.is_editing() => &NOTHING,
            (_, Some(message)) => &message.lit,
            (Some(run), None) if self.step > 0 => &run.lit,
            _ => &NOTHING,
        }
    }

    pub(crate) fn is_playing(&self) -> bool {
        self.address.pause.is_none() && self.awaited.is_none() && self.step < self.last_step()
    }

    /// When the next step is due.
    pub(super) fn next_step_at(&self) -> Option<f64> {
        // The start has no message to watch.
        let pace = self.address.pace.0 / if self.step == 0 { 3 } else { 1 };
        self.is_playing().then(|| self.stepped_at + f64::from(pace))
    }

    /// How many messages have arrived, with the part of this step that has passed, and whether
    /// that will be more in the next frame.
    pub(crate) fn position(&self, now: f64) -> (f64, bool) {
        let (elapsed, before) = ((now - self.stepped_at).max(0.0), self.step as f64 - 1.0);
        let (part, end) = match self.message() {
            None => return (before.max(0.0), false),
            _ if self.is_still => (REST, REST),
            _ if self.is_playing() => (elapsed / f64::from(self.address.pace.0), 1.0),
            _ => (REST * elapsed / SETTLING_MS, REST),
        };
        (before + part.min(end), part < end)
    }

    pub(super) fn advance(&mut self, now: f64) {
        if self.is_playing() {
            (self.step, self.stepped_at) = (self.step + 1, now);
        }
    }

    /// Goes to where a new run begins: its start, or the step that the address names.
    pub(super) fn rewind(&mut self, now: f64) {
        let start = std::mem::take(&mut self.resume_at);
        if self.is_still {
            self.address.pause.get_or_insert(start);
        }
        (self.step, self.stepped_at) =
            (self.address.pause.unwrap_or(start).min(self.last_step()), now);
    }

    pub(super) fn seek(&mut self, step: usize, now: f64) {
        let step = step.min(self.last_step());
        // Only a step forward is worth a glide.
        self.stepped_at = if step == self.step + 1 { now } else { now - SETTLING_MS };
        (self.step, self.address.pause) = (step, Some(step));
    }

    pub(super) fn play_or_pause(&mut self, now: f64) {
        if self.is_playing() {
            return self.seek(self.step, now);
        }
        self.address.pause = None;
        match self.message() {
            Some(_) => self.stepped_at = now - REST * f64::from(self.address.pace.0),
            None => (self.step, self.stepped_at) = (0, now),
        }
    }
}
