//! A client of a running cluster, without I/O. It has one line for queries, and one for tasks.

use xgrove_core::{
    cluster::{self, Hello, Purpose, Status, Task, Welcome},
    codec::{decode, encode},
    index::{Blob, Directory, Fault, IndexBuilder, Layout, Segment},
    placement::Plan,
    protocol::{Address, Call, Reply, RequestError},
};

use super::{Collection, Inquiry, Next, place};
use crate::data::Report;

/// A cluster with no more than this sends its documents too, so that the tree can be drawn.
const MAX_NODES: u64 = 1_000_000;
const MAX_BYTES: u64 = 50_000_000;
/// Events reach the HOST by ways of their own, so the last may come a little after the answer.
const LINGER_MS: u32 = 150;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Line {
    Query,
    Manage,
}

/// It holds back what is sent until the line is open. Dropping it closes both lines.
type Sender = Box<dyn Fn(Line, &[u8])>;

/// What a message has led to.
pub(super) enum Notice {
    Attached(Box<(Collection, [Report; 3])>),
    Reply(Reply),
    Status(Status),
    Applied(Result<(), String>),
}

/// Documents on their way.
#[derive(Default)]
struct Download {
    index: IndexBuilder,
    owners: Vec<u16>,
    is_segment_next: bool,
}

pub(crate) struct Live {
    /// Tells this attachment's messages from an earlier one's.
    pub connection: u32,
    url: String,
    send: Sender,
    welcomed: Vec<Line>,
    status: Option<Status>,
    layout: Option<Layout>,
    /// The PE of each shard.
    servers: Vec<u16>,
    download: Option<Download>,
    is_polling: bool,
    is_applying: bool,
    last_id: u64,
    /// When the last reply to the inquiry came, if it is over.
    over_at: Option<f64>,
    /// Why the lines no longer work.
    broken: Option<String>,
}

impl Live {
    pub(crate) fn new(connection: u32, url: String, token: Option<String>, send: Sender) -> Self {
        for (line, purpose) in [(Line::Query, Purpose::Query), (Line::Manage, Purpose::Manage)] {
            send(line, &Hello { token: token.clone(), purpose }.encode());
        }
        let (status, layout, download, over_at, broken) = Default::default();
        let welcomed = Vec::new();
        Self {
            connection,
            url,
            send,
            welcomed,
            status,
            layout,
            servers: Vec::new(),
            download,
            is_polling: false,
            is_applying: false,
            last_id: 0,
            over_at,
            broken,
        }
    }

    pub(super) fn directory(&self) -> Option<&Directory> {
        Some(self.layout.as_ref()?.directory())
    }

    fn ask(&self, task: &Task) {
        (self.send)(Line::Manage, &encode(task));
    }

    fn call(&self, call: &Call) {
        (self.send)(Line::Query, &call.encode());
    }

    pub(super) fn cancel(&self, id: u64) {
        self.call(&Call::Cancel { id });
    }

    pub(super) fn apply(&mut self, plan: Plan) -> Result<(), String> {
        self.broken.clone().map_or(Ok(()), Err)?;
        self.is_applying = true;
        self.ask(&Task::Replace(plan));
        Ok(())
    }

    pub(super) fn poll(&mut self) {
        if self.broken.is_none()
            && !self.is_applying
            && !std::mem::replace(&mut self.is_polling, true)
        {
            self.ask(&Task::Status);
        }
    }

    /// Gives nothing once the inquiry is over.
    pub(super) fn work(&mut self, inquiry: &mut Inquiry, now: f64) -> Option<Next> {
        if let Some(cause) = &self.broken {
            inquiry.fail(RequestError::Unavailable(cause.clone()));
            return None;
        }
        inquiry.go_on(|request| {
            (self.last_id, self.over_at) = (self.last_id + 1, None);
            self.call(&Call::Run { id: self.last_id, request });
            self.last_id
        });
        if !inquiry.is_over() {
            return Some(Next::Wait);
        }
        let left = *self.over_at.get_or_insert(now) + f64::from(LINGER_MS) - now;
        (left > 0.0).then_some(Next::After(left.ceil() as u32))
    }

    /// The first failure ends the attachment, and nothing is heard after it.
    pub(super) fn hear(
        &mut self,
        line: Line,
        heard: Result<&[u8], String>,
    ) -> Result<Option<Notice>, String> {
        if self.broken.is_some() {
            return Ok(None);
        }
        let notice =
            heard.and_then(|bytes| self.read(line, bytes).map_err(|error| error.to_string()));
        notice.map_err(|cause| self.broken.insert(format!("{}: {cause}", self.url)).clone())
    }

