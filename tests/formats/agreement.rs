//! A master and its blocks mean the same by each name, or the instance is refused.

use copocut::formats::FormatError;
use copocut::formats::json::InstanceJson;
use copocut::model::Instance;
use serde_json::{Value, json};

use crate::support::{assert_refused, read_instance, variables};

fn instance(variables: Value, first_stage: &str, text: &str, unfix: Option<bool>) -> Value {
    let block = json!({"name": "b", "first_stage": [first_stage], "file": {"text": text}, "unfix": unfix});
    json!({"master": {"variables": variables}, "blocks": [block]})
}

fn with(variables: Value, first_stage: &str, text: &str) -> Result<Instance, FormatError> {
    read_instance(instance(variables, first_stage, text, None).to_string())
}

#[test]
fn each_first_stage_name_is_the_masters() {
    let master = json!([{"name": "other"}, {"name": "cap[1]"}]);
    assert_refused(
        with(master, "cap*", "min\n cap(1)\nend"),
        "invalid_model",
        &["`cap(1)`", "such as `cap[1]`"],
    );
    let wide = with(json!([{"name": "cap"}]), "cap*", "min\n cap + cap_used\nend");
    assert_refused(wide, "invalid_model", &["block `b`", "`cap_used`"]);
}

#[test]
fn a_block_lists_what_it_shares() {
    let master = json!([{"name": "x"}, {"name": "y"}]);
    assert_refused(with(master, "x", "min\n x + y\nend"), "invalid_model", &["`y`", "`first_stage`"]);
}

#[test]
fn constants_and_added_variables_are_not_shared() {
    let master =
        |one| json!([{"name": "x"}, {"name": "ONE", "lower": one, "upper": one}, {"name": "__on(y)"}]);
    let text = "min\n x + y + ONE\nst\n ONE = 1\nbounds\n 1 <= y <= 2\nsemi\n y\nend";
    assert_eq!(with(master(1), "x", text).unwrap().blocks[0].first_stage, [0]);
    assert_refused(with(master(2), "x", text), "invalid_model", &["`ONE`"]);
}

#[test]
fn a_default_bound_does_not_narrow_the_masters() {
    let lp = |bound| format!("min\n x\nbounds\n {bound}\nend");
    let mps = |bound| format!("ROWS\n N c\nCOLUMNS\n m 'MARKER' 'INTORG'\n x c 1\nBOUNDS\n{bound}\nENDATA");
    let signed = json!([{"name": "x", "lower": -5}]);
    let whole = json!([{"name": "x", "lower": 0, "type": "integer"}]);
    for (master, text, side) in [
        (&signed, lp("x <= 3"), "no lower"),
        (&signed, mps(" UP b x 3"), "no lower"),
        (&whole, mps(""), "no upper"),
    ] {
        assert_refused(with(master.clone(), "x", &text), "invalid_model", &["`x`", side]);
    }
    for (master, text, meant) in [
        (&signed, lp("x >= 0"), "x 0..inf"),
        (&signed, lp("x free"), "x -inf..inf"),
        (&signed, lp("binary x"), "x 0..1 binary"),
        (&whole, mps(" UP b x 1"), "x 0..1 integer"),
        (&json!([{"name": "x"}]), lp(""), "x 0..inf"),
    ] {
        assert_eq!(variables(&with(master.clone(), "x", &text).unwrap().blocks[0].model), [meant]);
    }
}

#[test]
fn a_fixing_is_the_masters_too_or_is_declared() {
    let (open, fixed) = (json!([{"name": "x", "lower": 0}]), json!([{"name": "x", "lower": 3, "upper": 3}]));
    let (by_bounds, by_row) = ("min\n x\nbounds\n x = 3\nend", "min\n x\nst\n trial: 2 x = 6\nend");
    let unfixed = |text, unfix| read_instance(instance(open.clone(), "x", text, Some(unfix)).to_string());
    assert_refused(with(open.clone(), "x", by_bounds), "invalid_model", &["`x` at 3", "`unfix` to true"]);
    assert_refused(unfixed(by_row, true), "invalid_model", &["row `trial`", "`x` at 3"]);
    assert_eq!(variables(&unfixed(by_bounds, true).unwrap().blocks[0].model), ["x -inf..inf"]);
    for text in [by_bounds, by_row] {
        assert_eq!(with(fixed.clone(), "x", text).unwrap().blocks[0].fixings()[0].value, 3.0);
        let meant = unfixed(text, false).unwrap();
        assert_eq!(read_instance(serde_json::to_vec(&InstanceJson::from(&meant)).unwrap()), Ok(meant));
    }
}

#[test]
fn a_stored_instance_opens_whatever_the_rules_are_now() {
    let stated = instance(json!([{"name": "y"}]), "x", "min\n x + y\nbounds\n x = 3\nend", None);
    let stored = serde_json::from_value::<InstanceJson>(stated).unwrap().to_stored_instance().unwrap();
    assert_eq!(variables(&stored.blocks[0].model), ["x 3..3", "y 0..inf"]);
}
