//! Encodings, streams and headers.

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpStream;

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::support::models::{endless, instance, segment};
use crate::support::{FOREVER, Server, assert_close, send};

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(vec![], Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn gzip_goes_both_ways_but_not_for_small_replies() {
    let server = Server::start(&[]);
    let call = |blocks: usize| {
        let request =
            json!({"instance": instance((0..blocks).map(|i| segment(&i.to_string(), 1.0))), "x": [0.3]});
        let call = server.request("POST", "/cuts").body(gzip(request.to_string().as_bytes()));
        call.header("content-encoding", "gzip").header("accept-encoding", "gzip").send().unwrap()
    };
    let large = call(40);
    assert_eq!(large.headers()["content-encoding"], "gzip");
    let reply: Value = serde_json::from_str(&io::read_to_string(GzDecoder::new(large)).unwrap()).unwrap();
    assert_close(&reply["results"][39]["cuts"][0]["value"], -0.7);
    assert_close(&call(1).json::<Value>().unwrap()["results"][0]["cuts"][0]["value"], -0.7);
}

#[test]
fn a_streamed_result_arrives_while_another_block_is_being_solved() {
    let server = Server::start(&["--workers", "1"]);
    server.put_session("s", [segment("quick", 1.0), endless("slow")]);
    for encoding in ["identity", "gzip"] {
        let request =
            server.request("POST", "/cuts").json(&json!({"session": "s", "x": [0.3], "time_limit": FOREVER}));
        let response = request
            .header("accept", "application/x-ndjson")
            .header("accept-encoding", encoding)
            .send()
            .unwrap();
        assert_eq!(response.headers()["content-type"], "application/x-ndjson");
        let text: Box<dyn io::Read> =
            if encoding == "gzip" { Box::new(GzDecoder::new(response)) } else { Box::new(response) };
        let mut lines = BufReader::new(text).lines();
        let first: Value = serde_json::from_str(&lines.next().unwrap().unwrap()).unwrap();
        assert_eq!((&first["block"], &first["status"]), (&json!("quick"), &json!("optimal")));
        server.await_metric("copocut_workers_busy", 1.0);
        drop(lines);
        server.await_metric("copocut_workers_busy", 0.0);
    }
}

#[test]
fn a_stream_has_one_line_for_each_block() {
    let server = Server::start(&[]);
    for count in [0, 1, 7] {
        let request =
            json!({"instance": instance((0..count).map(|i| segment(&i.to_string(), 1.0))), "x": {"x": 0.3}});
        let answer =
            send(server.request("POST", "/evaluate").header("accept", "application/x-ndjson").json(&request));
        let block =
            |line| serde_json::from_str::<Value>(line).unwrap()["block"].as_str().unwrap().parse().unwrap();
        let mut blocks: Vec<usize> = answer.text.lines().map(block).collect();
        blocks.sort_unstable();
        assert_eq!(blocks, Vec::from_iter(0..count));
    }
}

#[test]
fn every_reply_has_a_request_id_and_affinity_is_ignored() {
    let server = Server::start(&[]);
    let ids = ["/healthz", "/nowhere"].map(|path| server.get(path).headers["x-request-id"].clone());
    assert_ne!(ids[0], ids[1]);
    let request =
        server.request("GET", "/sessions").header("x-request-id", "mine").header("copocut-affinity", "3");
    let answer = send(request);
    assert_eq!((answer.status, answer.headers["x-request-id"].to_str().unwrap()), (200, "mine"));
}

#[test]
fn the_weights_in_accept_choose_the_form() {
    let server = Server::start(&[]);
    for (accept, wanted) in [
        ("application/x-ndjson;q=0", "application/json"),
        ("application/x-ndjson; Q=0.5, application/*", "application/json"),
        ("application/json;q=0.5, Application/X-NDJSON", "application/x-ndjson"),
        ("application/x-ndjson, */*", "application/x-ndjson"),
        ("*/*", "application/json"),
    ] {
        let request = server.request("POST", "/cuts").json(&json!({"instance": instance([]), "x": []}));
        assert_eq!(send(request.header("accept", accept)).headers["content-type"], wanted, "{accept}");
    }
}

#[test]
fn a_request_that_accepts_no_coding_is_refused_before_it_changes_anything() {
    let server = Server::start(&[]);
    let put = |codings| {
        send(server.request("PUT", "/sessions/s").header("accept-encoding", codings).json(&instance([])))
    };
    for codings in ["br, identity;q=0", "*;q=0", "gzip;q=0, identity; q=0.0"] {
        put(codings).refused(406, "not_acceptable", &["Accept-Encoding"]);
    }
    server.get("/sessions/s").refused(404, "unknown_session", &[]);
    assert_eq!(put("br").status, 201);
}

#[test]
fn a_change_is_made_only_if_its_precondition_holds() {
    let server = Server::start(&[]);
    let block = |scale| segment("a", scale);
    let uploads: [(_, &dyn Fn(f64) -> Value); 2] = [
        ("/sessions/s", &|scale| instance([block(scale)])),
        ("/sessions/s/blocks/a?first_stage=x", &|scale| block(scale)["model"].clone()),
    ];
    for (path, body) in uploads {
        let put =
            |header, tag, scale| send(server.request("PUT", path).header(header, tag).json(&body(scale)));
        let other = |method, header| send(server.request(method, "/sessions/s").header(header, "*"));
        put("if-match", "*", 1.0).refused(412, "precondition_failed", &["does not exist"]);
        other("GET", "if-none-match").refused(404, "unknown_session", &[]);
        assert_eq!(put("if-none-match", "*", 2.0).status, 201);
        put("if-none-match", "*", 3.0).refused(412, "precondition_failed", &["exists"]);
        put("if-match", "\"7\"", 3.0).refused(412, "precondition_failed", &["tag"]);
        other("DELETE", "if-none-match").refused(412, "precondition_failed", &["exists"]);
        assert_eq!(other("GET", "if-none-match").status, 304);
        assert_eq!(server.scales("s"), [2.0]);
        assert_eq!(put("if-match", "*", 4.0).status, 200);
        assert_eq!(other("DELETE", "if-match").status, 204);
    }
}

#[test]
fn a_request_that_is_not_http_gets_a_problem_too() {
    let server = Server::start(&[]);
    for (head, status) in [
        ("GET /a b HTTP/1.1".to_owned(), 400),
        (format!("GET /{} HTTP/1.1", "a".repeat(70_000)), 414),
        (format!("GET / HTTP/1.1{}", "\r\nA: b".repeat(200)), 431),
    ] {
        let mut connection = TcpStream::connect(&server.process.address).unwrap();
        connection.write_all(format!("{head}\r\n\r\n").as_bytes()).unwrap();
        let reply = io::read_to_string(connection).unwrap();
        let (headers, body) = reply.split_once("\r\n\r\n").unwrap();
        assert!(
            headers.contains(&format!("application/problem+json\r\ncontent-length: {}", body.len())),
            "{reply}"
        );
        assert_eq!(serde_json::from_str::<Value>(body).unwrap()["status"], status);
    }
}
