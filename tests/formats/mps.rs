use crate::support::{assert_refused, fixture, objective, read, rows, try_read, variables};

/// `tail` starts on line 8.
fn file(tail: &str) -> String {
    format!("NAME\nROWS\n N cost\n L c\nCOLUMNS\n x cost 1\n y c 1\n{tail}\nENDATA\n")
}

#[test]
fn every_form_of_the_hessian_gives_the_same_objective() {
    for section in [
        "QUADOBJ\n x x 4\n x y 6",
        "QUADOBJ\n y x 6\n x x 4",
        "QUADOBJ\n y x 2\n x x 1\n x y 4\n x x 3",
        "QSECTION cost\n x x 4 y 6",
        "QMATRIX\n x y 6\n x x 4\n y x 6",
        "QCMATRIX cost\n x x 2\n x y 3\n y x 3",
    ] {
        assert_eq!(objective(&read(file(section))), "Min 1 x, 2 x*x, 6 x*y", "{section}");
    }
}

#[test]
fn a_row_is_halved_in_qsection_but_not_in_qcmatrix() {
    for section in ["QCMATRIX c\n x x 2\n x y 3\n y x 3", "QSECTION c\n x x 4\n y x 6"] {
        assert_eq!(rows(&read(file(section))), ["c: 1 y, 2 x*x, 6 x*y in -inf..0"]);
    }
}

#[test]
fn a_range_depends_on_the_row_type_and_its_sign() {
    for (kind, range, sides) in [
        ("L", 3, "2..5"),
        ("L", -3, "2..5"),
        ("G", 3, "5..8"),
        ("G", -3, "5..8"),
        ("E", 3, "5..8"),
        ("E", -3, "2..5"),
    ] {
        let text = file(&format!("RANGES\n r c {range}\nRHS\n c 5")).replace(" L c", &format!(" {kind} c"));
        assert_eq!(rows(&read(text)), [format!("c: 1 y in {sides}")]);
    }
}

#[test]
fn each_bound_type_and_default() {
    let marked = "COLUMNS\n m 'MARKER' 'INTORG'\n x cost 1\n m 'MARKER' 'INTEND'";
    for (bounds, plain, integer) in [
        ("", "0..inf", "0..1 integer"),
        (" UP b x 4", "0..4", "0..4 integer"),
        (" UP b x -4", "-inf..-4", "-inf..-4 integer"),
        (" UP b x -4\n LO b x 0", "0..-4", "0..-4 integer"),
        (" LO x 2", "2..inf", "2..inf integer"),
        (" FX b x 1.5D+1", "15..15", "15..15 integer"),
        (" FR x", "-inf..inf", "-inf..inf integer"),
        (" FR b x 0\n LO b x -1", "-1..inf", "-1..inf integer"),
        (" MI b x", "-inf..inf", "-inf..inf integer"),
        (" PL b x", "0..inf", "0..inf integer"),
        (" LO b x -1e20\n UP b x Infinity", "-inf..inf", "-inf..inf integer"),
        (" LI b x 0\n MI b x", "-inf..inf integer", "-inf..inf integer"),
        (" BV b x", "0..1 binary", "0..1 binary"),
        (" FX b x 1\n BV b x", "1..1 binary", "1..1 binary"),
        (" LI b x -2\n UI b x 3", "-2..3 integer", "-2..3 integer"),
    ] {
        let text = file(&format!("BOUNDS\n{bounds}"));
        assert_eq!(variables(&read(&text))[0], format!("x {plain}"), "{bounds}");
        let model = read(text.replace("COLUMNS\n x cost 1", marked));
        assert_eq!(variables(&model), [format!("x {integer}"), "y 0..inf".into()], "{bounds}");
    }
}

#[test]
fn a_semi_integer_gets_a_switch() {
    let model = read(file("BOUNDS\n SI b x 5\n LO b x 2"));
    assert_eq!(variables(&model), ["x 0..5 integer", "y 0..inf", "__on(x) 0..1 binary"]);
    assert_eq!(
        rows(&model)[1..],
        ["__lower(x): 1 x, -2 __on(x) in 0..inf", "__upper(x): 1 x, -5 __on(x) in -inf..0"]
    );
}

#[test]
fn the_objective_has_a_sense_a_name_and_a_constant() {
    for opening in
        ["OBJSENSE MAX", "NAME a b\nOBJSENSE\n    MAXIMIZE", "objsense\nmax", "*SENSE:Maximize\nNAME"]
    {
        assert_eq!(objective(&read(file("RHS\n r cost -2.5").replace("NAME", opening))), "Max 1 x, 2.5");
    }
    let two = file(" y other 3").replace(" N cost", " N cost\n N other");
    assert_eq!(objective(&read(&two)), "Min 1 x");
    assert_eq!(objective(&read(two.replace("NAME", "OBJNAME other"))), "Min 3 y");
}

