//! The token, other origins, and names that must not become paths or log lines.

use std::fs::{self, File};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::storage::assert_refuses_to_start;
use crate::support::models::{instance, segment};
use crate::support::{Server, command, send};

const TOKEN: &str = "open-sesame";

#[test]
fn the_token_guards_every_operation_but_health() {
    let server = Server::start(&["--token", TOKEN]);
    for path in ["/healthz", "/readyz", "/docs", "/openapi.json"] {
        server.get(path).ok();
    }
    let document = server.get("/openapi.json").ok();
    let guarded = document["paths"].as_object().unwrap().iter().filter(|(path, _)| !path.ends_with('z'));
    let mut count = 0;
    for (path, operations) in guarded {
        for method in operations.as_object().unwrap().keys() {
            let request = || server.request(&method.to_uppercase(), path);
            let missing = send(request());
            missing.refused(401, "unauthorized", &["Bearer"]);
            assert_eq!(missing.headers["www-authenticate"], "Bearer");
            send(request().bearer_auth(&TOKEN[1..])).refused(401, "unauthorized", &["wrong"]);
            assert_ne!(send(request().bearer_auth(TOKEN)).status, 401);
            count += 1;
        }
    }
    assert!(count > 10);
}

#[test]
fn an_empty_token_does_not_start_an_open_service() {
    let data = TempDir::new().unwrap();
    assert!(!command(data.path(), &["--token", ""]).output().unwrap().status.success());
}

#[test]
fn beyond_loopback_it_needs_a_token_or_the_word_that_there_is_none() {
    let data = TempDir::new().unwrap();
    // This is loopback written as a mapped address, which the service takes for one beyond it.
    let serve =
        |flags: &[&str]| command(data.path(), &[&["--listen", "[::ffff:127.0.0.1]:0"], flags].concat());
    assert_refuses_to_start(&mut serve(&[]), "--no-token");
    assert_refuses_to_start(serve(&[]).env("COPOCUT_NO_TOKEN", "false"), "--no-token");
    assert_refuses_to_start(&mut serve(&["--no-token", "--token", TOKEN]), "contradicts");
    let guarded = Server::from(serve(&["--token", TOKEN]).env("COPOCUT_NO_TOKEN", "1"));
    guarded.get("/sessions").refused(401, "unauthorized", &[]);

    let open = Server::from(&mut serve(&["--no-token", "--allow-host", "cuts.test"]));
    let read = |host| send(open.request("GET", "/sessions").header("host", host));
    read("other.test:8080").refused(403, "unknown_host", &["other.test", "--allow-host"]);
    read("cuts.test:8080").ok();
}

#[cfg(unix)]
#[test]
fn other_users_can_read_no_model_old_or_new() {
    use std::os::unix::fs::PermissionsExt;

    use crate::support::command_after;
    use crate::support::files::{copy_of, files, sample};

    let is_private = |path: &std::path::Path| path.metadata().unwrap().permissions().mode() & 0o077 == 0;
    let new = TempDir::new().unwrap();
    let server = Server::from(&mut command_after("umask 0", new.path()));
    ["a", "b"].into_iter().for_each(|name| drop(server.upload("s", &segment(name, 1.0)).ok()));
    let written = files(new.path());
    assert!(
        written.len() >= 2
            && written.iter().all(|file| is_private(file) && is_private(file.parent().unwrap()))
    );

    let old = copy_of(&sample("1"));
    drop(Server::on(old.path()));
    assert!(is_private(&old.path().join("sessions")) && is_private(&old.path().join("parts")));
}

#[test]
fn a_page_from_another_origin_changes_nothing() {
    let server = Server::start(&["--allow-host", "cuts.test"]);
    let own = format!("http://{}", server.process.address);
    let create = |headers: &[(&str, &str)]| {
        let request = server.request("POST", "/sessions").body(instance([]).to_string());
        send(headers.iter().fold(request, |request, &(name, value)| request.header(name, value)))
    };
    for header in [("origin", "http://other.test"), ("origin", "null"), ("sec-fetch-site", "same-site")] {
        create(&[header]).refused(403, "cross_origin", &[]);
    }
    create(&[("origin", "http://other.test"), ("host", "other.test")]).refused(
        403,
        "unknown_host",
        &["other.test"],
    );
    send(server.request("GET", "/sessions").header("host", "other.test")).refused(403, "unknown_host", &[]);
    let preflight = send(server.request("OPTIONS", "/sessions").header("origin", "http://other.test"));
    assert!(!preflight.headers.contains_key("access-control-allow-origin"));
    assert_eq!(server.get("/sessions").ok()["sessions"], json!([]));

    create(&[("origin", &own)]).ok();
    create(&[("origin", &own), ("sec-fetch-site", "same-origin")]).ok();
    create(&[("origin", "https://cuts.test:8443"), ("host", "cuts.test:8443")]).ok();
    create(&[("host", "[::1]:80")]).ok();
}

#[cfg(unix)]
#[test]
fn names_stay_inside_the_store_and_on_their_log_line() {
    for format in ["text", "json"] {
        let root = TempDir::new().unwrap();
        let (data, log) = (root.path().join("deep/data"), root.path().join("log"));
        let mut command = command(&data, &["--token", TOKEN, "--log", "debug", "--log-format", format]);
        let mut server = Server::from(command.stderr(File::create(&log).unwrap()));
        let call = |method, path: &str, body: &Value| {
            send(server.request(method, path).bearer_auth(TOKEN).json(body))
        };

        let (id, escaped) = ("../../Up\nFORGED#1", "..%2F..%2FUp%0AFORGED%231");
        let upload = format!("/sessions/{escaped}/blocks/{escaped}?first_stage=x");
        for scale in [1.0, 2.0] {
            call("PUT", &upload, &segment("", scale)["model"]).ok();
        }
        assert_eq!(call("GET", "/sessions", &Value::Null).ok()["sessions"], json!([{"id": id}]));
        call("POST", "/cuts", &json!({"session": id, "x": {}})).refused(422, "missing_coordinate", &[id]);

        assert_eq!(fs::read_dir(root.path().join("deep")).unwrap().count(), 1);
        assert_eq!(fs::read_dir(&data).unwrap().count(), 2);
        assert!(server.terminate());
        let log = fs::read_to_string(log).unwrap();
        assert!(log.contains("FORGED") && !log.contains("\nFORGED") && !log.contains(TOKEN), "{log}");
        assert!(
            format == "text" || log.lines().all(|line| serde_json::from_str::<Value>(line).is_ok()),
            "{log}"
        );
    }
}
