//! A random model, written in each format, reads back bit for bit.

mod write;

use copocut::formats::json::ModelJson;
use copocut::formats::{write_lp, write_mps};
use copocut::model::{Constraint, Expression, Model, Sense, Variable, VariableKind};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::{Config, RngSeed};

use crate::support::{fixture, try_read};

const NAMES: &[&str] = &["x", "x[1,2]", "x(1)", "e1", "E", "y[-1][a]", "θ", "a.b#c", "RHS", "_"];

fn number() -> impl Strategy<Value = f64> {
    prop_oneof![
        (-9..9).prop_map(f64::from),
        (-1.0..1.0, -30..19).prop_map(|(x, power)| x * 10_f64.powi(power))
    ]
}

/// Whole numbers where both sides are finite, so that an MPS range is exact.
fn sides() -> impl Strategy<Value = (f64, f64)> {
    prop_oneof![
        number().prop_map(|x| (x, f64::INFINITY)),
        number().prop_map(|x| (f64::NEG_INFINITY, x)),
        number().prop_map(|x| (x, x)),
        (-9..9, 1..9).prop_map(|(x, width)| (f64::from(x), f64::from(x + width))),
    ]
}

fn expression(n: usize) -> impl Strategy<Value = Expression> {
    (vec((0..n, number()), 0..5), vec((0..n, 0..n, number()), 0..5))
        .prop_map(|(linear, quadratic)| Expression { constant: 0.0, linear, quadratic }.normalised())
}

fn variable(name: &'static str) -> impl Strategy<Value = Variable> {
    let bounds = prop_oneof![3 => sides(), 1 => Just((f64::NEG_INFINITY, f64::INFINITY))];
    let kinds = select(&[VariableKind::Continuous, VariableKind::Integer, VariableKind::Binary]);
    (bounds, kinds).prop_map(move |(bounds, kind)| {
        let (lower, upper) = if kind == VariableKind::Binary { (0.0, 1.0) } else { bounds };
        Variable { name: name.into(), lower, upper, kind }
    })
}

fn model() -> impl Strategy<Value = Model> {
    let parts = subsequence(NAMES, 1..6).prop_shuffle().prop_flat_map(|names| {
        let n = names.len();
        let variables: Vec<_> = names.into_iter().map(variable).collect();
        (
            select(&[Sense::Min, Sense::Max]),
            variables,
            expression(n),
            number(),
            vec((expression(n), sides()), 0..4),
        )
    });
    parts.prop_map(|(sense, variables, objective, constant, rows)| {
        let row =
            |(i, (body, (lower, upper)))| Constraint { name: Some(format!("r{i}")), body, lower, upper };
        let constraints = rows.into_iter().enumerate().map(row).collect();
        Model { sense, variables, objective: Expression { constant, ..objective }, constraints }
    })
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn lp_with_any_gap_between_any_two_tokens(
        model in model(),
        gaps in vec(select(&[" ", "\t", "\n", "\r\n  ", " \\ a remark: end\n"]), 1..20),
    ) {
        let spaced = write::lp(&model);
        let text: String = spaced.split(' ').zip(gaps.iter().cycle()).flat_map(|(word, gap)| [word, gap]).collect();
        prop_assert_eq!(try_read(&text), Ok(model), "{}", text);
    }

    #[test]
    fn mps(model in model()) {
        prop_assert_eq!(try_read(write::mps(&model)), Ok(model));
    }

    #[test]
    fn qplib(model in model()) {
        prop_assert_eq!(try_read(write::qplib(&model)), Ok(model));
    }

    #[test]
    fn mof(model in model()) {
        prop_assert_eq!(try_read(write::mof(&model)), Ok(model));
    }

    /// Our own writers split a row with two sides, so the model is given one side of each.
    #[test]
    fn exported(mut model in model()) {
        for row in model.constraints.iter_mut().filter(|row| row.lower.is_finite() && row.lower != row.upper) {
            row.upper = f64::INFINITY;
        }
        for write in [write_lp, write_mps] {
            prop_assert_eq!(&try_read(write(&model)), &Ok(model.clone()), "{}", write(&model));
        }
    }

    #[test]
    fn json(model in model()) {
        prop_assert_eq!(try_read(serde_json::to_vec(&ModelJson::from(&model)).unwrap()), Ok(model));
    }
}

#[test]
fn a_file_cut_short_is_never_taken_for_whole() {
    for name in ["gurobi.lp", "pyomo.lp", "gurobi.mps", "blend.qplib", "blend.mof.json"] {
        let text = fixture(name);
        let last_line = text.trim_end().rfind('\n').unwrap();
        for end in 0..=last_line {
            assert!(try_read(&text.as_bytes()[..end]).is_err(), "{name} up to byte {end}");
        }
    }
}
