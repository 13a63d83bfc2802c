//! What was acknowledged survives a crash, a full disk, damage to others and a later release.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use serde_json::{Map, Value, json};
use tempfile::TempDir;

use crate::support::models::{endless, instance, segment};
use crate::support::process::serve_command;
use crate::support::{BINARY, CLIENT, Server, assert_close, column, eventually, number};

fn files(directory: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

fn file_named(directory: &Path, name: &str) -> Option<PathBuf> {
    files(directory).into_iter().find(|path| path.ends_with(name))
}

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

#[test]
fn damage_affects_one_session_which_can_be_replaced_or_deleted() {
    type Damage = fn(&Path, String);
    let damages: [(&str, Damage, &str); 6] = [
        ("sessions/hurt", |path, text| fs::write(path, text.replace("-1.0", "-7.0")).unwrap(), "checksum"),
        ("sessions/hurt", |path, text| fs::write(path, &text[..text.len() / 2]).unwrap(), "checksum"),
        ("sessions/hurt", |path, _| fs::write(path, "").unwrap(), "first line"),
        ("block-2", |path, _| fs::write(path, [0xff; 300]).unwrap(), "upload 2"),
        ("block-1", |path, _| fs::remove_file(path).unwrap(), "upload 1"),
        (
            "sessions/hurt",
            |path, text| fs::write(path, text.replace("copocut 1", "copocut 9")).unwrap(),
            "later",
        ),
    ];
    for (i, (name, damage, word)) in damages.into_iter().enumerate() {
        let data = TempDir::new().unwrap();
        let server = Server::on(data.path());
        server.put_session("whole", [segment("a", 2.0)]);
        ["a", "b", "c"].into_iter().for_each(|name| drop(server.upload("hurt", &segment(name, 1.0)).ok()));
        drop(server);
        let path = file_named(data.path(), name).unwrap();
        damage(&path, fs::read_to_string(&path).unwrap());

        let server = Server::on(data.path());
        let code = if word == "later" { "newer_session" } else { "damaged_session" };
        server.post("/cuts", &json!({"session": "hurt", "x": [0.5]})).refused(409, code, &["`hurt`", word]);
        assert_eq!(server.scales("whole"), [2.0]);
        if i % 2 == 0 {
            server.put_session("hurt", [segment("a", 3.0)]);
            assert_eq!(server.scales("hurt"), [3.0]);
        }
        server.delete("/sessions/hurt").ok();
        assert_eq!(files(data.path()).len(), 1);
    }
}

/// A limit on the size of files fails a write halfway, as a full disk does.
#[cfg(unix)]
#[test]
fn a_write_that_runs_out_of_space_is_refused_and_loses_nothing() {
    let data = TempDir::new().unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-c", "trap '' XFSZ; ulimit -f 4; exec \"$0\" \"$@\"", BINARY]);
    let server = Server::from(&mut serve_command(shell, data.path()));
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

#[test]
fn a_replaced_upload_gives_back_its_space_and_keeps_its_place() {
    let data = TempDir::new().unwrap();
    let server = Server::on(data.path());
    server.put_session("s", []);
    for block in [endless("a"), segment("b", 2.0), segment("a", 1.0)] {
        server.upload("s", &block).ok();
    }
    assert!(files(data.path()).iter().all(|file| file.metadata().unwrap().len() < 1000));
    assert_eq!(Server::on(data.path()).scales("s"), [1.0, 2.0]);
}

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/http/stored").join(name)
}

fn copy_of(directory: &Path) -> TempDir {
    let data = TempDir::new().unwrap();
    for file in files(directory) {
        let copy = data.path().join(file.strip_prefix(directory).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(&file, copy).unwrap();
    }
    data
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
        assert!(blocks.iter().all(|block| block["counters"]["restored_points"] != 0), "{summary}");

        server.upload(&segment_of(id), &segment("added", 4.0)).ok();
        let results =
            Server::on(data.path()).results("/evaluate", &json!({"session": id, "x": {"x": 0.5, "x2": 0.5}}));
        let values: Vec<_> = then["values"].as_array().unwrap().iter().map(number).chain([-1.0]).collect();
        assert_eq!(results.len(), values.len());
        results.iter().zip(values).for_each(|(result, value)| assert_close(&result["value"], value));
    }
}

/// The sample was written by the release that introduced its format, and is never written again.
#[test]
fn a_store_of_format_1_opens() {
    let data = copy_of(&sample("1"));
    let server = Server::from(&mut crate::support::command(data.path(), &["--max-variables", "1"]));
    assert_eq!(server.get("/sessions").ok()["sessions"], json!([{"id": "Sample 1"}]));
    let summary = server.get("/sessions/Sample%201").ok();
    let blocks = summary["blocks"].as_array().unwrap();
    assert_eq!(column(blocks, "name"), json!(["a", "b", "c"]));
    assert_eq!(column(blocks, "weight"), json!([0.25, 1.0, 1.0]));
    assert!(number(&blocks[0]["counters"]["restored_points"]) >= 2.0);
    assert_eq!(summary["master"]["variables"][0]["type"], "binary");
    assert_eq!(server.scales("Sample 1"), [1.0, 2.0, 3.0]);
}
