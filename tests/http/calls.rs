//! Each option of `/cuts`, `/certify` and `/evaluate` reaches the solver, and each field comes back.

use serde_json::{Value, json};

use crate::support::models::{instance, segment};
use crate::support::{Server, assert_close, column, number, with};

/// Blocks `a` and `b`, with φ = −(1 − x)² and twice that.
fn server() -> Server {
    let server = Server::start(&[]);
    server.put_session("s", [segment("a", 1.0), segment("b", 2.0)]);
    server
}

fn ask(server: &Server, path: &str, fields: Value) -> Vec<Value> {
    server.results(path, &with(json!({"session": "s"}), fields))
}

fn cut_of_a(server: &Server, fields: Value) -> Value {
    ask(server, "/cuts", with(json!({"blocks": ["a"]}), fields)).remove(0)
}

#[test]
fn a_result_has_the_cut_and_the_points_that_prove_it() {
    let server = server();
    let results = ask(&server, "/cuts", json!({"x": {"x": 0.3, "not in any block": 1e300}}));
    assert_eq!(column(&results, "block"), json!(["a", "b"]));
    assert_eq!(column(&results, "status"), json!(["optimal", "optimal"]));
    let (result, cut) = (&results[1], &results[1]["cuts"][0]);
    assert_eq!((&cut["type"], &cut["quadratic"], cut.get("local")), (&json!("optimality"), &json!([]), None));
    for (field, wanted) in [(&cut["constant"], -2.0), (&cut["linear"]["x"], 2.0), (&cut["value"], -1.4)] {
        assert_close(field, wanted);
    }
    assert_close(&result["best_possible"], -1.4);
    let mean = |field: &str| -> f64 {
        let atoms = result["support"].as_array().unwrap().iter();
        atoms.map(|atom| number(&atom["weight"]) * number(atom.pointer(field).unwrap())).sum()
    };
    for (field, wanted) in [("/point/x", 0.3), ("/point/y", 0.7), ("/objective", -1.4)] {
        assert_close(&json!(mean(field)), wanted);
    }
    assert_eq!(cut_of_a(&server, json!({"x": [0.3], "support": false}))["support"], json!([]));
}

#[test]
fn an_array_follows_the_sessions_order_and_results_the_blocks() {
    let plane = |name: &str, first_stage: [&str; 2]| {
        let variables = first_stage.map(|name| json!({"name": name, "lower": 0, "upper": 10}));
        let objective = json!({"linear": {first_stage[0]: 10, first_stage[1]: 1}});
        json!({"name": name, "first_stage": first_stage, "model": {"variables": variables, "objective": objective}})
    };
    let blocks = instance([plane("p", ["u", "v"]), plane("q", ["w", "u"]), plane("r", ["v", "w"])]);
    let request = json!({"instance": blocks, "x": [1, 2, 3], "blocks": ["r", "q", "r"]});
    let server = Server::start(&[]);
    let results = server.results("/cuts", &request);
    assert_eq!(column(&results, "block"), json!(["q", "r"]));
    assert_close(&results[0]["cuts"][0]["value"], 31.0);
    assert_close(&results[1]["cuts"][0]["value"], 23.0);
    assert_eq!(server.get("/sessions").ok()["sessions"], json!([]));
}

#[test]
fn kinds_caps_and_epsilon() {
    let server = server();
    for (fields, value) in [
        (json!({"x": [0.3], "kind": "convex"}), -0.7),
        (json!({"x": [0.3], "kind": "quadratic", "toward": {"x": 0.9}}), -0.49),
        (json!({"x": [0.3], "kind": "quadratic", "max_curvature": 0}), -0.7),
        (json!({"x": [0.3], "max_slope": 0.5}), -0.85),
        (json!({"x": [0.3], "max_slope": 0}), -1.0),
        (json!({"x": [1.02], "epsilon": 0.05}), 0.02),
    ] {
        assert_close(&cut_of_a(&server, fields)["cuts"][0]["value"], value);
    }
    assert_eq!(cut_of_a(&server, json!({"x": [0.3], "max_slope": 0.5}))["capped"], true);
}

