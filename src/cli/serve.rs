//! `copocut serve`: from flags to a running service.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::num::NonZero;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bytesize::ByteSize;

use super::address::{DEFAULT_LISTEN, parse_address, reachable};
use super::{Outcome, log};
use crate::formats::Limits;
use crate::http::{self, Access, ConnectionLimits};
use crate::service::{Service, Settings, Store};

/// The paper's Example 2: min −y² on x + y = 1. The cut at any x is the chord x − 1.
const EXAMPLE: &str = r#"{"x": {"x": 0.3}, "instance": {"blocks": [{"name": "a", "first_stage": ["x"], "model": {"variables": [{"name": "x", "lower": 0}, {"name": "y", "lower": 0}], "objective": {"quadratic": [["y", "y", -1]]}, "constraints": [{"linear": {"x": 1, "y": 1}, "lower": 1, "upper": 1}]}}]}}"#;

/// One thread moves the bytes of so many workers, and long parsing gets others. A spare one would be woken
/// twice in every call, for nothing.
const WORKERS_PER_NETWORK_THREAD: usize = 4;

/// As long as a master may think between two calls, so that the next need not start a thread to ask the store.
const STORE_THREADS_STAY: Duration = Duration::from_secs(300);

/// The open files that are kept back from connections, for the store and the runtime.
const RESERVED_FILES: usize = 320;

