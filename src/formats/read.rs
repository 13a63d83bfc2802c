//! The one way in to the readers of model files.

use super::decode::decode_file;
use super::detect::detect;
use super::error::Result;
use super::format::Format;
use super::json::parse_model;
use super::limits::Limits;
use super::lines::is_one_line;
use super::mishap::explained;
use super::{lp, mof, mps, qplib};
use crate::model::Model;

const FLATTENED: &str = "the file has no line breaks: with curl, send it by --data-binary, as -d drops them";

/// Reads a model file, detecting its format unless that is given.
pub fn read_model(bytes: &[u8], format: Option<Format>, limits: &Limits) -> Result<Model> {
    let text = &*decode_file(bytes, limits)?;
    let read = |format| match format {
        Format::Lp => lp::read(text, limits),
        Format::Mps => mps::read(text, limits),
        Format::Qplib => qplib::read(text, limits),
        Format::Mof => mof::read(text, limits),
        Format::Json => parse_model(text, limits)?.to_model(limits),
    };
    format.map_or_else(|| detect(text, limits), Ok).and_then(read).map_err(|error| {
        let flattened = is_one_line(text) && text.contains(' ');
        explained(error, text, flattened.then_some(FLATTENED))
    })
}
