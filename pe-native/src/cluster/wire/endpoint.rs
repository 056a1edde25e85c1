//! Calls a node, and greets it.

use std::{
    fmt, io,
    net::{TcpStream, ToSocketAddrs},
};

use tungstenite::{HandshakeError, Message, WebSocket};
use xgrove_core::{
    cluster::{Hello, Purpose, Welcome, decode},
    protocol::Address,
};

use super::{Ending, GREETING_TIME, LONGEST_MESSAGE, Url, limited_to, payload, tune};
use crate::ClusterError;

/// A node, and what it takes to be let in.
#[derive(Clone)]
pub(crate) struct Endpoint {
    pub url: Url,
    pub token: Option<String>,
    /// Its name, if the caller knows it.
    pub address: Option<Address>,
}

impl Endpoint {
    /// A socket on which the node has said its welcome.
    pub(crate) fn greet(&self, purpose: Purpose) -> Result<WebSocket<TcpStream>, Ending> {
        let stream = self.dial()?;
        tune(&stream)?;
        stream.set_read_timeout(Some(GREETING_TIME))?;
        stream.set_write_timeout(Some(GREETING_TIME))?;
        let config = Some(limited_to(LONGEST_MESSAGE));
        let mut socket =
            match tungstenite::client::client_with_config(format!("{}/", self.url), stream, config)
            {
                Ok((socket, _)) => socket,
                Err(HandshakeError::Failure(error)) => return Err(error.into()),
                Err(HandshakeError::Interrupted(_)) => {
                    return Err(io::Error::from(io::ErrorKind::TimedOut).into());
                }
            };
        socket.send(Message::binary(Hello { token: self.token.clone(), purpose }.encode()))?;
        let answer = loop {
            match socket.read() {
                Err(tungstenite::Error::Io(error))
                    if error.kind() == io::ErrorKind::Interrupted => {}
                answer => break payload(answer?)?,
            }
        };
        match answer.and_then(|bytes| decode::<Welcome>(&bytes)) {
            Some(_) => Ok(socket),
            None => Err(Ending::Broken("it is not a node of xgrove".into())),
        }
    }

    fn dial(&self) -> io::Result<TcpStream> {
        let mut outcome = Err(io::Error::other("its name has no address"));
        for address in (self.url.host(), self.url.port()).to_socket_addrs()? {
            outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, GREETING_TIME));
        }
        outcome
    }

    /// Fails unless the node's process runs.
    pub(crate) fn probe(&self) -> Result<(), Ending> {
        self.greet(Purpose::Probe).map(drop)
    }

    /// The error that names this node.
    pub(crate) fn blame(&self, ending: Ending) -> ClusterError {
        let node = self.to_string();
        match ending {
            Ending::Closed(reason) => ClusterError::Refused { node, reason },
            Ending::Broken(cause) | Ending::Violation(_, cause) => {
                ClusterError::Unreachable { node, cause }
            }
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.address {
            Some(address) => write!(f, "{address} at {}", self.url),
            None => self.url.fmt(f),
        }
    }
}
