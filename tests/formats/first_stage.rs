use copocut::formats::{BlockOptions, FormatError, Limits, Missing};

use crate::support::{assert_refused, read_instance, variables};

fn select(first_stage: &[&str]) -> Result<Vec<usize>, FormatError> {
    let names = ["x[1,2]", "x[2,1]", "q*", "q1", "aba", "θ", "__on(q1)"]
        .map(|name| format!(r#"{{"name": "{name}"}}"#));
    let file = format!(r#"{{"variables": [{}]}}"#, names.join(","));
    let options = BlockOptions { first_stage, unfix: None, missing: Missing::Refuse, weight: 1.0 };
    options.read("b", file.as_bytes(), None, &Limits::default()).map(|stated| stated.block.first_stage)
}

#[test]
fn entries_keep_their_order_and_each_variable_comes_once() {
    assert_eq!(select(&["q1", "x*"]), Ok(vec![3, 0, 1]));
    assert_eq!(select(&["x[2,1]", "*"]), Ok(vec![1, 0, 2, 3, 4, 5]));
    assert_eq!(select(&["x[*,2]", "*b**a"]), Ok(vec![0, 4]));
}

#[test]
fn an_exact_name_wins_over_a_pattern() {
    assert_eq!(select(&["q*"]), Ok(vec![2]));
    assert_eq!(select(&["q**"]), Ok(vec![2, 3]));
}

#[test]
fn an_entry_that_selects_nothing_is_refused() {
    assert_refused(select(&["x(1,2)"]), "invalid_model", &["`x(1,2)`", "such as `x[1,2]`"]);
    assert_refused(select(&["ab*ba"]), "invalid_model", &["`ab*ba`"]);
    assert_refused(select(&["a?a*"]), "invalid_model", &["`a?a*`"]);
    assert_refused(select(&["q1", "q1"]), "invalid_model", &["twice"]);
    assert_refused(select(&["q1,q2"]), "invalid_model", &["an entry of its own"]);
}

#[test]
fn a_pattern_passes_over_what_a_reader_added() {
    assert_eq!(select(&["*q1*"]), Ok(vec![3]));
    assert_eq!(select(&["__on*"]), Ok(vec![6]));
    assert_eq!(select(&["__on(q1)"]), Ok(vec![6]));
}

#[test]
fn unfix_and_missing_change_only_the_first_stage() {
    let instance = read_instance(
        r#"{"blocks": [{"name": "a", "first_stage": ["v", "x*", "w*", "b"], "unfix": true, "missing": "allow",
            "model": {"variables": [
                {"name": "x1", "lower": 3, "upper": 3, "type": "integer"}, {"name": "x2", "lower": 3, "upper": 4},
                {"name": "b", "lower": 1, "upper": 1, "type": "binary"}, {"name": "y", "lower": 2, "upper": 2}]}}]}"#,
    );
    let block = &instance.unwrap().blocks[0];
    assert_eq!(block.first_stage, [4, 0, 1, 2]);
    let wanted = ["x1 -inf..inf integer", "x2 3..4", "b 0..1 binary", "y 2..2", "v -inf..inf"];
    assert_eq!(variables(&block.model), wanted);
}