#[test]
fn theta_goes_to_its_own_block() {
    let results = ask(&server(), "/cuts", json!({"x": [0.3], "theta": {"b": 5, "a": null}}));
    assert_eq!(column(&results, "status"), json!(["optimal", "satisfied"]));
}

#[test]
fn outside_chooses_the_types_of_cut() {
    let server = server();
    for (outside, wanted) in [("both", 2), ("feasibility", 1), ("optimality", 1)] {
        let result = cut_of_a(&server, json!({"x": [3], "outside": outside}));
        let cuts = result["cuts"].as_array().unwrap();
        assert_eq!(cuts.len(), wanted, "{result}");
        assert!(cuts.iter().any(|cut| cut["type"] == outside || cut["type"] == "feasibility" && wanted == 2));
    }
}

#[test]
fn bounds_give_local_cuts_and_leave_no_trace() {
    let server = server();
    let local = &cut_of_a(&server, json!({"x": [0.25], "bounds": {"x": [null, 0.5]}}))["cuts"][0];
    assert_close(&local["value"], -0.625);
    assert_eq!(local["local"], true);
    let global = &cut_of_a(&server, json!({"x": [0.25], "bounds": {"x": [-1e30, null]}}))["cuts"][0];
    assert_close(&global["value"], -0.75);
    assert_eq!(global.get("local"), None);
}

#[test]
fn certify_repairs_a_candidate_and_takes_a_cut_as_it_came() {
    let server = server();
    let results =
        ask(&server, "/certify", json!({"cuts": {"b": {}, "a": {"constant": 3, "linear": {"x": 2}}}}));
    assert_eq!(column(&results, "block"), json!(["a", "b"]));
    assert_close(&results[0]["margin"], -5.0);
    assert_close(&results[0]["cut"]["constant"], -2.0);
    assert_close(&results[0]["witness"]["point"]["x"], 1.0);
    assert_close(&results[1]["witness"]["objective"], -2.0);

    let cut = &cut_of_a(&server, json!({"x": [0.3]}))["cuts"][0];
    assert_close(&ask(&server, "/certify", json!({"cuts": {"a": cut}}))[0]["margin"], 0.0);
    let boxed = json!({"cuts": {"a": {}}, "bounds": {"x": [0.5, 1]}});
    assert_close(&ask(&server, "/certify", boxed)[0]["margin"], -0.25);
}

#[test]
fn evaluate_gives_the_value_or_says_infeasible() {
    let server = server();
    let result = &ask(&server, "/evaluate", json!({"x": [0.3], "blocks": ["b"]}))[0];
    assert_eq!(result["status"], "optimal");
    for (field, wanted) in
        [(&result["value"], -0.98), (&result["bound"], -0.98), (&result["point"]["y"], 0.7)]
    {
        assert_close(field, wanted);
    }
    let result = &ask(&server, "/evaluate", json!({"x": [2]}))[0];
    assert_eq!(
        ["status", "value", "point"].map(|field| &result[field]),
        [&json!("infeasible"), &Value::Null, &Value::Null]
    );
}

#[test]
fn a_callback_gets_cheap_cuts_and_a_quick_floor() {
    let server = server();
    let relaxed = cut_of_a(&server, json!({"x": [0.3], "relax": true}));
    assert_eq!(relaxed["status"], "relaxed");
    assert_close(&relaxed["cuts"][0]["value"], -0.7);
    let cheapest = cut_of_a(&server, json!({"x": [0.3], "depth": 0, "theta": {"a": -5}}));
    assert!(number(&cheapest["cuts"][0]["value"]) > -5.0);
    let floor = ask(&server, "/certify", json!({"cuts": {"b": {}}, "relax": true})).remove(0);
    assert_eq!(floor["status"], "relaxed");
    assert_close(&floor["margin"], -2.0);
}

