//! Random general constraints against their definitions, with constant, fixed and dominated operands.
//!
//! At each whole point of a box, the restated model is feasible for some values of the added variables exactly
//! if the definitions hold. Those values are enumerated too, so no solver is trusted.

use copocut::model::Model;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::read;

const NAMES: [&str; 3] = ["x", "y", "z"];
/// Every variable is tried from minus this to this.
const REACH: i32 = 3;
const TYPES: [&str; 13] = [
    "max",
    "min",
    "abs",
    "and",
    "or",
    "norm1",
    "norm2",
    "norm_inf",
    "piecewise",
    "sos1",
    "sos2",
    "indicator",
    "semicontinuous",
];

type Truth = Box<dyn Fn(&[f64]) -> bool>;

fn whole(random: &mut ChaCha8Rng, reach: i32) -> f64 {
    f64::from(random.random_range(-reach..=reach))
}

fn is_binary(value: f64) -> bool {
    value == 0.0 || value == 1.0
}

/// Half are narrow or fixed, so that one operand often dominates another.
fn range(random: &mut ChaCha8Rng) -> (f64, f64) {
    let lower = whole(random, REACH);
    match random.random_range(0..6) {
        0 => (lower, lower),
        1 | 2 => (lower, lower + 2.0),
        3 => (lower.min(0.0), f64::INFINITY),
        4 => (-f64::from(REACH), f64::from(REACH)),
        _ => (f64::NEG_INFINITY, f64::INFINITY),
    }
}

/// Operands and the result are drawn freely, so they may repeat or be one variable.
fn general(random: &mut ChaCha8Rng, kind: &'static str, ranges: &[(f64, f64); 3]) -> (Value, Truth) {
    let count = if matches!(kind, "abs" | "piecewise" | "indicator" | "semicontinuous") {
        1
    } else {
        random.random_range(1..=2)
    };
    let mut operands: Vec<usize> = (0..count).map(|_| random.random_range(0..3)).collect();
    let result = random.random_range(0..3);
    let (mut stated, first) = (json!({"type": kind}), operands[0]);
    let defined = |stated: &mut Value, function: Box<dyn Fn(Vec<f64>) -> Option<f64>>| -> Truth {
        stated["result"] = NAMES[result].into();
        let operands = operands.clone();
        Box::new(move |v| function(operands.iter().map(|&j| v[j]).collect()) == Some(v[result]))
    };
    let truth: Truth = match kind {
        "max" | "min" => {
            let constant = random.random_bool(0.7).then(|| whole(random, REACH));
            stated["constant"] = constant.into();
            let pick = if kind == "max" { f64::max } else { f64::min };
            defined(&mut stated, Box::new(move |v| v.into_iter().chain(constant).reduce(pick)))
        }
        "abs" | "norm_inf" => {
            defined(&mut stated, Box::new(|v| v.into_iter().map(f64::abs).reduce(f64::max)))
        }
        "norm1" => defined(&mut stated, Box::new(|v| Some(v.into_iter().map(f64::abs).sum()))),
        "norm2" => defined(&mut stated, Box::new(|v| Some(v.iter().map(|x| x * x).sum::<f64>().sqrt()))),
        "and" | "or" => {
            let pick = if kind == "or" { f64::max } else { f64::min };
            defined(
                &mut stated,
                Box::new(move |v| v.iter().all(|&x| is_binary(x)).then(|| v.into_iter().reduce(pick))?),
            )
        }
        "piecewise" => {
            let (start, y) = (whole(random, 2), [(); 3].map(|()| whole(random, 1)));
            stated["points"] = json!([[start - 1.0, y[0]], [start, y[1]], [start + 1.0, y[2]]]);
            let slope = move |x: f64| if x < start { y[1] - y[0] } else { y[2] - y[1] };
            defined(&mut stated, Box::new(move |v| Some(y[1] + slope(v[0]) * (v[0] - start))))
        }
        "sos1" | "sos2" => {
            operands = (0..3).map(|k| (first + k) % 3).collect();
            let [a, b, c] = [0, 1, 2].map(|k| operands[k]);
            Box::new(move |v| {
                v[a] * v[c] == 0.0 && (kind == "sos2" || (v[a] * v[b] == 0.0 && v[b] * v[c] == 0.0))
            })
        }
        "indicator" => {
            let (when, a, lower) = (random.random_bool(0.5), whole(random, 1), whole(random, REACH));
            stated["when"] = when.into();
            stated["constraint"] = json!({"linear": {"y": 1, "z": a}, "lower": lower, "upper": lower + 1.0});
            let holds = move |v: &[f64]| (lower..=lower + 1.0).contains(&(v[1] + a * v[2]));
            Box::new(move |v| is_binary(v[first]) && (v[first] != f64::from(when) || holds(v)))
        }
        _ => {
            let (lower, upper) = ranges[first];
            Box::new(move |v| v[first] == 0.0 || (lower..=upper).contains(&v[first]))
        }
    };
    stated["variables"] = operands.iter().map(|&j| NAMES[j]).collect();
    (stated, truth)
}

