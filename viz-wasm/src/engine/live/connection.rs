//! The sockets to one HOST, without I/O. A browser never tells of a peer that has merely gone silent,
//! so a quiet HOST is probed.

use std::collections::BTreeMap;

use xgrove_core::{
    cluster::{Hello, Purpose, Welcome},
    codec::decode,
};

/// After so many ticks without a word, the HOST is probed.
const SILENCE: u32 = 3;
/// A greeting may take so many. Ticks are counted and not timed, so a busy worker blames no HOST.
const PATIENCE: u32 = 7;

pub(crate) type SocketId = u32;

/// A WebSocket. Dropping it closes it.
pub(crate) trait Socket {
    fn id(&self) -> SocketId;
    fn send(&self, bytes: &[u8]);
}

/// Opens a socket to a URL, which sends a greeting as soon as it can. The browser may forbid that.
pub(crate) type Dial = fn(&str, Vec<u8>) -> Option<Box<dyn Socket>>;

/// What a socket is for. A HOST does one socket's tasks in turn, so each slow task has its own.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Line {
    Status,
    Query,
    Fetch,
    Apply,
    Probe,
}

/// Why a connection has ended.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Ending {
    /// The browser does not tell why a socket did not open.
    Unopened,
    Forbidden,
    Broken,
    Silent,
    /// The HOST cannot serve now, as during an election.
    Later(String),
    Refused(String),
}

impl Ending {
    pub(super) fn malformed() -> Self {
        Self::Refused("what it says is malformed; is it a HOST of this release of xgrove?".into())
    }

    pub(super) fn is_spoken(&self) -> bool {
        matches!(self, Self::Later(_) | Self::Refused(_))
    }

    pub(super) fn cause(&self) -> &str {
        match self {
            Self::Unopened => "no HOST answers there, or it refuses this page",
            Self::Forbidden => {
                "it cannot be opened; give a URL such as ws://127.0.0.1:7411, or one with wss: if this page has https:"
            }
            Self::Broken => "the connection was lost",
            Self::Silent => "it does not answer",
            // A HOST may point to one of its flags, which nobody can set from the page.
            Self::Later(cause) | Self::Refused(cause) => {
                cause.split_once("; see --").map_or(cause, |(cause, _)| cause)
            }
        }
    }
}

struct Open {
    socket: Box<dyn Socket>,
    /// What is to be sent, until the welcome has come.
    waiting: Option<Vec<Vec<u8>>>,
}

pub(super) struct Connection {
    pub url: String,
    token: Option<String>,
    dial: Dial,
    lines: BTreeMap<Line, Open>,
    /// The ticks since the last message.
    silence: u32,
}

impl Connection {
    pub(super) fn new(url: String, token: Option<String>, dial: Dial) -> Self {
        Self { url, token, dial, lines: BTreeMap::new(), silence: 0 }
    }

    fn open(&mut self, line: Line) -> Result<&mut Open, Ending> {
        let purpose = match line {
            Line::Query => Purpose::Query,
            Line::Probe => Purpose::Probe,
            Line::Status | Line::Fetch | Line::Apply => Purpose::Manage,
        };
        let greet = || {
            let hello = Hello { token: self.token.clone(), purpose }.encode();
            Some(Open { socket: (self.dial)(&self.url, hello)?, waiting: Some(Vec::new()) })
        };
        let open = self.lines.remove(&line).or_else(greet).ok_or(Ending::Forbidden)?;
        Ok(self.lines.entry(line).or_insert(open))
    }

    /// Opens the line if it is not open.
    pub(super) fn send(&mut self, line: Line, bytes: Vec<u8>) -> Result<(), Ending> {
        match self.open(line)? {
            Open { waiting: Some(waiting), .. } => waiting.push(bytes),
            Open { socket, .. } => socket.send(&bytes),
        }
        Ok(())
    }

    pub(super) fn close(&mut self, line: Line) {
        self.lines.remove(&line);
    }

    /// Gives a message with its line, unless it is a welcome or is not from one of these sockets.
    pub(super) fn hear<'m>(
        &mut self,
        socket: SocketId,
        heard: Result<&'m [u8], Ending>,
    ) -> Result<Option<(Line, &'m [u8])>, Ending> {
        let Some((&line, open)) = self.lines.iter_mut().find(|(_, it)| it.socket.id() == socket)
        else {
            return Ok(None);
        };
        let bytes = heard?;
        self.silence = 0;
        let Some(waiting) = open.waiting.take() else { return Ok(Some((line, bytes))) };
        decode::<Welcome>(bytes).ok_or_else(Ending::malformed)?;
        waiting.iter().for_each(|bytes| open.socket.send(bytes));
        if line == Line::Probe {
            self.close(line);
        }
        Ok(None)
    }

    pub(super) fn tick(&mut self) -> Result<(), Ending> {
        let is_greeting = self.lines.values().all(|open| open.waiting.is_some());
        self.silence += 1;
        match self.silence.checked_sub(if is_greeting { 0 } else { SILENCE }) {
            Some(0) => self.open(Line::Probe).map(drop),
            Some(PATIENCE..) => Err(Ending::Silent),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cause_names_no_flag_of_the_host() {
        let full = Ending::Later("it has 2 clients already; see --max-connections".into());
        assert_eq!(full.cause(), "it has 2 clients already");
    }
}
