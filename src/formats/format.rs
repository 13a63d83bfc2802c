//! The file formats, and the one way in to their readers.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::decode::decode_file;
use super::detect::detect;
use super::error::{Cause, FormatError, Quoted, Result};
use super::json::parse_model;
use super::limits::Limits;
use super::mishap::{explained, is_one_line};
use super::{lp, mof, mps, qplib};
use crate::model::Model;

const FLATTENED: &str = "the file has no line breaks: with curl, send it by --data-binary, as -d drops them";

/// The format of a model file. `mof` is MathOptFormat, and `json` the `model` object of an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase", try_from = "String")]
pub enum Format {
    Lp,
    Mps,
    Qplib,
    Mof,
    Json,
}

impl FromStr for Format {
    type Err = FormatError;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "lp" => Ok(Self::Lp),
            "mps" | "qps" => Ok(Self::Mps),
            "qplib" => Ok(Self::Qplib),
            "mof" | "mof.json" => Ok(Self::Mof),
            "json" => Ok(Self::Json),
            _ => Err(Cause::InvalidField
                .error(format_args!("format {} is none of lp, mps, qplib, mof and json", Quoted(name)))),
        }
    }
}

impl TryFrom<String> for Format {
    type Error = FormatError;

    fn try_from(name: String) -> Result<Self> {
        name.parse()
    }
}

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
