//! Deadlines, fairness and stopping. No test measures time: a block that never ends is either stopped or not.

use std::io;
use std::process::Command;
use std::thread;

use serde_json::{Value, json};

use crate::support::models::{endless, inventory, segment};
use crate::support::{BINARY, FOREVER, Server, assert_close, column, number};

fn endless_call(session: &str) -> Value {
    json!({"session": session, "x": [0.5], "time_limit": FOREVER})
}

/// The result has run out of time, and has a cut that is at most φ.
#[track_caller]
fn assert_unfinished(result: &Value) {
    assert_eq!(result["status"], "time_limit", "{result}");
    let cut = &result["cuts"][0];
    let (constant, slope) = (number(&cut["constant"]), cut["linear"]["x"].as_f64().unwrap_or(0.0));
    assert!(constant <= 0.0 && constant + slope <= 1.0, "φ(x) = x is below {cut}");
}

#[test]
fn every_block_gets_a_cut_though_the_first_never_ends() {
    let server = Server::start(&["--workers", "1"]);
    server.put_session("s", ["a", "b", "c"].map(endless));
    let results = server.results("/cuts", &json!({"session": "s", "x": [0.5], "time_limit": 2}));
    (0..3).for_each(|i| assert_unfinished(&results[i]));
}

#[test]
fn no_time_at_all_still_gives_a_valid_cut() {
    let server = Server::start(&[]);
    server.put_session("s", [segment("a", 1.0)]);
    let cut = &server.results("/cuts", &json!({"session": "s", "x": [0.5], "time_limit": 0}))[0]["cuts"][0];
    let (constant, slope) = (number(&cut["constant"]), cut["linear"]["x"].as_f64().unwrap_or(0.0));
    assert!(constant <= -1.0 && constant + slope <= 0.0, "{cut}");
}

#[test]
fn other_requests_pass_an_endless_one_until_its_client_hangs_up() {
    let server = Server::start(&["--workers", "1"]);
    server.put_session("large", [endless("a")]);
    let connection = server.begin("/cuts", &endless_call("large"));
    server.await_metric("copocut_workers_busy", 1.0);

    server.put_session("small", [segment("a", 3.0)]);
    assert_eq!(server.scales("small"), [3.0]);
    assert_unfinished(
        &server.results("/cuts", &json!({"session": "large", "x": [0.2], "time_limit": 0.1}))[0],
    );
    assert_eq!(server.get("/sessions/large").ok()["blocks"][0]["counters"]["calls"], 1);
    assert_eq!(server.metric("copocut_queue_requests"), 1.0);

    drop(connection);
    server.await_metric("copocut_workers_busy", 0.0);
}

/// The oracle's calls count the starts of a solve, so a pause that threw one away would show in them.
#[test]
fn large_convex_blocks_that_share_a_worker_do_the_work_that_each_does_alone() {
    let ask = |server: &Server, id: &str| {
        let result = server
            .results("/cuts", &json!({"session": id, "x": [3], "support": false, "time_limit": 100}))
            .remove(0);
        assert_eq!(result["status"], "optimal");
        json!([result["cuts"], result["stats"]["oracle_calls"], result["stats"]["nodes"]])
    };
    let server = Server::start(&["--workers", "1"]);
    let ids = ["alone", "one", "other"];
    ids.into_iter().for_each(|id| drop(server.put_session(id, [inventory("a", 6000)])));
    let alone = ask(&server, ids[0]);
    thread::scope(|scope| {
        ids[1..].iter().for_each(|id| drop(scope.spawn(|| assert_eq!(ask(&server, id), alone))))
    });
    assert!(server.metric("copocut_preemptions_total") > 0.0);
}

