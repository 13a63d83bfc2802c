//! From the bytes of a JSON body to its value.

use serde::de::DeserializeOwned;

use super::decode::{LegacyBytes, decode};
use super::detect::detect;
use super::error::{Fault, Result};
use super::json::parse_body;
use super::limits::Limits;
use super::lines::is_json;
use super::mishap::explained;

const MODEL_FILE: &str = "this looks like a model file, which is one block: make it a block's `file` in an \
                          instance, or PUT it at /sessions/ID/blocks/NAME";

/// Decodes an object from a body that may be gzipped, marked, or in UTF-16.
///
/// `Infinity` arrives as 1e308: like any number from [`INFINITE`](crate::formats::INFINITE) up, that
/// means no bound, and is for the caller to refuse where it needs a finite number.
pub fn parse_json<T: DeserializeOwned>(bytes: &[u8], limits: &Limits) -> Result<T> {
    let text = decode(bytes, LegacyBytes::Refuse, limits).or_else(|error| {
        let marked = (error.fault() == Fault::Unreadable).then(|| decode(bytes, LegacyBytes::Mark, limits));
        marked.and_then(Result::ok).filter(|text| is_marked_only_in_files(text)).ok_or(error)
    })?;
    parse_body(&text, limits).map_err(|error| {
        let is_model_file = !is_json(&text) && detect(&text, limits).is_ok();
        explained(error, &text, is_model_file.then_some(MODEL_FILE))
    })
}

/// Bytes in a legacy code page may pass in the `text` of a model file, whose reader knows comments from
/// names. Not before two backslashes, though: the first may be half of a double-byte character.
fn is_marked_only_in_files(text: &str) -> bool {
    let mut escaped = false;
    let is_quote = |c| {
        let quote = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        quote
    };
    let mut before = ["", ""];
    !text.contains("\u{fffd}\\\\")
        && text.split(is_quote).all(|piece| {
            let is_file = before[0] == "text" && before[1].trim() == ":";
            before = [before[1], piece];
            is_file || !piece.contains(char::REPLACEMENT_CHARACTER)
        })
}
