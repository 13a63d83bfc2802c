//! Stores that hang, vanish, lose answers, crawl, or lack what the service relies on.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::models::{instance, segment};
use crate::support::s3::{Fault, S3, SLOW_BYTES};
use crate::support::{Server, command, with};

/// Longer than any test waits, so only a call's own time limit can end its wait.
const ENDLESS_PATIENCE: [&str; 2] = ["--store-timeout", "3600"];

fn hurried_call() -> Value {
    json!({"session": "s", "x": [0.5], "time_limit": 0.1})
}

#[track_caller]
pub fn assert_refuses_to_start(command: &mut Command, cause: &str) {
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let log = BufReader::new(child.stderr.take().unwrap()).lines();
    let last = log.map(Result::unwrap).take_while(|line| !line.contains("serving")).last();
    child.kill().ok();
    assert!(!child.wait().unwrap().success());
    assert!(last.as_ref().is_some_and(|line| line.contains(cause)), "{last:?}");
}

/// Opening a FIFO waits for a writer, as a hard NFS mount waits for its server.
#[cfg(unix)]
#[test]
fn a_directory_that_hangs_takes_nothing_else_with_it() {
    let data = TempDir::new().unwrap();
    let mut server = Server::from(&mut command(data.path(), &ENDLESS_PATIENCE));
    server.put_session("s", [segment("a", 1.0)]);
    let file = data.path().join("sessions/s");
    fs::remove_file(&file).unwrap();
    assert!(Command::new("mkfifo").arg(&file).status().unwrap().success());

    // More than the runtime has threads.
    let calls: Vec<_> = (0..600).map(|_| server.begin("/cuts", &hurried_call())).collect();
    for call in calls {
        let reply = std::io::read_to_string(call).unwrap();
        assert!(reply.starts_with("HTTP/1.1 503") && reply.contains("does not answer"), "{reply}");
    }
    server.get("/healthz").ok();
    server.get("/readyz").refused(503, "store_unavailable", &[]);
    let blocks = (0..2000).map(|i| segment(&i.to_string(), 1.0));
    assert_eq!(server.results("/cuts", &json!({"instance": instance(blocks), "x": [0.5]})).len(), 2000);
    assert!(server.terminate());
}

#[test]
fn a_directory_that_has_gone_is_not_taken_for_an_empty_one() {
    let folder = TempDir::new().unwrap();
    let (data, away) = (folder.path().join("data"), folder.path().join("away"));
    let server = Server::on(&data);
    server.put_session("s", [segment("a", 2.0)]);
    fs::rename(&data, &away).unwrap();
    assert_store_is_missing(&server);
    fs::rename(&away, &data).unwrap();
    assert_eq!(server.scales("s"), [2.0]);
}

#[test]
#[cfg_attr(not(feature = "s3"), ignore = "needs the feature `s3`")]
fn a_bucket_that_has_gone_is_not_taken_for_an_empty_one() {
    let s3 = S3::start();
    let server = Server::from(&mut s3.command(&[]));
    server.put_session("s", [segment("a", 2.0)]);
    s3.set(Fault::NoBucket);
    assert_store_is_missing(&server);
    assert_refuses_to_start(&mut s3.command(&[]), "NoSuchBucket");
    s3.set(Fault::None);
    assert_eq!(server.scales("s"), [2.0]);
}

fn assert_store_is_missing(server: &Server) {
    for answer in [
        server.get("/readyz"),
        server.get("/sessions"),
        server.get("/sessions/s"),
        server.post("/cuts", &hurried_call()),
        server.delete("/sessions/s"),
        server.post("/sessions", &instance([])),
    ] {
        answer.refused(503, "store_unavailable", &["missing"]);
    }
}

