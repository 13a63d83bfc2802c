//! The three calls that solve blocks. A client that hangs up drops its round, which stops the work.

use std::time::Instant;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::body::Received;
use super::{App, reply};
use crate::formats::parse_json;
use crate::service::{Result, Round};
#[cfg(test)]
use crate::wire::{
    CertifyRequest, CertifyResult, CutResult, CutsRequest, EvaluateRequest, EvaluateResult, Reply,
};

/// Cuts at one master point
///
/// One request is one Benders round. Every cut is valid, whatever the status of its result.
#[cfg_attr(test, utoipa::path(post, path = "/cuts", tag = "Calls", request_body = CutsRequest, responses((
    status = 200,
    description = "A result for each block. As NDJSON, each is a line, sent as its block finishes.",
    content((Reply<CutResult> = "application/json"), (CutResult = "application/x-ndjson")),
))))]
pub(super) async fn cuts(State(service): State<App>, headers: HeaderMap, body: Received) -> Result<Response> {
    answer(&service, &headers, body, |request, arrived| service.cuts(request, arrived)).await
}

/// Check, repair or strengthen candidate cuts
///
/// The set-copositivity test itself. It also prices a Lagrangian multiplier.
#[cfg_attr(test, utoipa::path(post, path = "/certify", tag = "Calls", request_body = CertifyRequest, responses((
    status = 200,
    description = "A result for each candidate. As NDJSON, each is a line, sent as its block finishes.",
    content((Reply<CertifyResult> = "application/json"), (CertifyResult = "application/x-ndjson")),
))))]
pub(super) async fn certify(
    State(service): State<App>,
    headers: HeaderMap,
    body: Received,
) -> Result<Response> {
    answer(&service, &headers, body, |request, arrived| service.certify(request, arrived)).await
}

/// The value function at one point
///
/// Solves each block with its first-stage variables fixed to x, for a master's upper bound.
#[cfg_attr(test, utoipa::path(post, path = "/evaluate", tag = "Calls", request_body = EvaluateRequest, responses((
    status = 200,
    description = "A result for each block. As NDJSON, each is a line, sent as its block finishes.",
    content((Reply<EvaluateResult> = "application/json"), (EvaluateResult = "application/x-ndjson")),
))))]
pub(super) async fn evaluate(
    State(service): State<App>,
    headers: HeaderMap,
    body: Received,
) -> Result<Response> {
    answer(&service, &headers, body, |request, arrived| service.evaluate(request, arrived)).await
}

async fn answer<Q: DeserializeOwned, R: Serialize + Send + 'static, F: Future<Output = Result<Round<R>>>>(
    service: &App,
    headers: &HeaderMap,
    body: Received,
    start: impl FnOnce(Q, Instant) -> F,
) -> Result<Response> {
    let arrived = body.arrived;
    let (request, room) = body.parse(|bytes| parse_json(bytes, &service.settings().limits)).await?;
    let round = start(request, arrived).await?;
    // The request's JSON form has gone, and solving may take hours.
    drop(room);
    reply::results(round, headers).await
}
