//! HTTP responses.

use std::{fmt::Display, io};

use bytes::Bytes;
use http_body_util::{BodyExt, Full, combinators::UnsyncBoxBody};
use hyper::{
    StatusCode,
    header::{CONTENT_TYPE, HeaderValue, X_CONTENT_TYPE_OPTIONS},
};

/// If it yields an error, the connection is cut short.
pub(in crate::server) type ResponseBody = UnsyncBoxBody<Bytes, io::Error>;
pub(in crate::server) type Response = hyper::Response<ResponseBody>;

pub(in crate::server) const PLAIN_TEXT: &str = "text/plain; charset=utf-8";

pub(in crate::server) fn whole(bytes: impl Into<Bytes>) -> ResponseBody {
    Full::new(bytes.into()).map_err(|never| match never {}).boxed_unsync()
}

/// A response that no browser takes for anything but its `kind`.
pub(in crate::server) fn typed(kind: &'static str, body: ResponseBody) -> Response {
    let mut response = Response::new(body);
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

/// A status, and a line that explains it.
pub(in crate::server) fn plain(status: StatusCode, message: impl Display) -> Response {
    let mut response = typed(PLAIN_TEXT, whole(format!("{message}\n")));
    *response.status_mut() = status;
    response
}