#[test]
#[cfg_attr(not(feature = "s3"), ignore = "needs the feature `s3`")]
fn a_call_waits_for_a_silent_bucket_only_as_long_as_its_time_limit() {
    let s3 = S3::start();
    let [warm, cold] = [(); 2].map(|()| Server::from(&mut s3.command(&ENDLESS_PATIENCE)));
    let impatient = Server::from(&mut s3.command(&["--store-timeout", "1"]));
    warm.put_session("s", [segment("a", 2.0)]);
    s3.set(Fault::Silent);
    for answer in [warm.post("/cuts", &hurried_call()), cold.post("/cuts", &hurried_call())] {
        answer.refused(503, "store_unavailable", &["does not answer"]);
    }
    impatient.upload("s", &segment("a", 3.0)).refused(503, "store_unavailable", &["does not answer"]);
    s3.set(Fault::None);
    assert_eq!(impatient.scales("s"), [2.0]);
}

/// The library's own limit on a request is shortened too, from 30 s.
#[test]
#[cfg_attr(not(feature = "s3"), ignore = "needs the feature `s3`")]
fn a_large_session_crosses_a_slow_link_both_ways() {
    let s3 = S3::start();
    let start = || Server::from(s3.command(&["--store-timeout", "1.5"]).env("AWS_TIMEOUT", "1s"));
    let (writer, reader) = (start(), start());
    s3.set(Fault::Slow);
    let idle = (0..20 * SLOW_BYTES / 250).map(|j| format!("{j:_>200}"));
    let master =
        json!({"variables": Vec::from_iter(idle.chain(["x".into()]).map(|name| json!({"name": name})))});
    writer.put("/sessions/s", &with(instance([segment("a", 2.0)]), json!({"master": master}))).ok();
    reader.post("/cuts", &hurried_call()).ok();
}

#[test]
#[cfg_attr(not(feature = "s3"), ignore = "needs the feature `s3`")]
fn a_write_that_landed_counts_though_its_answer_was_lost() {
    let s3 = S3::start();
    let server = Server::from(&mut s3.command(&[]));
    s3.set(Fault::LosesAnswers);
    let summary = server.post("/sessions", &instance([segment("a", 1.0)])).ok();
    let id = summary["id"].as_str().unwrap();
    assert_eq!(s3.keys(), [format!("sessions/{id}")]);
    assert_eq!(server.upload(id, &segment("b", 2.0)).status, 201);
    assert_eq!(Server::from(&mut s3.command(&[])).scales(id), [1.0, 2.0]);
}

#[test]
#[cfg_attr(not(feature = "s3"), ignore = "needs the feature `s3`")]
fn a_bucket_that_cannot_create_if_absent_is_refused() {
    let s3 = S3::start();
    s3.set(Fault::IgnoresConditions);
    assert_refuses_to_start(&mut s3.command(&[]), "If-None-Match");
    assert_eq!(s3.keys(), [""; 0]);
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod file_systems {
    use super::*;

    /// The service on `data` in `scratch`, with one of the behaviours of `file_system.c`.
    fn command_with(behaviour: &str, scratch: &TempDir) -> Command {
        let library = scratch.path().join("file_system.so");
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/http/support/file_system.c");
        let mut compiler = Command::new("cc");
        compiler.args(["-shared", "-fPIC", "-D", behaviour, source, "-ldl", "-o"]).arg(&library);
        assert!(compiler.status().unwrap().success());
        let mut command = command(&scratch.path().join("data"), &[]);
        command.env("LD_PRELOAD", library);
        command
    }

    #[test]
    fn one_without_hard_links_is_refused_at_the_start() {
        assert_refuses_to_start(&mut command_with("NO_LINKS", &TempDir::new().unwrap()), "no hard links");
    }

    #[test]
    fn a_remembered_failure_to_find_a_name_hides_no_change() {
        let scratch = TempDir::new().unwrap();
        let writer = Server::on(&scratch.path().join("data"));
        let reader = Server::from(&mut command_with("NFS", &scratch));
        reader.get("/sessions/s").refused(404, "unknown_session", &[]);
        for scale in [1.0, 2.0, 3.0] {
            writer.upload("s", &segment("a", scale)).ok();
            assert_eq!(reader.scales("s"), [scale]);
        }
    }
}
