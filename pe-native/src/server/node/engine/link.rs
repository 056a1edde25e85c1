//! One connection of the engine, to another node or to a client. However it ends, the state machine
//! is told, so no message goes missing unnoticed.

use std::{cell::Cell, convert::Infallible, net, rc::Rc, time::Duration};

use bytes::Bytes;
use futures_util::{
    SinkExt, StreamExt,
    stream::{SplitSink, SplitStream},
};
use tokio::{
    sync::{
        Notify,
        mpsc::{UnboundedReceiver, unbounded_channel},
    },
    task::{spawn_blocking, spawn_local},
    time::{sleep, timeout},
};
use tungstenite::{Message, protocol::Role};
use xgrove_core::{cluster::Purpose, protocol::Address};

use super::driver::{Driver, SendQueue};
use crate::{
    net::{
        Disconnect, Endpoint, LONGEST_MESSAGE, SILENCE, STALL, SecurableStream, frames, limited_to,
        payload,
    },
    server::node::listener::{AcceptedSocket, close},
};

/// The longest message of a client: a query with its fields and variables.
pub(in crate::server) const LONGEST_CALL: usize = 1 << 20;
/// While more than this waits for a client, nothing is read from it. So it gains nothing by giving
/// credit for output that it has not taken.
const CLIENTS_BACKLOG: usize = 1 << 20;
/// A node that takes nothing for so long is given up, even if its process answers probes.
const NODES_STALL: Duration = Duration::from_secs(30);

/// Opens a link to a node. What is sent meanwhile waits on the route.
pub(super) fn dial(driver: &Rc<Driver>, peer: Address) -> SendQueue {
    let (sender, outgoing) = unbounded_channel();
    let route = SendQueue::new(sender);
    let link = Link::new(driver, peer, &route);
    spawn_local(async move {
        let identity = &link.driver.identity;
        let purpose = Purpose::Link { cluster: identity.cluster, from: identity.address, to: peer };
        match link.call(|endpoint| endpoint.greet(purpose)).await {
            Ok((socket, _)) => link.run(socket.into_inner(), Role::Client, outgoing).await,
            Err(disconnect) => link.driver.lose(peer, disconnect.cause()),
        }
    });
    route
}

/// Serves a link that the peer has opened. If both called at once, each sends on its own.
pub(super) fn accept(driver: &Rc<Driver>, peer: Address, stream: SecurableStream<net::TcpStream>) {
    let (sender, outgoing) = unbounded_channel();
    let route = SendQueue::new(sender);
    let link = Link::new(driver, peer, &route);
    driver.add_route(peer, route);
    spawn_local(async move { link.run(stream, Role::Server, outgoing).await });
}

struct Link {
    driver: Rc<Driver>,
    peer: Address,
    waiting_bytes: Rc<Cell<usize>>,
    has_written: Notify,
    has_heard: Cell<bool>,
    wants_ping: Notify,
}

impl Link {
    fn new(driver: &Rc<Driver>, peer: Address, route: &SendQueue) -> Self {
        Self {
            driver: driver.clone(),
            peer,
            waiting_bytes: route.waiting_bytes.clone(),
            has_written: Notify::new(),
            has_heard: Cell::new(true),
            wants_ping: Notify::new(),
        }
    }

    fn is_client(&self) -> bool {
        matches!(self.peer, Address::Client(_))
    }

    /// Calls the peer on another thread, whose timeouts do not count this engine's work.
    async fn call<T: Send + 'static>(
        &self,
        call: impl FnOnce(Endpoint) -> Result<T, Disconnect> + Send + 'static,
    ) -> Result<T, Disconnect> {
        let endpoint = self.driver.endpoint(self.peer);
        let endpoint = endpoint.ok_or_else(|| Disconnect::Broken("it has not joined".into()))?;
        spawn_blocking(|| call(endpoint))
            .await
            .map_err(|cause| Disconnect::Broken(cause.to_string()))?
    }

    async fn run(
        &self,
        stream: SecurableStream<net::TcpStream>,
        role: Role,
        outgoing: UnboundedReceiver<Vec<u8>>,
    ) {
        let stream = match stream.into_polled() {
            Ok(stream) => stream,
            Err(cause) => return self.driver.lose(self.peer, &cause.to_string()),
        };
        #[cfg(target_os = "linux")]
        if !self.is_client() {
            socket2::SockRef::from(&stream.tcp).set_tcp_user_timeout(Some(NODES_STALL)).ok();
        }
        let config = limited_to(if self.is_client() { LONGEST_CALL } else { LONGEST_MESSAGE });
        let (mut sink, mut source) =
            AcceptedSocket::from_raw_socket(stream, role, Some(config)).await.split();
        let outcome = tokio::select! {
            biased;
            written = self.write(&mut sink, outgoing) => written,
            Err(disconnect) = self.read(&mut source) => Err(disconnect),
            Err(disconnect) = self.watch(), if !self.is_client() => Err(disconnect),
        };
        // Without an error, the route was taken away, and so the machine knows already.
        if let Err(disconnect) = outcome {
            self.driver.lose(self.peer, disconnect.cause());
            if let Ok(socket) = sink.reunite(source) {
                close(socket, &disconnect).await;
            }
        }
    }

    async fn read(
        &self,
        source: &mut SplitStream<AcceptedSocket>,
    ) -> Result<Infallible, Disconnect> {
        loop {
            while self.is_client() && self.waiting_bytes.get() > CLIENTS_BACKLOG {
                self.has_written.notified().await;
            }
            let message =
                source.next().await.unwrap_or(Err(tungstenite::Error::ConnectionClosed))?;
            self.has_heard.set(true);
            if let Some(bytes) = payload(message)? {
                self.driver.handle(self.peer, &bytes)?;
            }
        }
    }

    /// Writes all that waits, and flushes once.
    async fn write(
        &self,
        sink: &mut SplitSink<AcceptedSocket, Message>,
        mut outgoing: UnboundedReceiver<Vec<u8>>,
    ) -> Result<(), Disconnect> {
        let mut batch = Vec::new();
        loop {
            tokio::select! {
                biased;
                count = outgoing.recv_many(&mut batch, 256) => if count == 0 { return Ok(()) },
                () = self.wants_ping.notified() => sink.feed(Message::Ping(Bytes::new())).await?,
            }
            let bytes: usize = batch.iter().map(Vec::len).sum();
            let write = async {
                for frame in batch.drain(..).flat_map(|message| frames(message.into())) {
                    sink.feed(frame).await?;
                }
                sink.flush().await
            };
            let stalled = |_| Disconnect::Broken("it takes nothing of what it is sent".into());
            timeout(STALL, write).await.map_err(stalled)??;
            self.waiting_bytes.update(|waiting| waiting - bytes);
            if self.waiting_bytes.get() + bytes > CLIENTS_BACKLOG {
                self.has_written.notify_one();
            }
        }
    }

    /// Pings a node that is silent. If no pong comes either, it is dead or busy, and a probe tells
    /// which.
    async fn watch(&self) -> Result<Infallible, Disconnect> {
        let mut silences = 0;
        loop {
            sleep(SILENCE / 2).await;
            silences = if self.has_heard.take() { 0 } else { silences + 1 };
            match silences {
                0 => {}
                1 => self.wants_ping.notify_one(),
                _ => self.call(|endpoint| endpoint.probe()).await?,
            }
        }
    }
}
