//! The names of the file formats.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::error::{Cause, FormatError, Quoted, Result};

/// The format of a model file. `mof` is MathOptFormat, `nl` AMPL's, and `json` the `model` object of an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase", try_from = "String")]
pub enum Format {
    Lp,
    Mps,
    Qplib,
    Mof,
    Nl,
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
            "nl" => Ok(Self::Nl),
            "json" => Ok(Self::Json),
            _ => Err(Cause::InvalidField
                .error(format_args!("format {} is none of lp, mps, qplib, mof, nl and json", Quoted(name)))),
        }
    }
}

impl TryFrom<String> for Format {
    type Error = FormatError;

    fn try_from(name: String) -> Result<Self> {
        name.parse()
    }
}
