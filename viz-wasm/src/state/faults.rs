//! The mishaps that the user arranges for a simulated run. Each is tied to one of its messages, and the
//! run is the same up to there, so it goes on from the step that is shown.

use xgrove_core::{
    protocol::Address,
    simulator::{Mishap, Moment},
};

use super::{Action, Model};
use crate::{data::Message, wording::actor_name};

/// As in `pe1:2` for a loss, and `pe0@pe1:2` for a crash.
pub(super) fn mishap_to_text((moment, mishap): &(Moment, Mishap)) -> String {
    match mishap {
        Mishap::Loss => moment.to_string(),
        Mishap::Crash(node) => format!("{node}@{moment}"),
    }
}

pub(super) fn mishap_from_text(text: &str) -> Option<(Moment, Mishap)> {
    Some(match text.split_once('@') {
        Some((node, moment)) => (moment.parse().ok()?, Mishap::Crash(node.parse().ok()?)),
        None => (text.parse().ok()?, Mishap::Loss),
    })
}

pub(crate) fn describe_mishap((moment, mishap): (Moment, Mishap)) -> String {
    match mishap {
        Mishap::Loss => format!("lose message {} of {}", moment.nth, actor_name(moment.sender)),
        Mishap::Crash(node) => format!("stop {}", actor_name(node)),
    }
}

impl Model {
    /// Takes back, and says so, each mishap that this run has no place for. Gives whether there was one.
    pub(super) fn drop_idle_mishaps(&mut self) -> bool {
        let (Some(run), actors) = (self.run.clone(), self.actors()) else { return false };
        let mishaps = &mut self.address.mishaps;
        let idle = Vec::from_iter(mishaps.extract_if(.., |&mut (moment, mishap)| {
            !run.may_send(moment)
                || matches!(mishap, Mishap::Crash(node) if !actors.contains(&node))
        }));
        // A lesson's faults stay arranged for its later queries, whatever those send.
        let told = idle.iter().filter(|_| self.address.course.is_none());
        self.warnings.extend(told.map(|&mishap| {
            format!("“{}” is taken back, since this run never comes to it", describe_mishap(mishap))
        }));
        !idle.is_empty()
    }

    /// Whether a click breaks what it lands on.
    pub(crate) fn is_breaking(&self) -> bool {
        self.address.is_breaking && !self.is_live()
    }

    pub(super) fn allow_faults(&mut self, is_breaking: bool) {
        let address = &mut self.address;
        address.is_breaking = is_breaking;
        match is_breaking {
            // With one copy there would be no recovery to watch.
            true => address.placing.replicas = address.placing.replicas.max(2),
            false => address.mishaps.clear(),
        }
    }

    /// Arranges a mishap, or takes it back.
    pub(super) fn toggle(&mut self, mishap: (Moment, Mishap)) {
        let mishaps = &mut self.address.mishaps;
        match mishaps.iter().position(|other| *other == mishap) {
            Some(place) => _ = mishaps.remove(place),
            None => mishaps.push(mishap),
        }
        (self.resume_at, self.address.pause) = (self.step.min(self.messages().len()), None);
    }

    /// What stops a node now, or lets it run again.
    pub(crate) fn stopping(&self, node: Address) -> Option<Action> {
        let crash = Mishap::Crash(node);
        let arranged = self.address.mishaps.iter().find(|(_, mishap)| *mishap == crash);
        let now = || Some((self.message().or(self.messages().first())?.moment, crash));
        let can_stop = self.is_breaking() && !matches!(node, Address::Host(_));
        arranged.copied().or_else(now).filter(|_| can_stop).map(Action::Befall)
    }

    /// What loses a message, or lets it arrive again.
    pub(crate) fn losing(&self, message: &Message) -> Option<Action> {
        self.is_breaking().then_some(Action::Befall((message.moment, Mishap::Loss)))
    }

    /// The nodes that stop with one of some messages.
    pub(crate) fn stopped_by(&self, messages: &[Message]) -> Vec<Address> {
        let stopped = self.address.mishaps.iter().filter_map(|(moment, mishap)| match mishap {
            Mishap::Crash(node) if messages.iter().any(|it| it.moment == *moment) => Some(*node),
            _ => None,
        });
        stopped.collect()
    }
}
