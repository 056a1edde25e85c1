//! What the page knows of a live cluster: its last statuses, and whether it is in touch and up to date.

use std::rc::Rc;

use xgrove_core::{
    cluster::{NodeStatus, Status},
    protocol::Address,
};

use super::Model;
use crate::data::{Absence, Mistake};

#[derive(Clone, Default)]
pub(crate) struct Live {
    pub status: Option<Rc<Status>>,
    /// The one before, which rates are counted from.
    pub earlier: Option<Rc<Status>>,
    /// Why no HOST is connected.
    pub lost: Option<String>,
    /// Whether its documents have changed since they were fetched. Ranks and classes are those of one version.
    pub is_outdated: bool,
    pub is_fetching: bool,
    /// A change that so many more statuses tell of may have come before the user's last query.
    doubts: u8,
}

impl Live {
    /// The user has asked, and the answer must be read against the documents that it comes from.
    pub(super) fn expect_run(&mut self) {
        (self.is_fetching, self.doubts) = (self.is_fetching || self.is_outdated, 2);
    }

    pub(crate) fn nodes(&self) -> impl Iterator<Item = &NodeStatus> {
        self.status.iter().flat_map(|status| &status.nodes)
    }

    pub(crate) fn down(&self) -> Vec<Address> {
        self.nodes().filter(|node| !node.up).map(|node| node.address).collect()
    }
}

impl Model {
    /// The numbers of the PEs. Those that a cluster has let go leave gaps.
    pub(crate) fn pes(&self) -> Vec<u16> {
        let member = |node: &NodeStatus| match node.address {
            Address::Pe(pe) => Some(pe.0),
            _ => None,
        };
        match self.live.status {
            Some(_) => self.live.nodes().filter_map(member).collect(),
            None => (0..self.placed.loads.len() as u16).collect(),
        }
    }

    /// Whether a node is down on the live cluster, or has been stopped by this step of a simulated run.
    pub(crate) fn is_down(&self, node: Address) -> bool {
        self.live.down().contains(&node) || self.stopped_by(self.messages_so_far()).contains(&node)
    }

    pub(super) fn take_status(&mut self, status: Status, is_outdated: bool) {
        let (live, status) = (&mut self.live, Rc::new(status));
        let (was_lost, was_down) = (live.lost.take().is_some(), live.down());
        live.earlier = live.status.replace(status.clone());
        let is_mended = live.earlier.as_ref().is_some_and(|it| it.unavailable().next().is_some())
            && status.unavailable().next().is_none();
        // A fetch restarts the run, so it is left to the user unless there is nothing to lose.
        live.is_fetching |= match &self.absence {
            Some(Absence::Empty) => is_outdated,
            Some(Absence::Unavailable(_)) if is_mended => true,
            _ => is_outdated && (was_lost || live.doubts > 0),
        };
        live.is_outdated = is_outdated;
        live.doubts = match live.is_fetching {
            true => 0,
            false => live.doubts.saturating_sub(self.awaited.is_none().into()),
        };
        let has_failed = self.mistake.as_ref().is_some_and(|mistake| mistake.span.is_none());
        if was_lost || (has_failed && was_down != live.down()) {
            self.query.round += 1;
        }
        self.follow_cluster();
    }

    pub(super) fn take_loss(&mut self, cause: String) {
        self.forget_run();
        let query = self.asking().query.clone();
        self.mistake = Some(Mistake { query, span: None, report: cause.clone() });
        self.live.lost = Some(cause);
    }
}
