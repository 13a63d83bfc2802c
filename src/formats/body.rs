//! From the bytes of a JSON body to its value.

use serde::de::DeserializeOwned;

use super::decode::decode;
use super::detect::detect;
use super::error::{Cause, Result};
use super::json::parse_body;
use super::limits::Limits;
use super::lines::is_json;
use super::mishap::explained;

const MODEL_FILE: &str = "this looks like a model file, which is one block: make it a block's `file` in an \
                          instance, or PUT it at /sessions/ID/blocks/NAME";

/// Decodes an object from a body that may be gzipped, and is UTF-8 unless a byte-order mark says UTF-16.
///
/// `Infinity` arrives as 1e308: like any number from [`INFINITE`](crate::formats::INFINITE) up, that
/// means no bound, and is for the caller to refuse where it needs a finite number.
pub fn parse_json<T: DeserializeOwned>(bytes: &[u8], limits: &Limits) -> Result<T> {
    let (text, is_damaged) = decode(bytes, limits)?;
    if is_damaged && is_json(&text) {
        let error = Cause::Encoding.error("this is not UTF-8; save the text as UTF-8");
        let offset = text.find(char::REPLACEMENT_CHARACTER).unwrap_or_default();
        return Err(error.with_hint("a file in another encoding goes in `base64`").at(&text, offset));
    }
    parse_body(&text, limits).map_err(|error| {
        let is_model_file = !is_json(&text) && detect(&text, limits).is_ok();
        explained(error, &text, is_model_file.then_some(MODEL_FILE))
    })
}
