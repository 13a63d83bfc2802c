//! A service behind a URL, which may be a proxy in front of several replicas.
//!
//! A round goes out as shards. A block stays in one shard, and a shard keeps one `Copocut-Affinity`, so a
//! proxy that hashes on it keeps each block's warm state in one place. Every call may be repeated, so a
//! shard that fails is sent again while the others' answers stand.

use std::cell::Cell;
use std::error::Error;
use std::num::NonZero;
use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use bytes::Bytes;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::{Method, RequestBuilder, StatusCode, Url};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::master::error::SolveError;
use crate::wire::{Problem, SessionSummary};

/// Doubling from the first, the pauses add up to 25 s: time for a proxy to notice a dead replica.
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const RETRIES: usize = 9;
/// An address that has never answered is more likely wrong than down.
const FIRST_CONTACT_RETRIES: usize = 4;
/// A reply this much later than its request's time limit is given up.
const GRACE: Duration = Duration::from_secs(30);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Endpoint {
    pub url: String,
    pub token: Option<String>,
    pub shards: NonZero<usize>,
}

pub struct Connection {
    endpoint: Endpoint,
    http: reqwest::Client,
}

/// A session, kept so that a replica that has lost it can be given it again.
#[derive(Clone)]
pub struct Upload {
    pub id: String,
    body: Bytes,
}

enum Failed {
    /// Worth another try, perhaps after a pause that the service asked for.
    ForNow(String, Duration),
    SessionLost,
    ForGood(SolveError),
}

impl Upload {
    pub fn new(instance: &impl Serialize) -> Result<Self, SolveError> {
        let body = serde_json::to_vec(instance).map_err(unavailable)?.into();
        Ok(Self { id: format!("solve-{}", uuid::Uuid::new_v4()), body })
    }
}

impl Connection {
    pub fn new(mut endpoint: Endpoint) -> Result<Self, SolveError> {
        let url = Url::parse(&endpoint.url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url =
            url.ok_or_else(|| unavailable("the URL must look like http://HOST:PORT or https://HOST"))?;
        endpoint.url = url.as_str().trim_end_matches('/').to_owned();

        install_tls_provider();
        let mut builder = reqwest::Client::builder().connect_timeout(CONNECT_TIMEOUT);
        if url.scheme() == "http" {
            // Loading the system's certificates fails on a machine that has none.
            builder = builder.tls_certs_only([]);
        }
        if matches!(url.host_str(), Some("localhost" | "127.0.0.1" | "[::1]")) {
            builder = builder.no_proxy();
        }
        Ok(Self { endpoint, http: builder.build().map_err(unavailable)? })
    }

    pub fn shard_of(&self, block: usize) -> usize {
        block % self.endpoint.shards
    }

    pub async fn open(&self, upload: &Upload) -> Result<SessionSummary, SolveError> {
        persist(FIRST_CONTACT_RETRIES, || send(self.put(upload))).await
    }

    /// A session that cannot be deleted costs the service some space, and the solve nothing.
    pub async fn close(&self, upload: &Upload) {
        let delete = self.request(Method::DELETE, &format!("/sessions/{}", upload.id));
        let _ = delete.timeout(CLOSE_TIMEOUT).send().await;
    }

    pub async fn post<B: Serialize, T: DeserializeOwned>(
        &self,
        upload: &Upload,
        shard: usize,
        path: &str,
        body: B,
        time_limit: Duration,
    ) -> Result<T, SolveError> {
        let (id, attempts) = (&upload.id, Cell::new(0));
        let attempt = || async {
            // After two failures another key leads away from a replica that the proxy still trusts.
            let affinity = match attempts.replace(attempts.get() + 1) {
                0 | 1 => format!("{id}-{shard}"),
                attempt => format!("{id}-{shard}-{attempt}"),
            };
            let routed = |request: RequestBuilder| request.header("Copocut-Affinity", &affinity);
            let call = || routed(self.request(Method::POST, path)).timeout(time_limit + GRACE).json(&body);
            match send(call()).await {
                Err(Failed::SessionLost) => {
                    send::<SessionSummary>(routed(self.put(upload))).await?;
                    send(call()).await
                }
                reply => reply,
            }
        };
        persist(RETRIES, attempt).await
    }

    fn put(&self, upload: &Upload) -> RequestBuilder {
        let put = self.request(Method::PUT, &format!("/sessions/{}", upload.id));
        put.header(CONTENT_TYPE, "application/json").body(upload.body.clone())
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}{path}", self.endpoint.url));
        match &self.endpoint.token {
            Some(token) => request.bearer_auth(token.trim()),
            None => request,
        }
    }
}

#[allow(deprecated, reason = "the other provider needs more than a C compiler to build")]
pub fn install_tls_provider() {
    // An error means that a provider is installed already.
    let _ = rustls::crypto::ring::default_provider().install_default();
}

pub fn unavailable(error: impl ToString) -> SolveError {
    SolveError::Unavailable(error.to_string())
}

async fn persist<T, F: Future<Output = Result<T, Failed>>>(
    retries: usize,
    call: impl FnMut() -> F,
) -> Result<T, SolveError> {
    let pauses = ExponentialBuilder::new().with_min_delay(FIRST_PAUSE).with_max_times(retries);
    let as_asked = |failure: &Failed, pause: Option<Duration>| match failure {
        Failed::ForNow(_, asked) => pause.map(|pause| pause.max(*asked)),
        _ => pause,
    };
    let reply =
        call.retry(pauses).when(|failure| !matches!(failure, Failed::ForGood(_))).adjust(as_asked).await;
    let given_up = |reason: &str| unavailable(format_args!("{reason} (tried {} times)", retries + 1));
    reply.map_err(|failure| match failure {
        Failed::ForGood(error) => error,
        Failed::ForNow(reason, _) => given_up(&reason),
        Failed::SessionLost => given_up("it keeps losing the session"),
    })
}

async fn send<T: DeserializeOwned>(request: RequestBuilder) -> Result<T, Failed> {
    let response = request.send().await.map_err(broken)?;
    let status = response.status();
    let asked = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
    let body = response.bytes().await.map_err(broken)?;
    if status.is_success() {
        let foreign =
            |error| Failed::ForGood(unavailable(format_args!("its reply is not copocut's: {error}")));
        return serde_json::from_slice(&body).map_err(foreign);
    }
    let problem = serde_json::from_slice::<Problem>(&body).ok();
    let reason =
        problem.as_ref().map_or_else(|| format!("it answers {status}"), |problem| problem.detail.clone());
    Err(if problem.is_some_and(|problem| problem.code == "unknown_session") {
        Failed::SessionLost
    } else if status.is_server_error()
        || matches!(status, StatusCode::REQUEST_TIMEOUT | StatusCode::TOO_MANY_REQUESTS)
    {
        Failed::ForNow(reason, Duration::from_secs(asked.unwrap_or(0)).min(GRACE))
    } else if status == StatusCode::UNAUTHORIZED {
        Failed::ForGood(SolveError::Refused(format!("{reason} (see --token)")))
    } else {
        Failed::ForGood(SolveError::Refused(reason))
    })
}

/// The outer error names only the URL, and the innermost the cause.
fn broken(error: reqwest::Error) -> Failed {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    let reason = causes.last().map_or_else(|| error.to_string(), |cause| format!("{error}: {cause}"));
    if error.is_builder() {
        Failed::ForGood(unavailable(reason))
    } else {
        Failed::ForNow(reason, Duration::ZERO)
    }
}