#[test]
fn the_fixed_layout_allows_spaces_in_names() {
    let model = read(fixture("fixed.mps"));
    assert_eq!(objective(&model), "Min 1.5 TANK A");
    assert_eq!(rows(&model), ["TOP LINE: 2 TANK A, 1 TANK A*TANK B in 2..8", "MIX: -1 TANK B in -3..-3"]);
    assert_eq!(variables(&model), ["TANK A 0..inf", "TANK B 0..4 integer"]);
    let slip = fixture("fixed.mps").replace("TANK B               4", "TANK B            four");
    assert_refused(try_read(slip), "syntax_error", &["line 17, column 33", "`four`"]);
}

#[test]
fn records_may_sit_at_the_margin_and_be_named_like_sections() {
    let model = read("ROWS\nN NAME\nG RHS\nCOLUMNS\nROWS RHS 3 $ remark\nSOS RHS 5\nRHS\nRHS RHS 4\nENDATA");
    assert_eq!(rows(&model), ["RHS: 3 ROWS, 5 SOS in 4..inf"]);
}

#[test]
fn a_variable_in_products_only_may_skip_columns() {
    assert_eq!(variables(&read(file("BOUNDS\n UP b z 3\nQUADOBJ\n z z 2")))[2], "z 0..3");
}

#[test]
fn what_is_wrong_or_ambiguous_is_refused() {
    for (tail, code, words) in [
        (" S1 s 'MARKER' 'SOSORG'", "unsupported_feature", ["line 8", "SOS"]),
        ("ROWS\n N o 2 1 0 0", "unsupported_feature", ["line 9", "multiple objectives"]),
        (" x d 1", "invalid_model", ["line 8, column 4", "row `d`"]),
        ("ROWS\n E c", "invalid_model", ["line 9", "twice"]),
        ("BOUNDS\n UP b X 1", "invalid_model", ["line 9, column 7", "is `x` meant"]),
        (" stock c 1\nBOUNDS\n UP b stokc 1", "invalid_model", ["`stokc`", "is `stock` meant"]),
        (" x cost 1", "invalid_model", ["column `x`", "two entries in the objective"]),
        (" y c 2", "invalid_model", ["column `y`", "two entries in row `c`"]),
        ("QUADOBJ\n x y 1\n y x 1", "invalid_model", ["line 9", "one triangle"]),
        ("BOUNDS\n LI b x 1\n MI b x", "invalid_model", ["line 10", "two different lower"]),
        ("BOUNDS\nENDATA\n UP b x 1", "syntax_error", ["line 10", "after ENDATA"]),
        ("BOUNDS\n UP b x 1\n UP b x 2", "invalid_model", ["line 10", "two different upper"]),
        ("RHS\n r c 1\n r c 2", "invalid_model", ["line 10", "two different right"]),
        ("RHS\n r c 1\n s cost 2", "invalid_model", ["line 10", "second set"]),
        ("QMATRIX\n x y 1", "invalid_model", ["line 9", "not symmetric"]),
        ("QCMATRIX c\n x y 1\n y x 2", "invalid_model", ["line 9", "not symmetric"]),
        ("QUADOBJ\n x x 1\nQMATRIX\n x x 1", "invalid_model", ["line 10", "second quadratic"]),
        ("QUADOBJ\n x 1", "syntax_error", ["line 9", "two columns and a number"]),
        ("BOUNDS\n UP b x", "syntax_error", ["line 9", "number"]),
        (" x c 1,5", "syntax_error", ["line 8, column 6", "decimal point"]),
        (" x c NaN", "syntax_error", ["line 8, column 6", "`NaN`"]),
        ("BONDS\n UP b x 1", "syntax_error", ["line 8", "`BONDS`"]),
        ("ENDATA\nQUADOBJ\n x x 1", "syntax_error", ["line 9", "after ENDATA"]),
    ] {
        assert_refused(try_read(file(tail)), code, &words);
    }
    assert_refused(try_read(file("").replace("ENDATA", "")), "syntax_error", &["cut short"]);
}

#[test]
fn a_variable_may_be_in_no_row() {
    assert_eq!(
        variables(&read(file(" cap1 c 1\nBOUNDS\n UP b cap2 3\n FR b z")))[3..],
        ["cap2 0..3", "z -inf..inf"]
    );
}

#[test]
fn pyomo_means_both_triangles_once() {
    let text = format!("* Source:     Pyomo MPS Writer\n{}", file("QUADOBJ\n x x 2\n x y 1\n y x 1"));
    assert_eq!(objective(&read(text)), "Min 1 x, 1 x*x, 1 x*y");
}

#[test]
fn notes_may_follow_the_end() {
    assert_eq!(read(file("") + "IMPORTANCES\n x 2\n y 1\n"), read(file("")));
}
