use crate::support::{assert_refused, fixture, objective, read, rows, try_read, variables};

fn objective_of(text: &str) -> String {
    objective(&read(format!("min\n{text}\nst\nend")))
}

fn rows_of(text: &str) -> Vec<String> {
    rows(&read(format!("min\nst\n{text}\nend")))
}

#[test]
fn a_bracket_is_halved_only_where_it_says_so() {
    assert_eq!(objective_of("[ 4 x ^ 2 + 6 x * y ] / 2"), "Min 2 x*x, 3 x*y");
    assert_eq!(objective_of("[4x^2+6x*y]"), "Min 4 x*x, 6 x*y");
    assert_eq!(rows_of("[ 4 x ^ 2 ] <= 1\n[ 4 x ^ 2 ]/2 <= 1"), ["4 x*x in -inf..1", "2 x*x in -inf..1"]);
}

#[test]
fn signs_and_constants_surround_a_bracket() {
    assert_eq!(objective_of("o: x - [ 2 x^2 - 4 x*y ]/2 + 6.5"), "Min 1 x, -1 x*x, 2 x*y, 6.5");
    assert_eq!(
        objective_of("- 3 - [ x * x ] + -2 x - - y + 0.5 [ y x ]"),
        "Min -2 x, 1 y, -1 x*x, 0.5 x*y, -3"
    );
}

#[test]
fn names_may_hold_brackets_and_what_is_in_them() {
    assert_eq!(objective_of("[2 x[1,2]*x(1)+4 x[1,2]^2]/2"), "Min 2 x[1,2]*x[1,2], 1 x[1,2]*x(1)");
    assert_eq!(
        objective_of("x[-1,a:b][2]-y(1, 2)+θ.a#1+log(1)"),
        "Min 1 x[-1,a:b][2], -1 y(1, 2), 1 θ.a#1, 1 log(1)"
    );
    assert_eq!(
        rows_of("2nd-stage[a:b]: x>=1\nc : x<2\nd:x=3"),
        ["2nd-stage[a:b]: 1 x in 1..inf", "c: 1 x in -inf..2", "d: 1 x in 3..3"]
    );
}

#[test]
fn a_hyphen_is_part_of_a_name_only_for_writers_that_allow_it() {
    let signed = |body| format!("\\ LP format - for model browsing.\nmin\n {body}\nend");
    assert_eq!(objective_of("a-b"), "Min 1 a, -1 b");
    assert_eq!(objective(&read(signed("a-b - c"))), "Min 1 a-b, -1 c");
    assert_refused(try_read(signed("a*b")), "syntax_error", &["line 3, column 3", "part of a name"]);
}

#[test]
fn gurobi_names_may_start_with_a_digit_or_hold_relations() {
    let signed = |body| format!("\\ LP format - for model browsing.\nmin\n {body}\nend");
    let names = ["cap<1>", "2030_cap", "1.5kV", "1e5x", "2030-01", "2030[a]", "a=b", "p>q", "a<b>[1]<c,d>"];
    for name in names {
        let model =
            read(signed(format!("3 {name}\nst\n {name}: {name} + y >= 1\n y<=2\nbounds\n 1 <= {name} <= 4")));
        assert_eq!(variables(&model)[0], format!("{name} 1..4"));
        assert_eq!(rows(&model), [format!("{name}: 1 {name}, 1 y in 1..inf"), "1 y in -inf..2".into()]);
    }
    assert_eq!(rows_of("cap<1>+cap<2><=3\n 1<x<2"), ["1 cap<1>, 1 cap<2> in -inf..3", "1 x in 1..2"]);
    assert_eq!(objective(&read(signed("2[x^2]".into()))), "Min 2 x*x");
    assert_refused(try_read(signed("2x + x".into())), "syntax_error", &["`2x`", "space"]);
}

#[test]
fn variables_may_be_named_like_keywords() {
    for word in ["st", "bin", "gen", "end", "max", "bounds", "free", "subject", "sos", "e1"] {
        let model = read(format!(
            "Minimize\n {word}\nSubject To\n {word} + y >= 1\n {word}: 2\n {word} <= 8\n\
             Bounds\n {word} <= 5\nGenerals\n {word}\nEnd"
        ));
        assert_eq!(objective(&model), format!("Min 1 {word}"));
        assert_eq!(
            rows(&model),
            [format!("1 {word}, 1 y in 1..inf"), format!("{word}: 2 {word} in -inf..8")]
        );
        assert_eq!(variables(&model), [format!("{word} 0..5 integer"), "y 0..inf".into()]);
    }
}

