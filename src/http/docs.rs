//! The API's reference: its OpenAPI document, and a page that shows it with nothing from elsewhere.

use std::sync::Arc;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::get;
use utoipa_swagger_ui::Config;

use super::App;
use crate::service::{Code, Result};

const DOCUMENT: &str = include_str!("../../openapi/openapi.json");

pub(super) fn routes() -> Router<App> {
    Router::new()
        .route("/openapi.json", get(async || ([(CONTENT_TYPE, "application/json")], DOCUMENT)))
        .route("/docs", get(Html(include_str!("docs.html"))))
        .route("/docs/", get(Redirect::permanent("../docs")))
        .route("/docs/swagger-ui.css", get(async || swagger_file("swagger-ui.css")))
        .route("/docs/swagger-ui-bundle.js", get(async || swagger_file("swagger-ui-bundle.js")))
}

fn swagger_file(name: &str) -> Result<Response> {
    let file = utoipa_swagger_ui::serve(name, Arc::new(Config::default())).ok().flatten();
    let file = file.ok_or_else(|| Code::Internal.because(format_args!("this build lacks {name}")))?;
    Ok(([(CONTENT_TYPE, file.content_type)], file.bytes.into_owned()).into_response())
}
