//! Whole problems, solved inside the service.

use std::io::{self, BufRead, BufReader};
use std::thread;

use serde_json::{Value, json};

use crate::support::files::{copy_of, sample};
use crate::support::models::{bottomless, endless, instance, segment};
use crate::support::{FOREVER, Server, assert_close, number, send, with};

/// min c·x − E scale·(1 − x)² on [0, 1], with the scales 1 and 5 at the probabilities 3/4 and 1/4. That is
/// concave, so with c = −1.5 its least value is −2 at x = 0, against −1.5 at x = 1.
fn problem() -> Value {
    let blocks = [("a", 1.0, 0.75), ("b", 5.0, 0.25)]
        .map(|(name, scale, weight)| with(segment(name, scale), json!({"weight": weight})));
    let master =
        json!({"variables": [{"name": "x", "lower": 0, "upper": 1}], "objective": {"linear": {"x": -1.5}}});
    with(instance(blocks), json!({"master": master}))
}

fn endless_solve() -> Value {
    json!({"instance": instance([endless("a")]), "time_limit": FOREVER})
}

fn stream(server: &Server, request: &Value) -> impl Iterator<Item = Value> + use<> {
    let response =
        server.request("POST", "/solve").header("accept", "application/x-ndjson").json(request).send();
    let response = response.unwrap().error_for_status().unwrap();
    BufReader::new(response).lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap())
}

#[track_caller]
fn assert_optimum(report: &Value, value: f64, x: f64) {
    assert_eq!(report["status"], "optimal", "{report}");
    assert!(number(&report["lower_bound"]) <= value + 1e-9 && number(&report["gap"]) <= 1e-4, "{report}");
    assert_close(&report["upper_bound"], value);
    assert_close(&report["x"]["x"], x);
}

#[test]
fn a_session_is_solved_with_its_decisions_bounds_and_stored_risk() {
    let data = tempfile::TempDir::new().unwrap();
    let server = Server::on(data.path());
    server.put("/sessions/s", &problem()).ok();
    let report = server.post("/solve", &json!({"session": "s", "solutions": true})).ok();
    assert_optimum(&report, -2.0, 0.0);
    assert_close(&report["blocks"]["b"]["value"], -5.0);
    assert_close(&report["blocks"]["b"]["point"]["y"], 1.0);
    assert_optimum(
        &server.post("/solve", &json!({"session": "s", "bounds": {"x": [0.5, 0.5]}})).ok(),
        -1.25,
        0.5,
    );
    assert_eq!(server.metric(r#"copocut_solves_total{status="optimal"}"#), 2.0);
    assert!(server.metric(r#"copocut_results_total{kind="solve""#) >= 4.0);

    // The worst block has the scale 1, which is worth less at x = 0 than the master's −1.5 at x = 1.
    server.put("/sessions/s", &with(problem(), json!({"risk": {"measure": "worst_case"}}))).ok();
    assert_optimum(&Server::on(data.path()).post("/solve", &json!({"session": "s"})).ok(), -1.5, 1.0);
}

#[test]
fn a_stream_has_progress_first_and_the_result_last() {
    let server = Server::start(&[]);
    let lines: Vec<_> = stream(&server, &json!({"instance": problem(), "start": {"x": 1}})).collect();
    let (last, progress) = lines.split_last().unwrap();
    assert!(!progress.is_empty() && progress.iter().all(|line| line["progress"]["seconds"].is_number()));
    assert_optimum(&last["result"], -2.0, 0.0);
}

#[test]
fn other_calls_pass_an_endless_solve_until_its_client_hangs_up() {
    let server = Server::start(&["--workers", "1", "--max-queue", "1"]);
    let mut lines = stream(&server, &endless_solve());
    assert!(
        lines
            .by_ref()
            .take(3)
            .all(|line| line["progress"]["lower_bound"].as_f64().is_none_or(|bound| bound <= 1e-9))
    );
    server.put_session("small", [segment("a", 3.0)]);
    assert_eq!(server.scales("small"), [3.0]);
    assert_optimum(&server.post("/solve", &json!({"instance": problem()})).ok(), -2.0, 0.0);

    let second = server.begin("/solve", &endless_solve());
    server.await_metric("copocut_queue_requests", 2.0);
    server.post("/solve", &json!({"instance": problem()})).refused(503, "busy", &["queue"]);
    drop((lines, second));
    server.await_metric("copocut_queue_requests", 0.0);
    server.await_metric("copocut_workers_busy", 0.0);
}

#[test]
fn more_solves_than_may_run_at_once_all_finish_on_one_worker() {
    let server = Server::start(&["--workers", "1"]);
    server.put("/sessions/s", &problem()).ok();
    let solve = || assert_optimum(&server.post("/solve", &json!({"session": "s"})).ok(), -2.0, 0.0);
    thread::scope(|scope| (0..6).for_each(|_| drop(scope.spawn(solve))));
}

#[cfg(unix)]
#[test]
fn a_solve_that_is_cut_short_answers_with_its_bounds() {
    let mut server = Server::start(&["--workers", "1"]);
    let timed = server.post("/solve", &with(endless_solve(), json!({"time_limit": 0.5}))).ok();
    let connection = server.begin("/solve", &endless_solve());
    server.await_metric("copocut_workers_busy", 1.0);
    assert!(server.terminate());
    let response = io::read_to_string(connection).unwrap();
    let stopped: Value = serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap();
    assert_eq!([&timed["status"], &stopped["status"]], ["time_limit", "interrupted"]);
    assert!(
        [timed, stopped]
            .iter()
            .all(|report| report["lower_bound"].as_f64().is_none_or(|bound| bound <= 1e-9))
    );
}

#[test]
fn what_cannot_be_solved_is_refused_with_its_cause() {
    let data = copy_of(&sample("disagreeing"));
    let server = Server::from(&mut crate::support::command(data.path(), &["--max-time-limit", "100"]));
    let mut risky = with(problem(), json!({"risk": {"measure": "worst_case"}}));
    server.put("/sessions/risky", &risky).ok();
    server.upload("risky", &segment("c", 1.0)).ok();
    risky["blocks"][0]["model"]["sense"] = json!("max");
    for (fields, code, word) in [
        (json!({"tolerance": 1}), "invalid_field", "tolerance"),
        (json!({"time_limit": 101}), "invalid_field", "time_limit"),
        (json!({"start": {"x": 1e30}}), "invalid_field", "start"),
        (json!({"start": {"w": 1}}), "unknown_variable", "`w`"),
        (json!({"bounds": {"w": [0, 1]}}), "unknown_variable", "`w`"),
        (json!({"bounds": {"x": [1, 0]}}), "invalid_field", "bounds"),
        (json!({"instance": instance([])}), "invalid_model", "no blocks"),
        (json!({"instance": instance([bottomless("bad")])}), "unbounded_model", "`y`"),
        (json!({"instance": risky}), "invalid_model", "sense"),
        (json!({"instance": null, "session": "risky"}), "invalid_model", "add up to 2"),
        (json!({"instance": null, "session": "s"}), "invalid_model", "`x`"),
    ] {
        let request = with(json!({"instance": problem()}), fields);
        send(server.request("POST", "/solve").json(&request)).refused(422, code, &[word]);
    }
}
