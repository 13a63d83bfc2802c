//! The files that we write. `round_trip` has random models.

use copocut::formats::{write_lp, write_mps};
use copocut::model::Model;
use serde_json::json;

use crate::support::{fixture, objective, read, rows, variables};

fn with_names(names: &[&str]) -> Model {
    let variables: Vec<_> =
        names.iter().map(|name| json!({"name": name, "lower": 1, "type": "integer"})).collect();
    let row = |name: &&str| json!({"name": name, "linear": {*name: 2}, "quadratic": [[name, names[0], 3]], "upper": 4});
    read(json!({"variables": variables, "constraints": Vec::from_iter(names.iter().map(row))}).to_string())
}

#[test]
fn any_name_comes_back() {
    let model = with_names(&[
        "x[1,2]",
        "x(1,2)",
        "a b",
        "a\nEnd",
        "2030",
        "é",
        "@41",
        "obj#",
        "free",
        "End",
        "inflow",
        "RHS",
        "exp(free)",
        "f(",
        ")(",
        "a,b",
        "t/h",
        "*",
        "$",
        "'MARKER'",
        "S1",
        "semi",
        "x:",
        "\\",
        "-",
        "(a)",
        ".5",
        "e1",
    ]);
    for write in [write_lp, write_mps] {
        assert_eq!(read(write(&model)), model, "{}", write(&model));
    }
}

#[test]
fn long_names_stay_apart() {
    let names = ["a", "b"].map(|end| format!("x({}{end})", "y".repeat(300)));
    for write in [write_lp, write_mps] {
        let again = read(write(&with_names(&[&names[0], &names[1]])));
        assert_eq!(variables(&again), ["x#1 1..inf integer", "x#2 1..inf integer"]);
    }
}

#[test]
fn rows_take_the_shapes_that_every_solver_reads() {
    let model = read(
        "max\n x + 7\nst\n r: 1 <= x + 0.1 <= 4.2\n r: -1 <= [ x * y ] <= 2\n 0 x >= -1\n\
         bounds\n y = 1\nbinary\n y\nend",
    );
    let rest = ["r#2: 1 x*y in -1..inf", "r#2#upper: 1 x*y in -inf..2", "row#3:  in -1..inf"];
    let (lp, mps) = (read(write_lp(&model)), read(write_mps(&model)));
    assert_eq!(rows(&lp), [&["r: 1 x in 0.9..inf", "r#upper: 1 x in -inf..4.1"][..], &rest].concat());
    assert_eq!(rows(&mps), [&["r: 1 x in 0.9..4.1"][..], &rest].concat());
    for again in [lp, mps] {
        assert_eq!(objective(&again), "Max 1 x, 7");
        assert_eq!(variables(&again), ["x 0..inf", "y 1..1 integer"]);
    }
}

#[test]
fn a_restated_model_is_written_as_it_is_solved() {
    let model = read(fixture("general.lp"));
    let bodies = |model: &Model| {
        Vec::from_iter(model.constraints.iter().map(|row| (row.body.clone(), row.lower, row.upper)))
    };
    for again in [read(write_lp(&model)), read(write_mps(&model))] {
        assert_eq!(
            (&again.variables, &again.objective, bodies(&again)),
            (&model.variables, &model.objective, bodies(&model))
        );
    }
}
