//! The headers by which a client states what it accepts, and on what condition (RFC 9110, 12 and 13).

use axum::extract::Request;
use axum::http::header::{ACCEPT, ACCEPT_ENCODING, IF_MATCH, IF_NONE_MATCH};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tower_http::CompressionLevel;
use tower_http::compression::CompressionLayer;
use tower_http::compression::predicate::SizeAbove;

use super::body;
use crate::service::{Code, Precondition, Result};

pub(super) const NDJSON: &str = "application/x-ndjson";

/// Below this, a reply takes longer to compress than to send.
const GZIP_FROM_BYTES: u16 = 2048;

/// Goes inside [`settle`]. On its own it would do the work first, and then call it a 406.
pub(super) fn gzip() -> CompressionLayer<SizeAbove> {
    CompressionLayer::new()
        .quality(CompressionLevel::Fastest)
        .compress_when(SizeAbove::new(GZIP_FROM_BYTES.into()))
}

/// Chooses the coding before anything is done, and answers conditional reads.
pub(super) async fn settle(mut request: Request, next: Next) -> Result<Response> {
    let Some(coding) = coding(request.headers()) else {
        body::pass_over(request);
        return Err(Code::NotAcceptable.because("`Accept-Encoding` allows neither gzip nor identity"));
    };
    request.headers_mut().insert(ACCEPT_ENCODING, HeaderValue::from_static(coding));
    // A change has its precondition checked where it is made.
    let on_reading =
        if request.method().is_safe() { precondition(request.headers()) } else { Precondition::None };
    let response = next.run(request).await;
    match on_reading {
        _ if !response.status().is_success() => Ok(response),
        Precondition::Absent => Ok(StatusCode::NOT_MODIFIED.into_response()),
        other => other.check(true, "this address").map(|()| response),
    }
}

pub(super) fn precondition(headers: &HeaderMap) -> Precondition {
    let has_star = |name| headers.get_all(name).iter().any(|value| value.as_bytes().trim_ascii() == b"*");
    match (headers.contains_key(IF_MATCH), has_star(IF_NONE_MATCH)) {
        (false, false) => Precondition::None,
        (false, true) => Precondition::Absent,
        (true, false) if has_star(IF_MATCH) => Precondition::Present,
        (true, _) => Precondition::Tagged,
    }
}

/// Lines must be asked for by name. A client that accepts neither form gets JSON, as the RFC allows.
pub(super) fn prefers_lines(headers: &HeaderMap) -> bool {
    let json = quality(headers, ACCEPT, &["application/json", "application/*", "*/*"]).unwrap_or(0.0);
    quality(headers, ACCEPT, &[NDJSON]).is_some_and(|lines| lines > 0.0 && lines >= json)
}

fn coding(headers: &HeaderMap) -> Option<&'static str> {
    let gzip = quality(headers, ACCEPT_ENCODING, &["gzip", "x-gzip", "*"]).unwrap_or(0.0);
    match quality(headers, ACCEPT_ENCODING, &["identity", "*"]) {
        identity if gzip > 0.0 && gzip >= identity.unwrap_or(0.0) => Some("gzip"),
        Some(identity) if identity <= 0.0 => None,
        _ => Some("identity"),
    }
}

/// The weight of the first of `names` that the header lists.
fn quality(headers: &HeaderMap, header: HeaderName, names: &[&str]) -> Option<f64> {
    let values = headers.get_all(header);
    let items = || values.iter().filter_map(|value| value.to_str().ok()).flat_map(|value| value.split(','));
    names.iter().find_map(|name| {
        items().find_map(|item| {
            let mut parts = item.split(';').map(str::trim);
            parts.next().filter(|listed| listed.eq_ignore_ascii_case(name))?;
            let weight =
                parts.find_map(|part| part.strip_prefix(['q', 'Q'])?.strip_prefix('=')?.parse().ok());
            Some(weight.unwrap_or(1.0))
        })
    })
}
