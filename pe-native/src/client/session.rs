//! A connection for queries, which runs one request at a time.
//!
//! If its HOST is lost, the request runs again on the next leader. The output that has been handed
//! over is skipped, once it is found to be the same, so the caller gets one whole answer of one version.

use std::mem;

use xgrove_core::{
    cluster::Purpose,
    protocol::{Call, Reply, Request, RequestError, WINDOW},
};

use super::{Cluster, TRIES};
use crate::net::{ClusterError, Connection, Disconnect, Endpoint};

pub(crate) struct Session {
    cluster: Cluster,
    connection: Connection,
    host: Endpoint,
    /// The id of the last request.
    id: u64,
    running: Option<RunningRequest>,
}

struct RunningRequest {
    request: Request,
    tries: u32,
    /// How much output has come, and not yet been credited.
    uncredited: u64,
    /// What the caller has had, and what has come in this try.
    handed: OutputDigest,
    come: OutputDigest,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct OutputDigest {
    bytes: u64,
    checksum: u32,
    remarks: u64,
}

impl OutputDigest {
    fn add(&mut self, bytes: &[u8]) {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.checksum);
        hasher.update(bytes);
        (self.bytes, self.checksum) = (self.bytes + bytes.len() as u64, hasher.finalize());
    }
}

impl RunningRequest {
    /// What is new to the caller in a reply. Fails if this try's answer begins differently.
    fn skip_repeated(&mut self, mut reply: Reply) -> Result<Option<Reply>, ClusterError> {
        let Self { handed, come, .. } = self;
        let is_ended = matches!(reply, Reply::Done { outcome: Ok(_), .. });
        if let Reply::Output { bytes, .. } = &mut reply {
            self.uncredited += bytes.len() as u64;
            come.add(&bytes.split_to((handed.bytes - come.bytes).min(bytes.len() as u64) as usize));
        }
        if if come.bytes == handed.bytes { come.checksum != handed.checksum } else { is_ended } {
            return Err(ClusterError::Failed(
                "the HOST was lost during the answer, and the documents have changed since; ask again".into(),
            ));
        }
        let is_new = match &reply {
            Reply::Output { bytes, .. } if bytes.is_empty() => false,
            Reply::Output { bytes, .. } => {
                come.add(bytes);
                (handed.bytes, handed.checksum) = (come.bytes, come.checksum);
                true
            }
            Reply::Remark { .. } => {
                come.remarks += 1;
                let is_new = come.remarks > handed.remarks;
                handed.remarks += u64::from(is_new);
                is_new
            }
            _ => true,
        };
        Ok(is_new.then_some(reply))
    }
}

impl Session {
    pub(crate) fn open(cluster: &Cluster) -> Result<Self, ClusterError> {
        let (connection, host) = cluster.connect(Purpose::Query)?;
        Ok(Self { cluster: cluster.clone(), connection, host, id: 0, running: None })
    }

    /// If the connection is broken, the next read says so.
    fn call(&mut self, call: &Call) -> Result<(), ClusterError> {
        match self.connection.send_bytes(call.encode()) {
            Err(Disconnect::Broken(_)) | Ok(()) => Ok(()),
            Err(disconnect) => Err(self.host.blame(disconnect)),
        }
    }

    /// Sends a request, whose replies come from [`Self::reply`]. One that still runs is cancelled.
    pub(crate) fn begin(&mut self, request: Request) -> Result<(), ClusterError> {
        self.cancel()?;
        self.id += 1;
        let (handed, come) = Default::default();
        self.running = Some(RunningRequest {
            request: request.clone(),
            tries: 1,
            uncredited: 0,
            handed,
            come,
        });
        self.call(&Call::Run { id: self.id, request })
    }

    /// Stops the request, unless it is done.
    pub(crate) fn cancel(&mut self) -> Result<(), ClusterError> {
        self.running.take().map_or(Ok(()), |_| self.call(&Call::Cancel { id: self.id }))
    }

    /// Waits for the next reply, of which the last is [`Reply::Done`]. Coming back for more is what
    /// gives the HOST credit, so a slow caller slows the query.
    pub(crate) fn reply(&mut self) -> Result<Reply, ClusterError> {
        loop {
            if let Some(reply) = self.try_reply()? {
                return Ok(reply);
            }
        }
    }

    /// The same, but it gives up after a moment in which nothing has come for the caller.
    pub(crate) fn try_reply(&mut self) -> Result<Option<Reply>, ClusterError> {
        let due = self.running.as_mut().filter(|running| running.uncredited >= WINDOW / 4);
        if let Some(bytes) = due.map(|running| mem::take(&mut running.uncredited)) {
            self.call(&Call::Credit { id: self.id, bytes })?;
        }
        let Some(message) = self.connection.try_receive_bytes().transpose() else {
            return Ok(None);
        };
        let loss = match message.and_then(|it| Reply::decode(&it).map_err(Disconnect::malformed)) {
            Ok(reply) if reply.id() != self.id => return Ok(None),
            Ok(Reply::Done { outcome: Err(RequestError::NotLeading(cause)), .. }) => {
                ClusterError::NoLeader(cause)
            }
            Ok(reply) => {
                let Some(running) = &mut self.running else { return Ok(Some(reply)) };
                let reply = running.skip_repeated(reply)?;
                self.running.take_if(|_| matches!(reply, Some(Reply::Done { .. })));
                return Ok(reply);
            }
            Err(disconnect @ Disconnect::Broken(_)) => self.host.blame(disconnect),
            Err(disconnect) => return Err(self.host.blame(disconnect)),
        };
        self.go_elsewhere(loss).map(|()| None)
    }

    fn go_elsewhere(&mut self, error: ClusterError) -> Result<(), ClusterError> {
        let running = self.running.as_mut().filter(|running| running.tries < TRIES).ok_or(error)?;
        (running.tries, running.uncredited, running.come) =
            (running.tries + 1, 0, OutputDigest::default());
        let call = Call::Run { id: self.id, request: running.request.clone() };
        self.cluster.pass_over();
        (self.connection, self.host) = self.cluster.connect(Purpose::Query)?;
        self.call(&call)
    }
}

#[cfg(test)]
mod tests {
    use xgrove_core::session::Job;

    use super::*;

    /// What the caller gets if the first try gave `abc`, and the second gives some parts and ends.
    fn resumed(parts: &[&'static str]) -> Option<String> {
        let (mut handed, request) =
            (OutputDigest::default(), Request::new(Job::List { null: false }));
        handed.add(b"abc");
        let mut running = RunningRequest {
            request,
            tries: 2,
            uncredited: 0,
            handed,
            come: OutputDigest::default(),
        };
        let outputs =
            parts.iter().map(|part| Reply::Output { id: 0, bytes: part.as_bytes().into() });
        let mut text = String::new();
        for reply in
            outputs.chain([Reply::Done { id: 0, outcome: Ok(true), stats: Default::default() }])
        {
            if let Some(Reply::Output { bytes, .. }) = running.skip_repeated(reply).ok()? {
                text += str::from_utf8(&bytes).unwrap();
            }
        }
        Some(text)
    }

    #[test]
    fn an_answer_goes_on_only_if_it_begins_as_before() {
        assert_eq!(resumed(&["a", "bcd", "e"]).as_deref(), Some("de"));
        assert_eq!(resumed(&["abc"]).as_deref(), Some(""));
        assert_eq!([resumed(&["abXd"]), resumed(&["ab"]), resumed(&[])], [None, None, None]);
    }
}
