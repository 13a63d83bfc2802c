//! What docs/model-files.md says is so.

use std::sync::Arc;

use axum::body::Body;
use axum::http::Request;
use copocut::http::{Access, router};
use copocut::service::Service;
use http_body_util::BodyExt;
use serde_json::{Value, json};
use tower::ServiceExt;

const PAGE: &str = include_str!("../../docs/model-files.md");

fn fenced(language: &str) -> &'static str {
    PAGE.split("```").find_map(|block| block.strip_prefix(language)).unwrap().trim()
}

/// The request that one of the page's curl commands makes.
fn request(command: &'static str) -> Request<Body> {
    let target = command.split_once("localhost:8080").unwrap().1.split([' ', '\'']).next().unwrap();
    let (method, body) = match command.split_once(" -d ") {
        Some((_, body)) => ("POST", body.trim_matches('\'')),
        None if command.contains("-X PUT") && command.ends_with("--data-binary @plant.lp") => {
            ("PUT", fenced("lp"))
        }
        None => ("GET", ""),
    };
    Request::builder().method(method).uri(target).header("host", "localhost:8080").body(body.into()).unwrap()
}

#[tokio::test]
async fn the_commands_lead_from_a_file_to_a_cut() {
    let app = router(Arc::new(Service::in_memory(1).unwrap()), Access::default());
    let mut replies = Vec::new();
    for command in fenced("sh").lines() {
        let response = app.clone().oneshot(request(command)).await.unwrap();
        assert!(response.status().is_success(), "{command}: {}", response.status());
        let body = response.into_body().collect().await.unwrap().to_bytes();
        replies.push(serde_json::from_slice::<Value>(&body).unwrap());
    }
    // With s = x[1] + x[2], φ = 2·max(0, 3 − s) − s². Its envelope at (1, ½) is the plane through
    // φ(0, 0) = 6, φ(2, 0) = −2 and φ(2, 2) = −16.
    let height = replies[1]["results"][0]["cuts"][0]["value"].as_f64().unwrap();
    assert!((height - (6.0 - 4.0 - 7.0 * 0.5)).abs() < 1e-4, "{height}");
    assert_eq!(replies[2]["first_stage"], json!(["x[1]", "x[2]"]));
    assert_eq!(replies[2]["model"]["objective"]["quadratic"], json!([["make", "make", -1.0]]));
}
