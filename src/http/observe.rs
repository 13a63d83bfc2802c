//! Request ids, request logs and the metrics recorder.
//!
//! Whatever a client chose is logged in its `Debug` form, so that it cannot forge a line. Of the
//! headers only the request id is logged.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{MatchedPath, Request};
use axum::middleware::{self, Next};
use axum::response::Response;
use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::trace::TraceLayer;
use tracing::Span;

/// From a warm cut of a tiny block to a long proof.
const SECONDS: [f64; 14] = [1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0];

/// Asked every few seconds by machines, and so logged only at the level `debug`.
const POLLED: [&str; 3] = ["/healthz", "/readyz", "/metrics"];

/// Of a text that the client chose, so that the lines that wait for a slow log take little memory.
const LOGGED_BYTES: usize = 512;

/// The process has one recorder.
static METRICS: LazyLock<Option<PrometheusHandle>> =
    LazyLock::new(|| PrometheusBuilder::new().set_buckets(&SECONDS).ok()?.install_recorder().ok());

pub(super) fn observed(routes: Router) -> Router {
    LazyLock::force(&METRICS);
    let log = TraceLayer::new_for_http().make_span_with(span).on_request(()).on_response(log).on_failure(());
    let id = (SetRequestIdLayer::x_request_id(MakeRequestUuid), PropagateRequestIdLayer::x_request_id());
    // Each call of `layer` boxes the routes again, and each request clones every box.
    routes.layer((id, log, middleware::from_fn(measure)))
}

fn span(request: &Request) -> Span {
    let id = request.headers().get("x-request-id").and_then(|id| id.to_str().ok());
    let (id, method, path) = (id.unwrap_or_default(), request.method().as_str(), request.uri().path());
    let [id, method, path] = [id, method, path].map(|text| text.get(..LOGGED_BYTES).unwrap_or(text));
    if POLLED.contains(&path) {
        tracing::debug_span!("request", id, method, path)
    } else {
        tracing::info_span!("request", id, method, path)
    }
}

fn log(response: &Response, latency: Duration, span: &Span) {
    if !span.is_disabled() {
        tracing::info!(status = response.status().as_u16(), seconds = latency.as_secs_f64(), "answered");
    }
}

async fn measure(request: Request, next: Next) -> Response {
    let start = Instant::now();
    // The pattern, not the path: labels must not grow with the names that clients choose.
    let route = request.extensions().get().map_or("other", MatchedPath::as_str).to_owned();
    let response = next.run(request).await;
    histogram!("copocut_request_seconds", "route" => route.clone()).record(start.elapsed());
    let status = response.status().as_str().to_owned();
    counter!("copocut_requests_total", "route" => route, "status" => status).increment(1);
    response
}

pub(super) fn render_metrics() -> String {
    describe_counter!("copocut_requests_total", "HTTP requests, by route and status");
    describe_histogram!("copocut_request_seconds", "Time until the reply begins, by route");
    if let Some(bytes) = resident_bytes() {
        describe_gauge!("process_resident_memory_bytes", "Memory of the whole process");
        gauge!("process_resident_memory_bytes").set(bytes);
    }
    METRICS.as_ref().map(PrometheusHandle::render).unwrap_or_default()
}

/// Samples pile up until they are sorted into buckets, which must happen even if nobody collects them.
pub(super) fn bucket_samples() {
    METRICS.iter().for_each(PrometheusHandle::run_upkeep);
}

/// Known on Linux only.
fn resident_bytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"))?;
    Some(1024.0 * kibibytes.trim().parse::<f64>().ok()?)
}
