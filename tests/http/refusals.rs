//! Every refusal is a problem that names its cause.

use serde_json::json;

use crate::support::models::{bottomless, instance, segment};
use crate::support::{Server, send, with};

#[test]
fn a_wrong_option_is_named() {
    let server = Server::start(&[]);
    server.put_session("s", [segment("a", 1.0)]);
    for (fields, code, word) in [
        (json!({"tolerence": 1}), "unknown_field", "tolerence"),
        (json!({"tolerance": 0}), "invalid_field", "tolerance"),
        (json!({"tolerance": "tight"}), "invalid_field", "tolerance"),
        (json!({"time_limit": -1}), "invalid_field", "time_limit"),
        (json!({"time_limit": 1e300}), "invalid_field", "time_limit"),
        (json!({"depth": 1.5}), "invalid_field", "depth"),
        (json!({"max_slope": -1}), "invalid_field", "max_slope"),
        (json!({"max_curvature": 1e20}), "invalid_field", "max_curvature"),
        (json!({"epsilon": -0.1}), "invalid_field", "epsilon"),
        (json!({"kind": "cubic"}), "invalid_field", "cubic"),
        (json!({"x": {"y": 1}}), "missing_coordinate", "`x`, which block `a`"),
        (json!({"x": []}), "missing_coordinate", "`x` has none"),
        (json!({"x": [1, 2]}), "invalid_field", "2 values for 1"),
        (json!({"x": [-1e20]}), "invalid_field", "1e20"),
        (json!({"x": {"x": null}}), "invalid_field", "x.x"),
        (json!({"toward": {}}), "missing_coordinate", "toward"),
        (json!({"blocks": ["nowhere"]}), "unknown_block", "nowhere"),
        (json!({"theta": {"nowhere": 0}}), "unknown_block", "theta"),
        (json!({"theta": {"a": -1e30}}), "invalid_field", "theta"),
        (json!({"bounds": {"y": [0, 1]}}), "unknown_variable", "`y`"),
        (json!({"bounds": {"x": [1, 0]}}), "invalid_field", "bounds"),
        (json!({"bounds": {"x": [1e25, null]}}), "invalid_field", "bounds"),
        (json!({"bounds": {"x": [0]}}), "invalid_field", "bounds.x"),
        (json!({"session": null}), "invalid_field", "`session` or an `instance`"),
        (json!({"instance": {"blocks": []}}), "invalid_field", "both"),
    ] {
        server.post("/cuts", &with(json!({"session": "s", "x": [0.5]}), fields)).refused(422, code, &[word]);
    }
    for (cuts, code, word) in [
        (json!({"b": {}}), "unknown_block", "`b`"),
        (json!({"a": {"linear": {"y": 1}}}), "unknown_variable", "`y`"),
        (json!({"a": {"linear": {"x": 1e30}}}), "invalid_model", "`a`"),
        (json!({"a": {"type": "feasibility"}}), "invalid_field", "optimality"),
    ] {
        server.post("/certify", &json!({"session": "s", "cuts": cuts})).refused(422, code, &[word]);
    }
    server.post("/evaluate", &json!({"session": "s"})).refused(422, "invalid_field", &["`x`"]);
    server.post("/evaluate", &json!({"session": "t", "x": []})).refused(404, "unknown_session", &["`t`"]);
}

#[test]
fn an_inline_block_that_cannot_be_solved_refuses_the_call_even_as_a_stream() {
    let server = Server::start(&[]);
    let bad = bottomless("bad");
    for blocks in [vec![bad.clone()], vec![segment("a", 1.0), bad]] {
        for accept in ["application/json", "application/x-ndjson"] {
            let request = json!({"instance": instance(blocks.clone()), "x": [0.5]});
            let answer = send(server.request("POST", "/cuts").header("accept", accept).json(&request));
            answer.refused(422, "unbounded_model", &["`bad`", "`y`"]);
        }
    }
}

#[test]
fn what_is_not_a_call_is_a_problem_too() {
    let server = Server::start(&[]);
    server.get("/cut").refused(404, "unknown_route", &["/cut"]);
    server.get("/sessions/%ff").refused(400, "bad_request", &["UTF-8"]);
    let wrong_method = server.get("/cuts");
    wrong_method.refused(405, "method_not_allowed", &["GET"]);
    assert_eq!(wrong_method.headers["allow"], "POST");
    server.post("/sessions/s/blocks/a", &json!({})).refused(405, "method_not_allowed", &["-X PUT"]);
    let post = |body: &'static str| server.request("POST", "/cuts").body(body);
    send(post("{\n\"x\": [1,]}")).refused(400, "syntax_error", &["line 2"]);
    send(post("")).refused(400, "syntax_error", &[]);
    send(post("{}").header("content-encoding", "br")).refused(415, "unsupported_encoding", &["br"]);
}

#[test]
fn no_call_passes_over_a_query_parameter() {
    let server = Server::start(&[]);
    let document = server.get("/openapi.json").ok();
    let mut count = 0;
    for (path, operations) in document["paths"].as_object().unwrap() {
        for (method, _) in
            operations.as_object().unwrap().iter().filter(|(_, call)| call["tags"][0] != "Operations")
        {
            let request = server.request(&method.to_uppercase(), &format!("{path}?verbose=1"));
            send(request).refused(422, "unknown_field", &["`verbose`"]);
            count += 1;
        }
    }
    assert!(count >= 10);
}
