//! The API's reference: its OpenAPI document, and a page that shows it with nothing from elsewhere.

use std::io;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::get;
use flate2::bufread::DeflateDecoder;
use utoipa_swagger_ui_vendored::SWAGGER_UI_VENDORED;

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

/// The deflated file whose path has this ending. The archive is part of the build, so this need not know
/// all of zip; a library that does brings twenty more crates to compile.
fn unzipped(archive: &[u8], ending: &str) -> Option<String> {
    let mut entries =
        (0..archive.len()).map(|start| &archive[start..]).filter(|rest| rest.starts_with(b"PK\x03\x04"));
    entries.find_map(|entry| {
        let (header, rest) = entry.split_first_chunk::<30>()?;
        let length = |at: usize| usize::from(u16::from_le_bytes([header[at], header[at + 1]]));
        let (path, rest) = rest.split_at_checked(length(26))?;
        let data = rest.get(length(28)..).filter(|_| path.ends_with(ending.as_bytes()))?;
        io::read_to_string(DeflateDecoder::new(data)).ok()
    })
}
