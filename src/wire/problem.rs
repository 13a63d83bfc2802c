//! The body of every refusal.

use serde::{Deserialize, Serialize};

/// A refusal, as RFC 9457 defines it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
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
