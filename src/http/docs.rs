//! The API's reference: its OpenAPI document, and a page that shows it with nothing from elsewhere.

use std::io;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::get;
use utoipa_swagger_ui_vendored::SWAGGER_UI_VENDORED;
use zip::ZipArchive;

use super::App;
use crate::service::{Code, Result, offload};

const DOCUMENT: &str = include_str!("../../openapi/openapi.json");

pub(super) fn routes() -> Router<App> {
    Router::new()
        .route("/openapi.json", get(async || ([(CONTENT_TYPE, "application/json")], DOCUMENT)))
        .route("/docs", get(Html(include_str!("docs.html"))))
        .route("/docs/", get(Redirect::permanent("../docs")))
        .route("/docs/swagger-ui.css", get(async || swagger_file("swagger-ui.css", "text/css")))
        .route(
            "/docs/swagger-ui-bundle.js",
            get(async || swagger_file("swagger-ui-bundle.js", "text/javascript")),
        )
}

fn swagger_file(name: &str, media_type: &'static str) -> Result<Response> {
    let text = offload(true, || unzipped(SWAGGER_UI_VENDORED, &format!("/dist/{name}")));
    let text = text.ok_or_else(|| Code::Internal.because(format_args!("this build lacks {name}")))?;
    Ok(([(CONTENT_TYPE, media_type)], text).into_response())
}

/// The file whose path has this ending.
fn unzipped(archive: &[u8], ending: &str) -> Option<String> {
    let mut archive = ZipArchive::new(io::Cursor::new(archive)).ok()?;
    let index = archive.file_names_raw().position(|path| path.ends_with(ending.as_bytes()))?;
    io::read_to_string(archive.by_index(index).ok()?).ok()
}
