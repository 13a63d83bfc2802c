//! Making, reading, listing and deleting sessions and their blocks.

use serde_json::{Value, json};

use crate::support::models::{bottomless, instance, segment};
use crate::support::{Server, assert_close, column, number, send, with};

fn calls(server: &Server, id: &str) -> Value {
    let summary = server.get(&format!("/sessions/{id}")).ok();
    summary["blocks"].as_array().unwrap().iter().map(|block| block["counters"]["calls"].clone()).collect()
}

#[test]
fn a_session_is_made_read_and_deleted() {
    let server = Server::start(&[]);
    let created = server.post("/sessions", &instance([segment("a", 1.0)]));
    let path = format!("/sessions/{}", created.ok()["id"].as_str().unwrap());
    assert_eq!((created.status, created.headers["location"].to_str().unwrap()), (201, path.as_str()));
    assert_eq!(server.get(&path).ok(), created.ok());
    assert_eq!(server.delete(&path).status, 204);
    server.get(&path).refused(404, "unknown_session", &[]);
    server.delete(&path).refused(404, "unknown_session", &[]);
}

#[test]
fn the_summary_has_derived_bounds_types_senses_and_weights() {
    let other = json!({"name": "b", "first_stage": ["n", "x"], "weight": 0.25, "model": {
        "sense": "max",
        "variables": [{"name": "x", "lower": 0.5, "upper": 9}, {"name": "n", "lower": 0, "type": "integer"}],
        "constraints": [{"linear": {"n": 2}, "upper": 7}],
    }});
    let master = json!({"variables": [{"name": "x"}, {"name": "n"}], "objective": {"linear": {"x": 3}}});
    let server = Server::start(&[]);
    server.put("/sessions/s", &with(instance([segment("a", 1.0), other]), json!({"master": master}))).ok();
    let summary = server.get("/sessions/s").ok();

    assert_eq!(summary["first_stage"], json!(["x", "n"]));
    let variables = summary["variables"].as_array().unwrap();
    assert_eq!(column(variables, "type"), json!(["continuous", "integer"]));
    for (variable, (lower, upper)) in variables.iter().zip([(0.5, 1.0), (0.0, 3.0)]) {
        assert_close(&variable["lower"], lower);
        assert_close(&variable["upper"], upper);
    }
    let blocks = summary["blocks"].as_array().unwrap();
    assert_eq!(column(blocks, "sense"), json!(["min", "max"]));
    assert_eq!(column(blocks, "weight"), json!([1.0, 0.25]));
    assert_close(&blocks[1]["bounds"]["x"][1], 9.0);
    assert_close(&summary["master"]["objective"]["linear"]["x"], 3.0);
}

#[test]
fn put_keeps_the_warm_state_of_blocks_that_do_not_change() {
    let server = Server::start(&[]);
    let first = instance([segment("a", 1.0), segment("b", 2.0)]);
    assert_eq!(server.put("/sessions/s", &first).status, 201);
    assert_eq!(server.scales("s"), [1.0, 2.0]);
    assert_eq!(server.put("/sessions/s", &first).status, 200);
    assert_eq!(calls(&server, "s"), json!([1, 1]));

    server.put_session("s", [segment("b", 2.0), segment("a", 5.0)]);
    assert_eq!(calls(&server, "s"), json!([1, 0]));
    assert_eq!(server.scales("s"), [2.0, 5.0]);
}

#[test]
fn an_upload_makes_the_session_adds_a_block_or_replaces_it_in_place() {
    let server = Server::start(&[]);
    assert_eq!(server.upload("s", &segment("a", 1.0)).status, 201);
    assert_eq!(server.upload("s", &segment("b", 2.0)).status, 201);
    assert_eq!(server.scales("s"), [1.0, 2.0]);
    assert_eq!(server.upload("s", &segment("a", 3.0)).status, 200);
    assert_eq!(server.upload("s", &segment("b", 2.0)).status, 200);
    assert_eq!(calls(&server, "s"), json!([0, 1]));
    assert_eq!(server.scales("s"), [3.0, 2.0]);
}

#[test]
fn a_model_file_is_uploaded_with_wildcards_and_read_back() {
    let server = Server::start(&[]);
    let file = "Maximize\n obj: q1 + q2 + [ 2 y ^2 ] / 2\nSubject To\n c: q1 + q2 + y + w <= 1\nEnd\n";
    let upload =
        |query: &str| send(server.request("PUT", &format!("/sessions/s/blocks/a?{query}")).body(file));
    let summary = upload("first_stage=w&first_stage=q*&weight=0.5").ok();
    assert_eq!(summary["first_stage"], json!(["w", "q1", "q2"]));
    let block = server.get("/sessions/s/blocks/a").ok();
    assert_eq!((&block["weight"], &block["model"]["sense"]), (&json!(0.5), &json!("max")));
    assert_eq!(block["model"]["objective"]["quadratic"], json!([["y", "y", 1.0]]));

    upload("first_stage=q2&format=lp").ok();
    assert_eq!(server.get("/sessions/s").ok()["first_stage"], json!(["q2"]));
    upload("format=lp").refused(422, "invalid_field", &["first_stage"]);
    upload("first_stage=p*").refused(422, "invalid_model", &["`a`", "p*"]);
    upload("first_stage=w&format=xls").refused(422, "invalid_field", &["xls"]);
    upload("first_stage=w&weight=-1").refused(422, "invalid_field", &["weight"]);
    upload("first_stage=w&firststage=y").refused(422, "unknown_field", &["firststage"]);
    server.get("/sessions/s/blocks/b").refused(404, "unknown_block", &["`b`"]);
}

