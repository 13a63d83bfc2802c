//! Two replicas on one store, in a directory and in S3.

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::thread;

use serde_json::json;
use tempfile::TempDir;

use crate::support::models::segment;
use crate::support::process::Process;
use crate::support::s3::command_on;
use crate::support::{CLIENT, Server, eventually, number};

fn each_sees_the_others_changes_at_once(start: impl Fn() -> Server) {
    let (one, two) = (start(), start());
    one.put_session("My%20run", [segment("a", 1.0)]);
    assert_eq!(two.scales("My run"), [1.0]);
    assert_eq!(two.get("/sessions").ok()["sessions"], json!([{"id": "My run"}]));

    one.upload("My%20run", &segment("b", 2.0)).ok();
    one.upload("My%20run", &segment("b", 3.0)).ok();
    assert_eq!(two.scales("My run"), [1.0, 3.0]);
    two.upload("My%20run", &segment("a", 4.0)).ok();
    assert_eq!(one.scales("My run"), [4.0, 3.0]);
    assert_eq!(start().scales("My run"), [4.0, 3.0]);

    one.put_session("My%20run", [segment("a", 5.0)]);
    assert_eq!(two.scales("My run"), [5.0]);
    one.delete("/sessions/My%20run").ok();
    one.put_session("My%20run", [segment("a", 6.0)]);
    assert_eq!(two.scales("My run"), [6.0]);
    // Putting back what a replica still holds is a change all the same.
    one.put_session("My%20run", [segment("a", 7.0)]);
    two.put_session("My%20run", [segment("a", 6.0)]);
    assert_eq!(one.scales("My run"), [6.0]);

    // The copy that a call begins on would refuse this block.
    two.upload("My%20run", &segment("c", 8.0)).ok();
    let reply = one.post("/cuts", &json!({"session": "My run", "x": [0.5], "blocks": ["c"]})).ok();
    assert_eq!(reply["results"][0]["block"], "c");

    two.delete("/sessions/My%20run").ok();
    one.post("/cuts", &json!({"session": "My run", "x": [0.5]})).refused(404, "unknown_session", &[]);
}

#[test]
fn replicas_share_a_directory() {
    let data = TempDir::new().unwrap();
    each_sees_the_others_changes_at_once(|| Server::on(data.path()));
}

#[test]
fn uploads_that_race_on_two_replicas_all_land_in_one_order() {
    let data = TempDir::new().unwrap();
    let replicas = [(); 2].map(|()| Server::on(data.path()));
    thread::scope(|scope| {
        for k in 0..4_u32 {
            let replica = &replicas[k as usize % 2];
            let blocks =
                (1..=8).map(move |i| 8 * k + i).map(|scale| segment(&scale.to_string(), scale.into()));
            scope.spawn(move || blocks.for_each(|block| drop(replica.upload("s", &block).ok())));
        }
    });
    let mut scales = replicas[0].scales("s");
    assert_eq!(scales, replicas[1].scales("s"));
    scales.sort_by(f64::total_cmp);
    assert_eq!(scales, Vec::from_iter((1..=32).map(f64::from)));
}

#[test]
fn a_reader_never_goes_back_while_a_writer_replaces() {
    let data = TempDir::new().unwrap();
    let (writer, reader) = (Server::on(data.path()), Server::on(data.path()));
    writer.put_session("s", [segment("a", 0.0)]);
    thread::scope(|scope| {
        let writing = scope.spawn(|| {
            for step in 1..=45_u32 {
                let block = segment("a", step.into());
                drop(if step % 3 == 0 {
                    writer.put_session("s", [block])
                } else {
                    writer.upload("s", &block).ok()
                });
            }
        });
        let mut seen = 0.0;
        while !writing.is_finished() {
            let scale = reader.scales("s")[0];
            assert!(scale >= seen);
            seen = scale;
        }
    });
    assert_eq!(reader.scales("s"), [45.0]);
}

#[test]
#[ignore = "needs `moto_server`, an S3 server from PyPI, on the PATH"]
fn replicas_share_an_s3_bucket() {
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mut moto = Command::new("moto_server");
    moto.args(["-H", "127.0.0.1", "-p", &address.port().to_string()])
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let mut s3 =
        Process { child: moto.spawn().unwrap(), address: address.to_string(), first_call: String::new() };
    eventually("the S3 server", || TcpStream::connect(address).is_ok());
    let endpoint = format!("http://{address}");
    CLIENT.put(format!("{endpoint}/cuts")).send().unwrap().error_for_status().unwrap();
    let serve = |location| command_on(address, location, &[]);
    let start = || Server::from(&mut serve("s3://cuts/team/one"));
    each_sees_the_others_changes_at_once(start);
    assert!(!serve("s3://no-such-bucket").output().unwrap().status.success());

    let mut server = start();
    server.put_session("s", [segment("a", 1.0)]);
    server.scales("s");
    assert!(server.terminate());
    let server = start();
    assert!(number(&server.get("/sessions/s").ok()["blocks"][0]["counters"]["restored_points"]) > 0.0);

    // Without the store it cannot know that its copy is current.
    s3.kill();
    server.post("/cuts", &json!({"session": "s", "x": [0.5]})).refused(503, "store_unavailable", &[]);
    server.get("/readyz").refused(503, "store_unavailable", &[]);
    server.get("/healthz").ok();
}
