//! The API over HTTP: routes, access, logs and the serving loop.

mod access;
mod activity;
mod address;
mod body;
mod calls;
mod connections;
mod docs;
mod health;
mod malformed;
mod negotiate;
mod observe;
#[cfg(test)]
mod openapi;
mod page;
mod problem;
mod reply;
mod server;
mod sessions;
mod solve;

use std::sync::Arc;

use axum::extract::Request;
use axum::http::Method;
use axum::routing::{get, post, put};
use axum::{Router, middleware};
use tower_http::catch_panic::CatchPanicLayer;

pub use access::Access;
pub use connections::ConnectionLimits;
pub use server::{listen, serve};

use crate::service::{Code, Error, Service, quoted};

type App = Arc<Service>;

/// What the token guards.
fn guarded_routes() -> Router<App> {
    use sessions::*;
    Router::new()
        .route("/cuts", post(calls::cuts))
        .route("/certify", post(calls::certify))
        .route("/evaluate", post(calls::evaluate))
        .route("/solve", post(solve::solve))
        .route("/sessions", post(create_session).get(list_sessions))
        .route("/sessions/{id}", put(put_session).get(get_session).delete(delete_session))
        .route("/sessions/{id}/blocks/{name}", put(put_block).get(get_block))
        .route("/metrics", get(health::metrics))
}

fn health_routes() -> Router<App> {
    Router::new().route("/healthz", get(health::healthz)).route("/readyz", get(health::readyz))
}

/// Static pages, which hold no data and need no token.
fn pages() -> Router<App> {
    docs::routes().merge(page::routes())
}

pub fn router(service: Arc<Service>, access: Access) -> Router {
    let guard = middleware::from_fn_with_state(Arc::new(access), access::guard);
    let routes = guarded_routes()
        .route_layer((access::own_origin_only(), guard))
        .merge(health_routes())
        .merge(pages())
        .fallback(unknown_route)
        .method_not_allowed_fallback(wrong_method)
        .with_state(service)
        .layer((
            middleware::from_fn(negotiate::settle),
            negotiate::gzip(),
            CatchPanicLayer::custom(problem::after_panic),
        ));
    observe::observed(routes)
}

async fn unknown_route(request: Request) -> Error {
    let path = quoted(request.uri().path());
    body::pass_over(request);
    Code::UnknownRoute.because(format_args!("there is nothing at {path}; see /docs"))
}

async fn wrong_method(request: Request) -> Error {
    let (method, path) = (quoted(request.method().as_str()), quoted(request.uri().path()));
    // curl posts any body unless it is told otherwise.
    let meant_put = request.method() == Method::POST && request.uri().path().starts_with("/sessions/");
    let advice = if meant_put { "upload with PUT, as in `curl -X PUT`" } else { "see /docs" };
    body::pass_over(request);
    Code::MethodNotAllowed.because(format_args!("{path} does not take the method {method}; {advice}"))
}
