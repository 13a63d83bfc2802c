//! What was acknowledged survives a crash, a full disk and a later release.

use std::fs;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use serde_json::{Map, Value, json};
use tempfile::TempDir;

use crate::support::files::{copy_of, file_named, sample};
use crate::support::models::{endless, instance, segment};
use crate::support::{CLIENT, Server, assert_close, column, command_after, eventually, number};

#[derive(Clone, Copy, Debug)]
enum Change {
    Create,
    Replace,
    Upload,
}

impl Change {
    /// The path that makes the `count`th change of a round, and the one that reads its block.
    fn paths(self, round: u64, count: u32) -> (String, String) {
        let id = match self {
            Self::Create => format!("new-{round}-{count}"),
            Self::Replace => format!("replaced-{round}"),
            Self::Upload => format!("uploaded-{round}"),
        };
        let block = format!("/sessions/{id}/blocks/a");
        (
            if let Self::Upload = self {
                format!("{block}?first_stage=x")
            } else {
                format!("/sessions/{id}")
            },
            block,
        )
    }

    /// Makes changes until the service dies, and reports each one that is acknowledged.
    fn repeat(self, address: &str, round: u64, acknowledged: &mpsc::Sender<(String, f64)>) {
        for count in 1..1000 {
            let ((path, read), block) = (self.paths(round, count), segment("a", count.into()));
            let body = if let Self::Upload = self { block["model"].clone() } else { instance([block]) };
            let Ok(response) = CLIENT.put(format!("http://{address}{path}")).json(&body).send() else {
                return;
            };
            assert!(response.status().is_success(), "{self:?}: {:?}", response.text());
            acknowledged.send((read, count.into())).unwrap();
        }
    }
}

#[test]
fn a_hundred_kills_during_writes_lose_nothing_acknowledged() {
    let data = TempDir::new().unwrap();
    let mut acknowledged = vec![];
    for round in 0..100 {
        let mut server = Server::on(data.path());
        let ((sender, receiver), address) = (mpsc::channel(), server.process.address.clone());
        thread::scope(|scope| {
            for change in [Change::Create, Change::Replace, Change::Upload] {
                let (address, sender) = (&address, sender.clone());
                scope.spawn(move || change.repeat(address, round, &sender));
            }
            drop(sender);
            acknowledged.extend(receiver.iter().take(4));
            thread::sleep(Duration::from_micros(37 * round));
            server.process.kill();
        });
        acknowledged.extend(receiver);
    }
    let server = Server::on(data.path());
    assert!(acknowledged.len() >= 400);
    for (path, scale) in acknowledged {
        // A later change may have landed without its reply.
        assert!(-number(&server.get(&path).ok()["model"]["objective"]["quadratic"][0][2]) >= scale, "{path}");
    }
    for id in column(server.get("/sessions?limit=1000").ok()["sessions"].as_array().unwrap(), "id")
        .as_array()
        .unwrap()
    {
        server.get(&format!("/sessions/{}", id.as_str().unwrap())).ok();
    }
}

#[test]
fn points_are_saved_in_the_background_and_restored() {
    let data = TempDir::new().unwrap();
    let server = Server::on(data.path());
    server.put_session("s", [segment("a", 1.0)]);
    server.scales("s");
    eventually("the points to be saved", || file_named(data.path(), "points-0").is_some());
    drop(server);
    assert!(
        number(&Server::on(data.path()).get("/sessions/s").ok()["blocks"][0]["counters"]["restored_points"])
            >= 2.0
    );
}

#[cfg(unix)]
#[test]
fn saved_points_are_checked_against_the_block_that_has_their_name_now() {
    let data = TempDir::new().unwrap();
    let mut server = Server::on(data.path());
    server.put_session("s", [segment("kept", 1.0), segment("moved", 1.0)]);
    server.scales("s");
    assert!(server.terminate());
    let mut moved = segment("moved", 1.0);
    moved["model"]["constraints"][0] = json!({"linear": {"x": 1, "y": 1}, "lower": 2, "upper": 2});
    Server::on(data.path()).upload("s", &moved).ok();

    let server = Server::on(data.path());
    let summary = server.get("/sessions/s").ok();
    let restored = |i: usize| number(&summary["blocks"][i]["counters"]["restored_points"]);
    assert!(restored(0) >= 2.0 && restored(1) == 0.0, "{summary}");
    assert_eq!(server.scales("s"), [1.0, 6.0]);
}

