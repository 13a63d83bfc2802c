//! Who may call: holders of the token, and no web page but our own.
//!
//! Bodies are read whatever their type, so a browser would send one for any page without asking
//! first. Hence the check of its origin. A page can also pass for our own by pointing its host name at
//! this machine. It cannot know the token; where there is none, host names are checked as well.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::http::header::{AUTHORIZATION, HOST};
use axum::http::uri::Authority;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tower_http::csrf::{CsrfLayer, ProtectionError};

use super::body;
use crate::service::{Code, Result, quoted};

/// Not `Debug`, so that the token cannot reach a log.
#[derive(Default)]
pub struct Access {
    pub token: Option<String>,
    /// Names by which the service is reached, besides `localhost` and addresses.
    pub hosts: Vec<String>,
}

pub(super) fn own_origin_only() -> CsrfLayer<fn(ProtectionError) -> Response> {
    CsrfLayer::new().with_rejection_response(|_| {
        Code::CrossOrigin.because("a page from another origin may not make this call").into_response()
    })
}

pub(super) async fn guard(
    State(access): State<Arc<Access>>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let admitted = match &access.token {
        Some(token) => check_token(request.headers(), token),
        None => check_host(request.headers(), &access.hosts),
    };
    if let Err(error) = admitted {
        body::pass_over(request);
        return Err(error);
    }
    Ok(next.run(request).await)
}

fn check_token(headers: &HeaderMap, token: &str) -> Result<()> {
    let credentials = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let Some((_, given)) = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) else {
        return Err(Code::Unauthorized.because("this service needs the header `Authorization: Bearer TOKEN`"));
    };
    // Digests have one length, so that the time does not tell the token's either.
    let matches = Sha256::digest(given.trim()).as_slice().ct_eq(Sha256::digest(token).as_slice());
    if matches.into() { Ok(()) } else { Err(Code::Unauthorized.because("the token is wrong")) }
}

/// Every browser sends the header, so a request without it comes from a program.
fn check_host(headers: &HeaderMap, allowed: &[String]) -> Result<()> {
    let Some(header) = headers.get(HOST) else { return Ok(()) };
    let host = Authority::try_from(header.as_bytes()).map(|authority| authority.host().to_ascii_lowercase());
    let host = host.unwrap_or_default();
    let is_address = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    let is_local = host == "localhost" || host.ends_with(".localhost");
    if is_address || is_local || allowed.iter().any(|name| name.eq_ignore_ascii_case(&host)) {
        return Ok(());
    }
    let detail =
        format!("host {} is unknown; serve with `--allow-host` for it, or with `--token`", quoted(&host));
    Err(Code::UnknownHost.because(detail))
}
