//! What a session keeps in the store follows its blocks, and a copy of the live store opens.

use std::{fs, thread};

use serde_json::json;
use tempfile::TempDir;

use crate::support::Server;
use crate::support::files::{copy_listed, file_named, files};
use crate::support::models::{bulky, segment};
use crate::support::s3::S3;

fn replace(server: &Server, name: &str, scales: impl IntoIterator<Item = u32>) {
    scales.into_iter().for_each(|scale| drop(server.upload("s", &bulky(name, scale.into())).ok()));
}

#[test]
fn replaced_blocks_give_back_their_space_and_keep_their_place() {
    let (data, s3) = (TempDir::new().unwrap(), S3::start());
    let in_directory: (&dyn Fn() -> _, &dyn Fn() -> _) =
        (&|| Server::on(data.path()), &|| files(data.path()).len());
    let in_bucket: (&dyn Fn() -> _, &dyn Fn() -> _) =
        (&|| Server::from(&mut s3.command(&[])), &|| s3.keys().len());
    for (start, objects) in [in_directory, in_bucket].into_iter().take(1 + usize::from(cfg!(feature = "s3")))
    {
        let (server, idle) = (start(), start());
        server.upload("s", &segment("a", 1.0)).ok();
        server.upload("s", &segment("b", 2.0)).ok();
        assert_eq!(idle.scales("s"), [1.0, 2.0]);
        replace(&server, "a", 1..=50);
        assert!(objects() < 25, "{}", objects());
        // The change after the idle replica's copy has gone, which must not make that copy look current.
        assert_eq!(idle.scales("s"), [50.0, 2.0]);
        assert_eq!(start().scales("s"), [50.0, 2.0]);
    }
}

#[test]
fn a_copy_opens_however_many_blocks_change_after_its_listing() {
    let data = TempDir::new().unwrap();
    let server = Server::on(data.path());
    ["a", "b", "c"].into_iter().for_each(|name| replace(&server, name, [1]));
    let listed = files(data.path());
    for scale in 2..30 {
        replace(&server, "b", [scale]);
        let copy = copy_listed(data.path(), &listed);
        let scales = Server::on(copy.path()).scales("s");
        assert!(matches!(scales[..], [1.0, b, 1.0] if (1.0..=scale.into()).contains(&b)), "{scales:?}");
    }
    assert!(file_named(data.path(), "block-1").is_none());
}

#[test]
fn replicas_that_write_checkpoints_at_once_lose_no_upload() {
    let data = TempDir::new().unwrap();
    let replicas = ["a", "b", "c"].map(|name| (name, Server::on(data.path())));
    thread::scope(|scope| {
        for (name, replica) in &replicas {
            scope.spawn(move || replace(replica, name, 1..=25));
        }
    });
    assert!(file_named(data.path(), "block-1").is_none());
    assert_eq!(Server::on(data.path()).scales("s"), [25.0; 3]);
}

#[test]
fn a_checkpoint_that_lands_late_still_finds_its_changes() {
    let data = TempDir::new().unwrap();
    let server = Server::on(data.path());
    replace(&server, "a", 1..=12);
    let checkpoint = file_named(data.path(), "checkpoint").unwrap();
    let late = fs::read_to_string(&checkpoint).unwrap();
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    fs::write(checkpoint.with_file_name(format!("pin-{}-{now}", late.split(' ').nth(3).unwrap())), "")
        .unwrap();
    replace(&server, "a", 13..=40);
    assert_ne!(fs::read_to_string(&checkpoint).unwrap(), late);
    fs::write(checkpoint, late).unwrap();
    assert_eq!(Server::on(data.path()).scales("s"), [40.0]);
}

#[test]
fn an_upload_that_races_a_deletion_leaves_no_file() {
    let data = TempDir::new().unwrap();
    let (one, other) = (Server::on(data.path()), Server::on(data.path()));
    for delay in 0..100 {
        one.upload("s", &segment("a", 1.0)).ok();
        thread::scope(|scope| {
            scope.spawn(|| one.upload("s", &segment("b", 1.0)).ok());
            thread::sleep(std::time::Duration::from_micros(40 * delay));
            other.delete("/sessions/s").ok();
        });
        assert_eq!(files(&data.path().join("parts")), Vec::<std::path::PathBuf>::new());
        other.delete("/sessions/s");
    }
    assert_eq!(one.get("/sessions").ok()["sessions"], json!([]));
}
