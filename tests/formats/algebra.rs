//! Polynomials, quotients and rational powers against their values.

use copocut::model::{Constraint, Model};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::reformulations::assert_means;
use crate::support::{assert_refused, objective, read, rows, try_read};

fn call<const N: usize>(operator: &str, arguments: [Value; N]) -> Value {
    json!({"type": operator, "args": Vec::from(arguments)})
}

fn power(base: impl Into<Value>, exponent: f64) -> Value {
    call("^", [base.into(), exponent.into()])
}

/// Optimises `root` over x and y from `lower` to 4.
fn file(sense: &str, root: &Value, lower: f64) -> String {
    let within = |name| json!({"function": {"type": "Variable", "name": name}, "set": {"type": "Interval", "lower": lower, "upper": 4}});
    let objective = json!({"sense": sense, "function": {"type": "ScalarNonlinearFunction", "root": root}});
    json!({"version": {"major": 1}, "variables": [{"name": "x"}, {"name": "y"}], "objective": objective, "constraints": [within("x"), within("y")]})
        .to_string()
}

/// Not finite where the expression, or any part of it, has no value.
fn value(node: &Value, point: &[f64]) -> f64 {
    let Some(arguments) = node["args"].as_array() else {
        return node.as_f64().unwrap_or_else(|| point[usize::from(node == "y")]);
    };
    let values: Vec<_> = arguments.iter().map(|argument| value(argument, point)).collect();
    match (node["type"].as_str().unwrap(), &values[..]) {
        _ if !values.iter().all(|value| value.is_finite()) => f64::NAN,
        ("+", [a, b]) => a + b,
        ("-", [a, b]) => a - b,
        ("*", [a, b]) => a * b,
        ("/", [a, b]) => a / b,
        ("^", [a, b]) => a.powf(*b),
        ("sqrt", [a]) => a.sqrt(),
        ("abs", [a]) => a.abs(),
        other => panic!("{other:?}"),
    }
}

/// Both senses, since each relaxes other equations to inequalities.
#[tokio::test]
async fn the_solver_finds_each_functions_value() {
    let (x, y) = (|| json!("x"), || json!("y"));
    for (root, lower) in [
        (call("-", [power("x", 3.0), call("*", [power("y", 2.0), x()])]), -3.0_f64),
        (call("sqrt", [call("+", [power("x", 2.0), power("y", 2.0)])]), -3.0),
        (call("sqrt", [call("-", [x(), y()])]), -3.0),
        (call("/", [call("*", [x(), call("abs", [x()])]), call("+", [y(), json!(5)])]), -3.0),
        (call("-", [power("x", 1.85), power("y", -0.6)]), 1.0),
    ] {
        for sense in ["min", "max"] {
            let truth = |v: &[f64]| {
                Some(value(&root, v)).filter(|value| value.is_finite() && v[0].min(v[1]) >= lower)
            };
            assert_means(&file(sense, &root, lower), &["x", "y"], truth).await;
        }
    }
}

fn random_tree(random: &mut ChaCha8Rng, depth: u32) -> Value {
    let kind = if depth == 0 { random.random_range(0..3) } else { random.random_range(1..10) };
    let exponent = [2.0, 3.0, 4.0, -1.0, 0.5, 0.5][random.random_range(0..6)];
    let constant = [-2, 1, 5][random.random_range(0..3)];
    let mut operand = || random_tree(random, depth - 1);
    match kind {
        0 => constant.into(),
        1 | 2 => ["x", "y"][kind - 1].into(),
        3..=7 => call(["+", "-", "*", "*", "/"][kind - 3], [operand(), operand()]),
        _ => power(operand(), exponent),
    }
}

/// The row that defines an added variable, which is the first to have it as its last.
fn definition(model: &Model, j: usize) -> &Constraint {
    model.constraints.iter().find(|row| row.body.variables().max() == Some(j)).unwrap()
}

