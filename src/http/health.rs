//! What a supervisor, a load balancer and a metrics collector ask.

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use super::{App, observe, reply};
use crate::service::Result;

#[derive(Serialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
struct Health {
    /// Always `ok`.
    status: &'static str,
    /// The release of copocut.
    version: &'static str,
}

const HEALTHY: Health = Health { status: "ok", version: env!("CARGO_PKG_VERSION") };

/// Whether the process is alive
#[cfg_attr(test, utoipa::path(get, path = "/healthz", tag = "Operations", security(), responses(
    (status = 200, description = "It is, however busy", body = Health),
)))]
pub(super) async fn healthz() -> Response {
    reply::json(HEALTHY, false)
}

/// Whether a call would be taken now
///
/// It would not if the queue is full, the store does not answer, or the service is stopping.
#[cfg_attr(test, utoipa::path(get, path = "/readyz", tag = "Operations", security(), responses(
    (status = 200, description = "It would", body = Health),
)))]
pub(super) async fn readyz(State(service): State<App>) -> Result<Response> {
    service.ready().await.map(|()| reply::json(HEALTHY, false))
}

/// Metrics for Prometheus
#[cfg_attr(test, utoipa::path(get, path = "/metrics", tag = "Operations", responses(
    (status = 200, description = "The text exposition format", body = String, content_type = "text/plain"),
)))]
pub(super) async fn metrics(State(service): State<App>) -> Response {
    service.report_metrics();
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], observe::render_metrics()).into_response()
}