    fn read(
        &mut self,
        line: Line,
        bytes: &[u8],
    ) -> Result<Option<Notice>, Box<dyn std::error::Error>> {
        const MALFORMED: &str =
            "what it says is malformed; is it a HOST of this release of xgrove?";
        if !self.welcomed.contains(&line) {
            decode::<Welcome>(bytes).ok_or(MALFORMED)?;
            self.welcomed.push(line);
            if self.welcomed.len() == 2 {
                self.ask(&Task::Status);
            }
        } else if line == Line::Query {
            let reply = Reply::decode(bytes)?;
            if let Reply::Output { id, bytes } = &reply {
                self.call(&Call::Credit { id: *id, bytes: bytes.len() as u64 });
            }
            return Ok(Some(Notice::Reply(reply)));
        } else if let Some(download) =
            self.download.as_mut().filter(|download| download.is_segment_next)
        {
            download.is_segment_next = false;
            download.index.push(Segment::open(Blob::from_stored(
                bytes.to_vec().into(),
                0,
                "a segment".into(),
            ))?)?;
        } else {
            return self.take(decode(bytes).ok_or(MALFORMED)?);
        }
        Ok(None)
    }

    fn take(
        &mut self,
        report: cluster::Report,
    ) -> Result<Option<Notice>, Box<dyn std::error::Error>> {
        match (report, &self.layout) {
            (cluster::Report::Status(status), None) => {
                self.status = Some(status);
                self.ask(&Task::Layout);
            }
            (cluster::Report::Status(status), Some(_)) => {
                self.is_polling = false;
                return Ok(Some(Notice::Status(status)));
            }
            (cluster::Report::Layout { copies, segments, .. }, _) => {
                self.layout = Some(Layout::new(&segments, copies.shard_count())?);
                self.servers =
                    copies.iter().map(|(_, pes)| pes.first().map_or(0, |pe| pe.0)).collect();
                let holdings =
                    self.status.as_ref().map(|status| status.holdings).unwrap_or_default();
                if !(1..=MAX_NODES).contains(&holdings.nodes) || holdings.bytes > MAX_BYTES {
                    return Ok(Some(self.attached()?));
                }
                self.download = Some(Download::default());
                self.ask(&Task::Download { owners: true });
            }
            (cluster::Report::Segment { owners }, _) => {
                let download = self.download.as_mut().ok_or(Fault::Incomplete)?;
                download.owners.extend(
                    owners.iter().map(|it| self.servers.get(it.index()).map_or(u16::MAX, |&pe| pe)),
                );
                download.is_segment_next = true;
            }
            (cluster::Report::Done { .. }, _) if self.is_applying => {
                return Ok(self.applied(Ok(())));
            }
            (cluster::Report::Failed(error), _) if self.is_applying => {
                return Ok(self.applied(Err(error.to_string())));
            }
            (cluster::Report::Done { .. }, _) => return Ok(Some(self.attached()?)),
            // With a PE down there are no documents, but there is still much to see.
            (cluster::Report::Failed(_), Some(_)) if self.download.take().is_some() => {
                return Ok(Some(self.attached()?));
            }
            (cluster::Report::Failed(error), _) => return Err(error.into()),
            _ => {}
        }
        Ok(None)
    }

    fn applied(&mut self, outcome: Result<(), String>) -> Option<Notice> {
        self.is_applying = false;
        Some(Notice::Applied(outcome))
    }

    fn attached(&mut self) -> Result<Notice, Fault> {
        let (layout, status) =
            self.layout.as_ref().zip(self.status.take()).ok_or(Fault::Incomplete)?;
        let members = status
            .nodes
            .iter()
            .filter_map(|node| if let Address::Pe(pe) = node.address { Some(pe.0) } else { None });
        let pes = members
            .chain(self.servers.iter().copied())
            .max()
            .map_or(1, |last| usize::from(last) + 1);
        // A change may have come between the layout and the documents.
        let download =
            self.download.take().map(|download| (download.index.finish(), download.owners));
        let download = download.filter(|(index, owners)| {
            index.directory().end_key().rank() == owners.len() as u64
                && owners.iter().all(|&pe| usize::from(pe) < pes)
        });
        let ((collection, opened), owners) = match download {
            Some((index, owners)) => (Collection::whole(index, Vec::new())?, owners),
            None => (Collection::outlined(layout.directory()), Vec::new()),
        };
        let placed = collection.opened.as_ref().map_or_else(
            || place::of_layout(layout, &self.servers, pes),
            |opened| opened.tally(owners, pes),
        );
        Ok(Notice::Attached(Box::new((
            collection,
            [opened, Report::Placed(placed), Report::Status(status)],
        ))))
    }
}
