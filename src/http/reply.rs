//! From results and refusals to responses.

use std::any::Any;
use std::convert::Infallible;

use axum::body::Body;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde::Serialize;

use super::negotiate::{NDJSON, prefers_lines};
use crate::service::{Code, Result, Round, offload};
use crate::wire::Problem;

pub(super) const PROBLEM_JSON: &str = "application/problem+json";

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        tracing::info!(code = self.code, detail = ?self.detail, "refused");
        let mut response = (status, [(CONTENT_TYPE, PROBLEM_JSON)], line(&self)).into_response();
        let headers = response.headers_mut();
        match status {
            StatusCode::UNAUTHORIZED => headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
            StatusCode::SERVICE_UNAVAILABLE => headers.insert(RETRY_AFTER, HeaderValue::from_static("1")),
            _ => None,
        };
        response
    }
}

pub(super) fn after_panic(_: Box<dyn Any + Send>) -> Response {
    Code::Internal.because("the service failed; its log has the cause").into_response()
}

/// `long` says that the value may take a millisecond or more to write.
pub(super) fn json(value: impl Serialize, long: bool) -> Response {
    let text = offload(long, move || line(&value));
    ([(CONTENT_TYPE, HeaderValue::from_static("application/json"))], text).into_response()
}

/// All results in one object or, if the client prefers that, a line for each as its block finishes.
pub(super) async fn results<R>(mut round: Round<R>, headers: &HeaderMap) -> Result<Response>
where
    R: Serialize + Send + 'static,
{
    if !prefers_lines(headers) {
        let long = round.is_large();
        return Ok(json(round.all().await?, long));
    }
    // The status waits for the first result, which is where a lone inline block is refused.
    let first = round.next().await.transpose()?.map(|result| line(&result));
    let others = stream::unfold(round, |mut round| async {
        let next = round.next().await?;
        Some((next.map_or_else(|problem| line(&problem), |result| line(&result)), round))
    });
    let lines = stream::iter(first).chain(others.fuse()).map(Ok::<_, Infallible>);
    // The second header keeps a proxy from holding the lines back.
    let headers = [("content-type", NDJSON), ("x-accel-buffering", "no")];
    Ok((headers, Body::from_stream(lines)).into_response())
}

pub(super) fn line(value: &impl Serialize) -> Vec<u8> {
    let mut text = Vec::with_capacity(1024);
    serde_json::to_writer(&mut text, value).expect("the keys of a reply are strings, and a vector takes all");
    text.push(b'\n');
    text
}