#[test]
fn a_refused_change_loses_nothing() {
    let server = Server::start(&[]);
    server.put_session("s", [segment("a", 1.0)]);
    let unbounded = bottomless("a");
    server.upload("s", &unbounded).refused(422, "unbounded_model", &["`a`", "`y`"]);
    for id in ["s", "t"] {
        let answer =
            server.put(&format!("/sessions/{id}"), &instance([segment("b", 2.0), unbounded.clone()]));
        answer.refused(422, "unbounded_model", &["`a`", "`y`"]);
    }
    assert_eq!(server.scales("s"), [1.0]);
    assert_eq!(server.get("/sessions").ok()["sessions"], json!([{"id": "s"}]));
}

#[test]
fn the_list_comes_in_pages() {
    let server = Server::start(&[]);
    for id in ["c", "a", "B", "e", "d"] {
        server.put_session(id, []);
    }
    let (mut pages, mut query) = (vec![], String::new());
    loop {
        let page = server.get(&format!("/sessions?limit=2{query}")).ok();
        pages.push(column(page["sessions"].as_array().unwrap(), "id"));
        let Some(next) = page["next"].as_str() else { break };
        query = format!("&after={next}");
    }
    assert_eq!(pages, [json!(["B", "a"]), json!(["c", "d"]), json!(["e"])]);
    server.get("/sessions?limit=0").refused(422, "invalid_field", &["limit"]);
}

