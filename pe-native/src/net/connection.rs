//! A connection that blocks its thread, but never on a dead peer.

use std::{
    io::{self, Read},
    net::{Shutdown, TcpStream},
    time::{Duration, Instant},
};

use bytes::Bytes;
use serde::{Serialize, de::DeserializeOwned};
use tungstenite::{Error, WebSocket, protocol::Role};
use xgrove_core::{
    cluster::Purpose,
    codec::{decode, encode},
};

use super::{
    Affiliation, Disconnect, Endpoint, GREETING_TIME, LONGEST_MESSAGE, SILENCE, STALL,
    SecurableStream,
    endpoint::{Greeting, Socket},
    frames, limited_to, payload,
};

/// A WebSocket after its greeting.
pub(crate) struct Connection {
    socket: Socket,
    /// As in the welcome.
    pub receipts: u64,
    pub affiliation: Affiliation,
    /// The peer, if it is a node and so can be probed.
    peer: Option<Endpoint>,
}

impl Connection {
    /// Calls a node.
    pub(crate) fn open(peer: &Endpoint, purpose: Purpose) -> Result<Self, Disconnect> {
        Self::open_within(peer, purpose, GREETING_TIME)
    }

    /// The same, with a limit of its own on each step of the greeting.
    pub(crate) fn open_within(
        peer: &Endpoint,
        purpose: Purpose,
        time: Duration,
    ) -> Result<Self, Disconnect> {
        let (socket, Greeting { welcome, affiliation }) = peer.greet_within(purpose, time)?;
        let (receipts, affiliation) = (welcome.receipts, affiliation.unwrap_or_default());
        let mut connection = Self { socket, receipts, affiliation, peer: None };
        connection.watch(peer.clone())?;
        Ok(connection)
    }

    /// Takes over a stream whose caller has been welcomed. The caller may be silent for as long as
    /// it likes, but must take what it is sent.
    pub(crate) fn accepted(stream: SecurableStream<TcpStream>) -> io::Result<Self> {
        stream.tcp.set_nonblocking(false)?;
        stream.tcp.set_write_timeout(Some(STALL))?;
        let config = Some(limited_to(LONGEST_MESSAGE));
        Ok(Self {
            socket: WebSocket::from_raw_socket(stream, Role::Server, config),
            receipts: 0,
            affiliation: Affiliation::default(),
            peer: None,
        })
    }

    /// From now on, waiting lasts for as long as `peer` answers probes.
    pub(crate) fn watch(&mut self, peer: Endpoint) -> io::Result<()> {
        self.peer = Some(peer);
        self.socket.get_ref().tcp.set_read_timeout(Some(SILENCE))?;
        self.socket.get_ref().tcp.set_write_timeout(Some(SILENCE))
    }

    /// Returns if a read or write is worth trying again.
    fn check_retry(&self, error: Error) -> Result<(), Disconnect> {
        match (&error, &self.peer) {
            (Error::Io(cause), _) if cause.kind() == io::ErrorKind::Interrupted => Ok(()),
            (Error::Io(cause), Some(peer)) if super::is_timeout(cause) => peer.probe(),
            _ => Err(error.into()),
        }
    }

    pub(crate) fn send_bytes(&mut self, message: impl Into<Bytes>) -> Result<(), Disconnect> {
        for frame in frames(message.into()) {
            // A frame that could not be written whole stays in the socket's buffer.
            let mut outcome = self.socket.send(frame);
            while let Err(error) = outcome {
                self.check_retry(error)
                    .map_err(|disconnect| self.close_reason().unwrap_or(disconnect))?;
                outcome = self.socket.flush();
            }
        }
        Ok(())
    }

    /// A peer that has closed the connection may have said why.
    fn close_reason(&mut self) -> Option<Disconnect> {
        self.socket.get_ref().tcp.set_nonblocking(true).ok()?;
        let message = self.socket.read();
        self.socket.get_ref().tcp.set_nonblocking(false).ok()?;
        let disconnect = payload(message.ok()?).err()?;
        matches!(disconnect, Disconnect::Closed(_)).then_some(disconnect)
    }

    /// The next message, or nothing if a peer that is alive has been silent for a moment.
    pub(crate) fn try_receive_bytes(&mut self) -> Result<Option<Bytes>, Disconnect> {
        match self.socket.read() {
            Ok(message) => payload(message),
            Err(error) => self.check_retry(error).map(|()| None),
        }
    }

    pub(crate) fn receive_bytes(&mut self) -> Result<Bytes, Disconnect> {
        loop {
            if let Some(bytes) = self.try_receive_bytes()? {
                return Ok(bytes);
            }
        }
    }

    pub(crate) fn send<T: Serialize>(&mut self, message: &T) -> Result<(), Disconnect> {
        self.send_bytes(encode(message))
    }

    pub(crate) fn receive<T: DeserializeOwned>(&mut self) -> Result<T, Disconnect> {
        decode(&self.receive_bytes()?)
            .ok_or_else(|| Disconnect::malformed("a message is malformed"))
    }

    /// Ends the connection, and tells the peer if it was at fault.
    pub(crate) fn close(mut self, disconnect: &Disconnect) {
        if let Some(close_frame) = disconnect.close_frame()
            && self.socket.send(close_frame).is_ok()
        {
            // Closing with bytes unread resets the connection, which can destroy the close frame.
            let (mut stream, began) = (&self.socket.get_ref().tcp, Instant::now());
            stream.shutdown(Shutdown::Write).ok();
            stream.set_read_timeout(Some(GREETING_TIME)).ok();
            while began.elapsed() < GREETING_TIME && matches!(stream.read(&mut [0; 4096]), Ok(1..))
            {
            }
        }
    }
}
