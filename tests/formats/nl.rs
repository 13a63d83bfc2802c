//! AMPL's .nl files, as Pyomo writes them (see `fixtures/write_nl.py`).

use serde_json::json;

use crate::reformulations::assert_means;
use crate::support::{assert_refused, fixture, read, read_instance, rows, try_read, variables};

#[tokio::test]
async fn the_file_means_the_model_that_was_written() {
    let truth = |v: &[f64]| {
        let (x, y, n) = (v[0], v[1], v[2]);
        let shared = x * y + 2.0 * n;
        let holds = y >= 1.0 && (-6.0..=9.0).contains(&shared) && x.abs() + n * n <= 6.0;
        holds.then(|| shared / y + y.sqrt() - x.powi(3) + 7.0 + 2.0 + 3.0 + 4.0)
    };
    assert_means(&fixture("pyomo.nl"), &["x", "y", "n"], truth).await;
}

#[test]
fn the_header_says_which_variables_are_integers() {
    let mut declared = variables(&read(fixture("pyomo.nl")))[..7].to_vec();
    declared.sort();
    let wanted = [
        "b 0..1 binary",
        "k -inf..3 integer",
        "n -inf..inf integer",
        "s[1] 0..1",
        "s[2] 0..4",
        "x -3..4",
        "y 1..4",
    ];
    assert_eq!(declared, wanted);
}

#[test]
fn names_come_from_name_files_or_else_are_numbered() {
    let commented = fixture("pyomo.nl");
    let bare: String = commented.lines().flat_map(|line| [line.split('#').next().unwrap(), "\n"]).collect();
    let with =
        |file| read_instance(json!({"blocks": [{"name": "b", "first_stage": [], "file": file}]}).to_string());
    let named = with(json!({"text": bare, "col": fixture("pyomo.col"), "row": fixture("pyomo.row")}));
    assert_eq!(named.unwrap().blocks[0].model, read(&commented));
    assert_eq!(read(&bare).variables[0].name, "_svar[1]");
    assert!(rows(&read(&commented))[0].starts_with("band: "));
    assert_refused(with(json!({"text": bare, "col": "x\ny"})), "invalid_model", &["`col` has 2 names for 7"]);
    assert_refused(with(json!({"text": "min\nend", "row": "r"})), "invalid_field", &[".nl"]);
}

#[test]
fn a_file_cut_short_or_beyond_algebra_is_refused() {
    let text = fixture("pyomo.nl");
    for (end, _) in text.trim_end().match_indices('\n') {
        assert!(try_read(&text[..end]).is_err(), "up to byte {end}");
    }
    assert_refused(
        try_read(text.replace("o15", "o44")),
        "unsupported_feature",
        &["row `size`", "`exp` in `x`"],
    );
    assert_refused(try_read(text.replacen('g', "b", 1)), "unsupported_feature", &["binary", "write g"]);
}
