use copocut::formats::{FormatError, select_first_stage};

use crate::support::{assert_refused, read};

fn select(entries: &[&str]) -> Result<Vec<usize>, FormatError> {
    let names = ["x[1,2]", "x[2,1]", "q*", "q1", "aba", "θ"].map(|name| format!(r#"{{"name": "{name}"}}"#));
    select_first_stage(&read(format!(r#"{{"variables": [{}]}}"#, names.join(","))), entries)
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
    assert_refused(select(&["q1", "q1"]), "invalid_model", &["twice"]);
    assert_refused(select(&["q1,q2"]), "invalid_model", &["an entry of its own"]);
}
