//! The HOST's HTTP interface: `GET` and `POST /query`, `/health`, `/metrics` and the page.

mod answer;
mod metrics;
mod parameters;
mod replies;

use std::{sync::Arc, time::Duration};

use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::{
    Method, Request, StatusCode, Version,
    body::Incoming,
    header::{self, HeaderValue},
};

use xgrove_core::protocol::{self, RequestError};

pub(in crate::server) use self::replies::Replies;
use super::{HostNode, service::LeaderLocation};
use crate::server::{
    node::{
        access::AccessControl,
        engine::LONGEST_CALL,
        monitoring::{self, health},
        response::{Response, plain, whole},
    },
    page::{self, PageStart},
};

const METHODS: HeaderValue = HeaderValue::from_static("GET, HEAD, POST, OPTIONS");
/// The time that a request's body may take.
const BODY_TIME: Duration = Duration::from_secs(30);

/// A HOST is well if it has a leader to offer. The leader is well if it has a copy of every shard too.
fn verdict(host: &HostNode) -> Result<(), String> {
    match host.lead(None) {
        _ if host.access.is_closing() => Err("it is stopping".into()),
        Some(LeaderLocation::Here(leadership)) => {
            match leadership.last_status().unavailable().next() {
                Some(shard) => Err(format!("shard {} has no whole copy", shard.id.0)),
                None => Ok(()),
            }
        }
        Some(LeaderLocation::There(..)) => Ok(()),
        None => Err(host.why_leaderless()),
    }
}

pub(super) async fn respond(
    access: &AccessControl,
    host: Option<&Arc<HostNode>>,
    request: Request<Incoming>,
) -> Response {
    if let Some(file) = page::respond(&request, PageStart::Cluster) {
        return file;
    }
    let Some(host) = host.cloned() else { return health(Err("it is starting".into())) };
    match request.uri().path() {
        "/query" => {}
        "/health" => return health(verdict(&host)),
        "/metrics" => {
            return monitoring::metrics(access, request.headers(), move || metrics::of(&host))
                .await;
        }
        _ => return plain(StatusCode::NOT_FOUND, "there is nothing here; ask /query?xpath=..."),
    }
    serve_query(access, request, |request| Replies::to(request, &host)).await
}

/// Answers at `/query`. `ask` begins the request.
pub(in crate::server) async fn serve_query(
    access: &AccessControl,
    request: Request<Incoming>,
    ask: impl FnOnce(protocol::Request) -> Result<Replies, RequestError>,
) -> Response {
    let origin = match access.check_origin(request.headers()) {
        Ok(origin) => origin,
        Err(reason) => return plain(StatusCode::FORBIDDEN, reason),
    };
    let mut response = match *request.method() {
        Method::GET | Method::HEAD | Method::POST => query(access, request, ask).await,
        Method::OPTIONS => Response::new(whole("")),
        _ => plain(StatusCode::METHOD_NOT_ALLOWED, "use GET or POST"),
    };
    let headers = response.headers_mut();
    headers.insert(header::ALLOW, METHODS);
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    if let Some(origin) = origin {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(
            header::ACCESS_CONTROL_ALLOW_HEADERS,
            HeaderValue::from_static("authorization, content-type"),
        );
    }
    response
}

async fn query(
    access: &AccessControl,
    request: Request<Incoming>,
    ask: impl FnOnce(protocol::Request) -> Result<Replies, RequestError>,
) -> Response {
    let (head, body) = request.into_parts();
    let text =
        |name| head.headers.get(name).and_then(|value| str::from_utf8(value.as_bytes()).ok());
    if let Some(refusal) = access.refuse_request(&head.headers) {
        return refusal;
    }
    let permit = match access.admit_client() {
        Ok(permit) => permit,
        Err(cause) => return plain(StatusCode::SERVICE_UNAVAILABLE, cause),
    };
    let body =
        match tokio::time::timeout(BODY_TIME, Limited::new(body, LONGEST_CALL).collect()).await {
            Ok(Ok(body)) => body.to_bytes(),
            Ok(Err(cause)) if cause.is::<LengthLimitError>() => {
                return plain(
                    StatusCode::PAYLOAD_TOO_LARGE,
                    format_args!("a request has at most {LONGEST_CALL} bytes"),
                );
            }
            Ok(Err(cause)) => return plain(StatusCode::BAD_REQUEST, cause),
            Err(_) => return plain(StatusCode::REQUEST_TIMEOUT, "the request's body did not come"),
        };
    let is_form = text(header::CONTENT_TYPE)
        .is_some_and(|kind| kind.starts_with("application/x-www-form-urlencoded"));
    match parameters::request(head.uri.query().unwrap_or_default(), &body, is_form) {
        Ok(request) => answer::stream(ask, permit, request, head.version >= Version::HTTP_11).await,
        Err(message) => plain(StatusCode::BAD_REQUEST, message),
    }
}