/// Gives each added variable the value that makes its row an equation, moved by `shift` where the row allows.
fn completed(model: &Model, start: [f64; 2], mut shift: impl FnMut() -> f64) -> Vec<f64> {
    let mut z = start.to_vec();
    z.resize(model.variables.len(), 0.0);
    for j in 2..z.len() {
        let row = definition(model, j);
        let side = if row.lower.is_finite() { row.lower } else { row.upper };
        let [at_zero, at_one] = [0.0, 1.0].map(|t| {
            z[j] = t;
            row.body.value(&z) - side
        });
        let zero = -at_zero / (at_one - at_zero);
        let direction = f64::from(row.upper.is_infinite()) - f64::from(row.lower.is_infinite());
        z[j] = if model.variables[j].name.starts_with("__root") { zero.sqrt() } else { zero }
            + direction * shift();
    }
    z
}

/// The true values are feasible and give the true objective, and the room in relaxed rows never gives a better one.
#[test]
fn random_expressions_are_restated_exactly() {
    let (mut exact, mut relaxed) = (0, 0);
    for seed in 0..600 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (root, lower) = (random_tree(random, 3), [-3.0, 0.5][seed as usize % 2]);
        let text = file(["min", "max"][seed as usize / 2 % 2], &root, lower);
        let Ok(model) = try_read(&text) else {
            assert!(!value(&root, &[1.3, 2.9]).is_finite(), "{root}");
            continue;
        };
        for _ in 0..20 {
            let point = [(); 2].map(|()| random.random_range(lower..4.0));
            let wanted = value(&root, &point);
            let tolerance = 1e-6 * wanted.abs().max(1.0);
            if wanted.abs() < 1e6 {
                let z = completed(&model, point, || 0.0);
                assert!(
                    model.is_feasible(&z) && (model.objective.value(&z) - wanted).abs() < tolerance,
                    "{root} at {z:?}"
                );
                exact += 1;
            }
            let z = completed(&model, point, || random.random_range(0.0..0.5));
            if z.iter().all(|value| value.abs() < 1e6) && model.is_feasible(&z) {
                let loss = model.sense.sign() * (model.objective.value(&z) - wanted);
                assert!(loss > -tolerance, "{root} at {z:?}");
                relaxed += usize::from(loss > tolerance);
            }
        }
    }
    assert!(exact > 8000 && relaxed > 1000, "{exact} and {relaxed}");
}

#[test]
fn a_convex_cost_stays_convex_and_shares_its_terms() {
    let model =
        read(file("min", &call("+", [power("x", 4.0), call("*", [json!(3), power("x", 8.0)])]), -3.0));
    assert_eq!(model.variables.len(), 4);
    assert_eq!(
        objective(&model),
        "Min 1 __term(objective)*__term(objective), 3 __term(objective,1)*__term(objective,1)"
    );
    assert_eq!(rows(&model)[0], "__definition(objective): 1 __term(objective), -1 x*x in 0..inf");
    let norm = read(file("min", &call("sqrt", [call("+", [power("x", 2.0), power("y", 2.0)])]), -3.0));
    assert_eq!(
        rows(&norm),
        ["__definition(objective): -1 x*x, -1 y*y, 1 __root(objective)*__root(objective) in 0..inf"]
    );
}

#[test]
fn zero_over_zero_is_no_number() {
    let model = read(file("min", &call("/", [json!("x"), json!("y")]), 0.0));
    assert!(model.is_feasible(&[1.0, 2.0, 0.5, 0.5]));
    assert!([-1e3, 0.0, 1e3].iter().all(|&inverse| !model.is_feasible(&[0.0, 0.0, -7.0, inverse])));
}

#[test]
fn what_cannot_be_made_quadratic_is_named() {
    let refused = try_read(file("min", &call("exp", [json!("y")]), 0.0));
    assert_refused(refused, "unsupported_feature", &["objective", "`exp` in `y`", "`piecewise`"]);
}
