//! The three calls that solve blocks. A client that hangs up drops its round, which stops the work.

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use serde::de::DeserializeOwned;

use super::body::Received;
use super::{App, reply};
use crate::formats::parse_json;
use crate::service::Result;
use crate::wire::{
    CertifyRequest, CertifyResult, CutResult, CutsRequest, EvaluateRequest, EvaluateResult, Reply,
};

/// Cuts at one master point
///
/// One request is one Benders round. Every cut is valid, whatever the status of its result.
#[utoipa::path(post, path = "/cuts", tag = "Calls", request_body = CutsRequest, responses((
    status = 200,
    description = "A result for each block. As NDJSON, each is a line, sent as its block finishes.",
    content((Reply<CutResult> = "application/json"), (CutResult = "application/x-ndjson")),
)))]
pub(super) async fn cuts(State(service): State<App>, headers: HeaderMap, body: Received) -> Result<Response> {
    let arrived = body.arrived;
    reply::results(service.cuts(request(&service, body).await?, arrived).await?, &headers).await
}

/// Check, repair or strengthen candidate cuts
///
/// The set-copositivity test itself. It also prices a Lagrangian multiplier.
#[utoipa::path(post, path = "/certify", tag = "Calls", request_body = CertifyRequest, responses((
    status = 200,
    description = "A result for each candidate. As NDJSON, each is a line, sent as its block finishes.",
    content((Reply<CertifyResult> = "application/json"), (CertifyResult = "application/x-ndjson")),
)))]
pub(super) async fn certify(
    State(service): State<App>,
    headers: HeaderMap,
    body: Received,
) -> Result<Response> {
    let arrived = body.arrived;
    reply::results(service.certify(request(&service, body).await?, arrived).await?, &headers).await
}

/// The value function at one point
///
/// Solves each block with its first-stage variables fixed to x, for a master's upper bound.
#[utoipa::path(post, path = "/evaluate", tag = "Calls", request_body = EvaluateRequest, responses((
    status = 200,
    description = "A result for each block. As NDJSON, each is a line, sent as its block finishes.",
    content((Reply<EvaluateResult> = "application/json"), (EvaluateResult = "application/x-ndjson")),
)))]
pub(super) async fn evaluate(
    State(service): State<App>,
    headers: HeaderMap,
    body: Received,
) -> Result<Response> {
    let arrived = body.arrived;
    reply::results(service.evaluate(request(&service, body).await?, arrived).await?, &headers).await
}

async fn request<T: DeserializeOwned>(service: &App, body: Received) -> Result<T> {
    body.parse(|bytes| parse_json(bytes, &service.settings().limits)).await
}
