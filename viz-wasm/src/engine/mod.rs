//! What the worker does: it reads, places and queries with `xgrove-core`, and asks a live cluster.
//!
//! Nothing here touches the browser. Commands are cheap to take, and the work is done in pieces, so
//! that a new command can overtake a slow one.

mod collection;
mod complete;
mod inquiry;
mod inspect;
mod labels;
mod lesson;
mod live;
mod place;
mod read;
mod ring;
mod shape;
mod simulated;
mod trace;
mod tuning;

use std::{error::Error, io::Read};

use xgrove_core::{index::Directory, placement::Plan, protocol::RequestError};

use self::{
    collection::{Collection, Opened},
    inquiry::Inquiry,
    live::{Live, Notice},
    simulated::Simulated,
};
pub(crate) use self::{
    live::{Dial, Ending, Socket, SocketId, TICK_MS},
    read::{MAX_BYTES, too_large},
};
use crate::data::{
    Asking, Change, Format, Rank, Report, Staging, Ticket, lesson::Script, ring::Ringing,
    tuning::Trial,
};

/// The page asks for nothing that needs them while it lacks them, but a refetch may come between.
const NO_DOCUMENTS: &str = "the tab does not have the documents";

/// Who answers the queries.
enum Cluster {
    Simulated(Box<Simulated>),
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
            Ok((costs.collect::<Result<_, _>>()?, Collection::whole(index)?, warnings))
        };
        match open() {
            Ok((costs, (collection, contents), warnings)) => {
                (self.open, self.inquiry) =
                    (Some((collection, Cluster::Simulated(Box::default()))), None);
                [Report::Opened { contents, warnings }, Report::Edited(costs)]
                    .iter()
                    .for_each(self.tell);
            }
            Err(problem) => (self.tell)(&Report::Refused(problem.to_string())),
        }
    }

    pub(crate) fn attach(&mut self, urls: &str, token: Option<String>, dial: Dial) {
        self.stop_attaching(String::new());
        self.attaching = Some(Live::new(urls, token, dial));
        self.take_notices();
    }

    fn live(&mut self) -> Option<&mut Live> {
        match &mut self.open {
            Some((_, Cluster::Live(live))) => Some(live),
            _ => None,
        }
    }

    pub(crate) fn refetch(&mut self) {
        self.live().into_iter().for_each(Live::refetch);
        self.take_notices();
    }

    pub(crate) fn run(&mut self, ticket: Ticket, staging: Option<Staging>, asking: Asking) {
        let overtaken =
            self.inquiry.replace(Inquiry::new(ticket, asking)).and_then(|inquiry| inquiry.current);
        match self.open.as_mut().map(|(_, cluster)| cluster) {
            Some(Cluster::Simulated(simulated)) => simulated.wanted = staging,
            Some(Cluster::Live(live)) => overtaken.into_iter().for_each(|id| live.cancel(id)),
            None => {}
        }
    }

    /// `blob` reads the document that came with the command.
    pub(crate) fn check<R: Read + Send + 'static>(&self, script: &Script, blob: impl Fn() -> R) {
        (self.tell)(&Report::Checked(lesson::check(script, blob)));
    }

    pub(crate) fn ring(&mut self, ringing: Ringing) {
        self.ringing = Some(ringing);
    }

    pub(crate) fn predict(&mut self, trial: Trial) {
        if let Some((collection, _)) = &mut self.open {
            collection.advisor.trial = Some(trial);
        }
    }

    pub(crate) fn compare(&mut self, trials: Vec<Trial>) {
        if let Some((collection, _)) = &mut self.open {
            collection.advisor.pins = trials;
        }
    }

    pub(crate) fn tune(&mut self, trial: Option<Trial>) {
        if let Some(Err(problem)) = self.open.as_mut().map(|(it, _)| it.advisor.tune(trial)) {
            (self.tell)(&Report::Tuned(Err(problem)));
        }
    }

    pub(crate) fn apply(&mut self, plan: Plan) {
        if let Some(live) = self.live() {
            live.apply(plan);
        }
        self.take_notices();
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

    /// Takes what a socket has brought: a message, or the reason why it has closed.
    pub(crate) fn hear(&mut self, socket: SocketId, heard: Result<&[u8], Ending>) {
        self.attaching.iter_mut().for_each(|live| live.hear(socket, heard.clone()));
        self.live().into_iter().for_each(|live| live.hear(socket, heard.clone()));
        self.take_notices();
    }

    /// To be called every [`TICK_MS`].
    pub(crate) fn tick(&mut self) {
        self.attaching.iter_mut().for_each(Live::tick);
        self.live().into_iter().for_each(Live::tick);
        self.take_notices();
    }

    fn take_notices(&mut self) {
        let tell = self.tell;
        while let Some(notice) = self.attaching.as_mut().and_then(|it| it.notices.pop_front()) {
            match notice {
                Notice::Refused(cause) => self.stop_attaching(cause),
                Notice::Fetched(fetched) => {
                    let ((collection, contents), live) = (*fetched, self.attaching.take());
                    self.open = live.map(|live| (collection, Cluster::Live(live.into())));
                    self.inquiry = None;
                    tell(&Report::Opened { contents, warnings: Vec::new() });
                }
                _ => {}
            }
        }
        let Some((collection, Cluster::Live(live))) = &mut self.open else { return };
        while let Some(notice) = live.notices.pop_front() {
            match notice {
                Notice::Fetched(fetched) => {
                    (*collection, self.inquiry) = (fetched.0, None);
                    tell(&Report::Refetched(fetched.1));
                }
                Notice::Status => {
                    let Some((status, is_outdated, placed)) = live.news(collection) else {
                        continue;
                    };
                    placed.into_iter().for_each(|placed| tell(&Report::Placed(placed)));
                    tell(&Report::Status { status, is_outdated });
                }
                Notice::Reply(reply) => {
                    if let Some(inquiry) = &mut self.inquiry {
                        inquiry.take(reply, collection.opened.is_some());
                    }
                }
                Notice::Applied(outcome) => tell(&Report::Applied(outcome)),
                Notice::Lost(cause) | Notice::Refused(cause) => {
                    if let Some(inquiry) = &mut self.inquiry {
                        inquiry.fail(RequestError::Unavailable(cause.clone()));
                    }
                    tell(&Report::Lost(cause));
                }
            }
        }
    }

    /// Does one piece of work. `now` is in milliseconds.
    pub(crate) fn work(&mut self, now: f64) -> Next {
        if let Some((ringing, (collection, _))) = self.ringing.take().zip(self.open.as_mut()) {
            let survey = collection
                .opened
                .as_ref()
                .ok_or(NO_DOCUMENTS.into())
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
            Cluster::Simulated(simulated) => simulated.work(collection, inquiry, self.tell),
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
