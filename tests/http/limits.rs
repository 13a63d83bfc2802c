//! Each limit refuses what passes it, and nothing else.

use std::io::{self, BufRead, BufReader, Cursor, Write};
use std::net::TcpStream;

use reqwest::blocking::Body;
use serde_json::json;

use crate::support::models::{instance, segment};
use crate::support::{Server, eventually, send};
use crate::transport::gzip;

#[test]
fn a_body_is_limited_as_stated_as_sent_and_as_unpacked() {
    let server = Server::start(&["--max-body", "2KiB"]);
    let padded = |size: usize| format!("{:size$}", r#"{"blocks": []}"#);
    let put = |body: Body| send(server.request("PUT", "/sessions/s").body(body));
    put(padded(2048).into()).ok();
    put(Body::new(Cursor::new(padded(2049)))).refused(413, "too_large", &["2048"]);
    put(gzip(padded(20_000).as_bytes()).into()).refused(413, "too_large", &["decompression"]);

    // A client that reads only after it has sent everything still learns the cause.
    let connection = server.begin("/cuts", &json!(" ".repeat(8 << 20)));
    assert!(io::read_to_string(connection).unwrap().starts_with("HTTP/1.1 413"));

    // The refusal does not wait for the body.
    let mut connection = TcpStream::connect(&server.process.address).unwrap();
    connection.write_all(b"POST /cuts HTTP/1.0\r\nContent-Length: 99999999999\r\n\r\n").unwrap();
    assert!(BufReader::new(connection).lines().next().unwrap().unwrap().starts_with("HTTP/1.0 413"));
}

#[test]
fn large_bodies_are_limited_together_and_small_ones_still_pass() {
    let server = Server::start(&["--max-body", "200000"]);
    let large = format!("{}{}", instance([]), " ".repeat(190_000));
    let unfinished = [(); 4].map(|()| {
        let mut connection = TcpStream::connect(&server.process.address).unwrap();
        write!(connection, "POST /sessions HTTP/1.0\r\nContent-Length: 200000\r\n\r\n{large}").unwrap();
        connection
    });
    let status = || send(server.request("PUT", "/sessions/s").body(large.clone())).status;
    // All four are read well before this many other calls have been answered.
    (0..20).for_each(|_| drop(server.put_session("small", [])));
    assert_eq!(status(), 503);
    drop(unfinished);
    eventually("room for a large body", || status() == 201);
}

#[test]
fn the_size_of_a_model_is_limited() {
    let limits = [
        ("nesting", 8, "nesting"),
        ("variables", 2, "variables"),
        ("rows", 1, "rows"),
        ("terms", 3, "terms"),
    ];
    for (flag, needed, word) in limits {
        let block = segment("a", 1.0);
        let call = |limit: usize| {
            let server = Server::start(&[&format!("--max-{flag}={limit}")]);
            server.post("/cuts", &json!({"instance": instance([block.clone()]), "x": [0.5]}))
        };
        call(needed).ok();
        call(needed - 1).refused(413, "too_large", &[word]);
    }
}

#[test]
fn blocks_sessions_ids_and_time_are_limited() {
    let server = Server::start(&["--max-blocks", "1", "--max-sessions", "2", "--max-time-limit", "30"]);
    let two = instance([segment("a", 1.0), segment("b", 1.0)]);
    server.post("/sessions", &two).refused(413, "too_large", &["1 blocks"]);
    server.upload("s", &segment("a", 1.0)).ok();
    server.upload("s", &segment("a", 2.0)).ok();
    server.upload("s", &segment("b", 1.0)).refused(413, "too_large", &["1 blocks"]);

    server.put(&format!("/sessions/{}", "Q".repeat(81)), &instance([])).refused(
        422,
        "invalid_field",
        &["80"],
    );
    let longest = "Q".repeat(80);
    server.put_session(&longest, []);
    server.put_session(&longest, [segment("a", 1.0)]);
    server.post("/sessions", &instance([])).refused(422, "too_many_sessions", &["2"]);
    server.upload("third", &segment("a", 1.0)).refused(422, "too_many_sessions", &["2"]);
    server.delete(&format!("/sessions/{longest}")).ok();
    server.put_session("third", []);

    let call = |limit| server.post("/cuts", &json!({"session": "s", "x": [0.5], "time_limit": limit}));
    call(30).ok();
    call(31).refused(422, "invalid_field", &["time_limit", "30"]);
}

#[test]
fn a_model_too_large_for_the_solver_is_refused() {
    let variables: Vec<_> = (0..60_000).map(|j| json!({"name": format!("x{j}")})).collect();
    let block = json!({"name": "wide", "first_stage": ["x*"], "model": {"variables": variables}});
    let answer = Server::start(&[]).post("/sessions", &instance([block]));
    answer.refused(422, "model_too_large", &["`wide`", "60000 first-stage variables"]);
}

#[test]
fn past_the_memory_budget_idle_sessions_leave_and_come_back() {
    let server = Server::start(&["--memory-budget", "1KiB"]);
    for scale in [1.0, 2.0, 3.0] {
        server.put_session(&format!("s{scale}"), [segment("a", scale), segment("b", 9.0)]);
        assert_eq!(server.scales(&format!("s{scale}")), [scale, 9.0]);
    }
    eventually("eviction", || server.metric("copocut_sessions_in_memory") == 1.0);
    assert!(server.metric("copocut_memory_bytes") < 4096.0);
    assert_eq!(server.scales("s1"), [1.0, 9.0]);
}

#[test]
fn a_list_in_a_call_is_limited_before_it_is_read() {
    let server = Server::start(&["--max-blocks=10", "--max-terms=50"]);
    for (field, list) in [("blocks", json!(vec!["a"; 11])), ("toward", json!(vec![0; 1_100_000]))] {
        server.post("/cuts", &json!({"session": "s", "x": [0], field: list})).refused(413, "too_large", &[]);
    }
}