/// Whether the point extends to a feasible one. A row is checked as soon as it has all its values.
fn extends(model: &Model, point: &mut Vec<f64>) -> bool {
    let within = |value: f64, lower: f64, upper: f64| lower - 1e-9 <= value && value <= upper + 1e-9;
    let mut bounds = model.variables.iter().zip(point.iter());
    let mut rows = model.constraints.iter().filter(|row| row.body.variables().all(|j| j < point.len()));
    if !bounds.all(|(variable, &value)| within(value, variable.lower, variable.upper))
        || !rows.all(|row| within(row.body.value(point), row.lower, row.upper))
    {
        return false;
    }
    let Some(next) = model.variables.get(point.len()) else { return true };
    // A slack only ever helps by being 0 or large.
    let values: Vec<_> = if next.name.starts_with("__slack") { vec![0, 99] } else { (-5..=6).collect() };
    values.into_iter().map(f64::from).filter(|&value| within(value, next.lower, next.upper)).any(|value| {
        point.push(value);
        let found = extends(model, point);
        point.pop();
        found
    })
}

#[test]
fn each_general_constraint_holds_exactly_where_its_definition_does() {
    let mut feasible = [0; TYPES.len()];
    for seed in 0..1400 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let ranges = [(); 3].map(|()| range(random));
        let kind = seed as usize % TYPES.len();
        let mut generals = vec![general(random, TYPES[kind], &ranges)];
        if seed % 3 == 0 {
            let other = random.random_range(0..12);
            generals.push(general(random, TYPES[other], &ranges));
        }
        // A row lends bounds to the constraints, and passes theirs on.
        let (a, side) = ([(); 3].map(|()| whole(random, 1)), range(random));
        let side = if random.random_bool(0.5) { side } else { (f64::NEG_INFINITY, f64::INFINITY) };
        let variables: Vec<_> =
            (0..3).map(|j| json!({"name": NAMES[j], "lower": ranges[j].0, "upper": ranges[j].1})).collect();
        let row = json!({"linear": {"x": a[0], "y": a[1], "z": a[2]}, "lower": side.0, "upper": side.1});
        let stated: Vec<_> = generals.iter().map(|general| &general.0).collect();
        let file = json!({"variables": variables, "constraints": [row], "general": stated}).to_string();
        let model = read(&file);

        let semicontinuous = (TYPES[kind] == "semicontinuous").then(|| &stated[0]["variables"][0]);
        let width = 2 * REACH + 1;
        for code in 0..width.pow(3) {
            let v = [0, 1, 2].map(|j| f64::from(code / width.pow(j) % width - REACH));
            let is_bounded = |j: usize| {
                semicontinuous.is_some_and(|name| name == NAMES[j])
                    || (ranges[j].0..=ranges[j].1).contains(&v[j])
            };
            let wanted = (0..3).all(is_bounded)
                && (side.0..=side.1).contains(&(0..3).map(|j| a[j] * v[j]).sum())
                && generals.iter().all(|(_, truth)| truth(&v));
            assert_eq!(extends(&model, &mut v.to_vec()), wanted, "seed {seed} at {v:?}: {file}");
            feasible[kind] += usize::from(wanted);
        }
    }
    assert!(feasible.iter().all(|&count| count > 30), "{feasible:?}");
}

#[test]
fn a_partial_integer_is_whole_below_its_threshold() {
    for file in [
        "min\n x\nbounds\n -2 <= x <= 4\nPartial Integers\n x > 2\nend",
        "ROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n PI b x 2\n UP b x 4\n LO b x -2\nENDATA",
    ] {
        let model = read(file);
        for x in (-6..=10).map(|half| f64::from(half) / 2.0) {
            let wanted = (-2.0..=4.0).contains(&x) && (x >= 2.0 || x.fract() == 0.0);
            assert_eq!(extends(&model, &mut vec![x]), wanted, "{x} in {file}");
        }
    }
}

/// The values are those that Xpress itself allows.
#[test]
fn a_threshold_leaves_the_bounds_in_force() {
    for (bounds, section, wanted) in [
        ("x <= 4", "Semi Continuous\n x > 3", vec![0.0, 3.0, 3.5, 4.0]),
        ("1 <= x <= 4", "s.c.\n x >= 3", vec![3.0, 3.5, 4.0]),
        ("-5 <= x <= 3", "semis\n x > 2.5", vec![0.0, 2.5, 3.0]),
    ] {
        let model = read(format!("min\n x\nbounds\n {bounds}\n{section}\nend"));
        let halves = (-10..10).map(|half| f64::from(half) / 2.0);
        assert_eq!(halves.filter(|&x| extends(&model, &mut vec![x])).collect::<Vec<_>>(), wanted);
    }
}