#[test]
fn numbers_keep_every_digit() {
    let model = read("min\n0.30000000000000004 a + 2.2250738585072014E-308 b + 2e1c + 3e + .5d + 4. f\nend");
    let coefficients: Vec<_> = model.objective.linear.iter().map(|term| term.1).collect();
    assert_eq!(coefficients, [0.1 + 0.2, f64::MIN_POSITIVE, 20.0, 3.0, 0.5, 4.0]);
}

#[test]
fn rows_take_every_shape() {
    let text = "a: -1 <= x + y <= 4\nb: 4 >= x >= -1\nc: 2 =< x\nd: x + 2 => 3\ne: <= 1\nf: 0 >= -1\n\
                g: x <-3\nh: x == 1e30 - 1";
    assert_refused(try_read(format!("min\nst\n{text}\nend")), "syntax_error", &["line 10", "one number"]);
    assert_eq!(
        rows_of(&text.replace("== 1e30 - 1", "<= 1e30")),
        [
            "a: 1 x, 1 y in -1..4",
            "b: 1 x in -1..4",
            "c: 1 x in 2..inf",
            "d: 1 x, 2 in 3..inf",
            "e:  in -inf..1",
            "f:  in -1..inf",
            "g: 1 x in -inf..-3",
            "h: 1 x in -inf..inf"
        ]
    );
    assert_eq!(rows_of("x <= 1\nLazy Constraints 2\n 2 x <= 3\nUser Cuts\n x <= 4").len(), 3);
}

#[test]
fn bounds_default_to_nonnegative_and_the_last_holds() {
    let model = read(
        "max\n a\nbounds\n b <= -2\n -INF <= c <= 1e20\n d Free\n 3 >= e\n f = 2\n g <= 1\n g <= 7\n\
         -5 <= h <= 5\n i = 1\nbinaries\n h i\ngenerals\n i j\nsos\nend",
    );
    let expected = "a 0..inf; b 0..-2; c -inf..inf; d -inf..inf; e 0..3; f 2..2; g 0..7; h 0..1 binary; \
                    i 1..1 binary; j 0..inf integer";
    assert_eq!(variables(&model).join("; "), expected);
}

#[test]
fn a_semicontinuous_variable_takes_exactly_its_values() {
    for (lower, upper) in [(2, 5), (-5, -2), (-2, 3), (0, 4), (3, 2)] {
        let model = read(format!("min\n x\nsemi-continuous\n x\nbounds\n {lower} <= x <= {upper}\nend"));
        for x in -7..=7 {
            let feasible =
                [0.0, 1.0].iter().any(|&on| model.is_feasible(&[f64::from(x), on][..model.variables.len()]));
            assert_eq!(feasible, x == 0 || (lower..=upper).contains(&x), "{x} in {lower}..{upper}");
        }
    }
}

#[test]
fn what_is_not_supported_is_refused_by_name_and_line() {
    for (tail, words) in [
        (" [ x ^ 3 ] <= 1", ["line 4", "powers"]),
        (" [ x * y * x ] <= 1", ["line 4", "degree three"]),
        (" x / y <= 1", ["line 4", "quotients"]),
        (" exp(x) <= 1", ["line 4", "`exp(x)`"]),
        ("max\n y", ["line 4", "multiple objectives"]),
    ] {
        assert_refused(try_read(format!("min\n x + y\nst\n{tail}\nend")), "unsupported_feature", &words);
    }
}

