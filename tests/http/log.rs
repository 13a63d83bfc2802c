//! A log that fails costs its lines and nothing else.
#![cfg(unix)]

use std::fs;
use std::process::Stdio;

use tempfile::TempDir;

use crate::storage::assert_refuses_to_start;
use crate::support::models::segment;
use crate::support::{Server, command};

#[test]
fn a_log_that_nobody_reads_or_whose_reader_has_gone_stops_nothing() {
    for has_gone in [false, true] {
        let data = TempDir::new().unwrap();
        let mut server = Server::from(command(data.path(), &[]).stderr(Stdio::piped()));
        server.process.child.stderr.take_if(|_| has_gone);
        // Several times what a pipe holds.
        (0..400).for_each(|_| assert_eq!(server.get(&"/long".repeat(100)).status, 404));
        server.put_session("s", [segment("a", 2.0)]);
        assert_eq!(server.scales("s"), [2.0]);
        assert!(server.terminate());
    }
}

#[test]
fn no_spelling_of_a_log_level_hides_errors() {
    let folder = TempDir::new().unwrap();
    let data = folder.path().join("data");
    for (level, has_errors) in [("warning", true), ("hyper=debug", true), ("off", false)] {
        let mut server = Server::from(command(&data, &["--log", level]).stderr(Stdio::piped()));
        fs::remove_dir_all(&data).unwrap();
        server.get("/readyz").refused(503, "store_unavailable", &[]);
        assert!(server.terminate());
        let log = std::io::read_to_string(server.process.child.stderr.take().unwrap()).unwrap();
        assert_eq!(
            (log.contains("the store failed"), log.contains("serving")),
            (has_errors, false),
            "{level}"
        );
    }
    assert_refuses_to_start(&mut command(&data, &["--log", "verbose"]), "`verbose` is none of");
}
