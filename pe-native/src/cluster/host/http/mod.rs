//! The HOST's HTTP interface: `GET` and `POST /query`, and the page.

mod answer;
mod parameters;

use std::time::Duration;

use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::{
    Method, Request, StatusCode, Version,
    body::Incoming,
    header::{self, HeaderValue},
};

use crate::cluster::{
    node::{
        engine::{Engine, LONGEST_CALL},
        gate::Gate,
        response::{Response, plain, whole},
    },
    page::{self, Start},
};

const METHODS: HeaderValue = HeaderValue::from_static("GET, POST, OPTIONS");
/// The time that a request's body may take.
const BODY_TIME: Duration = Duration::from_secs(30);

pub(super) async fn respond(gate: &Gate, engine: &Engine, request: Request<Incoming>) -> Response {
    if let Some(file) = page::respond(&request, Start::Cluster) {
        return file;
    }
    if request.uri().path() != "/query" {
        return plain(StatusCode::NOT_FOUND, "there is nothing here; ask /query?xpath=...");
    }
    let origin = match gate.check_origin(request.headers()) {
        Ok(origin) => origin,
        Err(reason) => return plain(StatusCode::FORBIDDEN, reason),
    };
    let mut response = match *request.method() {
        Method::GET | Method::POST => query(gate, engine, request).await,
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

async fn query(gate: &Gate, engine: &Engine, request: Request<Incoming>) -> Response {
    let (head, body) = request.into_parts();
    let text =
        |name| head.headers.get(name).and_then(|value| str::from_utf8(value.as_bytes()).ok());
    let credentials = text(header::AUTHORIZATION).and_then(|value| value.split_once(' '));
    let token = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    if gate.check_token(token.map(|(_, token)| token.trim())).is_err() {
        let mut response = plain(
            StatusCode::UNAUTHORIZED,
            "send the cluster's token as `Authorization: Bearer TOKEN`",
        );
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        return response;
    }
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
        Ok(request) => {
            answer::stream(engine.local_client(), request, head.version >= Version::HTTP_11).await
        }
        Err(message) => plain(StatusCode::BAD_REQUEST, message),
    }
}
