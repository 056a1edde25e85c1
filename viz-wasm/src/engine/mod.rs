//! What the worker does: it reads, places and queries with `xgrove-core`, and asks a live cluster.
//!
//! Nothing here touches the browser. Commands are cheap to take, and the work is done in pieces, so
//! that a new command can overtake a slow one.

mod collection;
mod complete;
mod inquiry;
mod inspect;
mod labels;
mod live;
mod place;
mod read;
mod ring;
mod shape;
mod trace;
mod tuning;

use std::{error::Error, io::Read};

use xgrove_core::{
    index::{Directory, Fault},
    placement::Plan,
    protocol::RequestError,
    simulator::Simulation,
};

use self::{
    collection::{Collection, Opened},
    inquiry::Inquiry,
    live::Notice,
};
pub(crate) use self::{
    live::{Line, Live},
    read::{MAX_BYTES, too_large},
};
use crate::data::{
    Asking, Change, Format, Placing, Rank, Report, Staging, Ticket, ring::Ringing, tuning::Trial,
};

const STAYS: &str = "these documents stay on the cluster, and this view needs them in the tab";

/// The placing that the page has been told of, and once it has been built, its cluster.
type Shown = ((Placing, Plan), Option<Box<Simulation>>);

/// Who answers the queries.
enum Cluster {
    Simulated { wanted: Option<Box<Staging>>, shown: Option<Box<Shown>> },
    Live(Box<Live>),
}

pub(crate) struct Engine {
    tell: fn(&Report),
    open: Option<(Collection, Cluster)>,
    /// A cluster that is not attached yet. What is open stays so until it is.
    attaching: Option<Live>,
    inquiry: Option<Inquiry>,
    ringing: Option<Ringing>,
}

impl Engine {
    pub(crate) fn new(tell: fn(&Report)) -> Self {
        Self { tell, open: None, attaching: None, inquiry: None, ringing: None }
    }

    fn opened(&self) -> Option<&Opened> {
        self.open.as_ref()?.0.opened.as_ref()
    }

    fn directory(&self) -> Option<&Directory> {
        match self.open.as_ref()? {
            (_, Cluster::Live(live)) => live.directory(),
            (collection, _) => Some(collection.opened.as_ref()?.index.directory()),
        }
    }

    /// Each opening gets one report, in turn, so one that is overtaken is refused.
    fn stop_attaching(&mut self, cause: String) {
        if self.attaching.take().is_some() {
            (self.tell)(&Report::Refused(cause));
        }
    }

    pub(crate) fn open(
        &mut self,
        name: &str,
        format: Format,
        input: impl Read + Send + 'static,
        changes: &[Change],
    ) {
        self.stop_attaching(String::new());
        let open = || -> Result<_, Box<dyn Error>> {
            let (mut index, warnings) = read::read(name, format, input)?;
            let costs = changes.iter().map(|change| labels::edit(&mut index, change));
            Ok((costs.collect::<Result<_, _>>()?, Collection::whole(index, warnings)?))
        };
        match open() {
            Ok((costs, (collection, opened))) => {
                self.open = Some((collection, Cluster::Simulated { wanted: None, shown: None }));
                self.inquiry = None;
                [opened, Report::Edited(costs)].iter().for_each(self.tell);
            }
            Err(problem) => (self.tell)(&Report::Refused(problem.to_string())),
        }
    }

    pub(crate) fn attach(&mut self, live: Result<Live, String>) {
        self.stop_attaching(String::new());
        match live {
            Ok(live) => self.attaching = Some(live),
            Err(problem) => (self.tell)(&Report::Refused(problem)),
        }
    }

    pub(crate) fn run(&mut self, ticket: Ticket, staging: Staging, asking: Asking) {
        let overtaken =
            self.inquiry.replace(Inquiry::new(ticket, asking)).and_then(|inquiry| inquiry.current);
        match self.open.as_mut().map(|(_, cluster)| cluster) {
            Some(Cluster::Simulated { wanted, .. }) => *wanted = Some(staging.into()),
            Some(Cluster::Live(live)) => overtaken.into_iter().for_each(|id| live.cancel(id)),
            None => {}
        }
    }

    pub(crate) fn ring(&mut self, ringing: Ringing) {
        self.ringing = Some(ringing);
    }

    pub(crate) fn predict(&mut self, trial: Trial) {
        if let Some((collection, _)) = &mut self.open {
            collection.advisor.trial = Some(trial);
        }
    }

    pub(crate) fn tune(&mut self, trial: Option<Trial>) {
        if let Some(Err(problem)) = self.open.as_mut().map(|(it, _)| it.advisor.tune(trial)) {
            (self.tell)(&Report::Tuned(Err(problem)));
        }
    }

    pub(crate) fn apply(&mut self, plan: Plan) {
        if let Some((_, Cluster::Live(live))) = &mut self.open
            && let Err(problem) = live.apply(plan)
        {
            (self.tell)(&Report::Applied(Err(problem)));
        }
    }

    pub(crate) fn values(&self, ranks: &[Rank]) {
        self.opened()
            .into_iter()
            .for_each(|opened| (self.tell)(&Report::Values(opened.values(ranks))));
    }

    pub(crate) fn inspect(&self, rank: Rank) {
        if let Some(entries) = self.opened().and_then(|opened| opened.entries(rank)) {
            (self.tell)(&Report::Inspected(entries));
        }
    }

