//! Tells a file's format from how it opens.

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::error::{Cause, Quoted, Result};
use super::json::parse_outline;
use super::lines::{is_any_of, is_json, lines, sense};
use super::{Format, Limits, nl, qplib};

pub(super) fn detect(text: &str, limits: &Limits) -> Result<Format> {
    /// Only MathOptFormat has a version.
    #[derive(Deserialize)]
    struct Outline {
        version: Option<IgnoredAny>,
    }

    if is_json(text) {
        let outline: Outline = parse_outline(text, limits)?;
        return Ok(if outline.version.is_some() { Format::Mof } else { Format::Json });
    }
    // First, because it opens with a name, which may be any word.
    if qplib::has_header(text) {
        return Ok(Format::Qplib);
    }
    if nl::has_header(text) {
        return Ok(Format::Nl);
    }
    let line = lines(text).next().ok_or_else(|| Cause::UnknownFormat.error("the file is empty"))?.trim();
    let word = line.split(|c: char| !c.is_alphanumeric() && c != '.').next().unwrap_or_default();
    if line.starts_with('\\') || sense(word).is_some() || is_any_of(word, &["subject", "such", "st", "s.t."])
    {
        Ok(Format::Lp)
    } else if line.starts_with('*') || is_any_of(word, &["name", "rows", "objsense", "objname"]) {
        Ok(Format::Mps)
    } else {
        let message = format!("no LP, MPS, QPLIB, MathOptFormat or .nl file opens with {}", Quoted(line));
        Err(Cause::UnknownFormat.error(message).at_piece(text, line))
    }
}
