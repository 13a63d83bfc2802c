use crate::support::{assert_refused, fixture, objective, read, rows, try_read, variables};

#[test]
fn functions_in_sets_become_bounds_and_rows() {
    let model = read(fixture("blend.mof.json"));
    assert_eq!(objective(&model), "Max 3 y, 2 x[1]*x[1], 3 x[1]*y, 7");
    assert_eq!(
        rows(&model),
        ["cap: 2 w, 1 in 5..5", "pair[1]: 6 y, -9 in -inf..0", "pair[2]: 1 b in -inf..0"]
    );
    assert_eq!(variables(&model), ["x[1] -1..3", "y 0..inf integer", "b 0..1 binary", "w -inf..inf"]);
}

#[test]
fn a_feasibility_problem_has_no_objective() {
    assert_eq!(objective(&read(fixture("blend.mof.json").replace("\"max\"", "\"feasibility\""))), "Min ");
}

#[test]
fn a_semicontinuous_set_meets_the_other_bounds() {
    let file =
        fixture("blend.mof.json").replace(r#""Interval", "lower": -1"#, r#""Semicontinuous", "lower": 2"#);
    let model = read(file);
    assert_eq!(variables(&model)[0], "x[1] 0..3");
    assert_eq!(rows(&model)[3], "__lower(x[1]): 1 x[1], -2 __on(x[1]) in 0..inf");
}

#[test]
fn the_rest_of_the_format_is_refused() {
    let file = fixture("blend.mof.json");
    for (from, to, code, words) in [
        ("Nonpositives", "PowerCone", "unsupported_feature", ["row `pair`", "`PowerCone`"]),
        ("ScalarAffineFunction", "ScalarCubicFunction", "unsupported_feature", ["row `cap`", "Cubic"]),
        ("EqualTo", "Integer", "unsupported_feature", ["row `cap`", "integer"]),
        ("\"major\": 1", "\"major\": 2", "unsupported_feature", ["version", "after 1"]),
        ("\"value\"", "\"valeu\"", "invalid_field", ["row `cap`", "`value`"]),
        ("\"quadratic_terms\"", "\"quadratic\"", "invalid_model", ["objective", "`quadratic_terms`"]),
        ("\"variable\": \"w\"", "\"variable\": \"v\"", "invalid_model", ["row `cap`", "`v`"]),
        ("\"output_index\": 2", "\"output_index\": 3", "invalid_model", ["row `pair`", "output_index"]),
        ("\"dimension\": 2", "\"dimension\": 3", "invalid_model", ["row `pair`", "2 entries"]),
    ] {
        assert_refused(try_read(file.replace(from, to)), code, &words);
    }
}

#[test]
fn a_hyperrectangle_gives_each_entry_its_sides() {
    let with = |sides| {
        try_read(
            fixture("blend.mof.json").replace(r#""Nonpositives""#, &format!(r#""HyperRectangle", {sides}"#)),
        )
    };
    let model = with(r#""lower": [-1, -Infinity], "upper": [2, 3]"#).unwrap();
    assert_eq!(rows(&model)[1..], ["pair[1]: 6 y, -9 in -1..2", "pair[2]: 1 b in -inf..3"]);
    assert_refused(with(r#""lower": [0, 0], "upper": [2]"#), "invalid_model", &["row `pair`", "2 numbers"]);
}
