//! The one table of refusals. Faults in a body or a model file bring their codes from `formats`.

use std::fmt::Display;

use axum::http::StatusCode;

use crate::formats::{Fault, FormatError};
use crate::model::ModelError;
use crate::wire::Problem;

pub(crate) type Result<T> = std::result::Result<T, Problem>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Code {
    BadRequest,
    Unauthorized,
    CrossOrigin,
    UnknownHost,
    UnknownRoute,
    UnknownSession,
    BlockNotFound,
    MethodNotAllowed,
    NotAcceptable,
    SlowBody,
    DamagedSession,
    NewerSession,
    PreconditionFailed,
    TooLarge,
    AddressTooLong,
    UnsupportedEncoding,
    UnknownField,
    InvalidField,
    UnknownBlock,
    UnknownVariable,
    MissingCoordinate,
    UnboundedModel,
    ModelTooLarge,
    TooManySessions,
    HeadersTooLarge,
    Internal,
    Busy,
    Stopping,
    StoreUnavailable,
    StoreFull,
}

impl Code {
    pub fn because(self, detail: impl Display) -> Problem {
        let (status, code) = match self {
            Self::BadRequest => (400, "bad_request"),
            Self::Unauthorized => (401, "unauthorized"),
            Self::CrossOrigin => (403, "cross_origin"),
            Self::UnknownHost => (403, "unknown_host"),
            Self::UnknownRoute => (404, "unknown_route"),
            Self::UnknownSession => (404, "unknown_session"),
            Self::BlockNotFound => (404, "unknown_block"),
            Self::MethodNotAllowed => (405, "method_not_allowed"),
            Self::NotAcceptable => (406, "not_acceptable"),
            Self::SlowBody => (408, "slow_body"),
            Self::DamagedSession => (409, "damaged_session"),
            Self::NewerSession => (409, "newer_session"),
            Self::PreconditionFailed => (412, "precondition_failed"),
            Self::TooLarge => (413, "too_large"),
            Self::AddressTooLong => (414, "too_large"),
            Self::UnsupportedEncoding => (415, "unsupported_encoding"),
            Self::UnknownField => (422, "unknown_field"),
            Self::InvalidField => (422, "invalid_field"),
            Self::UnknownBlock => (422, "unknown_block"),
            Self::UnknownVariable => (422, "unknown_variable"),
            Self::MissingCoordinate => (422, "missing_coordinate"),
            Self::UnboundedModel => (422, "unbounded_model"),
            Self::ModelTooLarge => (422, "model_too_large"),
            Self::TooManySessions => (422, "too_many_sessions"),
            Self::HeadersTooLarge => (431, "too_large"),
            Self::Internal => (500, "internal_error"),
            Self::Busy => (503, "busy"),
            Self::Stopping => (503, "stopping"),
            Self::StoreUnavailable => (503, "store_unavailable"),
            Self::StoreFull => (507, "store_full"),
        };
        problem(status, code, detail)
    }
}

impl From<FormatError> for Problem {
    fn from(error: FormatError) -> Self {
        let status = match error.fault() {
            Fault::Unreadable => 400,
            Fault::TooLarge => 413,
            Fault::Invalid => 422,
        };
        problem(status, error.code(), error)
    }
}

fn problem(status: u16, code: &str, detail: impl Display) -> Problem {
    let title = StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason());
    Problem { title: title.unwrap_or("Error").into(), status, code: code.into(), detail: detail.to_string() }
}

pub(super) fn refused_model(block: &str, error: &ModelError) -> Problem {
    let code = match error {
        ModelError::TooLarge { .. } => Code::ModelTooLarge,
        _ => Code::UnboundedModel,
    };
    code.because(format_args!("block {}: {error}", quoted(block)))
}

/// A name from a request in backquotes, cut short so that a message stays readable. Unlike a piece of
/// a file it is not escaped, so that a client finds its own name in the message.
pub(crate) fn quoted(name: &str) -> String {
    match name.char_indices().nth(80) {
        Some((end, _)) => format!("`{}…`", &name[..end]),
        None => format!("`{name}`"),
    }
}
