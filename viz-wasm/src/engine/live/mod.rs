//! A client of a running cluster, without I/O. It outlives any one HOST, by going on with the next.

mod apply;
mod connection;
mod fetch;
mod hosts;

use std::collections::VecDeque;

use xgrove_core::{
    cluster::{Report, Status, Task, TaskError, Watched},
    codec::{decode, encode},
    index::Directory,
    placement::Plan,
    protocol::{Call, Reply, RequestError},
};

pub(crate) use self::connection::{Dial, Ending, Socket, SocketId};
use self::{
    apply::Applying,
    connection::{Connection, Line},
    fetch::{Fetch, Progress, Snapshot},
    hosts::Hosts,
};
use super::{Collection, Inquiry, Next};
use crate::data::{Applied, Contents, Placed};

/// How often [`Live::tick`] is to be called. Every second tick asks for the status.
pub(crate) const TICK_MS: u32 = 500;
/// Events reach the HOST by ways of their own, so the last may come a little after the answer.
const LINGER_MS: u32 = 150;

/// What has happened.
pub(super) enum Notice {
    /// No HOST would serve the first attachment.
    Refused(String),
    /// A [`Self::Status`] follows.
    Fetched(Box<(Collection, Contents)>),
    Status,
    Reply(Reply),
    Applied(Applied),
    Lost(String),
}

pub(super) struct Live {
    hosts: Hosts,
    token: Option<String>,
    dial: Dial,
    connection: Option<Connection>,
    /// Why no HOST serves, until one has sent its status.
    lost: Option<String>,
    ticks: u32,
    is_polling: bool,
    watched: Option<Watched>,
    /// A fetch begins with the next status, and begins again after a loss.
    wants_fetch: bool,
    fetch: Option<Fetch>,
    snapshot: Option<Snapshot>,
    applying: Option<Applying>,
    last_id: u64,
    /// When the last reply to the inquiry came, if it is over.
    over_at: Option<f64>,
    pub notices: VecDeque<Notice>,
}

impl Live {
    pub(super) fn new(urls: &str, token: Option<String>, dial: Dial) -> Self {
        let mut live = Self {
            hosts: Hosts::new(urls),
            token,
            dial,
            connection: None,
            lost: None,
            ticks: 0,
            is_polling: false,
            watched: None,
            wants_fetch: true,
            fetch: None,
            snapshot: None,
            applying: None,
            last_id: 0,
            over_at: None,
            notices: VecDeque::new(),
        };
        live.connect();
        live
    }

    pub(super) fn directory(&self) -> Option<&Directory> {
        Some(self.snapshot.as_ref()?.directory())
    }

    /// The last status, whether the fetched documents are outdated by it, and any new placement.
    pub(super) fn news(&mut self, of: &Collection) -> Option<(Status, bool, Option<Placed>)> {
        let (watched, snapshot) = self.watched.as_ref().zip(self.snapshot.as_mut())?;
        let is_outdated = watched.contents != snapshot.contents;
        Some((watched.status.clone(), is_outdated, snapshot.place(watched, of)))
    }

    fn connect(&mut self) {
        if let Some(url) = self.hosts.current().filter(|_| self.connection.is_none()) {
            self.connection = Some(Connection::new(url.into(), self.token.clone(), self.dial));
            self.poll();
        }
    }

    /// Gives the HOST up, and goes on to the next.
    fn end(&mut self, ending: Ending) {
        let Some(connection) = self.connection.take() else { return };
        (self.is_polling, self.fetch) = (false, None);
        self.notices
            .extend(self.applying.as_mut().and_then(Applying::interrupt).map(Notice::Applied));
        if self.snapshot.is_some() && (self.lost.is_none() || ending.is_spoken()) {
            let cause = format!("{}: {}", connection.url, ending.cause());
            self.notices.push_back(Notice::Lost(self.lost.insert(cause).clone()));
        }
        let refusal = self.hosts.fail(ending).filter(|_| self.snapshot.is_none());
        self.notices.extend(refusal.map(Notice::Refused));
        self.connect();
    }

    fn send(&mut self, line: Line, bytes: Vec<u8>) {
        if let Some(Err(ending)) = self.connection.as_mut().map(|it| it.send(line, bytes)) {
            self.end(ending);
        }
    }

    fn close(&mut self, line: Line) {
        self.connection.iter_mut().for_each(|connection| connection.close(line));
    }

    fn poll(&mut self) {
        if self.connection.is_some() && !std::mem::replace(&mut self.is_polling, true) {
            self.send(Line::Status, encode(&Task::Watch));
        }
    }

    pub(super) fn tick(&mut self) {
        self.ticks += 1;
        self.hosts.tick();
        match self.connection.as_mut().map(Connection::tick) {
            None => self.connect(),
            Some(Err(ending)) => self.end(ending),
            Some(Ok(())) if self.ticks.is_multiple_of(2) => self.poll(),
            Some(Ok(())) => {}
        }
    }

    pub(super) fn refetch(&mut self) {
        self.wants_fetch = true;
        self.poll();
    }