    pub(crate) fn label(&self, ranks: &[Rank], selected: Option<Rank>) {
        if let Some(Ok(labelled)) = self.opened().map(|opened| opened.labelled(ranks, selected)) {
            (self.tell)(&Report::Labelled(labelled));
        }
    }

    pub(crate) fn complete(&self, start: String) {
        if let Some(directory) = self.directory() {
            (self.tell)(&Report::Completions(complete::complete(start, directory)));
        }
    }

    /// Takes what a connection has brought: a message, or the reason why it has closed.
    pub(crate) fn hear(&mut self, connection: u32, line: Line, heard: Result<&[u8], String>) {
        if let Some(live) = self.attaching.as_mut().filter(|live| live.connection == connection) {
            match live.hear(line, heard) {
                Ok(Some(Notice::Attached(attached))) => {
                    let (collection, reports) = *attached;
                    self.open =
                        self.attaching.take().map(|live| (collection, Cluster::Live(live.into())));
                    self.inquiry = None;
                    reports.iter().for_each(self.tell);
                }
                Ok(_) => {}
                Err(problem) => self.stop_attaching(problem),
            }
        } else if let Some((collection, Cluster::Live(live))) = &mut self.open
            && live.connection == connection
        {
            match (live.hear(line, heard), &mut self.inquiry) {
                (Ok(Some(Notice::Reply(reply))), Some(inquiry)) => {
                    inquiry.take(reply, collection.opened.is_some())
                }
                (Ok(Some(Notice::Status(status))), _) => (self.tell)(&Report::Status(status)),
                (Ok(Some(Notice::Applied(outcome))), _) => (self.tell)(&Report::Applied(outcome)),
                (Ok(_), _) => {}
                (Err(problem), _) => (self.tell)(&Report::Detached(problem)),
            }
        }
    }

    /// Asks a live cluster how it is.
    pub(crate) fn poll(&mut self) {
        if let Some((_, Cluster::Live(live))) = &mut self.open {
            live.poll();
        }
    }

    /// Does one piece of work. `now` is in milliseconds.
    pub(crate) fn work(&mut self, now: f64) -> Next {
        if let Some((ringing, (collection, _))) = self.ringing.take().zip(self.open.as_mut()) {
            let survey = collection
                .opened
                .as_ref()
                .ok_or(STAYS.into())
                .and_then(|opened| ring::survey(&mut collection.ring, &opened.index, &ringing));
            (self.tell)(&Report::Ring(ringing, survey.map_err(|problem| problem.to_string())));
            return Next::Now;
        }
        let next = self.inquire(now);
        let advice = self
            .open
            .as_mut()
            .filter(|_| next != Next::Now)
            .and_then(|(it, _)| it.advisor.work(it.opened.as_ref()));
        advice.inspect(self.tell).map_or(next, |_| Next::Now)
    }

    fn inquire(&mut self, now: f64) -> Next {
        let (Some((collection, cluster)), Some(inquiry)) = (&mut self.open, &mut self.inquiry)
        else {
            return Next::Wait;
        };
        let next = match cluster {
            Cluster::Live(live) => live.work(inquiry, now),
            Cluster::Simulated { wanted: Some(staging), shown } => {
                simulate(collection, (staging, shown), inquiry, self.tell).unwrap_or_else(|fault| {
                    inquiry.fail(RequestError::Job(fault.into()));
                    None
                })
            }
            Cluster::Simulated { wanted: None, .. } => Some(Next::Wait),
        };
        if let Some(inquiry) = self.inquiry.take_if(|_| next.is_none()) {
            (self.tell)(&Report::Ran(inquiry.ticket, inquiry.finish(collection)));
        }
        next.unwrap_or(Next::Wait)
    }
}

/// When there is more work.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Next {
    Now,
    /// After so many milliseconds.
    After(u32),
    /// When a command or a message has come.
    Wait,
}

/// Gives nothing once the inquiry is over.
fn simulate(
    collection: &Collection,
    (Staging { plan, placing, mishaps }, shown): (&Staging, &mut Option<Box<Shown>>),
    inquiry: &mut Inquiry,
    tell: fn(&Report),
) -> Result<Option<Next>, Fault> {
    let opened = collection.opened.as_ref().ok_or(Fault::Incomplete)?;
    let Some((_, simulation)) =
        shown.as_deref_mut().filter(|(it, _)| (&it.0, &it.1) == (placing, plan))
    else {
        // The old shards go first, to make room.
        *shown = None;
        tell(&Report::Placed(opened.place(*placing, plan)?));
        *shown = Some(Box::new(((*placing, plan.clone()), None)));
        // Splitting the index takes far longer than placing it, so a slider in motion is waited for.
        return Ok(Some(Next::After(120)));
    };
    let Some(simulation) = simulation else {
        *simulation = Some(Simulation::by_plan(&opened.index, plan, placing.setup())?.into());
        return Ok(Some(Next::Now));
    };
    if !std::mem::replace(&mut inquiry.is_staged, true) {
        simulation.reset()?;
        mishaps.iter().for_each(|&(moment, mishap)| simulation.foresee(moment, mishap));
    }
    inquiry.go_on(|request| simulation.submit(request));
    let (was_traced, has_more) = (inquiry.is_traced(), simulation.step());
    while let Some(reply) = simulation.take_reply() {
        inquiry.take(reply, true);
    }
    if was_traced && !inquiry.is_traced() {
        inquiry.run.loads = simulation.loads().clone();
    }
    Ok((has_more || !inquiry.is_over()).then_some(Next::Now))
}