/// A limit on the size of files fails a write halfway, as a full disk does.
#[cfg(unix)]
#[test]
fn a_write_that_runs_out_of_space_is_refused_and_loses_nothing() {
    let data = TempDir::new().unwrap();
    let server = Server::from(&mut command_after("ulimit -f 4", data.path()));
    server.put_session("s", [segment("a", 2.0)]);
    let large = instance([endless("a")]);
    for answer in [
        server.put("/sessions/s", &large),
        server.post("/sessions", &large),
        server.upload("s", &endless("a")),
    ] {
        answer.refused(507, "store_full", &["space"]);
    }
    assert_eq!(server.scales("s"), [2.0]);
    assert_eq!(Server::on(data.path()).scales("s"), [2.0]);
    assert_eq!(fs::read_dir(data.path().join("sessions")).unwrap().count(), 1);
}

/// That release wrote the directory, and gave the replies, with every first-stage variable at 0.5.
#[test]
fn a_store_of_release_0_1_0_opens_whole_and_takes_changes() {
    let data = copy_of(&sample("0.1.0/data"));
    let replies: Map<String, Value> =
        serde_json::from_slice(&fs::read(sample("0.1.0/replies.json")).unwrap()).unwrap();
    let server = Server::on(data.path());
    assert_eq!(
        column(server.get("/sessions").ok()["sessions"].as_array().unwrap(), "id"),
        json!(Vec::from_iter(replies.keys()))
    );
    let segment_of = |name: &str| name.replace('/', "%2F");
    for (id, then) in &replies {
        let path = format!("/sessions/{}", segment_of(id));
        let summary = server.get(&path).ok();
        assert_eq!((&summary["first_stage"], &summary["master"]), (&then["first_stage"], &then["master"]));
        let blocks = summary["blocks"].as_array().unwrap();
        let read = |block: &Value| {
            server.get(&format!("{path}/blocks/{}", segment_of(block["name"].as_str().unwrap()))).ok()
        };
        assert_eq!(blocks.iter().map(read).collect::<Value>(), then["blocks"]);
        assert!(blocks.iter().all(|block| number(&block["counters"]["restored_points"]) > 0.0), "{summary}");

        server.upload(&segment_of(id), &segment("added", 4.0)).ok();
        let results =
            Server::on(data.path()).results("/evaluate", &json!({"session": id, "x": {"x": 0.5, "x2": 0.5}}));
        let values: Vec<_> = then["values"].as_array().unwrap().iter().map(number).chain([-1.0]).collect();
        assert_eq!(results.len(), values.len());
        results.iter().zip(values).for_each(|(result, value)| assert_close(&result["value"], value));
    }
}

/// Each sample was written by the release that introduced its format, and is never written again.
#[test]
fn a_store_of_each_format_opens() {
    for (format, risk) in [("1", Value::Null), ("2", json!({"measure": "worst_case"}))] {
        let data = copy_of(&sample(format));
        let server = Server::from(&mut crate::support::command(data.path(), &["--max-variables", "1"]));
        assert_eq!(server.get("/sessions").ok()["sessions"], json!([{"id": "Sample 1"}]));
        let summary = server.get("/sessions/Sample%201").ok();
        let blocks = summary["blocks"].as_array().unwrap();
        assert_eq!(column(blocks, "name"), json!(["a", "b", "c"]));
        assert_eq!(column(blocks, "weight"), json!([0.25, 1.0, 1.0]));
        assert!(number(&blocks[0]["counters"]["restored_points"]) >= 2.0);
        assert_eq!((&summary["master"]["variables"][0]["type"], &summary["risk"]), (&json!("binary"), &risk));
        assert_eq!(server.scales("Sample 1"), [1.0, 2.0, 3.0]);
    }
}

/// Its master lacks the first stage `x`, and has the block's own `y`. The block fixes `x`.
#[test]
fn a_stored_session_that_would_now_be_refused_opens_whole() {
    let data = copy_of(&sample("disagreeing"));
    let server = Server::on(data.path());
    let (mut block, master) =
        (server.get("/sessions/s/blocks/a").ok(), &server.get("/sessions/s").ok()["master"]);
    assert_eq!(
        (&block["model"]["variables"][0]["upper"], &master["variables"][0]["name"]),
        (&json!(0.5), &json!("y"))
    );
    assert_close(&server.results("/evaluate", &json!({"session": "s", "x": [0.5]}))[0]["value"], -0.25);
    let again = json!({"blocks": [block.take()], "master": master});
    server.put("/sessions/t", &again).refused(422, "invalid_model", &["`x`"]);
}