#[test]
fn counters_and_metrics_add_up_the_results() {
    let server = Server::start(&[]);
    server.put_session("s", [segment("a", 1.0)]);
    let request = |x| json!({"session": "s", "x": [x]});
    let results = [0.2, 0.9].map(|x| server.results("/cuts", &request(x)).remove(0));
    let counters = &server.get("/sessions/s").ok()["blocks"][0]["counters"];
    let nodes = results.iter().map(|result| number(&result["stats"]["nodes"])).sum();
    assert_eq!((number(&counters["calls"]), number(&counters["nodes"])), (2.0, nodes));
    assert_eq!(server.metric("copocut_nodes_total"), nodes);
    assert_eq!(server.metric(r#"copocut_cuts_total{kind="affine",status="optimal",type="optimality"}"#), 2.0);
    assert_eq!(server.metric("copocut_memory_bytes"), number(&counters["memory_bytes"]));
    server.delete("/sessions/s").ok();
    server.await_metric("copocut_memory_bytes", 0.0);
}

#[test]
fn a_fixed_first_stage_is_warned_of_until_it_is_unfixed() {
    let server = Server::start(&[]);
    let mut block = segment("a", 1.0);
    block["model"]["variables"][0] = json!({"name": "x", "lower": 0.25, "upper": 0.25});
    block["model"]["variables"][1]["upper"] = json!(1);
    let upload = |block: &Value, query: &str| {
        server.put(&format!("/sessions/s/blocks/a?first_stage=x{query}"), &block["model"])
    };
    let warning = &upload(&block, "").ok()["warnings"][0];
    assert_eq!(warning["code"], "fixed_first_stage");
    assert!(["`x`", "unfix"].iter().all(|word| warning["detail"].as_str().unwrap().contains(word)));
    assert_eq!(&server.get("/sessions/s").ok()["blocks"][0]["warnings"][0], warning);

    assert_eq!(upload(&block, "&unfix=true").ok()["warnings"], json!([]));
    assert_eq!(server.scales("s"), [1.0]);
    let summary = server.put_session("t", [with(block.clone(), json!({"unfix": true}))]);
    assert_eq!(summary["blocks"][0]["warnings"], json!([]));
    upload(&block, "&unfix=perhaps").refused(422, "invalid_field", &["unfix", "perhaps"]);

    let pin = json!({"name": "pin", "linear": {"x": 2}, "lower": 1, "upper": 1});
    block["model"]["constraints"].as_array_mut().unwrap().push(pin);
    let warning = &upload(&block, "&unfix=true").ok()["warnings"][0];
    assert!(warning["detail"].as_str().unwrap().contains("row `pin`"), "{warning}");
}

#[test]
fn a_replaced_block_keeps_its_weight_and_the_session_its_risk() {
    let data = tempfile::TempDir::new().unwrap();
    let server = Server::on(data.path());
    let blocks =
        [("a", 0.75), ("b", 0.25)].map(|(name, weight)| with(segment(name, 1.0), json!({"weight": weight})));
    let risk = json!({"measure": "cvar", "level": 0.5, "weight": 1.0});
    server.put("/sessions/s", &instance(blocks.clone())).ok();
    server.put("/sessions/s", &with(instance(blocks), json!({"risk": risk}))).ok();
    server.upload("s", &segment("b", 2.0)).ok();
    server.upload("s", &segment("c", 2.0)).ok();
    server.put("/sessions/s/blocks/a?first_stage=x&weight=0.5", &segment("a", 3.0)["model"]).ok();
    let summary = Server::on(data.path()).get("/sessions/s").ok();
    assert_eq!(column(summary["blocks"].as_array().unwrap(), "weight"), json!([0.5, 0.25, 1.0]));
    assert_eq!(summary["risk"], risk);
}

#[test]
fn an_upload_must_agree_with_the_sessions_master() {
    let server = Server::start(&[]);
    let master = json!({"variables": [{"name": "x", "lower": -1, "upper": 1}, {"name": "lease"}]});
    server.put("/sessions/s", &json!({"blocks": [], "master": master})).ok();
    let upload = |query: &str, row: &str, bounds: &str| {
        let file = format!("Minimize\n y\nSubject To\n c: y + {row} >= 1\nBounds\n {bounds}\nEnd\n");
        send(server.request("PUT", &format!("/sessions/s/blocks/a?first_stage={query}")).body(file))
    };
    upload("x*", "x + x_used", "x free").refused(422, "invalid_model", &["`x_used`"]);
    upload("x", "x + lease", "x free").refused(422, "invalid_model", &["`lease`"]);
    upload("x", "x", "x <= 1").refused(422, "invalid_model", &["`x`", "lower bound"]);
    upload("x", "x", "x = 0.5").refused(422, "invalid_model", &["`x`", "unfix"]);
    assert_eq!(server.get("/sessions/s").ok()["blocks"], json!([]));
    upload("x&unfix=true", "x", "x = 0.5").ok();
}

#[test]
fn an_upload_that_is_found_to_be_empty_says_so() {
    let server = Server::start(&[]);
    let mut block = segment("a", 1.0);
    block["model"]["variables"][1]["lower"] = json!(2);
    assert_eq!(
        column(server.upload("s", &block).ok()["warnings"].as_array().unwrap(), "code"),
        json!(["empty_block"])
    );
}

#[test]
fn a_block_is_fetched_as_a_file_that_reads_back_to_the_same_model() {
    let server = Server::start(&[]);
    server.put_session("s", [segment("a", 3.0)]);
    for (format, word) in [("lp", "Subject To"), ("mps", "COLUMNS")] {
        let file = server.get(&format!("/sessions/s/blocks/a?format={format}"));
        assert!(
            file.text.contains(word) && file.headers["content-type"] == "text/plain; charset=utf-8",
            "{}",
            file.text
        );
        send(server.request("PUT", &format!("/sessions/{format}/blocks/a?first_stage=x")).body(file.text))
            .ok();
        assert_eq!(server.scales(format), [3.0]);
    }
    server.get("/sessions/s/blocks/a?format=qplib").refused(422, "invalid_field", &["qplib", "`mps`"]);
}

#[test]
fn a_call_at_another_value_than_the_model_fixes_is_refused_unless_the_fixing_is_meant() {
    let data = tempfile::TempDir::new().unwrap();
    let [mut by_bounds, mut by_row] = [(); 2].map(|()| segment("a", 1.0)["model"].take());
    by_bounds["variables"][0] = json!({"name": "x", "lower": 0.25, "upper": 0.25});
    by_row["constraints"]
        .as_array_mut()
        .unwrap()
        .push(json!({"name": "pin", "linear": {"x": 4}, "lower": 1, "upper": 1}));
    let at = |x: f64| json!({"session": "s", "x": [x]});
    for (model, cure) in [(by_bounds, "`unfix=true`"), (by_row, "row `pin`")] {
        let server = Server::on(data.path());
        server.put("/sessions/s/blocks/a?first_stage=x", &model).ok();
        for path in ["/cuts", "/evaluate"] {
            server.post(path, &at(0.5)).refused(422, "fixed_first_stage", &["`a`", "`x` at 0.25", cure]);
        }
        assert_close(&server.results("/evaluate", &at(0.25))[0]["value"], -0.5625);
        server.put("/sessions/s/blocks/a?first_stage=x&unfix=false", &model).ok();
        assert_eq!(Server::on(data.path()).results("/evaluate", &at(0.5))[0]["status"], "infeasible");
    }
}
