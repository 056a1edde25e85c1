//! The query on its way from the box to the address. A run is shown only under the query that it
//! answers, and the address takes a query only once it is known not to be wrong.

use super::Model;
use crate::data::{Asking, Mistake, Run, Staging, Ticket};

#[derive(Clone, Default)]
pub(crate) struct Query {
    /// What stands in the box, if that has not been entered.
    pub typed: Option<String>,
    /// What has been entered, and is either still running or wrong.
    entered: Option<Asking>,
    /// Grows whenever the same query is to be run again.
    pub round: u32,
}

impl Model {
    /// What the results answer.
    pub(crate) fn asking(&self) -> &Asking {
        self.query.entered.as_ref().unwrap_or(&self.address.asking)
    }

    /// The same, with the text that stands in the box.
    pub(crate) fn typed_asking(&self) -> Asking {
        let query = self.query.typed.as_ref().unwrap_or(&self.asking().query);
        Asking { query: query.clone(), ..*self.asking() }
    }

    /// A live cluster has none. Mishaps belong to the query that they were arranged for.
    pub(crate) fn staging(&self) -> Option<Staging> {
        let mut staging = self.address.staging();
        staging.mishaps.retain(|_| *self.asking() == self.address.asking);
        (!self.is_live()).then_some(staging)
    }

    /// Why the query has no answer, as the command line would say it.
    pub(crate) fn failure(&self) -> Option<&str> {
        let mistake = self.mistake.as_ref().map(|mistake| &*mistake.report);
        mistake.or_else(|| self.run.as_ref()?.failure.as_deref())
    }

    pub(super) fn type_query(&mut self, text: String) {
        self.query.typed = Some(text).filter(|text| *text != self.asking().query);
    }

    pub(super) fn ask(&mut self, asking: Asking, now: f64) {
        if asking != *self.asking() {
            self.forget_run();
        }
        self.query = Query { typed: None, entered: Some(asking), round: self.query.round + 1 };
        self.moved_at = now;
        self.live.expect_run();
    }

    /// Takes the address's query for the one that is asked.
    pub(super) fn follow_address(&mut self, before: &Asking) {
        if self.address.asking.query.is_empty() {
            self.address.asking.query = self.index.first_query();
        }
        (self.query.typed, self.query.entered) = (None, None);
        if self.address.asking != *before {
            self.forget_run();
        }
    }

    pub(super) fn forget_run(&mut self) {
        (self.run, self.mistake, self.step) = (None, None, 0);
    }

    pub(super) fn take_run(&mut self, ticket: Ticket, outcome: Result<Run, Mistake>, now: f64) {
        if self.awaited.take_if(|awaited| *awaited == ticket).is_none() {
            return;
        }
        let is_wrong = outcome.as_ref().is_err_and(|mistake| mistake.span.is_some());
        if let Some(asking) = self.query.entered.take_if(|_| !is_wrong) {
            if asking != self.address.asking {
                (self.address.mishaps, self.is_measured) = Default::default();
            }
            (self.address.asking, self.address.pause) = (asking, None);
        }
        self.forget_run();
        let resume_at = self.resume_at;
        match outcome {
            Ok(run) => {
                if !std::mem::replace(&mut self.is_measured, self.address.mishaps.is_empty()) {
                    self.loads = run.loads.clone();
                }
                self.run = Some(run.into());
            }
            Err(mistake) => self.mistake = Some(mistake),
        }
        self.rewind(now);
        if self.drop_idle_mishaps() {
            self.resume_at = resume_at;
        }
    }
}
