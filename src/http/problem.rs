//! The one table of refusals: each cause's status, and its name, which stays the same in every release.

use std::any::Any;

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};

use super::reply::line;
use crate::formats::Fault;
use crate::service::{Code, Error};
use crate::wire::Problem;

pub(super) const PROBLEM_JSON: &str = "application/problem+json";

fn status_and_name(code: Code) -> (u16, &'static str) {
    match code {
        Code::Input(Fault::Unreadable, name) => (400, name),
        Code::Input(Fault::TooLarge, name) => (413, name),
        Code::Input(Fault::Invalid, name) => (422, name),
        Code::BadRequest => (400, "bad_request"),
        Code::Unauthorized => (401, "unauthorized"),
        Code::CrossOrigin => (403, "cross_origin"),
        Code::UnknownHost => (403, "unknown_host"),
        Code::UnknownRoute => (404, "unknown_route"),
        Code::UnknownSession => (404, "unknown_session"),
        Code::BlockNotFound => (404, "unknown_block"),
        Code::MethodNotAllowed => (405, "method_not_allowed"),
        Code::NotAcceptable => (406, "not_acceptable"),
        Code::SlowBody => (408, "slow_body"),
        Code::DamagedSession => (409, "damaged_session"),
        Code::NewerSession => (409, "newer_session"),
        Code::PreconditionFailed => (412, "precondition_failed"),
        Code::TooLarge => (413, "too_large"),
        Code::AddressTooLong => (414, "too_large"),
        Code::UnsupportedEncoding => (415, "unsupported_encoding"),
        Code::UnknownField => (422, "unknown_field"),
        Code::InvalidField => (422, "invalid_field"),
        Code::UnknownBlock => (422, "unknown_block"),
        Code::UnknownVariable => (422, "unknown_variable"),
        Code::MissingCoordinate => (422, "missing_coordinate"),
        Code::FixedFirstStage => (422, "fixed_first_stage"),
        Code::InvalidModel => (422, "invalid_model"),
        Code::UnboundedModel => (422, "unbounded_model"),
        Code::ModelTooLarge => (422, "model_too_large"),
        Code::TooManySessions => (422, "too_many_sessions"),
        Code::HeadersTooLarge => (431, "too_large"),
        Code::Internal => (500, "internal_error"),
        Code::Busy => (503, "busy"),
        Code::Stopping => (503, "stopping"),
        Code::StoreUnavailable => (503, "store_unavailable"),
        Code::StoreFull => (507, "store_full"),
    }
}

/// Logs the refusal, and gives it the form in which it is sent.
pub(super) fn refusal(Error { code, detail }: Error) -> Problem {
    let (status, name) = status_and_name(code);
    tracing::info!(code = name, ?detail, "refused");
    let title = StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason());
    Problem { title: title.unwrap_or("Error").into(), status, code: name.into(), detail }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let problem = refusal(self);
        let status = StatusCode::from_u16(problem.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = (status, [(CONTENT_TYPE, PROBLEM_JSON)], line(&problem)).into_response();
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
