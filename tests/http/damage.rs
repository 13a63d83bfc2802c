//! A stored session that is damaged answers 409 or as it did, and never for another model.

use std::fs;
use std::path::Path;

use serde_json::json;
use tempfile::TempDir;

use crate::support::files::{copy_of, file_named, files, sample};
use crate::support::models::{bulky, segment};
use crate::support::{Server, eventually};

#[test]
fn damage_affects_one_session_which_can_be_replaced_or_deleted() {
    type Damage = fn(&Path, String);
    let lose: Damage = |path, _| fs::remove_file(path).unwrap();
    let damages: [(&str, Damage, &str); 9] = [
        ("sessions/hurt", |path, text| fs::write(path, text.replace("-1.0", "-7.0")).unwrap(), "checksum"),
        ("sessions/hurt", |path, text| fs::write(path, &text[..text.len() / 2]).unwrap(), "checksum"),
        ("sessions/hurt", |path, _| fs::write(path, "").unwrap(), "first line"),
        ("block-2", |path, _| fs::write(path, [0xff; 300]).unwrap(), "upload 2"),
        ("block-1", lose, "upload 1"),
        ("block-2", lose, "upload 2"),
        ("block-1", |path, text| fs::write(path.with_file_name("block-2"), text).unwrap(), "elsewhere"),
        ("checkpoint", |path, text| fs::write(path, text.replace(" 0 ", " 2 ")).unwrap(), "checkpoint"),
        (
            "sessions/hurt",
            |path, text| fs::write(path, text.replace("copocut 2", "copocut 9")).unwrap(),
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

#[test]
fn a_changed_generation_hides_no_upload_and_costs_no_file() {
    for format in ["1", "2"] {
        let data = copy_of(&sample(format));
        let (instance, count) = (files(&data.path().join("sessions")).remove(0), files(data.path()).len());
        let sound = fs::read(&instance).unwrap();
        let mut flipped = sound.clone();
        *flipped["copocut 1 ".len()..].iter_mut().find(|byte| byte.is_ascii_digit()).unwrap() ^= 1;
        fs::write(&instance, flipped).unwrap();
        // Sessions are swept in order, so this one tells when the other has been passed over.
        let orphan = data.path().join("parts/z/00000000000000000000000000000000/block-1");
        fs::create_dir_all(orphan.parent().unwrap()).unwrap();
        fs::write(&orphan, "what a crash left of a deleted session").unwrap();

        let server = Server::on(data.path());
        server.get("/sessions/Sample%201").refused(409, "damaged_session", &["its instance"]);
        eventually("the sweep", || !orphan.exists());
        assert_eq!(files(data.path()).len(), count);
        fs::write(&instance, sound).unwrap();
        assert_eq!(server.scales("Sample 1"), [1.0, 2.0, 3.0]);
    }
}

#[test]
fn losing_any_one_part_of_a_long_history_changes_no_answer() {
    let data = TempDir::new().unwrap();
    let server = Server::on(data.path());
    server.put_session("s", [segment("a", 1.0)]);
    (1..=20).for_each(|scale| drop(server.upload("s", &bulky("b", scale.into())).ok()));
    server.upload("s", &segment("a", 3.0)).ok();
    drop(server);
    let mut refusals = 0;
    for part in files(&data.path().join("parts")) {
        let copy = copy_of(data.path());
        fs::remove_file(copy.path().join(part.strip_prefix(data.path()).unwrap())).unwrap();
        let server = Server::on(copy.path());
        if server.get("/sessions/s/blocks/a").status == 409 {
            refusals += 1;
        } else {
            assert_eq!(server.scales("s"), [3.0, 20.0], "{part:?}");
        }
    }
    assert!(refusals >= 2);
}

#[test]
fn a_put_that_is_acknowledged_mends_what_memory_had_hidden() {
    type Put = fn(&Server);
    let puts: [(Put, f64); 3] = [
        (|server| drop(server.put_session("s", [segment("a", 1.0), segment("b", 2.0)])), 2.0),
        (|server| drop(server.upload("s", &segment("b", 2.0)).ok()), 2.0),
        (|server| drop(server.upload("s", &segment("b", 3.0)).ok()), 3.0),
    ];
    for name in ["sessions/s", "block-1"] {
        for (put, scale) in puts {
            let data = TempDir::new().unwrap();
            let server = Server::on(data.path());
            server.upload("s", &segment("a", 1.0)).ok();
            server.upload("s", &segment("b", 2.0)).ok();
            let file = fs::File::options().write(true).open(file_named(data.path(), name).unwrap()).unwrap();
            file.set_len(file.metadata().unwrap().len() - 20).unwrap();
            put(&server);
            assert_eq!(Server::on(data.path()).scales("s"), [1.0, scale], "{name}");
        }
    }
}
