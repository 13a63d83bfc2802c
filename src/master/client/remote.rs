//! A service behind a URL, which may be a proxy in front of several replicas.
//!
//! A round goes out as shards. A block stays in one shard, and a shard keeps one `Copocut-Affinity`, so a
//! proxy that hashes on it keeps each block's warm state in one place. Every call may be repeated, so a
//! shard that fails is sent again while the others' answers stand.

use std::cell::RefCell;
use std::collections::HashMap;
use std::error::Error;
use std::num::NonZero;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::try_join_all;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::{Method, RequestBuilder, StatusCode, Url};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::unavailable;
use crate::formats::json::InstanceJson;
use crate::master::error::SolveError;
use crate::model::Instance;
use crate::service::install_tls_provider;
use crate::wire::{CertifyRequest, CutsRequest, EvaluateRequest, Problem, Reply, SessionSummary};

/// Doubling from the first, the pauses add up to 25 s: time for a proxy to notice a dead replica.
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const RETRIES: u32 = 9;
/// An address that has never answered is more likely wrong than down.
const FIRST_CONTACT_RETRIES: u32 = 4;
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

pub(super) struct Remote {
    endpoint: Endpoint,
    http: reqwest::Client,
    sessions: RefCell<HashMap<String, Upload>>,
}

/// Kept so that a replica that has lost the session can be given it again.
struct Upload {
    body: Bytes,
    shard_of: HashMap<String, usize>,
}

/// A request that can be cut down to some of its blocks.
pub(super) trait Round: Serialize + Clone {
    const PATH: &'static str;

    /// The session and the time limit.
    fn scope(&self) -> (Option<&str>, Option<f64>);

    /// Returns whether any block is left.
    fn keep_blocks(&mut self, keep: impl Fn(&str) -> bool) -> bool;
}

enum Failed {
    /// Worth another try, perhaps after a pause that the service asked for.
    ForNow(String, Duration),
    SessionLost,
    ForGood(SolveError),
}

impl Remote {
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
        Ok(Self { endpoint, http: builder.build().map_err(unavailable)?, sessions: RefCell::default() })
    }

    pub async fn open(&self, instance: &Instance) -> Result<SessionSummary, SolveError> {
        let id = format!("solve-{}", uuid::Uuid::new_v4());
        let body = Bytes::from(serde_json::to_vec(&InstanceJson::from(instance)).map_err(unavailable)?);
        let shards = (0..self.endpoint.shards.get()).cycle();
        let shard_of = instance.blocks.iter().map(|block| block.name.clone()).zip(shards).collect();
        let retries = if self.sessions.borrow().is_empty() { FIRST_CONTACT_RETRIES } else { RETRIES };
        self.sessions.borrow_mut().insert(id.clone(), Upload { body, shard_of });
        persist(retries, async |_| send(self.upload(&id)).await).await
    }

    pub async fn close(&self, id: &str) {
        self.sessions.borrow_mut().remove(id);
        let _ = self.request(Method::DELETE, &format!("/sessions/{id}")).timeout(CLOSE_TIMEOUT).send().await;
    }

    /// The results of all shards, in no particular order.
    pub async fn round<R: Round, T: DeserializeOwned>(&self, request: R) -> Result<Vec<T>, SolveError> {
        let id = request.scope().0.unwrap_or_default();
        let shards: Vec<_> = {
            let shard_of = &self.sessions.borrow()[id].shard_of;
            let cut_down = |shard| {
                let mut part = request.clone();
                part.keep_blocks(|block| shard_of[block] == shard).then_some((shard, part))
            };
            (0..self.endpoint.shards.get().min(shard_of.len())).filter_map(cut_down).collect()
        };
        let replies =
            try_join_all(shards.iter().map(|(shard, part)| self.shard::<R, T>(id, *shard, part))).await?;
        Ok(replies.into_iter().flat_map(|reply| reply.results).collect())
    }

    async fn shard<R: Round, T: DeserializeOwned>(
        &self,
        id: &str,
        shard: usize,
        part: &R,
    ) -> Result<Reply<T>, SolveError> {
        let timeout = Duration::from_secs_f64(part.scope().1.unwrap_or_default()) + GRACE;
        persist(RETRIES, async |attempt| {
            // After two failures another key leads away from a replica that the proxy still trusts.
            let affinity =
                if attempt < 2 { format!("{id}-{shard}") } else { format!("{id}-{shard}-{attempt}") };
            let routed = |request: RequestBuilder| request.header("Copocut-Affinity", &affinity);
            let call = || routed(self.request(Method::POST, R::PATH)).timeout(timeout).json(part);
            match send(call()).await {
                Err(Failed::SessionLost) => {
                    send::<SessionSummary>(routed(self.upload(id))).await?;
                    send(call()).await
                }
                reply => reply,
            }
        })
        .await
    }

    fn upload(&self, id: &str) -> RequestBuilder {
        let body = self.sessions.borrow()[id].body.clone();
        self.request(Method::PUT, &format!("/sessions/{id}"))
            .header(CONTENT_TYPE, "application/json")
            .body(body)
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}{path}", self.endpoint.url));
        match &self.endpoint.token {
            Some(token) => request.bearer_auth(token.trim()),
            None => request,
        }
    }
}

async fn persist<T>(retries: u32, call: impl AsyncFn(u32) -> Result<T, Failed>) -> Result<T, SolveError> {
    let mut attempt = 0;
    loop {
        let (reason, asked) = match call(attempt).await {
            Ok(reply) => return Ok(reply),
            Err(Failed::ForGood(error)) => return Err(error),
            Err(Failed::ForNow(reason, asked)) => (reason, asked),
            Err(Failed::SessionLost) => ("it keeps losing the session".into(), Duration::ZERO),
        };
        if attempt == retries {
            return Err(unavailable(format_args!("{reason} (tried {} times)", attempt + 1)));
        }
        tokio::time::sleep(asked.max(FIRST_PAUSE * (1 << attempt))).await;
        attempt += 1;
    }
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

impl Round for CertifyRequest {
    const PATH: &'static str = "/certify";

    fn scope(&self) -> (Option<&str>, Option<f64>) {
        (self.session.as_deref(), self.time_limit)
    }

    fn keep_blocks(&mut self, keep: impl Fn(&str) -> bool) -> bool {
        self.cuts.retain(|block, _| keep(block));
        !self.cuts.is_empty()
    }
}

impl Round for CutsRequest {
    const PATH: &'static str = "/cuts";

    fn scope(&self) -> (Option<&str>, Option<f64>) {
        (self.session.as_deref(), self.time_limit)
    }

    fn keep_blocks(&mut self, keep: impl Fn(&str) -> bool) -> bool {
        self.theta.iter_mut().for_each(|theta| theta.retain(|block, _| keep(block)));
        keep_listed(&mut self.blocks, keep)
    }
}

impl Round for EvaluateRequest {
    const PATH: &'static str = "/evaluate";

    fn scope(&self) -> (Option<&str>, Option<f64>) {
        (self.session.as_deref(), self.time_limit)
    }

    fn keep_blocks(&mut self, keep: impl Fn(&str) -> bool) -> bool {
        keep_listed(&mut self.blocks, keep)
    }
}

/// The master always lists the blocks that it asks about.
fn keep_listed(blocks: &mut Option<Vec<String>>, keep: impl Fn(&str) -> bool) -> bool {
    let blocks = blocks.get_or_insert_default();
    blocks.retain(|block| keep(block));
    !blocks.is_empty()
}
