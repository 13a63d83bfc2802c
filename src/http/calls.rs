//! The three calls that solve blocks. A client that hangs up drops its round, which stops the work.

use std::time::Instant;

use axum::extract::{FromRequest, Request, State};
use axum::response::Response;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::address::Parameters;
use super::body::Received;
use super::negotiate::prefers_lines;
use super::reply::LONG_LIST;
use super::{App, reply};
use crate::formats::parse_json;
use crate::service::{Error, Result, Round};
#[cfg(test)]
use crate::wire::{CertifyRequest, CertifyResult, CutsReply, EvaluateRequest, EvaluateResult, Reply};
use crate::wire::{CutResult, CutsRequest};

/// Cuts at one master point
///
/// One request is one Benders round. Every cut is valid, whatever the status of its result.
#[cfg_attr(test, utoipa::path(post, path = "/cuts", tag = "Calls", request_body = CutsRequest, responses((
    status = 200,
    description = "A result for each block. As NDJSON, each is a line, sent as its block finishes. With `aggregate`, the reply is always JSON.",
    content((CutsReply = "application/json"), (CutResult = "application/x-ndjson")),
))))]
pub(super) async fn cuts(State(service): State<App>, call: Call) -> Result<Response> {
    enum Begun<A> {
        ByBlock(Round<CutResult>),
        Aggregated(A),
    }
    let (service, as_lines) = (&service, call.prefers_lines);
    let start = |request: CutsRequest, arrived| async move {
        match request.aggregate {
            Some(true) => service.aggregated_cuts(request, arrived).await.map(Begun::Aggregated),
            _ => service.cuts(request, arrived).await.map(Begun::ByBlock),
        }
    };
    match call.begin(service, start).await? {
        Begun::ByBlock(round) => reply::results(round, as_lines).await,
        Begun::Aggregated(aggregated) => {
            let aggregated = aggregated.await?;
            let points = aggregated.results.iter().flat_map(|result| &result.support);
            let long = aggregated.results.len() > 100
                || points.flat_map(|atom| atom.point.iter()).nth(LONG_LIST).is_some();
            Ok(reply::json(aggregated, long))
        }
    }
}

/// Check, repair or strengthen candidate cuts
///
/// The set-copositivity test itself. It also prices a Lagrangian multiplier.
#[cfg_attr(test, utoipa::path(post, path = "/certify", tag = "Calls", request_body = CertifyRequest, responses((
    status = 200,
    description = "A result for each candidate. As NDJSON, each is a line, sent as its block finishes.",
    content((Reply<CertifyResult> = "application/json"), (CertifyResult = "application/x-ndjson")),
))))]
pub(super) async fn certify(State(service): State<App>, call: Call) -> Result<Response> {
    answer(&service, call, |request, arrived| service.certify(request, arrived)).await
}

/// The value function at one point
///
/// Solves each block with its first-stage variables fixed to x, for a master's upper bound.
#[cfg_attr(test, utoipa::path(post, path = "/evaluate", tag = "Calls", request_body = EvaluateRequest, responses((
    status = 200,
    description = "A result for each block. As NDJSON, each is a line, sent as its block finishes.",
    content((Reply<EvaluateResult> = "application/json"), (EvaluateResult = "application/x-ndjson")),
))))]
pub(super) async fn evaluate(State(service): State<App>, call: Call) -> Result<Response> {
    answer(&service, call, |request, arrived| service.evaluate(request, arrived)).await
}

async fn answer<Q: DeserializeOwned, R: Serialize + Send + 'static, F: Future<Output = Result<Round<R>>>>(
    service: &App,
    call: Call,
    start: impl FnOnce(Q, Instant) -> F,
) -> Result<Response> {
    let as_lines = call.prefers_lines;
    reply::results(call.begin(service, start).await?, as_lines).await
}

/// A request to solve something. Its options are all in its body.
pub(super) struct Call {
    pub prefers_lines: bool,
    body: Received,
}

impl Call {
    /// Reads the body, and hands it to `start` with the time of its arrival.
    pub async fn begin<Q: DeserializeOwned, T, F: Future<Output = Result<T>>>(
        self,
        service: &App,
        start: impl FnOnce(Q, Instant) -> F,
    ) -> Result<T> {
        let arrived = self.body.arrived;
        // The room is for the request's JSON form, which has gone once the work has begun.
        let (request, _room) = self.body.parse(|bytes| parse_json(bytes, &service.settings().limits)).await?;
        start(request, arrived).await
    }
}

impl FromRequest<App> for Call {
    type Rejection = Error;

    async fn from_request(request: Request, service: &App) -> Result<Self> {
        let (query, prefers_lines) = (Parameters::of(request.uri()), prefers_lines(request.headers()));
        let body = Received::from_request(request, service).await?;
        query?.only(&[])?;
        Ok(Self { prefers_lines, body })
    }
}