#[test]
fn an_aggregate_takes_the_place_of_the_optimality_cuts() {
    let server = server();
    let ask = |x: f64| {
        server
            .post("/cuts", &json!({"session": "s", "x": [x], "aggregate": true, "outside": "feasibility"}))
            .ok()
    };
    let inside = ask(0.3);
    assert_close(&inside["aggregate"]["value"], -2.1);
    assert_close(&inside["aggregate"]["linear"]["x"], 3.0);
    assert_eq!(column(inside["results"].as_array().unwrap(), "cuts"), json!([[], []]));
    let outside = ask(2.0);
    assert_eq!(outside.get("aggregate"), Some(&Value::Null));
    assert_eq!(outside["results"][0]["cuts"][0]["type"], "feasibility");
}

#[test]
fn explain_names_the_conflict_and_points_can_be_left_out() {
    let server = Server::start(&[]);
    let model = json!({
        "variables": [{"name": "x", "lower": 0, "upper": 9}, {"name": "y", "lower": 0}, {"name": "z", "lower": 0}],
        "constraints": [
            {"name": "capacity", "linear": {"y": 1, "x": -1}, "upper": 0},
            {"name": "cleaning", "linear": {"z": 1}, "lower": 3},
            {"linear": {"y": 1}, "lower": 5}]});
    server.put_session("s", [json!({"name": "a", "first_stage": ["x"], "model": model})]);
    let conflict = json!({"constraints": ["capacity", "constraints[2]"], "bounds": ["x"]});
    assert_eq!(ask(&server, "/evaluate", json!({"x": [4], "explain": true}))[0]["conflict"], conflict);
    assert_eq!(ask(&server, "/evaluate", json!({"x": [4]}))[0].get("conflict"), None);
    let boxed = json!({"x": [1], "bounds": {"x": [0, 4]}, "explain": true});
    assert_eq!(ask(&server, "/cuts", boxed)[0]["conflict"], conflict);
    let bare = ask(&server, "/evaluate", json!({"x": [6], "points": false})).remove(0);
    assert_eq!((&bare["status"], &bare["point"]), (&json!("optimal"), &Value::Null));
}

#[test]
fn a_call_can_have_a_log_and_leave_out_parts_of_the_solver() {
    let server = server();
    let logged =
        ask(&server, "/certify", json!({"cuts": {"a": {}}, "log": true, "disable": ["obbt"]})).remove(0);
    assert_close(&logged["margin"], -1.0);
    assert!(logged["log"].to_string().contains("presolve"), "{logged}");
    assert_eq!(ask(&server, "/certify", json!({"cuts": {"a": {}}}))[0].get("log"), None);
    let misspelt = json!({"session": "s", "x": [0.3], "disable": ["obt"]});
    server.post("/cuts", &misspelt).refused(422, "invalid_field", &["`obt`", "obbt"]);
}

#[test]
fn a_candidate_has_the_limit_of_a_model_on_its_quadratic_form() {
    let server = Server::start(&[]);
    let names: Vec<String> = (0..4_000).map(|k| format!("x{k}")).collect();
    let variables: Vec<Value> =
        names.iter().map(|name| json!({"name": name, "lower": 0, "upper": 1})).collect();
    server.put_session("s", [json!({"name": "a", "first_stage": names, "model": {"variables": variables}})]);
    let squares = names.iter().map(|name| json!([name, name, 1]));
    // Products of far neighbours fill the form's factor.
    let pairs = (0..names.len()).flat_map(|k| [3, 7, 19, 101, 997].map(|step| (k, (step * k + 1) % 4_000)));
    let terms: Vec<Value> = squares.chain(pairs.map(|(a, b)| json!([names[a], names[b], 0.01]))).collect();
    let request = json!({"session": "s", "cuts": {"a": {"quadratic": terms}}});
    server.post("/certify", &request).refused(422, "model_too_large", &["candidate", "quadratic form"]);
}
