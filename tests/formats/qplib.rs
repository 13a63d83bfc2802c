use crate::support::{assert_refused, fixture, objective, read, rows, try_read, variables};

#[test]
fn every_part_is_read_and_every_entry_halved() {
    let model = read(fixture("blend.qplib"));
    assert_eq!(objective(&model), "Max 1.5 flow, 1.5 x2, -2 x3, 2 flow*flow, -3 flow*x2, 7");
    assert_eq!(rows(&model), ["1 flow, 2 x2 in 0.5..9", "cap: -1 x3, 5 flow*x3 in -inf..9"]);
    assert_eq!(variables(&model), ["flow -inf..5", "x2 0..5 integer", "x3 0..1 binary"]);
}

#[test]
fn the_problem_type_removes_parts() {
    let lines = |words: &str| words.replace(',', "\n");
    let binary = read(lines("min,QBN,minimize,2,1,2 1 6,0,0,0,1e20,0,0,0,0,0,0"));
    assert_eq!(objective(&binary), "Min 3 x1*x2");
    assert_eq!(variables(&binary), ["x1 0..1 binary", "x2 0..1 binary"]);
    let boxed = read(lines("b,LIB,minimize,1,2,0,0,1e20,-1,0,3,0,0,0,0,0,0"));
    assert_eq!((objective(&boxed), variables(&boxed)), ("Min 2 x1".into(), vec!["x1 -1..3 integer".into()]));
}

#[test]
fn a_damaged_file_is_refused_with_its_line() {
    let file = fixture("blend.qplib");
    for (from, to, words) in [
        ("2 1 -6", "4 1 -6", ["line 9, column 1", "index from 1 to 3"]),
        ("2 1 -6", "2 1", ["line 9, column 4", "a number"]),
        ("\n3 2\n", "\n3 3\n", ["line 34, column 3", "variable type"]),
        ("2 cap\n", "", ["line 44", "ends before row names"]),
        ("2 cap\n", "2 cap\n1 more\n", ["line 45", "nothing after"]),
    ] {
        assert_refused(try_read(file.replace(from, to)), "syntax_error", &words);
    }
}

#[test]
fn galahad_counts_an_entry_for_its_mirror_image_too() {
    let file =
        |name| format!("{name},QBN,minimize,2,2,1 1 4,1 2 6,0,0,0,1e20,0,0,0,0,0,0").replace(',', "\n");
    assert_eq!(objective(&read(file("written by GALAHAD"))), "Min 2 x1*x1, 6 x1*x2");
    assert_refused(try_read(file("mine")), "invalid_model", &["line 7", "above the diagonal"]);
}
