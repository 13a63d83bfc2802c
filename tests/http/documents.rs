//! What the project says about the service is true.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::support::models::segment;
use crate::support::{BINARY, Server, assert_close, send};

fn project_file(name: &str) -> String {
    fs::read_to_string(format!("{}/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn the_openapi_file_is_served_and_has_the_methods_of_each_route() {
    let (server, text) = (Server::start(&[]), project_file("openapi/openapi.json"));
    assert!(server.get("/openapi.json").text == text);
    let document: Value = serde_json::from_str(&text).unwrap();
    for (path, item) in document["paths"].as_object().unwrap() {
        let refusal = send(server.request("TRACE", path));
        let allowed = refusal.headers["allow"].to_str().unwrap().to_lowercase();
        let served: BTreeSet<_> = allowed.split(',').filter(|method| *method != "head").collect();
        assert_eq!(served, item.as_object().unwrap().keys().map(String::as_str).collect(), "{path}");
    }
}

#[test]
fn every_reference_in_the_openapi_file_resolves() {
    let text = project_file("openapi/openapi.json");
    let document: Value = serde_json::from_str(&text).unwrap();
    let references: Vec<_> =
        text.split("\"$ref\": \"#").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert!(references.len() > 50);
    for reference in references {
        assert!(document.pointer(reference).is_some(), "{reference}");
    }
}

#[test]
fn the_reference_page_loads_only_what_the_service_has() {
    let server = Server::start(&[]);
    let page = server.get("/docs").text;
    assert!(!page.contains("//"), "{page}");
    for file in ["docs/swagger-ui.css", "docs/swagger-ui-bundle.js", "openapi.json"] {
        assert!(page.contains(file));
        assert!(server.get(&format!("/{file}")).text.len() > 10_000, "{file}");
    }
}

#[test]
fn the_command_printed_at_the_start_gets_a_cut() {
    let server = Server::start(&[]);
    let start = format!("curl http://{}/cuts -d '", server.process.address);
    let body =
        server.process.first_call.strip_prefix(&start).and_then(|rest| rest.strip_suffix('\'')).unwrap();
    let reply = send(server.request("POST", "/cuts").body(body.to_owned())).ok();
    assert_close(&reply["results"][0]["cuts"][0]["value"], -0.7);
}

#[test]
fn the_operations_page_has_every_flag_with_its_default() {
    let help = Command::new(BINARY).args(["serve", "-h"]).env_clear().output().unwrap().stdout;
    let (help, page) = (String::from_utf8(help).unwrap(), project_file("docs/operations.md"));
    let options: Vec<_> = help.split("\n      --").skip(1).collect();
    assert!(options.len() > 10, "{help}");
    for option in options {
        let flag = option.split(' ').next().unwrap();
        assert!(option.contains(&format!("COPOCUT_{}", flag.to_uppercase().replace('-', "_"))), "{flag}");
        let row = page.lines().find(|line| line.starts_with(&format!("| `--{flag}"))).expect(flag);
        let default = option.split("[default: ").nth(1).and_then(|rest| rest.split(']').next());
        assert!(default.is_none_or(|default| row.contains(default)), "{row}");
    }
}

#[test]
fn the_operations_page_has_every_metric() {
    let server = Server::start(&[]);
    server.put_session("s", [segment("a", 1.0)]);
    server.scales("s");
    let (metrics, page) = (server.get("/metrics").text, project_file("docs/operations.md"));
    let names: Vec<_> =
        metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()).collect();
    assert!(names.len() > 10, "{metrics}");
    for name in names {
        assert!(page.contains(&format!("`{name}`")), "{name}");
    }
}

#[test]
fn the_api_page_has_every_error_code() {
    let page = project_file("docs/api.md");
    let tables = project_file("src/http/problem.rs") + &project_file("src/formats/error.rs");
    let quoted = tables.lines().filter(|line| line.contains("=>")).filter_map(|line| line.split('"').nth(1));
    let codes: Vec<_> =
        quoted.filter(|word| word.bytes().all(|b| b.is_ascii_lowercase() || b == b'_')).collect();
    assert!(codes.len() > 25);
    for code in codes {
        assert!(page.contains(&format!("`{code}`")), "{code}");
    }
}

/// Under docker-compose 1.29, a build argument that is not set arrives as an empty one, past an `ARG`'s default.
#[test]
fn every_base_image_has_a_default_that_an_empty_variable_leaves() {
    let files = project_file("Dockerfile") + &project_file("docker/master.Dockerfile");
    let bases: Vec<_> = files.lines().filter(|line| line.starts_with("FROM $")).collect();
    assert!(bases.len() == 3 && bases.iter().all(|line| line.contains("_IMAGE:-")), "{bases:?}");
}
