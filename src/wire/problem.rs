//! The body of every refusal.

use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A refusal, as RFC 9457 defines it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, thiserror::Error)]
#[error("{detail}")]
pub struct Problem {
    /// The name of the HTTP status.
    pub title: String,
    pub status: u16,
    /// A name for the cause that stays the same in every release.
    pub code: String,
    /// The cause, with the block, variable, field or line.
    pub detail: String,
}

impl Problem {
    pub fn new(status: u16, code: &str, detail: impl std::fmt::Display) -> Self {
        let title = StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason());
        Self { title: title.unwrap_or("Error").into(), status, code: code.into(), detail: detail.to_string() }
    }
}
