//! The one place where JSON is parsed. A clean body is parsed once, in place; the work of saying what
//! is wrong with a bad one is done only after that has failed.

use serde::de::{DeserializeOwned, IgnoredAny};

use super::ModelJson;
use super::object::ObjectOnly;
use super::survey::{Role, surveyed};
use crate::formats::error::{Cause, FormatError, Result};
use crate::formats::limits::Limits;

pub(in crate::formats) fn parse_body<T: DeserializeOwned>(text: &str, limits: &Limits) -> Result<T> {
    parse(text, Role::Body, limits)
}

pub(in crate::formats) fn parse_model(text: &str, limits: &Limits) -> Result<ModelJson> {
    parse(text, Role::Model, limits)
}

/// For MathOptFormat, whose reader counts the variables, rows and terms.
pub(in crate::formats) fn parse_graph<T: DeserializeOwned>(text: &str, limits: &Limits) -> Result<T> {
    parse(text, Role::Graph, limits)
}

/// For a look at JSON of which next to nothing is kept.
pub(in crate::formats) fn parse_outline<T: DeserializeOwned>(text: &str, limits: &Limits) -> Result<T> {
    parse(text, Role::Other, limits)
}

fn parse<T: DeserializeOwned>(text: &str, root: Role, limits: &Limits) -> Result<T> {
    let text = surveyed(text, root, limits)?;
    let mut json = serde_json::Deserializer::from_str(&text);
    T::deserialize(ObjectOnly(&mut json))
        .and_then(|value| json.end().map(|()| value))
        .map_err(|error| explain::<T>(&text, &error))
}

fn explain<T: DeserializeOwned>(text: &str, error: &serde_json::Error) -> FormatError {
    if text.trim().is_empty() {
        return Cause::Syntax.error("expected JSON, but there is no text");
    }
    // Broken syntax comes first, even where it lies after a wrong field.
    if let Err(error) = serde_json::from_str::<IgnoredAny>(text) {
        let (message, offset) = split(text, &error);
        let hint = syntax_hint(text.as_bytes().get(offset..).unwrap_or_default());
        return Cause::Syntax.error(format_args!("not valid JSON: {message}{hint}")).at(text, offset);
    }
    let (message, offset) = split(text, error);
    let cause = if message.starts_with("unknown field") { Cause::UnknownField } else { Cause::InvalidField };
    let mut error = cause.error(message);
    let mut json = serde_json::Deserializer::from_str(text);
    let traced = serde_path_to_error::deserialize::<_, T>(ObjectOnly(&mut json));
    if let Some(traced) = traced.err().filter(|traced| traced.path().iter().len() > 0) {
        error = error.within(format_args!("field `{}`", shortened(&traced.path().to_string())));
    }
    error.at(text, offset)
}

/// The parser's message without its position, and that position as an offset.
fn split(text: &str, error: &serde_json::Error) -> (String, usize) {
    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(message.as_str(), |(message, _)| message);
    let line_start: usize =
        text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    (shortened(message), line_start + error.column().saturating_sub(1))
}

/// The parser quotes the offending input in full, however long.
fn shortened(message: &str) -> String {
    match message.char_indices().nth(400) {
        Some((end, _)) => format!("{}…", &message[..end]),
        None => message.to_owned(),
    }
}

fn syntax_hint(rest: &[u8]) -> &'static str {
    match rest {
        [b'N', b'a', b'N', ..] => " (NaN is not a number)",
        [b'\'', ..] | [0xe2, 0x80, 0x98..=0x9d, ..] => " (strings need straight double quotes)",
        [b'/', b'/' | b'*', ..] | [b'#', ..] => " (JSON has no comments)",
        [b']' | b'}', ..] => " (is there a comma too many, or a value missing?)",
        [b'N', b'o', b'n', b'e', ..] | [b'T', b'r', b'u', b'e', ..] | [b'F', b'a', b'l', b's', b'e', ..] => {
            " (JSON spells these null, true and false)"
        }
        _ => "",
    }
}
