//! Calls a node, and greets it.

use std::{
    fmt, io,
    net::{TcpStream, ToSocketAddrs},
    time::Duration,
};

use serde::{Deserialize, Serialize};
use tungstenite::{HandshakeError, Message, WebSocket};
use xgrove_core::{
    cluster::{ClusterId, Hello, Purpose, Welcome},
    codec::decode,
    protocol::Address,
};

use super::{
    Disconnect, GREETING_TIME, LONGEST_MESSAGE, SecurableStream, Trust, Url, limited_to, payload,
    tune,
};
use crate::net::ClusterError;

/// What a caller shows, and whom it believes.
#[derive(Clone, Default)]
pub(crate) struct Credentials {
    pub token: Option<String>,
    pub trust: Trust,
}

impl Credentials {
    pub(crate) fn call(&self, url: Url, address: Option<Address>) -> Endpoint {
        Endpoint { url, credentials: self.clone(), address }
    }
}

/// The query in the URL of a caller who wants the node's [`Affiliation`] after its [`Welcome`].
pub(crate) const AFFILIATION: &str = "affiliation";

/// Where a node belongs. It is sent only on request, since the first release's clients refuse a
/// longer welcome.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Affiliation {
    /// It has none until it has founded or joined one.
    pub cluster: Option<ClusterId>,
    /// The URLs of that cluster's HOSTs, if it is one of them.
    pub hosts: Vec<String>,
}

/// What a node has said to a caller that it lets in.
pub(crate) struct Greeting {
    pub welcome: Welcome,
    /// A node of the first release gives none.
    pub affiliation: Option<Affiliation>,
}

pub(super) type Socket = WebSocket<SecurableStream<TcpStream>>;

/// A node, and what it takes to be let in.
#[derive(Clone)]
pub(crate) struct Endpoint {
    pub url: Url,
    pub credentials: Credentials,
    /// Its name, if the caller knows it.
    pub address: Option<Address>,
}

impl Endpoint {
    /// A socket on which the node has said its welcome.
    pub(crate) fn greet(&self, purpose: Purpose) -> Result<(Socket, Greeting), Disconnect> {
        self.greet_within(purpose, GREETING_TIME)
    }

    /// The same, with a limit of its own on each step.
    pub(super) fn greet_within(
        &self,
        purpose: Purpose,
        time: Duration,
    ) -> Result<(Socket, Greeting), Disconnect> {
        let (Credentials { token, trust }, tcp) = (&self.credentials, self.dial(time)?);
        tune(&tcp)?;
        tcp.set_read_timeout(Some(time))?;
        tcp.set_write_timeout(Some(time))?;
        let tls = self.url.is_secure.then(|| trust.session_with(self.url.host())).transpose()?;
        let stream = SecurableStream::new(tcp, tls);
        let config = Some(limited_to(LONGEST_MESSAGE));
        let mut socket = match tungstenite::client::client_with_config(
            format!("{}/?{AFFILIATION}", self.url),
            stream,
            config,
        ) {
            Ok((socket, _)) => socket,
            Err(HandshakeError::Failure(error)) => return Err(error.into()),
            Err(HandshakeError::Interrupted(_)) => {
                return Err(io::Error::from(io::ErrorKind::TimedOut).into());
            }
        };
        socket.send(Message::binary(Hello { token: token.clone(), purpose }.encode()))?;
        let answer = loop {
            match socket.read() {
                Err(tungstenite::Error::Io(error))
                    if error.kind() == io::ErrorKind::Interrupted => {}
                answer => break payload(answer?)?,
            }
        };
        let greeting = |bytes: &[u8]| match decode(bytes) {
            Some((welcome, affiliation)) => {
                Some(Greeting { welcome, affiliation: Some(affiliation) })
            }
            None => Some(Greeting { welcome: decode(bytes)?, affiliation: None }),
        };
        match answer.and_then(|bytes| greeting(&bytes)) {
            Some(greeting) => Ok((socket, greeting)),
            None => Err(Disconnect::Broken("it is not a node of xgrove".into())),
        }
    }

    fn dial(&self, time: Duration) -> io::Result<TcpStream> {
        let mut outcome = Err(io::Error::other("its name has no address"));
        for address in (self.url.host(), self.url.port()).to_socket_addrs()? {
            outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, time));
        }
        outcome
    }

    /// Fails unless the node's process runs.
    pub(crate) fn probe(&self) -> Result<(), Disconnect> {
        self.greet(Purpose::Probe).map(drop)
    }

    /// Asks the node where it belongs, which it says even if it has no leader.
    pub(crate) fn affiliation(&self, time: Duration) -> Result<Option<Affiliation>, Disconnect> {
        self.greet_within(Purpose::Probe, time).map(|(_, greeting)| greeting.affiliation)
    }

    /// The error that names this node.
    pub(crate) fn blame(&self, disconnect: Disconnect) -> ClusterError {
        let node = self.to_string();
        match disconnect {
            Disconnect::Closed(reason) if reason == super::NEEDS_TOKEN => {
                let reason = format!("{reason}: set XGROVE_TOKEN or pass --token-file");
                ClusterError::Refused { node, reason }
            }
            Disconnect::Closed(reason) => ClusterError::Refused { node, reason },
            Disconnect::Later(cause) => {
                ClusterError::NoLeader(format!("{node} cannot serve: {cause}"))
            }
            Disconnect::Broken(cause) | Disconnect::Violation(_, cause) => {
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