    pub(super) fn cancel(&mut self, id: u64) {
        if self.lost.is_none() {
            self.send(Line::Query, Call::Cancel { id }.encode());
        }
    }

    pub(super) fn apply(&mut self, plan: Plan) {
        if let Some(cause) = &self.lost {
            return self.notices.push_back(Notice::Applied(Applied::Refused(cause.clone())));
        }
        self.applying = self.watched.as_ref().map(|before| Applying::new(plan.scheme, before));
        self.send(Line::Apply, encode(&Task::Replace(plan)));
    }

    /// Gives nothing once the inquiry is over.
    pub(super) fn work(&mut self, inquiry: &mut Inquiry, now: f64) -> Option<Next> {
        if let Some(cause) = &self.lost {
            inquiry.fail(RequestError::Unavailable(cause.clone()));
            return None;
        }
        inquiry.go_on(|request| {
            (self.last_id, self.over_at) = (self.last_id + 1, None);
            self.send(Line::Query, Call::Run { id: self.last_id, request }.encode());
            self.last_id
        });
        if !inquiry.is_over() {
            return Some(Next::Wait);
        }
        let left = *self.over_at.get_or_insert(now) + f64::from(LINGER_MS) - now;
        (left > 0.0).then_some(Next::After(left.ceil() as u32))
    }

    /// Takes what a socket has brought, if it is one of its own.
    pub(super) fn hear(&mut self, socket: SocketId, heard: Result<&[u8], Ending>) {
        let Some(connection) = &mut self.connection else { return };
        let read = connection.hear(socket, heard).and_then(|message| match message {
            Some((Line::Status, bytes)) => self.take_status(bytes),
            Some((Line::Query, bytes)) => self.take_reply(bytes),
            Some((Line::Fetch, bytes)) => self.take_fetched(bytes),
            Some((Line::Apply, bytes)) => self.take_applied(bytes),
            Some((Line::Probe, _)) | None => Ok(()),
        });
        read.unwrap_or_else(|ending| self.end(ending));
    }

    fn take_status(&mut self, bytes: &[u8]) -> Result<(), Ending> {
        let watched = match decode(bytes) {
            Some(Report::Watched(watched)) => watched,
            Some(Report::Failed(TaskError::Usage(cause))) => return Err(Ending::Refused(cause)),
            Some(Report::Failed(error)) => return Err(Ending::Later(error.to_string())),
            _ => return Err(Ending::malformed()),
        };
        (self.is_polling, self.lost) = (false, None);
        // A first fetch that fails must count as a failure, or it would be tried for ever.
        if self.snapshot.is_some() {
            self.hosts.learn(&watched.status);
            self.notices.push_back(Notice::Status);
        }
        if let Some(verdict) = self.applying.as_mut().and_then(|it| it.judge(&watched)) {
            self.applying = None;
            self.notices.push_back(Notice::Applied(verdict));
        }
        if self.wants_fetch && self.fetch.is_none() {
            self.fetch = Some(Fetch::new(&watched));
            self.send(Line::Fetch, encode(&Task::Layout));
        }
        self.watched = Some(watched);
        Ok(())
    }

    fn take_reply(&mut self, bytes: &[u8]) -> Result<(), Ending> {
        let reply = Reply::decode(bytes).map_err(|_| Ending::malformed())?;
        match &reply {
            Reply::Output { id, bytes } => {
                self.send(Line::Query, Call::Credit { id: *id, bytes: bytes.len() as u64 }.encode())
            }
            Reply::Done { outcome: Err(RequestError::NotLeading(cause)), .. } => {
                return Err(Ending::Later(cause.clone()));
            }
            _ => {}
        }
        self.notices.push_back(Notice::Reply(reply));
        Ok(())
    }

    fn take_fetched(&mut self, bytes: &[u8]) -> Result<(), Ending> {
        let fetch = self.fetch.as_mut().ok_or_else(Ending::malformed)?;
        match fetch.take(bytes).map_err(|error| Ending::Later(error.to_string()))? {
            Progress::Wait => {}
            Progress::Ask(task) => self.send(Line::Fetch, encode(&task)),
            Progress::Done(fetched) => {
                let (snapshot, collection, contents) = *fetched;
                (self.snapshot, self.fetch, self.wants_fetch) = (Some(snapshot), None, false);
                self.watched.iter().for_each(|it| self.hosts.learn(&it.status));
                self.close(Line::Fetch);
                self.notices
                    .extend([Notice::Fetched((collection, contents).into()), Notice::Status]);
            }
        }
        Ok(())
    }

    fn take_applied(&mut self, bytes: &[u8]) -> Result<(), Ending> {
        let outcome = match decode(bytes) {
            Some(Report::Done { .. }) => Applied::Done,
            Some(Report::Failed(TaskError::NotLeading(cause))) => return Err(Ending::Later(cause)),
            Some(Report::Failed(error)) => Applied::Refused(error.to_string()),
            _ => return Err(Ending::malformed()),
        };
        self.applying = None;
        self.close(Line::Apply);
        self.notices.push_back(Notice::Applied(outcome));
        Ok(())
    }
}
