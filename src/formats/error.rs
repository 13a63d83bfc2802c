//! Why input was refused, and where.

use std::fmt::{self, Display, Write};

/// The three ways to refuse input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Not text, or not well formed.
    Unreadable,
    /// Understood, but wrong or unsupported.
    Invalid,
    /// Beyond one of the [`Limits`](super::Limits).
    TooLarge,
}

/// Displays as a message that names the place and the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct FormatError {
    cause: Cause,
    message: String,
}

pub(super) type Result<T> = std::result::Result<T, FormatError>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    Encoding,
    Syntax,
    UnknownFormat,
    UnknownField,
    InvalidField,
    InvalidModel,
    Unsupported,
    TooLarge,
}

impl Cause {
    pub fn error(self, message: impl Display) -> FormatError {
        FormatError { cause: self, message: message.to_string() }
    }
}

impl FormatError {
    pub fn fault(&self) -> Fault {
        match self.cause {
            Cause::Encoding | Cause::Syntax | Cause::UnknownFormat => Fault::Unreadable,
            Cause::TooLarge => Fault::TooLarge,
            _ => Fault::Invalid,
        }
    }

    /// A name for the cause that stays the same in every release.
    pub fn code(&self) -> &'static str {
        match self.cause {
            Cause::Encoding => "bad_encoding",
            Cause::Syntax => "syntax_error",
            Cause::UnknownFormat => "unknown_format",
            Cause::UnknownField => "unknown_field",
            Cause::InvalidField => "invalid_field",
            Cause::InvalidModel => "invalid_model",
            Cause::Unsupported => "unsupported_feature",
            Cause::TooLarge => "too_large",
        }
    }

    /// Puts an enclosing place, such as a block, before the message.
    #[must_use]
    pub fn within(self, place: impl Display) -> Self {
        self.cause.error(format_args!("{place}: {}", self.message))
    }

    pub(super) fn with_hint(self, hint: &str) -> Self {
        self.cause.error(format_args!("{} ({hint})", self.message))
    }

    /// Puts the line and column of `piece`, which is a slice of `text`, before the message.
    pub(super) fn at_piece(self, text: &str, piece: &str) -> Self {
        self.at(text, offset_of(text, piece))
    }

    /// Puts the line and column of a byte offset in `text` before the message.
    pub(super) fn at(self, text: &str, offset: usize) -> Self {
        let before = &text.as_bytes()[..offset.min(text.len())];
        let ends_line = |i: usize| match before[i] {
            b'\r' => text.as_bytes().get(i + 1) != Some(&b'\n'),
            byte => byte == b'\n',
        };
        let (line, start) =
            (0..before.len()).filter(|&i| ends_line(i)).fold((1, 0), |(line, _), i| (line + 1, i + 1));
        let column = 1 + String::from_utf8_lossy(&before[start..]).chars().count();
        self.within(format_args!("line {line}, column {column}"))
    }
}

pub(super) fn offset_of(text: &str, piece: &str) -> usize {
    piece.as_ptr().addr().saturating_sub(text.as_ptr().addr())
}

pub(super) fn syntax(message: impl Display) -> FormatError {
    Cause::Syntax.error(message)
}

pub(super) fn invalid(message: impl Display) -> FormatError {
    Cause::InvalidModel.error(message)
}

/// `features` is in the plural.
pub(super) fn unsupported(features: impl Display) -> FormatError {
    Cause::Unsupported.error(format_args!("{features} are not supported"))
}

/// A piece of the input in backquotes, cut short so that a message stays readable.
pub(super) struct Quoted<'a>(pub &'a str);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut chars = self.0.chars();
        f.write_char('`')?;
        for c in chars.by_ref().take(80) {
            if c.is_control() { write!(f, "{}", c.escape_default())? } else { f.write_char(c)? }
        }
        f.write_str(if chars.next().is_some() { "…`" } else { "`" })
    }
}
