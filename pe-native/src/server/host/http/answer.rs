//! Turns the replies to a request into a response.
//!
//! The beginning of the output is held back, so that most failures get a status of their own. After
//! a later one the body is cut short, which every client reports as an error.

use std::io;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http_body_util::{BodyExt, StreamBody};
use hyper::{
    HeaderMap, StatusCode,
    body::Frame,
    header::{HeaderValue, TRAILER},
};
use tokio::sync::OwnedSemaphorePermit;
use xgrove_core::{
    index::Fault,
    protocol::{Reply, Request, RequestError},
    session::{Format, Job, JobError, Remark},
};

use super::replies::Replies;
use crate::server::node::response::{PLAIN_TEXT, Response, ResponseBody, plain, typed, whole};

const HELD_BACK: usize = 64 << 10;
const MOST_REMARKS: usize = 8;

/// XML goes as plain text: results are not one document, and a browser must not run what is in them.
fn media_type(job: &Job) -> &'static str {
    match job {
        Job::Query(job) if job.count => PLAIN_TEXT,
        Job::Query(job) if job.format() == Format::Json => "application/x-ndjson",
        Job::Query(job) if job.format() == Format::Csv => "text/csv; charset=utf-8",
        _ => PLAIN_TEXT,
    }
}

fn status_of(error: &RequestError) -> StatusCode {
    match error {
        RequestError::Job(JobError::Index(Fault::Limit(_))) => StatusCode::UNPROCESSABLE_ENTITY,
        RequestError::Job(JobError::Index(_)) => StatusCode::INTERNAL_SERVER_ERROR,
        RequestError::Job(_) => StatusCode::BAD_REQUEST,
        RequestError::Deadline | RequestError::TooSlow(_) => StatusCode::GATEWAY_TIMEOUT,
        _ => StatusCode::SERVICE_UNAVAILABLE,
    }
}

/// The next output, or none at the end.
async fn next(
    client: &mut Replies,
    remarks: &mut Vec<Remark>,
) -> Result<Option<Bytes>, RequestError> {
    loop {
        match client.next().await? {
            Reply::Output { bytes, .. } => return Ok(Some(bytes)),
            Reply::Remark { remark, .. } => remarks.push(remark),
            Reply::Trace { .. } => {}
            Reply::Done { outcome, .. } => return outcome.map(|_| None),
        }
    }
}

/// Without chunks, which HTTP/1.0 lacks, a body that was cut short would look whole.
pub(super) async fn stream(
    ask: impl FnOnce(Request) -> Result<Replies, RequestError>,
    permit: OwnedSemaphorePermit,
    request: Request,
    has_chunks: bool,
) -> Response {
    let (kind, mut held, mut remarks) = (media_type(&request.job), Vec::new(), Vec::new());
    let mut client = match ask(request) {
        Ok(replies) => replies,
        Err(error) => return plain(status_of(&error), error),
    };
    let mut response = loop {
        match next(&mut client, &mut remarks).await {
            Err(error) => return plain(status_of(&error), error),
            Ok(None) => break typed(kind, whole(held)),
            Ok(Some(bytes)) => held.extend_from_slice(&bytes),
        }
        match held.len() > HELD_BACK {
            true if has_chunks => {
                let mut response = typed(kind, chunks(held.into(), client, permit));
                let names = HeaderValue::from_static("xgrove-note, xgrove-warning");
                response.headers_mut().insert(TRAILER, names);
                break response;
            }
            true => {
                return plain(
                    StatusCode::HTTP_VERSION_NOT_SUPPORTED,
                    "an answer this long needs HTTP/1.1",
                );
            }
            false => {}
        }
    };
    response.headers_mut().extend(fields_of(remarks));
    response
}

fn fields_of(remarks: Vec<Remark>) -> HeaderMap {
    let mut fields = HeaderMap::new();
    for remark in remarks.into_iter().take(MOST_REMARKS) {
        let (name, text) = match remark {
            Remark::Note(text) => ("xgrove-note", text),
            Remark::Warning(text) => ("xgrove-warning", text),
        };
        let line: String =
            text.chars().take(500).map(|it| if it.is_control() { ' ' } else { it }).collect();
        if let Ok(value) = HeaderValue::try_from(line) {
            fields.append(name, value);
        }
    }
    fields
}

/// The remarks that come too late for the head follow the body, as trailers.
fn chunks(first: Bytes, client: Replies, permit: OwnedSemaphorePermit) -> ResponseBody {
    let rest = stream::try_unfold(Some((client, permit, Vec::new())), |state| async {
        let Some((mut client, permit, mut remarks)) = state else { return Ok(None) };
        Ok(Some(match next(&mut client, &mut remarks).await.map_err(io::Error::other)? {
            Some(bytes) => (Frame::data(bytes), Some((client, permit, remarks))),
            None => (Frame::trailers(fields_of(remarks)), None),
        }))
    });
    StreamBody::new(stream::iter([Ok(Frame::data(first))]).chain(rest)).boxed_unsync()
}
