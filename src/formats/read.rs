//! The one way in to the readers of model files.

use super::decode::{decode_file, unpadded};
use super::detect::detect;
use super::error::{Cause, Result};
use super::format::Format;
use super::json::parse_model;
use super::limits::Limits;
use super::lines::is_one_line;
use super::mishap::explained;
use super::nl::{self, NameFiles};
use super::{lp, mof, mps, qplib};
use crate::model::Model;

const FLATTENED: &str = "the file has no line breaks: with curl, send it by --data-binary, as -d drops them";

/// A model, and which of its bounds its file left to the format.
pub(super) struct StatedModel {
    pub model: Model,
    pub defaults: DefaultBounds,
}

/// Indices of variables, in rising order.
#[derive(Debug, Default)]
pub(super) struct DefaultBounds {
    /// Those whose lower bound is 0 because LP and MPS files have it so.
    pub lower: Vec<usize>,
    /// Those whose upper bound is 1 because they are integers that an MPS file does not bound.
    pub upper: Vec<usize>,
}

impl From<Model> for StatedModel {
    fn from(model: Model) -> Self {
        Self { model, defaults: DefaultBounds::default() }
    }
}

/// Reads a model file, detecting its format unless that is given.
pub fn read_model(bytes: &[u8], format: Option<Format>, limits: &Limits) -> Result<Model> {
    read_text(&decode_file(bytes, limits)?, format, NameFiles::default(), limits).map(|stated| stated.model)
}

pub(super) fn read_text(
    text: &str,
    format: Option<Format>,
    names: NameFiles<'_>,
    limits: &Limits,
) -> Result<StatedModel> {
    let text = unpadded(text);
    let read = |format| match format {
        Format::Nl => nl::read(text, names, limits).map(StatedModel::from),
        _ if names.col.or(names.row).is_some() => {
            Err(Cause::InvalidField.error("only an .nl file takes `col` and `row`"))
        }
        Format::Lp => lp::read(text, limits),
        Format::Mps => mps::read(text, limits),
        Format::Qplib => qplib::read(text, limits).map(StatedModel::from),
        Format::Mof => mof::read(text, limits).map(StatedModel::from),
        Format::Json => parse_model(text, limits)?.to_model(limits).map(StatedModel::from),
    };
    format.map_or_else(|| detect(text, limits), Ok).and_then(read).map_err(|error| {
        let flattened = is_one_line(text) && text.contains(' ');
        explained(error, text, flattened.then_some(FLATTENED))
    })
}
