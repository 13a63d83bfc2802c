//! Who may call: holders of the token, and no web page but our own.
//!
//! Bodies are read whatever their type, so a browser would send one for any page without asking
//! first. Hence the check of its origin. A page can also pass for our own by pointing its host name at
//! this machine. It cannot know the token; where there is none, host names are checked as well.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName};
use axum::middleware::Next;
use axum::response::Response;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::body;
use crate::service::{Code, Result, quoted};

const SEC_FETCH_SITE: HeaderName = HeaderName::from_static("sec-fetch-site");

/// Not `Debug`, so that the token cannot reach a log.
#[derive(Default)]
pub struct Access {
    pub token: Option<String>,
    /// Names by which the service is reached, besides `localhost` and addresses.
    pub hosts: Vec<String>,
    /// Other machines can connect, and their programs may use any name for this one.
    pub beyond_loopback: bool,
}

pub(super) async fn guard(
    State(access): State<Arc<Access>>,
    request: Request,
    next: Next,
) -> Result<Response> {
    if let Err(problem) = check(&access, &request) {
        body::pass_over(request);
        return Err(problem);
    }
    Ok(next.run(request).await)
}

fn check(access: &Access, request: &Request) -> Result<()> {
    let headers = request.headers();
    if !request.method().is_safe() {
        check_origin(headers)?;
    }
    match &access.token {
        Some(token) => check_token(headers, token),
        None if access.beyond_loopback && !headers.contains_key(ORIGIN) => Ok(()),
        None => check_host(headers, &access.hosts),
    }
}

fn check_token(headers: &HeaderMap, token: &str) -> Result<()> {
    let credentials = text(headers, AUTHORIZATION).and_then(|value| value.split_once(' '));
    let Some((_, given)) = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) else {
        return Err(Code::Unauthorized.because("this service needs the header `Authorization: Bearer TOKEN`"));
    };
    // Digests have one length, so that the time does not tell the token's either.
    let matches = Sha256::digest(given.trim()).as_slice().ct_eq(Sha256::digest(token).as_slice());
    if matches.into() { Ok(()) } else { Err(Code::Unauthorized.because("the token is wrong")) }
}

/// Programs send neither header. Browsers send the first to secure origins, and the second to all.
fn check_origin(headers: &HeaderMap) -> Result<()> {
    let own = match (headers.get(SEC_FETCH_SITE), headers.contains_key(ORIGIN)) {
        (Some(site), _) => site == "same-origin" || site == "none",
        (None, true) => {
            let origin = text(headers, ORIGIN).and_then(|origin| origin.split_once("://"));
            origin
                .zip(text(headers, HOST))
                .is_some_and(|((_, origin), host)| origin.eq_ignore_ascii_case(host))
        }
        (None, false) => true,
    };
    if own {
        Ok(())
    } else {
        Err(Code::CrossOrigin.because("a page from another origin may not make this call"))
    }
}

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

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}
