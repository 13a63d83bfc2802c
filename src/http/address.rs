//! Reads a request's path and query, refusing each as a problem rather than as plain text.

use axum::extract::{FromRequestParts, Path, Query};
use axum::http::Uri;
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use super::App;
use crate::service::{Code, Error, Result, quoted};

/// The variable segments of the path.
pub(super) struct Segments<T>(pub T);

impl<T: DeserializeOwned + Send> FromRequestParts<App> for Segments<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, service: &App) -> Result<Self> {
        let path = Path::from_request_parts(parts, service).await;
        path.map(|Path(segments)| Self(segments)).map_err(|error| Code::BadRequest.because(error.body_text()))
    }
}

/// The pairs of the query, in order. A name may repeat.
pub(super) struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub fn of(uri: &Uri) -> Result<Self> {
        let query = Query::try_from_uri(uri);
        query.map(|Query(pairs)| Self(pairs)).map_err(|error| Code::BadRequest.because(error.body_text()))
    }

    /// Refuses any other name, so that a misspelt one is never ignored.
    pub fn only(&self, known: &[&str]) -> Result<()> {
        let Some((name, _)) = self.0.iter().find(|(name, _)| !known.contains(&name.as_str())) else {
            return Ok(());
        };
        let expected = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        let detail = format!("unknown query parameter {}; expected {expected}", quoted(name));
        Err(Code::UnknownField.because(detail))
    }

    pub fn all<'a>(&'a self, wanted: &'a str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(name, _)| name == wanted).map(|(_, value)| value.as_str())
    }

    /// The value of a parameter that may be given once. `parse` accepts what `wanted` describes.
    pub fn one<T>(
        &self,
        name: &str,
        wanted: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        match self.all(name).collect::<Vec<_>>()[..] {
            [] => Ok(None),
            [value] => parse(value).map(Some).ok_or_else(|| {
                Code::InvalidField.because(format_args!("`{name}` must be {wanted}, not {}", quoted(value)))
            }),
            _ => Err(Code::InvalidField.because(format_args!("`{name}` is given more than once"))),
        }
    }
}

impl FromRequestParts<App> for Parameters {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        Self::of(&parts.uri)
    }
}
