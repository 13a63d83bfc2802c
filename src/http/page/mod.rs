//! The page at `/`, which plots a value function and its cuts, and solves a session. It is a client like any other.

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::routing::{MethodRouter, get};

use super::App;

/// The page shows names from models and holds the token, so it runs no script but its own.
const POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

macro_rules! embed {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!($name))),*] };
}

/// By media type, each file's name and text.
const FILES: &[(&str, &[(&str, &str)])] = &[
    ("text/css; charset=utf-8", embed!["layout.css", "plots.css"]),
    ("application/json", embed!["examples.json"]),
    ("image/svg+xml", embed!["icon.svg"]),
    (
        "text/javascript; charset=utf-8",
        embed![
            "api.js",
            "controls.js",
            "curl.js",
            "cuts.js",
            "dom.js",
            "frame.js",
            "grid.js",
            "heat-map.js",
            "main.js",
            "model-file.js",
            "results.js",
            "scene.js",
            "slice.js",
            "solve.js",
            "sources.js",
            "task.js",
            "token.js",
        ],
    ),
];

pub(super) fn routes() -> Router<App> {
    let mut routes = Router::new().route("/", file("text/html; charset=utf-8", include_str!("index.html")));
    for (media_type, files) in FILES {
        for (name, text) in *files {
            routes = routes.route(&format!("/page/{name}"), file(media_type, text));
        }
    }
    routes
}

fn file(media_type: &'static str, text: &'static str) -> MethodRouter<App> {
    let headers = [
        (CONTENT_TYPE, media_type),
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // Modules of two releases must not meet in a browser's cache.
        (CACHE_CONTROL, "no-cache"),
    ];
    get((headers, text))
}
