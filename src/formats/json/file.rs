//! A model file within an instance.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use serde::{Deserialize, Serialize};

use super::null_as_default;
use super::object::objects;
use crate::formats::decode::unpadded;
use crate::formats::error::{Cause, Result};
use crate::formats::nl::NameFiles;
use crate::formats::{Format, Limits, decode_file};

/// A model file, as either `text` or `base64`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
#[serde(expecting = "a file: an object with format, and text or base64")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = ModelFile))]
pub struct FileJson {
    /// Detected from the content if absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<Format>,
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "String::is_empty")]
    #[cfg_attr(test, schema(value_type = Option<String>))]
    pub text: String,
    /// The file's bytes in base64, for one that is gzipped or not in UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base64: Option<String>,
    /// Of an .nl file: the text of its `.col` file, which names the variables.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub col: Option<String>,
    /// Of an .nl file: the text of its `.row` file, which names the rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub row: Option<String>,
}

objects!(FileJson);

impl FileJson {
    /// In bytes, as sent.
    pub fn size(&self) -> usize {
        self.text.len() + self.base64.as_ref().map_or(0, String::len)
    }

    pub(super) fn names(&self) -> NameFiles<'_> {
        NameFiles { col: self.col.as_deref().map(unpadded), row: self.row.as_deref().map(unpadded) }
    }

    /// `text` is decoded already, whatever encoding it declares.
    pub(super) fn content(&self, limits: &Limits) -> Result<Cow<'_, str>> {
        match (&self.base64, self.text.is_empty()) {
            (None, false) => Ok(Cow::Borrowed(&self.text)),
            (None, true) => Err(Cause::InvalidField.error("it is empty, and needs `text` or `base64`")),
            (Some(_), false) => Err(Cause::InvalidField.error("it has both `text` and `base64`; keep one")),
            (Some(encoded), true) => {
                // Command-line encoders break their output into lines.
                let bytes = STANDARD_PAD_INDIFFERENT
                    .decode(encoded.replace(['\r', '\n'], ""))
                    .map_err(|error| Cause::Encoding.error(format_args!("`base64` is not valid: {error}")))?;
                Ok(decode_file(&bytes, limits)?.into_owned().into())
            }
        }
    }
}
