//! Why a call was refused. `http` gives each cause its status and its stable name.

use std::fmt::Display;

use crate::formats::{Fault, FormatError};
use crate::model::ModelError;

pub(crate) type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{detail}")]
pub struct Error {
    pub(crate) code: Code,
    /// The cause, with the block, variable, field or line.
    pub(crate) detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Code {
    /// A fault in a body or a model file, with the name that `formats` gives it.
    Input(Fault, &'static str),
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
    FixedFirstStage,
    InvalidModel,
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
    pub fn because(self, detail: impl Display) -> Error {
        Error { code: self, detail: detail.to_string() }
    }
}

impl Error {
    /// Whether the trouble is with the service or its store, rather than with the request or its session.
    pub(super) fn is_the_services(&self) -> bool {
        matches!(
            self.code,
            Code::Internal | Code::Busy | Code::Stopping | Code::StoreUnavailable | Code::StoreFull
        )
    }
}

impl From<FormatError> for Error {
    fn from(error: FormatError) -> Self {
        Code::Input(error.fault(), error.code()).because(error)
    }
}

pub(super) fn refused_model(block: &str, error: &ModelError) -> Error {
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
