//! The connection layer: WebSockets that carry binary messages, and notice a dead peer.
//!
//! Silence alone proves nothing, since the peer may be busy. So whoever has waited for a while
//! opens a second connection as a probe, which the peer answers on a thread that does no work.

mod connection;
mod endpoint;
mod error;
mod stream;
pub(crate) mod tls;
#[cfg(feature = "cli")]
pub(crate) mod transfer;
mod url;

use std::{io, net::TcpStream, time::Duration};

use bytes::Bytes;
use socket2::{SockRef, TcpKeepalive};
use tungstenite::{
    Message,
    error::ProtocolError,
    protocol::{
        CloseFrame, WebSocketConfig,
        frame::{
            Frame,
            coding::{CloseCode, Data, OpCode},
        },
    },
};

#[cfg(feature = "cli")]
pub(crate) use self::endpoint::AFFILIATION;
pub use self::error::ClusterError;
pub(crate) use self::{
    connection::Connection,
    endpoint::{Affiliation, Credentials, Endpoint},
    stream::SecurableStream,
    tls::Trust,
    url::Url,
};

/// After so long without a word from a peer that owes one, it is probed.
pub(crate) const SILENCE: Duration = Duration::from_millis(400);
/// A peer that takes longer over any step of a greeting counts as dead.
pub(crate) const GREETING_TIME: Duration = Duration::from_millis(1500);
/// A client that takes nothing of what it is sent for so long is given up.
pub(crate) const STALL: Duration = Duration::from_secs(300);

/// Why a node refuses a caller that has no token. Each client knows best how to give it one.
pub(crate) const NEEDS_TOKEN: &str = "this cluster needs its token";

/// A longer message travels as several frames, so a length that lies reserves no more than this.
const LONGEST_FRAME: usize = 4 << 20;
/// A message may hold a whole segment, or one value of any size that a segment can.
pub(crate) const LONGEST_MESSAGE: usize = (u32::MAX as usize).saturating_add(LONGEST_FRAME);

/// The settings of a socket that takes messages of up to `longest` bytes.
pub(crate) fn limited_to(longest: usize) -> WebSocketConfig {
    WebSocketConfig::default()
        // It is zeroed before every read.
        .read_buffer_size(32 << 10)
        .max_frame_size(Some(longest.min(LONGEST_FRAME)))
        .max_message_size(Some(longest))
}

/// The frames of a message.
pub(crate) fn frames(message: Bytes) -> impl Iterator<Item = Message> {
    (0..message.len().max(1)).step_by(LONGEST_FRAME).map(move |start| {
        let end = message.len().min(start + LONGEST_FRAME);
        let kind = OpCode::Data(if start == 0 { Data::Binary } else { Data::Continue });
        Message::Frame(Frame::message(message.slice(start..end), kind, end == message.len()))
    })
}

/// Sends small messages at once, and has the system notice a machine that has vanished.
pub(crate) fn tune(stream: &TcpStream) -> io::Result<()> {
    let keepalive = TcpKeepalive::new()
        .with_time(Duration::from_secs(10))
        .with_interval(Duration::from_secs(2));
    SockRef::from(stream).set_tcp_keepalive(&keepalive)?;
    stream.set_nodelay(true)
}

/// Why a connection has ended.
#[derive(Debug)]
pub(crate) enum Disconnect {
    /// It broke, or the peer is dead.
    Broken(String),
    /// The peer closed it, for this reason.
    Closed(String),
    /// The HOST has no leader to offer now.
    Later(String),
    /// The peer sent what it must not, and is to be told so.
    Violation(CloseCode, String),
}

impl Disconnect {
    pub(crate) fn malformed(what: impl ToString) -> Self {
        Self::Violation(CloseCode::Protocol, what.to_string())
    }

    /// The frame that tells the peer, if it is to be told.
    pub(crate) fn close_frame(&self) -> Option<Message> {
        /// What fits in a close frame.
        const LONGEST_REASON: usize = 123;
        let (code, reason) = match self {
            Self::Violation(code, reason) => (code, reason),
            Self::Later(reason) => (&CloseCode::Again, reason),
            Self::Broken(_) | Self::Closed(_) => return None,
        };
        let end = (0..=LONGEST_REASON).rfind(|&end| reason.is_char_boundary(end))?;
        Some(Message::Close(Some(CloseFrame { code: *code, reason: reason[..end].into() })))
    }

    pub(crate) fn cause(&self) -> &str {
        let (Self::Broken(cause)
        | Self::Closed(cause)
        | Self::Later(cause)
        | Self::Violation(_, cause)) = self;
        cause
    }
}

const CLOSED: &str = "the connection was closed";

impl From<io::Error> for Disconnect {
    fn from(error: io::Error) -> Self {
        Self::Broken(match is_timeout(&error) {
            true => "it does not answer".into(),
            false => error.to_string(),
        })
    }
}

impl From<tungstenite::Error> for Disconnect {
    fn from(error: tungstenite::Error) -> Self {
        use tungstenite::Error;
        match error {
            Error::Io(error) => error.into(),
            Error::ConnectionClosed
            | Error::AlreadyClosed
            | Error::Protocol(
                ProtocolError::ResetWithoutClosingHandshake | ProtocolError::HandshakeIncomplete,
            ) => Self::Broken(CLOSED.into()),
            Error::Capacity(cause) => Self::Violation(CloseCode::Size, cause.to_string()),
            Error::Http(response) => {
                let said = String::from_utf8_lossy(response.body().as_deref().unwrap_or_default());
                let said = printable(said.lines().next().unwrap_or_default());
                Self::Closed(format!("{} {said}", response.status()).trim_end().into())
            }
            error => Self::malformed(error),
        }
    }
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
}

/// A peer's words must not drive the terminal.
fn printable(text: &str) -> String {
    text.chars().take(200).filter(|letter| !letter.is_control()).collect()
}

/// The bytes of a message, or none for a ping or pong.
pub(crate) fn payload(message: Message) -> Result<Option<Bytes>, Disconnect> {
    match message {
        Message::Binary(bytes) => Ok(Some(bytes)),
        Message::Text(_) => Err(Disconnect::Violation(
            CloseCode::Unsupported,
            "messages are binary, not text".into(),
        )),
        Message::Close(Some(frame)) if frame.code == CloseCode::Again => {
            Err(Disconnect::Later(printable(&frame.reason)))
        }
        Message::Close(Some(frame)) if !frame.reason.is_empty() => {
            Err(Disconnect::Closed(printable(&frame.reason)))
        }
        Message::Close(_) => Err(Disconnect::Broken(CLOSED.into())),
        Message::Ping(_) | Message::Pong(_) | Message::Frame(_) => Ok(None),
    }
}
