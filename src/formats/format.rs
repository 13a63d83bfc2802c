//! The file formats, and the one way in to their readers.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::decode::{LegacyBytes, decode};
use super::error::{Cause, FormatError, Quoted, Result};
use super::json::{ModelJson, parse_json};
use super::limits::Limits;
use crate::model::Model;

/// The format of a model file. `mof` is MathOptFormat, and `json` the `model` object of an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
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
    let text = decode(bytes, LegacyBytes::Mark, limits)?;
    match format.ok_or_else(|| Cause::UnknownFormat.error("the format of the file is unknown"))? {
        Format::Json => parse_json::<ModelJson>(text.as_bytes(), limits)?.to_model(limits),
        other => Err(Cause::Unsupported.error(format_args!("{other:?} files cannot be read"))),
    }
}