#[test]
fn a_full_queue_answers_503_until_there_is_room() {
    let server = Server::start(&["--workers", "1", "--max-queue", "1"]);
    server.put_session("s", [endless("a")]);
    let connections = [(); 2].map(|()| server.begin("/cuts", &endless_call("s")));
    server.await_metric("copocut_queue_requests", 2.0);
    let health = |flags: &[&str]| {
        let output =
            Command::new(BINARY).args(["health", "--listen", &server.process.address]).args(flags).output();
        output.unwrap().status.success()
    };

    for busy in [server.post("/cuts", &endless_call("s")), server.get("/readyz")] {
        busy.refused(503, "busy", &["queue"]);
        assert_eq!(busy.headers["retry-after"], "1");
    }
    assert_eq!((health(&[]), health(&["--ready"])), (true, false));
    drop(connections);
    server.await_metric("copocut_queue_requests", 0.0);
    assert!(health(&["--ready"]));
}

#[test]
fn many_clients_share_one_block() {
    let server = Server::start(&["--workers", "3"]);
    server.put_session("s", [segment("a", 1.0), segment("b", 2.0)]);
    let client = |k: u32| {
        for x in (0..10).map(|i| f64::from(10 * k + i) / 80.0) {
            let results = server.results("/cuts", &json!({"session": "s", "x": [x]}));
            assert_close(&results[0]["cuts"][0]["value"], x - 1.0);
            assert_close(&results[1]["cuts"][0]["value"], 2.0 * (x - 1.0));
        }
    };
    thread::scope(|scope| (0..8).for_each(|k| drop(scope.spawn(move || client(k)))));
}

#[test]
fn one_worker_gives_the_same_cuts_on_every_run() {
    let recipe = copocut::master::generate::PaperRecipe { blocks: 3, n: 4, m: 2, ..Default::default() };
    let blocks = json!(copocut::formats::json::InstanceJson::from(&recipe.draw().unwrap()));
    let run = || {
        let server = Server::start(&["--workers", "1"]);
        server.put("/sessions/s", &blocks).ok();
        [0.2, 0.3, 0.25]
            .map(|x| column(&server.results("/cuts", &json!({"session": "s", "x": vec![x; 12]})), "cuts"))
    };
    let first = run();
    assert!(first[2][2][0]["value"].is_number());
    assert_eq!(first, run());
}

#[cfg(unix)]
#[test]
fn sigterm_answers_the_calls_in_progress_with_their_best_cuts() {
    let mut server = Server::start(&["--workers", "1"]);
    server.put_session("s", [endless("running"), endless("waiting")]);
    let connection = server.begin("/cuts", &endless_call("s"));
    server.await_metric("copocut_workers_busy", 1.0);
    assert!(server.terminate());

    let response = io::read_to_string(connection).unwrap();
    let reply: Value = serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap();
    [0, 1].into_iter().for_each(|i| assert_unfinished(&reply["results"][i]));
}

/// Only the rows together bound this chain of 900 free variables, which takes a linear program for each.
#[test]
fn a_long_search_for_bounds_ends_with_its_deadline_or_its_client() {
    let name = |j: usize| format!("z{j}");
    let names: Vec<_> = (0..900).map(name).collect();
    let link = |j: usize| json!({"linear": {name(j - 1): 1, name(j): -1}, "lower": -1, "upper": 1});
    let all: serde_json::Map<_, _> = names.iter().map(|name| (name.clone(), json!(1))).collect();
    let rows = (1..900).map(link).chain([json!({"linear": all, "lower": 0, "upper": 0})]);
    let squares = names.iter().map(|name| json!([name, name, -1]));
    let instance = json!({"blocks": [{"name": "a", "first_stage": ["z0"], "model": {
        "variables": Vec::from_iter(names.iter().map(|name| json!({"name": name}))),
        "objective": {"quadratic": Vec::from_iter(squares)},
        "constraints": Vec::from_iter(rows),
    }}]});
    let server = Server::start(&["--workers", "1"]);
    let result = &server.results("/cuts", &json!({"instance": instance, "x": [0], "time_limit": 0}))[0];
    assert_eq!((&result["status"], &result["cuts"]), (&json!("time_limit"), &json!([])));

    let connection = server.begin("/cuts", &json!({"instance": instance, "x": [0], "time_limit": FOREVER}));
    server.await_metric("copocut_workers_busy", 1.0);
    drop(connection);
    server.await_metric("copocut_workers_busy", 0.0);
}
