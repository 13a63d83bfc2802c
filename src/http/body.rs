//! Reads the parts of a request, refusing each as a problem rather than as plain text.

use std::time::{Duration, Instant};

use axum::extract::{FromRequest, FromRequestParts, Path, Query, Request};
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_ENCODING, CONTENT_LENGTH};
use axum::http::request::Parts;
use futures_util::StreamExt;
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;

use super::App;
use crate::formats::FormatError;
use crate::service::{Code, Result, offload, quoted};
use crate::wire::Problem;

/// A client that sends nothing for this long has gone.
const SILENCE: Duration = Duration::from_secs(30);

/// From this size on, parsing takes about a millisecond.
const LONG_BYTES: usize = 128 << 10;

/// A parsed body is many times its size, so only a few long ones are parsed at once.
static LONG_PARSES: Semaphore = Semaphore::const_new(4);

/// The whole body, whatever its `Content-Type`. The readers undo gzip.
pub(super) struct Received {
    bytes: Vec<u8>,
    pub arrived: Instant,
}

impl Received {
    pub async fn parse<T>(
        self,
        read: impl FnOnce(&[u8]) -> std::result::Result<T, FormatError>,
    ) -> Result<T> {
        let long = self.bytes.len() > LONG_BYTES || self.bytes.starts_with(b"\x1f\x8b");
        let _permit = if long { LONG_PARSES.acquire().await.ok() } else { None };
        Ok(offload(long, || read(&self.bytes))?)
    }
}

impl FromRequest<App> for Received {
    type Rejection = Problem;

    async fn from_request(request: Request, service: &App) -> Result<Self> {
        let arrived = Instant::now();
        let limit = service.settings().limits.bytes;
        let too_large =
            || Code::TooLarge.because(format_args!("the body has more than the limit of {limit} bytes"));
        check_encoding(request.headers())?;
        let stated =
            request.headers().get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
        if stated.is_some_and(|length: u64| length > limit as u64) {
            return Err(too_large());
        }
        let mut chunks = request.into_body().into_data_stream();
        let mut bytes = Vec::new();
        let silent = |_| Code::SlowBody.because(format_args!("no part of the body arrived for {SILENCE:?}"));
        while let Some(chunk) = tokio::time::timeout(SILENCE, chunks.next()).await.map_err(silent)? {
            let chunk =
                chunk.map_err(|error| Code::BadRequest.because(format!("the body broke off: {error}")))?;
            if chunk.len() > limit - bytes.len() {
                return Err(too_large());
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(Self { bytes, arrived })
    }
}

fn check_encoding(headers: &HeaderMap) -> Result<()> {
    let Some(encoding) = headers.get(CONTENT_ENCODING) else { return Ok(()) };
    let encoding = String::from_utf8_lossy(encoding.as_bytes()).to_ascii_lowercase();
    if ["gzip", "x-gzip", "identity"].contains(&encoding.as_str()) {
        return Ok(());
    }
    Err(Code::UnsupportedEncoding
        .because(format!("Content-Encoding {} is not supported; gzip is", quoted(&encoding))))
}

/// The variable segments of the path.
pub(super) struct Segments<T>(pub T);

impl<T: DeserializeOwned + Send> FromRequestParts<App> for Segments<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, service: &App) -> Result<Self> {
        let path = Path::from_request_parts(parts, service).await;
        path.map(|Path(segments)| Self(segments)).map_err(|error| Code::BadRequest.because(error.body_text()))
    }
}

/// The pairs of the query, in order. A name may repeat.
pub(super) struct Parameters(Vec<(String, String)>);

impl Parameters {
    /// Refuses any other name, so that a misspelt one is never ignored.
    pub fn only(&self, known: &[&str]) -> Result<()> {
        let Some((name, _)) = self.0.iter().find(|(name, _)| !known.contains(&name.as_str())) else {
            return Ok(());
        };
        let detail = format!("unknown query parameter {}; expected {}", quoted(name), known.join(", "));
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
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        let query = Query::try_from_uri(&parts.uri);
        query.map(|Query(pairs)| Self(pairs)).map_err(|error| Code::BadRequest.because(error.body_text()))
    }
}
