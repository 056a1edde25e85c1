//! A node's one port: HTTP, of which a request may turn into a WebSocket and its greeting.

use std::{convert::Infallible, net, pin::pin, sync::Arc, time::Duration};

use futures_util::{SinkExt, StreamExt};
use hyper::{
    Request, StatusCode, body::Incoming, header::UPGRADE, server::conn::http1, service::service_fn,
    upgrade::OnUpgrade,
};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::{
    io::{AsyncWriteExt, copy, sink},
    net::{TcpListener, TcpStream},
    time::{sleep, timeout},
};
use tokio_tungstenite::WebSocketStream;
use tungstenite::{
    Message,
    handshake::server::create_response_with_body,
    protocol::{Role, frame::coding::CloseCode},
};
use xgrove_core::{
    cluster::{Hello, Purpose, Welcome},
    codec::encode,
};

use super::{
    access::{AccessControl, READ_ONLY, Rights},
    impatient::Impatient,
    response::{Response, plain, whole},
};
use crate::net::{
    AFFILIATION, Disconnect, GREETING_TIME, SecurableStream, limited_to, payload, tune,
};

/// Until it has been let in, a caller gets this many bytes and this much time.
const LONGEST_HELLO: usize = 8 << 10;
const CALLERS_TIME: Duration = Duration::from_secs(10);

pub(super) type AcceptedSocket = WebSocketStream<SecurableStream<TcpStream>>;
/// Takes over a stream whose caller has been welcomed.
pub(in crate::server) type Handler = Box<dyn FnOnce(SecurableStream<net::TcpStream>) + Send>;

/// Someone whose token is right.
pub(in crate::server) struct Caller {
    pub purpose: Purpose,
    pub token: Option<String>,
    pub rights: Rights,
}

/// How a caller is taken in.
pub(in crate::server) struct Accepted {
    pub handler: Handler,
    /// For the welcome.
    pub receipts: u64,
}

impl Accepted {
    pub(in crate::server) fn by(handler: Handler) -> Self {
        Self { handler, receipts: 0 }
    }
}

pub(in crate::server) fn refusal(reason: impl Into<String>) -> Disconnect {
    Disconnect::Violation(CloseCode::Policy, reason.into())
}

/// What a node of some role offers.
pub(in crate::server) trait Service: Send + Sync + 'static {
    fn access(&self) -> &AccessControl;

    /// What takes over a connection with a purpose, or the reason to refuse it.
    fn admit(
        self: Arc<Self>,
        caller: Caller,
    ) -> impl Future<Output = Result<Accepted, Disconnect>> + Send;

    /// Answers a request that does not ask for a WebSocket.
    fn respond(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> impl Future<Output = Response> + Send;
}

/// Accepts connections for ever.
pub(in crate::server) async fn listen(
    listener: TcpListener,
    service: Arc<impl Service>,
) -> Infallible {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => drop(tokio::spawn(serve(stream, service.clone()))),
            Err(cause) => {
                // Most likely the descriptors have run out, until some connections end.
                tracing::error!(%cause, "cannot accept a connection");
                sleep(Duration::from_millis(200)).await;
            }
        }
    }
}

/// The node's TLS session, if it has a certificate. A caller that speaks plainly then is told so.
async fn secure(
    tcp: &mut TcpStream,
    access: &AccessControl,
) -> std::io::Result<Option<rustls::Connection>> {
    const HANDSHAKE: u8 = 0x16;
    const USE_TLS: &[u8] = b"HTTP/1.1 400 Bad Request\r\nconnection: close\r\n\r\n\
                             this node speaks TLS: use wss:// or https://\n";
    let (Some(config), mut first) = (&access.tls, [0]) else { return Ok(None) };
    tcp.peek(&mut first).await?;
    if first != [HANDSHAKE] {
        tcp.write_all(USE_TLS).await?;
        tcp.shutdown().await?;
        copy(tcp, &mut sink()).await?;
        return Err(std::io::ErrorKind::InvalidData.into());
    }
    Ok(Some(rustls::ServerConnection::new(config.clone()).map_err(std::io::Error::other)?.into()))
}

