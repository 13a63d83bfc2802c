//! Solves over HTTP, against a service on loopback with a meddler in front of it.

use std::collections::{HashMap, HashSet};
use std::num::NonZero;
use std::sync::{Arc, Mutex};

use axum::body::{Body, to_bytes};
use axum::extract::Request;
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn};
use axum::response::IntoResponse;
use copocut::http::{Access, router};
use copocut::master::generate::PaperRecipe;
use copocut::master::{
    self, BlockSolver, Ending, Endpoint, Local, Method, Options, Remote, Report, SolveError,
};
use copocut::service::Service;
use serde_json::Value;
use tokio::runtime::Runtime;

use crate::assert_near;
use crate::support::bounding;

enum Meddling {
    Pass,
    Answer(StatusCode),
    ForgetSession,
}

struct Server {
    url: String,
    service: Arc<Service>,
    /// The affinities under which each block was sent to `/certify`.
    affinities: Arc<Mutex<HashMap<String, HashSet<String>>>>,
    runtime: Runtime,
}

/// `meddle` decides the fate of each POST by its number.
fn serve(meddle: fn(usize) -> Meddling) -> Server {
    let service = Arc::new(Service::in_memory(2).unwrap());
    let affinities: Arc<Mutex<HashMap<String, HashSet<String>>>> = Arc::default();
    let shared = (service.clone(), affinities.clone(), Arc::new(Mutex::new(0..)));
    let meddler = from_fn(move |request: Request, next: Next| {
        let (service, affinities, count) = shared.clone();
        async move {
            if request.method() != "POST" {
                return next.run(request).await;
            }
            let (head, body) = request.into_parts();
            let body = to_bytes(body, usize::MAX).await.unwrap();
            let json: Value = serde_json::from_slice(&body).unwrap();
            for block in json["cuts"].as_object().into_iter().flat_map(|cuts| cuts.keys()) {
                let affinity = head.headers["Copocut-Affinity"].to_str().unwrap().to_owned();
                affinities.lock().unwrap().entry(block.clone()).or_default().insert(affinity);
            }
            let number = count.lock().unwrap().next().unwrap();
            match meddle(number) {
                Meddling::Pass => {}
                Meddling::Answer(status) => return status.into_response(),
                Meddling::ForgetSession => {
                    service.delete_session(json["session"].as_str().unwrap()).await.unwrap()
                }
            }
            next.run(Request::from_parts(head, Body::from(body))).await
        }
    });
    let access = Access { token: Some("secret".into()), hosts: vec![] };
    let app = router(service.clone(), access).layer(meddler);
    let runtime = Runtime::new().unwrap();
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    runtime.spawn(axum::serve(listener, app).into_future());
    Server { url, service, affinities, runtime }
}

fn solve(mut solver: impl BlockSolver, method: Method) -> Result<Report, SolveError> {
    let instance = PaperRecipe { blocks: 5, n: 3, m: 2, ..PaperRecipe::default() }.draw().unwrap();
    master::solve(instance, &mut solver, &Options { method, ..bounding() }, |_| {})
}

fn client(server: &Server, token: &str) -> Remote {
    let shards = NonZero::new(3).unwrap();
    Remote::new(Endpoint { url: server.url.clone(), token: Some(token.into()), shards }).unwrap()
}

fn local_bound() -> f64 {
    solve(Local::new(NonZero::<usize>::MIN), Method::Columns).unwrap().lower_bound.unwrap()
}

#[test]
fn each_block_keeps_one_affinity_and_no_session_is_left() {
    let server = serve(|_| Meddling::Pass);
    assert_near(
        solve(client(&server, "secret"), Method::Columns).unwrap().lower_bound.unwrap(),
        local_bound(),
        2e-5,
    );
    let affinities = server.affinities.lock().unwrap();
    assert_eq!(affinities.values().map(HashSet::len).collect::<Vec<_>>(), [1; 5]);
    assert_eq!(affinities.values().flatten().collect::<HashSet<_>>().len(), 3);
    assert_eq!(server.runtime.block_on(server.service.sessions(None, 10)).unwrap().sessions, []);
}

#[test]
fn failed_shards_and_a_lost_session_leave_the_bound_unchanged() {
    for method in [Method::Columns, Method::Cuts { epsilon: 0.0 }] {
        let server = serve(|number| match number {
            1 | 3 => Meddling::Answer(StatusCode::BAD_GATEWAY),
            6 => Meddling::Answer(StatusCode::SERVICE_UNAVAILABLE),
            9 => Meddling::ForgetSession,
            _ => Meddling::Pass,
        });
        assert_near(
            solve(client(&server, "secret"), method).unwrap().lower_bound.unwrap(),
            local_bound(),
            1e-4,
        );
    }
}

#[test]
fn a_refusal_in_the_middle_keeps_the_bound_so_far() {
    let server =
        serve(|number| if number < 6 { Meddling::Pass } else { Meddling::Answer(StatusCode::FORBIDDEN) });
    let report = solve(client(&server, "secret"), Method::Columns).unwrap();
    assert_eq!(report.status, Ending::Error);
    assert!(report.lower_bound.unwrap() <= local_bound() + 1e-4 && report.notes[0].contains("403"));
}

#[test]
fn a_wrong_token_is_refused_at_once() {
    let error = solve(client(&serve(|_| Meddling::Pass), "guess"), Method::Columns).unwrap_err();
    assert!(matches!(&error, SolveError::Refused(detail) if detail.contains("--token")), "{error}");
}
