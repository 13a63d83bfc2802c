use copocut::formats::json::{ExpressionJson, InstanceJson};
use copocut::formats::{Fault, Limits, parse_json};

use crate::support::{assert_refused, fixture, objective, read, read_instance, rows, variables};

#[test]
fn an_instance_holds_models_and_files() {
    let instance = read_instance(fixture("instance.json")).unwrap();
    let [a, b] = &instance.blocks[..] else { panic!("two blocks") };
    assert_eq!((a.weight, b.weight), (0.25, 1.0));
    assert_eq!(objective(&a.model), "Min -1 y*y, 2.5");
    assert_eq!(rows(&a.model), ["sum: 1 x, 1 y in 1..1"]);
    assert_eq!(variables(&a.model), ["x 0..inf", "y -1.5..inf integer"]);
    assert_eq!(objective(&b.model), "Min 1 x, 1 q1, 1 q2*q2");
    assert_eq!(b.first_stage_names().collect::<Vec<_>>(), ["q1", "q2", "x"]);
    assert_eq!(objective(instance.master.as_ref().unwrap()), "Min 0.5 x");
    assert_eq!(read_instance(serde_json::to_vec(&InstanceJson::from(&instance)).unwrap()), Ok(instance));
}

#[test]
fn repeated_terms_and_keys_add_up() {
    let body = br#"{"linear": {"x": 1, "x": 2}, "quadratic": [["x", "y", 1], ["y", "x", 4]]}"#;
    let stated: ExpressionJson = parse_json(body, &Limits::default()).unwrap();
    let expression = stated.to_expression(|name| ["x", "y"].iter().position(|&known| known == name)).unwrap();
    assert_eq!((expression.linear, expression.quadratic), (vec![(0, 3.0)], vec![(0, 1, 5.0)]));
    assert_refused(stated.to_expression(|name| (name == "x").then_some(0)), "invalid_model", &["`y`"]);
}

#[test]
fn infinite_bounds_are_no_bounds() {
    let model = read(
        r#"{"sense": "MAX", "objective": null, "variables": [
            {"name": "\"Infinity", "lower": -Infinity, "upper": Infinity},
            {"name": "big", "lower": -1e20, "upper": 1e19},
            {"name": "b", "lower": -3, "type": "Binary"}]}"#,
    );
    assert_eq!(objective(&model), "Max ");
    assert_eq!(
        variables(&model),
        ["\"Infinity -inf..inf", "big -inf..10000000000000000000", "b 0..1 binary"]
    );
}

#[test]
fn a_refusal_names_its_cause_and_place() {
    let body = fixture("instance.json");
    let cases: [(_, _, _, &[&str]); 17] = [
        ("\"y\": 1}", "\"ghost\": 1}", "invalid_model", &["block `a`", "row `sum`", "`ghost`"]),
        ("\"name\": \"y\"", "\"name\": \"x\"", "invalid_model", &["block `a`", "`x` is declared twice"]),
        ("\"name\": \"b\"", "\"name\": \"a\"", "invalid_model", &["two blocks", "`a`"]),
        ("\"name\": \"b\"", "\"name\": \"\"", "invalid_model", &["empty name"]),
        ("\"y\", -1]", "\"y\", Infinity]", "invalid_model", &["objective", "`y` * `y`", "not finite"]),
        ("\"y\": 1}", "\"y\": Infinity, \"y\": -Infinity}", "invalid_model", &["row `sum`", "not finite"]),
        ("-1.5", "Infinity", "invalid_model", &["variable `y`", "lower bound"]),
        ("0.25", "-1", "invalid_model", &["block `a`", "weight"]),
        ("{\"x\": 0.5}", "{\"z\": 0.5}", "invalid_model", &["master", "`z`"]),
        ("\"file\"", "\"model\": {}, \"file\"", "invalid_model", &["block `b`", "both"]),
        ("<= 4", "<= four", "syntax_error", &["block `b`", "file", "line 4, column 15"]),
        ("\"upper\": 1", "\"uper\": 1", "unknown_field", &["blocks[0].model.constraints[0].uper"]),
        ("\"integer\"", "\"whole\"", "invalid_field", &["variables[1].type", "`whole`"]),
        ("\"lp\"", "\"gms\"", "invalid_field", &["blocks[1].file.format", "`gms`"]),
        ("\"weight\"", "\"weight\": 1, \"weight\"", "invalid_field", &["duplicate field `weight`"]),
        ("0.25", "NaN", "syntax_error", &["line 6, column 17", "NaN"]),
        ("0.25", "2Infinity", "syntax_error", &["line 6, column 18"]),
    ];
    for (from, to, code, words) in cases {
        assert_refused(read_instance(body.replace(from, to)), code, words);
    }
}

#[test]
fn an_array_does_not_pass_for_an_object() {
    for (body, place) in [
        ("[[]]", "an instance"),
        (r#"{"blocks": [], "master": []}"#, "`master`"),
        (r#"{"blocks": [], "master": {"objective": [5]}}"#, "`master.objective`"),
        (r#"{"blocks": [], "master": {"variables": [["x", 0, 1]]}}"#, "`master.variables[0]`"),
    ] {
        assert_refused(read_instance(body), "invalid_field", &[place]);
    }
    assert_refused(read_instance(r#"{"blocks": []} {}"#), "syntax_error", &["column 16"]);
}

#[test]
fn broken_syntax_outranks_a_wrong_field() {
    assert_eq!(read_instance(r#"{"bloks": []}"#).unwrap_err().fault(), Fault::Invalid);
    assert_eq!(read_instance(r#"{"bloks": ["#).unwrap_err().fault(), Fault::Unreadable);
    assert_eq!(read_instance("").unwrap_err().fault(), Fault::Unreadable);
}