#[derive(clap::Args)]
pub(super) struct Options {
    /// The address and port to listen on; port 0 picks a free one
    #[arg(long, env = "COPOCUT_LISTEN", value_name = "ADDRESS", default_value = DEFAULT_LISTEN, value_parser = parse_address)]
    listen: SocketAddr,
    /// Threads that solve blocks [default: one for each core]
    #[arg(long, env = "COPOCUT_WORKERS", value_name = "N")]
    workers: Option<NonZero<usize>>,
    /// Where sessions are kept: a directory, or s3://BUCKET/PREFIX
    #[arg(long, env = "COPOCUT_DATA_DIR", value_name = "DIR", default_value = "copocut-data")]
    data_dir: String,
    /// How long the store may be silent before a call gets a 503
    #[arg(long, env = "COPOCUT_STORE_TIMEOUT", value_name = "SECONDS", default_value = "10", value_parser = parse_seconds)]
    store_timeout: Duration,
    /// Require `Authorization: Bearer SECRET` for all but health and static pages
    #[arg(long, env = "COPOCUT_TOKEN", value_name = "SECRET", hide_env_values = true)]
    token: Option<String>,
    /// Serve beyond loopback without a token: anyone who can connect can read and delete every model
    #[arg(long, env = "COPOCUT_NO_TOKEN", value_parser = clap::builder::BoolishValueParser::new())]
    no_token: bool,
    /// Host names by which a service without a token is reached, besides localhost
    #[arg(long, env = "COPOCUT_ALLOW_HOST", value_name = "NAME", value_delimiter = ',')]
    allow_host: Vec<String>,
    #[command(flatten)]
    log: log::Options,
    #[command(flatten)]
    limits: LimitOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitOptions {
    /// Memory for models and warm state between calls; passing it costs only speed
    #[arg(long, env = "COPOCUT_MEMORY_BUDGET", value_name = "SIZE", default_value = "1GiB", value_parser = parse_bytes)]
    memory_budget: usize,
    /// The size of a request's body, both before and after decompression
    #[arg(long, env = "COPOCUT_MAX_BODY", value_name = "SIZE", default_value = "256MiB", value_parser = parse_bytes)]
    max_body: usize,
    /// The depth of JSON arrays and objects
    #[arg(long, env = "COPOCUT_MAX_NESTING", value_name = "N", default_value_t = Limits::default().nesting)]
    max_nesting: usize,
    /// Variables in one model
    #[arg(long, env = "COPOCUT_MAX_VARIABLES", value_name = "N", default_value_t = Limits::default().variables)]
    max_variables: usize,
    /// Rows in one model
    #[arg(long, env = "COPOCUT_MAX_ROWS", value_name = "N", default_value_t = Limits::default().rows)]
    max_rows: usize,
    /// Linear and quadratic terms in one model
    #[arg(long, env = "COPOCUT_MAX_TERMS", value_name = "N", default_value_t = Limits::default().terms)]
    max_terms: usize,
    /// Blocks in one session
    #[arg(long, env = "COPOCUT_MAX_BLOCKS", value_name = "N", default_value_t = Limits::default().blocks)]
    max_blocks: usize,
    /// Sessions in the store
    #[arg(long, env = "COPOCUT_MAX_SESSIONS", value_name = "N", default_value_t = Settings::default().max_sessions)]
    max_sessions: usize,
    /// Requests that may wait for a worker
    #[arg(long, env = "COPOCUT_MAX_QUEUE", value_name = "N", default_value_t = Settings::default().max_queue)]
    max_queue: usize,
    /// Open connections; fewer if the limit on open files is too low
    #[arg(long, env = "COPOCUT_MAX_CONNECTIONS", value_name = "N", default_value = "4096")]
    max_connections: NonZero<usize>,
    /// How long a request's line and headers may take to arrive
    #[arg(long, env = "COPOCUT_HEADER_TIMEOUT", value_name = "SECONDS", default_value = "20", value_parser = parse_seconds)]
    header_timeout: Duration,
    /// The longest time_limit that a request may ask for
    #[arg(long, env = "COPOCUT_MAX_TIME_LIMIT", value_name = "SECONDS", default_value = "86400", value_parser = parse_seconds)]
    max_time_limit: Duration,
}

pub(super) fn run(options: Options) -> Outcome {
    let log = log::start(&options.log)?;
    let threads = settings(&options).workers.div_ceil(WORKERS_PER_NETWORK_THREAD);
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        .thread_keep_alive(STORE_THREADS_STAY)
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(serve(options));
    // A store that hangs must not keep the process alive.
    runtime.shutdown_background();
    log.close();
    outcome
}

async fn serve(options: Options) -> Outcome {
    let Options { listen, data_dir, .. } = &options;
    let access = access(&options)?;
    let mut stop = pin!(stop_signal()?);
    let store = tokio::select! {
        store = Store::open(data_dir, options.store_timeout) => store,
        () = &mut stop => return Ok(()),
    };
    let store = store.map_err(|error| format!("cannot keep sessions in {data_dir}: {error}"))?;
    let service = Arc::new(Service::new(settings(&options), store)?);

    let listener = http::listen(*listen)
        .map_err(|error| format!("cannot listen on {listen}: {error}; --listen sets another address"))?;
    let address = listener.local_addr()?;
    let limits = connection_limits(&options.limits);
    tracing::info!(%address, workers = service.settings().workers, connections = limits.count, data_dir, "serving");
    greet(reachable(address), access.token.is_some());
    http::serve(listener, service, access, limits, stop).await;
    Ok(())
}

/// Raises the limit on open files, as far as is needed and allowed.
fn connection_limits(options: &LimitOptions) -> ConnectionLimits {
    let wanted = options.max_connections.get().saturating_add(RESERVED_FILES);
    let files = rlimit::increase_nofile_limit(wanted as u64)
        .map_or(wanted, |limit| limit.min(wanted as u64) as usize);
    let count = files.saturating_sub(RESERVED_FILES).max(files / 2).min(options.max_connections.get());
    ConnectionLimits { count, head_time: options.header_timeout }
}

fn settings(options: &Options) -> Settings {
    let limits = &options.limits;
    Settings {
        workers: options.workers.map_or(Settings::default().workers, NonZero::get),
        max_queue: limits.max_queue,
        max_sessions: limits.max_sessions,
        max_time_limit: limits.max_time_limit,
        memory_budget: limits.memory_budget,
        limits: Limits {
            bytes: limits.max_body,
            nesting: limits.max_nesting,
            variables: limits.max_variables,
            rows: limits.max_rows,
            terms: limits.max_terms,
            blocks: limits.max_blocks,
        },
    }
}

/// The token is checked here rather than by the parser, whose messages quote the value.
fn access(options: &Options) -> Result<Access, &'static str> {
    let token = options.token.as_ref().map(|token| token.trim().to_owned());
    if token
        .as_ref()
        .is_some_and(|token| token.is_empty() || !token.bytes().all(|b| (b' '..=b'~').contains(&b)))
    {
        return Err("the token must be printable ASCII and not empty; leave it unset to serve without one");
    }
    // As a variable, it may be a deployment's default, which a token overrides.
    if token.is_some() && options.no_token && std::env::var_os("COPOCUT_NO_TOKEN").is_none() {
        return Err("--no-token contradicts the token that is set; keep one");
    }
    if token.is_none() && !options.no_token && !options.listen.ip().is_loopback() {
        return Err(
            "beyond loopback, anyone who can connect could read and delete every model; set COPOCUT_TOKEN \
                    or --token, or else accept that with COPOCUT_NO_TOKEN=true or --no-token",
        );
    }
    Ok(Access { token, hosts: options.allow_host.clone() })
}

/// The last line is for a program that has started the service on a free port.
fn greet(address: SocketAddr, has_token: bool) {
    let token = if has_token { r#" -H "Authorization: Bearer $COPOCUT_TOKEN""# } else { "" };
    // Nobody may be reading, which is no reason to stop.
    let _ = writeln!(
        io::stdout(),
        "copocut is serving at http://{address} and its API is described at /docs. For a first cut:\n\n\
         curl http://{address}/cuts{token} -d '{EXAMPLE}'\n\n\
         {{\"url\":\"http://{address}\"}}"
    );
}

/// Listens from now on, so that a signal during the start is not lost.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    // SIGXFSZ. With a handler, a log or a model past the limit on a file's size is only a failed write.
    let _ = signal(SignalKind::from_raw(25));
    Ok(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

fn parse_bytes(text: &str) -> Result<usize, String> {
    text.parse().map(|ByteSize(bytes)| bytes.try_into().unwrap_or(usize::MAX))
}

fn parse_seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|seconds| *seconds > 0.0 && *seconds <= 1e9);
    seconds.map(Duration::from_secs_f64).ok_or_else(|| "expected seconds, above 0 and at most 1e9".into())
}
