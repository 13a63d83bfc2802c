//! Recognises the usual slips in sending a file, so that the error for unreadable input can name them.

use super::error::{Fault, FormatError};
use super::lines::{is_json, is_one_line};

const EXTENSIONS: [&str; 6] = [".json", ".lp", ".mps", ".qps", ".qplib", ".gz"];

/// Adds the slip that `text` shows, or else the hint `otherwise`, if the error is that of unreadable input.
pub(super) fn explained(error: FormatError, text: &str, otherwise: Option<&str>) -> FormatError {
    if error.fault() != Fault::Unreadable || is_json(text) {
        return error;
    }
    let hint = if is_one_line(text) && EXTENSIONS.iter().any(|extension| text.ends_with(extension)) {
        Some("this looks like a file's name: with curl, put @ before it")
    } else if text.starts_with("--") && text.contains("Content-Disposition: form-data") {
        Some("this is a form: with curl, send the file by --data-binary, not by -F")
    } else {
        otherwise
    };
    hint.into_iter().fold(error, FormatError::with_hint)
}
