//! Encodings, streams and headers.

use std::io::{self, BufRead, BufReader, Write};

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