#[test]
fn a_slip_is_refused_with_line_and_column() {
    for (tail, words) in [
        (" c: x y <= 1\nend", ["line 4, column 7", "`y`"]),
        (" c: x <= y\nend", ["line 4, column 10", "left of the relation"]),
        (" c: x <= 1,5\nend", ["line 4, column 11", "decimal point"]),
        (" c: x <= 1 000\n x + y <= 3\nend", ["line 4, column 12", "one number"]),
        (" c: x <= 1;\nend", ["line 4, column 11", "semicolons"]),
        (" c: x−y <= 1\nend", ["line 4, column 5", "ASCII"]),
        (" c: 2 (x + y) <= 1\nend", ["line 4, column 7", "parentheses"]),
        (" c: [ x * y <= 1\nend", ["line 4, column 13", "`]`"]),
        (" c: x + nan <= 1\nend", ["line 4, column 9", "finite"]),
        (" c: 1 <= x >= 2\nend", ["line 4, column 12", "both"]),
        (" c: 2 bin <= 1\ngeneral\nbin\nx\nend", ["line 6, column 1", "the variable or a section"]),
        ("Bounds:\n x >= -1\nend", ["line 4, column 1", "colon"]),
        ("generals\n x\nbinarys\n y\nend", ["line 6, column 1", "`binarys`"]),
        (" c: x <= 1\n", ["line 5, column 1", "cut short"]),
        ("end\nbounds\n x <= 1", ["line 5, column 1", "after `End`"]),
    ] {
        assert_refused(try_read(format!("min\n x + y\nst\n{tail}")), "syntax_error", &words);
    }
    assert_refused(try_read("max: 3x + 2y;\nc: x <= 1;"), "syntax_error", &["lp_solve"]);
    assert_refused(try_read("min\n 1e20 x\nend"), "invalid_model", &["objective", "`x`", "not finite"]);
}

#[test]
fn free_after_an_upper_bound_keeps_it() {
    assert_eq!(
        variables(&read("min\n x\nbounds\n x <= 6\n x Free\n y free\n y <= 2\nend")),
        ["x -inf..6", "y -inf..2"]
    );
    assert_refused(
        try_read("min\n x\nbounds\n x >= 1\n x free\nend"),
        "invalid_model",
        &["line 5", "`x` is free"],
    );
}

#[test]
fn a_name_starts_with_a_digit_for_pulp_and_is_refused_where_that_is_open() {
    let pulp = |body| try_read(format!("\\* plan *\\\nMinimize\nOBJ: {body}\nEnd"));
    assert_eq!(
        objective(&pulp("2030_cap + 2040_cap - 3 1st").unwrap()),
        "Min 1 2030_cap, 1 2040_cap, -3 1st"
    );
    assert_refused(pulp("2x + 3x"), "syntax_error", &["`3x`", "a name or a multiple"]);
    assert_refused(try_read("min\n 2030_cap\nend"), "syntax_error", &["`2030_cap`", "a name or a multiple"]);
}

#[test]
fn punctuation_makes_no_variable_by_accident() {
    assert_eq!(objective_of("4 steam_t/h + a,b"), "Min 4 steam_t/h, 1 a,b");
    assert_eq!(objective(&read("\\Problem name: a\nmin\n x + x/2\nend")), "Min 1 x, 1 x/2");
    for list in ["a, b", "a,b", "a, b;"] {
        let model = read(format!("min\n a + b\ngenerals\n {list}\nend"));
        assert_eq!(variables(&model), ["a 0..inf integer", "b 0..inf integer"]);
    }
    for (body, code, word) in [
        ("a - b;", "syntax_error", "`b;`"),
        ("a\ngenerals\n a,c", "syntax_error", "`a,c`"),
        ("a/2", "unsupported_feature", "`a/2`"),
        ("a/b + b", "unsupported_feature", "`a/b`"),
    ] {
        assert_refused(try_read(format!("min\n {body}\nend")), code, &[word]);
    }
}

#[test]
fn xpress_writes_one_model_in_two_formats() {
    // The formats put the variables and rows in different orders, and LP splits a range.
    let summary = |name| {
        let model = read(fixture(name));
        let mut variables = variables(&model);
        variables.sort();
        let own_rows = rows(&model).iter().filter(|row| !row.starts_with("__")).count();
        (variables, model.sense, model.objective.constant, own_rows)
    };
    let (lp, mps) = (summary("xpress.lp"), summary("xpress.mps"));
    assert_eq!((&lp.0, lp.1, lp.2, lp.3), (&mps.0, mps.1, mps.2, mps.3 + 1));
    for variable in [
        "w[1,2] 0..inf",
        "b 0..9 integer",
        "__on(b) 0..1 binary",
        "__whole(c) 0..4 integer",
        "__open(s1) 0..1 binary",
    ] {
        assert!(lp.0.contains(&variable.to_owned()), "{variable} is not in {:?}", lp.0);
    }
}