async fn serve(tcp: TcpStream, service: Arc<impl Service>) -> std::io::Result<()> {
    let tcp = tcp.into_std()?;
    tune(&tcp)?;
    let mut tcp = TcpStream::from_std(tcp)?;
    let tls = timeout(CALLERS_TIME, secure(&mut tcp, service.access())).await??;
    let respond = service_fn(|request| {
        let service = service.clone();
        async { Ok::<_, Infallible>(route(request, service).await) }
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(CALLERS_TIME);
    let stream = Impatient::new(SecurableStream::new(tcp, tls), service.access().patience);
    let mut connection = pin!(http.serve_connection(TokioIo::new(stream), respond).with_upgrades());
    let mut closing = service.access().watch_closing();
    if let Some(closing) = &mut closing {
        tokio::select! {
            outcome = &mut connection => return outcome.map_err(std::io::Error::other),
            _ = closing.changed() => connection.as_mut().graceful_shutdown(),
        }
    }
    connection.await.map_err(std::io::Error::other)
}

async fn route(mut request: Request<Incoming>, service: Arc<impl Service>) -> Response {
    if let Err(reason) = service.access().check_host(request.headers()) {
        return plain(StatusCode::FORBIDDEN, reason);
    }
    let upgrade = request.headers().get(UPGRADE);
    if !upgrade.is_some_and(|to| to.as_bytes().eq_ignore_ascii_case(b"websocket")) {
        return service.respond(request).await;
    }
    if let Err(reason) = service.access().check_origin(request.headers()) {
        return plain(StatusCode::FORBIDDEN, reason);
    }
    match create_response_with_body(&request, || whole("")) {
        Ok(response) => {
            let wants_affiliation = request.uri().query() == Some(AFFILIATION);
            tokio::spawn(greet(hyper::upgrade::on(&mut request), wants_affiliation, service));
            response
        }
        Err(cause) => plain(StatusCode::BAD_REQUEST, cause),
    }
}

async fn greet(
    upgrade: OnUpgrade,
    wants_affiliation: bool,
    service: Arc<impl Service>,
) -> Option<()> {
    let parts =
        upgrade.await.ok()?.downcast::<TokioIo<Impatient<SecurableStream<TcpStream>>>>().ok()?;
    let (stream, config) = (parts.io.into_inner().stream, Some(limited_to(LONGEST_HELLO)));
    let mut socket =
        AcceptedSocket::from_partially_read(stream, parts.read_buf.into(), Role::Server, config)
            .await;
    let late = || Err(Disconnect::malformed("no greeting came"));
    let welcoming = welcome(&mut socket, wants_affiliation, service);
    match timeout(CALLERS_TIME, welcoming).await.unwrap_or_else(|_| late()) {
        Ok(handler) => handler(socket.into_inner().into_std().ok()?),
        Err(disconnect) => close(socket, &disconnect).await,
    }
    Some(())
}

async fn welcome(
    socket: &mut AcceptedSocket,
    wants_affiliation: bool,
    service: Arc<impl Service>,
) -> Result<Handler, Disconnect> {
    let first = loop {
        let message = socket.next().await.unwrap_or(Err(tungstenite::Error::ConnectionClosed))?;
        if let Some(bytes) = payload(message)? {
            break bytes;
        }
    };
    let Hello { token, purpose } = Hello::decode(&first).map_err(Disconnect::malformed)?;
    let rights = service.access().check_token(token.as_deref()).map_err(refusal)?;
    let is_client = matches!(purpose, Purpose::Query | Purpose::Manage | Purpose::Relayed { .. });
    if is_client {
        let is_closing = service.access().is_closing();
        let permit = service.access().admit_client().map_err(if is_closing {
            Disconnect::Later
        } else {
            refusal
        })?;
        socket.get_mut().permit = Some(Box::new(permit));
    }
    let Accepted { handler, receipts } = match purpose {
        Purpose::Probe => Accepted::by(Box::new(drop)),
        _ if !is_client && rights != Rights::Full => return Err(refusal(READ_ONLY)),
        purpose => service.clone().admit(Caller { purpose, token, rights }).await?,
    };
    let welcome = Welcome { release: env!("CARGO_PKG_VERSION").into(), receipts };
    let answer = match wants_affiliation {
        true => encode(&(welcome, service.access().affiliation())),
        false => encode(&welcome),
    };
    socket.send(Message::binary(answer)).await?;
    Ok(handler)
}

/// Ends a connection, and tells the peer if it was at fault.
pub(super) async fn close(mut socket: AcceptedSocket, disconnect: &Disconnect) {
    let close_frame = async {
        match disconnect.close_frame() {
            Some(close_frame) => socket.send(close_frame).await.ok()?,
            // This sends the answer to the peer's close frame.
            None => return socket.flush().await.ok(),
        }
        // Closing with bytes unread resets the connection, which can destroy the close frame.
        socket.get_mut().shutdown().await.ok()?;
        copy(socket.get_mut(), &mut sink()).await.ok().map(drop)
    };
    timeout(GREETING_TIME, close_frame).await.ok();
}
