//! Serves the page that is embedded in this binary: for a HOST, and on its own for `xgrove viz`.

use std::{convert::Infallible, sync::Arc};

use bytes::Bytes;
use hyper::{
    Method, Request, StatusCode,
    body::Incoming,
    header::{self, HeaderValue},
};
use tokio::net::TcpListener;

use super::node::{
    access::{AccessControl, Rules},
    listener::{Accepted, Caller, Service, listen, refusal},
    response::{Response, plain, typed, whole},
};
use crate::net::{Disconnect, Url};

/// Each file with its name. Beside it is a copy with `.gz`, compressed.
const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/page.rs"));

pub(crate) const ABSENT: &str = "this xgrove was built without the page: in its source folder, run \
    `cargo xtask viz`, or `cargo xtask page` and then build it again";

/// What the page shows if its address does not say.
#[derive(Clone, Copy)]
pub(super) enum PageStart {
    Sample,
    /// The documents at `/source`.
    Served,
    /// The cluster of the HOST that serves it.
    Cluster,
}

fn file(name: &str) -> Option<&'static [u8]> {
    FILES.iter().find(|(other, _)| *other == name).map(|&(_, bytes)| bytes)
}

pub(crate) fn is_embedded() -> bool {
    file("index.html").is_some()
}

/// The response, if the request is for a file of the page.
pub(super) fn respond<B>(request: &Request<B>, start: PageStart) -> Option<Response> {
    let name = request.uri().path().strip_prefix('/')?;
    let mut response = match name {
        _ if !matches!(*request.method(), Method::GET | Method::HEAD) => return None,
        "" | "index.html" => front(start),
        _ => {
            let (plain, kind) = (file(name)?, content_type(name)?);
            let encodings = request
                .headers()
                .get(header::ACCEPT_ENCODING)
                .and_then(|value| value.to_str().ok());
            let takes_gzip =
                encodings.is_some_and(|list| list.split(',').any(|name| name.trim() == "gzip"));
            let compressed = file(&format!("{name}.gz")).filter(|_| takes_gzip);
            let mut response = typed(kind, whole(compressed.unwrap_or(plain)));
            let encoding =
                compressed.map(|_| (header::CONTENT_ENCODING, HeaderValue::from_static("gzip")));
            response.headers_mut().extend(encoding);
            response
        }
    };
    // The worker loads the module again at once, but the next server on this port may be another.
    let keeping = if name.starts_with("xgrove") { "max-age=30" } else { "no-cache" };
    response.headers_mut().extend([
        (header::CACHE_CONTROL, HeaderValue::from_static(keeping)),
        (header::VARY, HeaderValue::from_static("accept-encoding")),
        (header::X_FRAME_OPTIONS, HeaderValue::from_static("DENY")),
    ]);
    Some(response)
}

fn front(start: PageStart) -> Response {
    let Some(html) = file("index.html") else { return plain(StatusCode::NOT_FOUND, ABSENT) };
    let attribute = |source| format!("data-source=\"{source}\"");
    let source = match start {
        PageStart::Sample => "sample",
        PageStart::Served => "served",
        PageStart::Cluster => "cluster",
    };
    let html = String::from_utf8_lossy(html).replace(&attribute("sample"), &attribute(source));
    typed("text/html; charset=utf-8", whole(html))
}

fn content_type(name: &str) -> Option<&'static str> {
    Some(match name.rsplit_once('.')?.1 {
        "css" => "text/css; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        "svg" => "image/svg+xml",
        "wasm" => "application/wasm",
        _ => return None,
    })
}

/// The page with no cluster behind it.
struct PageService {
    access: AccessControl,
    source: Option<Bytes>,
}

/// Serves the page for ever. `source` has segments as they are stored, each after its length.
pub(crate) async fn serve(listener: TcpListener, url: &Url, source: Option<Bytes>) -> Infallible {
    listen(
        listener,
        Arc::new(PageService {
            access: AccessControl::new(Rules { most_clients: 1, ..Rules::default() }, url),
            source,
        }),
    )
    .await
}

impl Service for PageService {
    fn access(&self) -> &AccessControl {
        &self.access
    }

    async fn admit(self: Arc<Self>, _: Caller) -> Result<Accepted, Disconnect> {
        Err(refusal("this is `xgrove viz`, not a node of a cluster"))
    }

    async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Response {
        let start = if self.source.is_some() { PageStart::Served } else { PageStart::Sample };
        match (request.uri().path(), &self.source) {
            ("/source", Some(source)) => match self.access.check_origin(request.headers()) {
                Ok(_) => typed("application/octet-stream", whole(source.clone())),
                Err(_) => {
                    plain(StatusCode::FORBIDDEN, "only the page itself may read the documents")
                }
            },
            _ => respond(&request, start)
                .unwrap_or_else(|| plain(StatusCode::NOT_FOUND, "there is nothing here")),
        }
    }
}
