//! Finds out whether a plan took effect, when the answer to it was lost.

use xgrove_core::{cluster::Watched, placement::Scheme};

use crate::data::Applied;

/// A HOST that was paused may read the plan only after it has sent one status.
const QUIET_STATUSES: u8 = 2;

/// A plan that has been sent.
pub(super) struct Applying {
    scheme: Scheme,
    /// The cluster's contents before.
    contents: u64,
    /// Once it is in doubt: how many statuses in a row have shown no change under way.
    quiet: Option<u8>,
}

impl Applying {
    pub(super) fn new(scheme: Scheme, before: &Watched) -> Self {
        Self { scheme, contents: before.contents, quiet: None }
    }

    /// Its answer will not come. Gives a report if that is news.
    pub(super) fn interrupt(&mut self) -> Option<Applied> {
        self.quiet.replace(0).is_none().then_some(Applied::InDoubt)
    }

    /// A leader goes on with a plan whose client has gone, so the verdict waits for changes to end.
    pub(super) fn judge(&mut self, now: &Watched) -> Option<Applied> {
        let quiet = self.quiet.as_mut()?;
        *quiet = if now.is_changing { 0 } else { *quiet + 1 };
        let has_scheme = now.status.schemes.iter().all(|&(scheme, _)| scheme == self.scheme);
        let is_done = now.contents != self.contents && has_scheme;
        let verdict = if is_done { Applied::DoneAfterAll } else { Applied::NotDone };
        (*quiet >= QUIET_STATUSES).then_some(verdict)
    }
}
