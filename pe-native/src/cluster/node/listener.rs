//! A node's one port: HTTP, of which a request may turn into a WebSocket and its greeting.

use std::{convert::Infallible, net, sync::Arc, time::Duration};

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
use xgrove_core::cluster::{Hello, Purpose, Welcome, encode};

use super::{
    gate::Gate,
    log,
    response::{Response, plain, whole},
};
use crate::cluster::wire::{Ending, GREETING_TIME, limited_to, payload, tune};

/// Until it has been let in, a caller gets this many bytes and this much time.
const LONGEST_HELLO: usize = 8 << 10;
const CALLERS_TIME: Duration = Duration::from_secs(10);

pub(super) type Socket = WebSocketStream<TcpStream>;
/// Takes over a stream whose caller has been welcomed.
pub(in crate::cluster) type Handler = Box<dyn FnOnce(net::TcpStream) + Send>;

/// What a node of some role offers.
pub(in crate::cluster) trait Service: Send + Sync + 'static {
    fn gate(&self) -> &Gate;

    /// What takes over a connection with a purpose, or the reason to refuse it.
    fn admit(self: Arc<Self>, purpose: Purpose) -> Result<Handler, String>;

    /// Answers a request that does not ask for a WebSocket.
    fn respond(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> impl Future<Output = Response> + Send;
}

/// Accepts connections for ever.
pub(in crate::cluster) async fn listen(
    listener: TcpListener,
    service: Arc<impl Service>,
) -> Infallible {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => drop(tokio::spawn(serve(stream, service.clone()))),
            Err(cause) => {
                // Most likely the descriptors have run out, until some connections end.
                log(format_args!("cannot accept a connection: {cause}"));
                sleep(Duration::from_millis(200)).await;
            }
        }
    }
}

async fn serve(stream: TcpStream, service: Arc<impl Service>) -> std::io::Result<()> {
    let stream = stream.into_std()?;
    tune(&stream)?;
    let respond = service_fn(|request| {
        let service = service.clone();
        async { Ok::<_, Infallible>(route(request, service).await) }
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(CALLERS_TIME);
    let connection = http.serve_connection(TokioIo::new(TcpStream::from_std(stream)?), respond);
    connection.with_upgrades().await.map_err(std::io::Error::other)
}

async fn route(mut request: Request<Incoming>, service: Arc<impl Service>) -> Response {
    if let Err(reason) = service.gate().check_host(request.headers()) {
        return plain(StatusCode::FORBIDDEN, reason);
    }
    let upgrade = request.headers().get(UPGRADE);
    if !upgrade.is_some_and(|to| to.as_bytes().eq_ignore_ascii_case(b"websocket")) {
        return service.respond(request).await;
    }
    if let Err(reason) = service.gate().check_origin(request.headers()) {
        return plain(StatusCode::FORBIDDEN, reason);
    }
    match create_response_with_body(&request, || whole("")) {
        Ok(response) => {
            tokio::spawn(greet(hyper::upgrade::on(&mut request), service));
            response
        }
        Err(cause) => plain(StatusCode::BAD_REQUEST, cause),
    }
}

async fn greet(upgrade: OnUpgrade, service: Arc<impl Service>) -> Option<()> {
    let parts = upgrade.await.ok()?.downcast::<TokioIo<TcpStream>>().ok()?;
    let (stream, config) = (parts.io.into_inner(), Some(limited_to(LONGEST_HELLO)));
    let mut socket =
        Socket::from_partially_read(stream, parts.read_buf.into(), Role::Server, config).await;
    let late = || Err(Ending::malformed("no greeting came"));
    match timeout(CALLERS_TIME, welcome(&mut socket, service)).await.unwrap_or_else(|_| late()) {
        Ok(handler) => handler(socket.into_inner().into_std().ok()?),
        Err(ending) => close(socket, &ending).await,
    }
    Some(())
}

async fn welcome(socket: &mut Socket, service: Arc<impl Service>) -> Result<Handler, Ending> {
    let refusal = |reason: String| Ending::Violation(CloseCode::Policy, reason);
    let first = loop {
        let message = socket.next().await.unwrap_or(Err(tungstenite::Error::ConnectionClosed))?;
        if let Some(bytes) = payload(message)? {
            break bytes;
        }
    };
    let Hello { token, purpose } = Hello::decode(&first).map_err(Ending::malformed)?;
    service.gate().check_token(token.as_deref()).map_err(|reason| refusal(reason.into()))?;
    let handler: Handler = match purpose {
        Purpose::Probe => Box::new(drop),
        purpose => service.admit(purpose).map_err(refusal)?,
    };
    socket
        .send(Message::binary(encode(&Welcome { release: env!("CARGO_PKG_VERSION").into() })))
        .await?;
    Ok(handler)
}

/// Ends a connection, and tells the peer if it was at fault.
pub(super) async fn close(mut socket: Socket, ending: &Ending) {
    let farewell = async {
        match ending.farewell() {
            Some(farewell) => socket.send(farewell).await.ok()?,
            // This sends the answer to the peer's close frame.
            None => return socket.flush().await.ok(),
        }
        // Closing with bytes unread resets the connection, which can destroy the farewell.
        socket.get_mut().shutdown().await.ok()?;
        copy(socket.get_mut(), &mut sink()).await.ok().map(drop)
    };
    timeout(GREETING_TIME, farewell).await.ok();
}
