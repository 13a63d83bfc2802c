//! Clients that stall take no place from those that work, and a master that thinks keeps its connection.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::json;

use crate::support::models::{endless, segment};
use crate::support::{FOREVER, Server};

fn connect(server: &Server, first_bytes: &str) -> TcpStream {
    let mut connection = TcpStream::connect(&server.process.address).unwrap();
    connection.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    connection.write_all(first_bytes.as_bytes()).unwrap();
    connection
}

fn answers(mut connection: &TcpStream) -> bool {
    connection.write_all(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n").is_ok()
        && BufReader::new(connection).lines().map_while(Result::ok).any(|line| line.contains(r#""ok""#))
}

#[track_caller]
fn assert_closed(mut connection: &TcpStream) {
    assert_eq!(connection.read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_head_that_stalls_is_timed_out_but_an_idle_connection_is_not() {
    let server = Server::start(&["--header-timeout", "0.5"]);
    let (idle, mut used) = (connect(&server, ""), connect(&server, ""));
    assert!(answers(&idle) && answers(&used));
    assert_closed(&connect(&server, "GET /healthz HT"));
    used.write_all(b"GET /healthz HTTP/1.1\r\nHost: ").unwrap();
    assert_closed(&used);
    assert!(answers(&idle));
}

#[test]
fn at_the_limit_a_stalled_connection_makes_room_first_and_a_working_one_never() {
    let server = Server::start(&["--max-connections", "3", "--header-timeout", "3600"]);
    let instance = json!({"blocks": [endless("a")]});
    let working = server.begin("/cuts", &json!({"instance": instance, "x": [0.5], "time_limit": FOREVER}));
    let (idle, stalled) = (connect(&server, ""), connect(&server, "GET /healthz HT"));
    assert!(answers(&idle));
    let second = connect(&server, "");
    assert!(answers(&second));
    assert_closed(&stalled);
    server.await_metric("copocut_workers_busy", 1.0);
    assert_closed(&idle);
    assert!(answers(&second));
    drop(working);
}

#[cfg(unix)]
#[test]
fn more_stalled_clients_than_open_files_leave_the_store_its_share() {
    let data = tempfile::TempDir::new().unwrap();
    let server = Server::from(&mut crate::support::command_after("ulimit -n 64", data.path()));
    let _stalled: Vec<_> = (0..70).map(|_| connect(&server, "GET /healthz HT")).collect();
    server.put_session("s", [segment("a", 2.0)]);
    assert_eq!(server.scales("s"), [2.0]);
}
