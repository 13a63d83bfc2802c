//! Whole solves, by every method, against closed forms and enumeration.

use copocut::master::generate::PaperRecipe;
use copocut::master::{Ending, Method, Options, Report, SolveError};
use copocut::model::{Instance, Model};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::assert_near;
use crate::common::Violation;
use crate::support::{block, bounding, read, watch};

const METHODS: [Method; 3] = [Method::Columns, Method::Level, Method::Cuts { epsilon: 0.0 }];

fn solve(instance: Instance, method: Method) -> Result<Report, SolveError> {
    watch(instance, &Options { method, ..bounding() }, |_| {})
}

/// The proven bound must come close to its closed form, and never pass it.
#[track_caller]
fn assert_bounds(json: &Value, envelope: f64, optimum: f64) {
    let instance = read(json);
    let sign = instance.master.as_ref().unwrap_or(&instance.blocks[0].model).sense.sign();
    for method in METHODS {
        let report = solve(instance.clone(), method).unwrap();
        let (Some(lower), Some(upper)) = (report.lower_bound, report.upper_bound) else {
            panic!("{report:?}")
        };
        let (proven, found) = if sign > 0.0 { (lower, upper) } else { (upper, lower) };
        assert!(sign * (proven - envelope) <= 1e-12, "{method:?} proved {proven}, past {envelope}");
        assert_near(proven, envelope, 1e-4);
        assert_near(found, optimum, 2e-4);
        assert!(matches!(report.status, Ending::Optimal | Ending::Converged), "{report:?}");
    }
}

/// A variable that is −1 or 1, at no cost.
fn sign_block(name: &str) -> Value {
    let row = json!({"quadratic": [[name, name, 1]], "lower": 1, "upper": 1});
    block(name, &[name], json!({"variables": [{"name": name}], "constraints": [row]}))
}

/// φ(x) = sign·(x − centre)², with no bound on x of its own.
fn parabola(name: &str, centre: f64, weight: f64, sign: f64) -> Value {
    json!({"name": name, "first_stage": ["x"], "weight": weight, "model": {
        "sense": if sign > 0.0 { "min" } else { "max" },
        "variables": [{"name": "x"}, {"name": "y"}],
        "objective": {"quadratic": [["y", "y", sign]]},
        "constraints": [{"linear": {"x": 1, "y": -1}, "lower": centre, "upper": centre}]}})
}

fn interval_block(name: &str, lower: f64, upper: f64) -> Value {
    let row = json!({"linear": {"x": 1}, "lower": lower, "upper": upper});
    block(name, &["x"], json!({"variables": [{"name": "x"}], "constraints": [row]}))
}

#[test]
fn a_hole_in_the_domain_leaves_a_gap() {
    let objective = json!({"constant": 0.04, "linear": {"x": -0.4}, "quadratic": [["x", "x", 1]]});
    let master = json!({"variables": [{"name": "x"}], "objective": objective});
    assert_bounds(&json!({"master": master, "blocks": [sign_block("x")]}), 0.0, 0.64);
}

#[test]
fn weighted_blocks_share_a_variable_that_only_the_master_bounds() {
    for (sense, sign) in [("min", 1.0), ("max", -1.0)] {
        // 0.25·x² + 0.75·(x − 2)² is least at x = 1.5.
        let row = json!({"linear": {"x": 2}, "lower": -6, "upper": 8});
        let master = json!({"sense": sense, "variables": [{"name": "x"}], "constraints": [row]});
        let blocks = [parabola("a", 0.0, 0.25, sign), parabola("b", 2.0, 0.75, sign)];
        assert_bounds(&json!({"master": master, "blocks": blocks}), 0.75 * sign, 0.75 * sign);
    }
}

#[test]
fn a_block_of_weight_zero_still_bounds_the_others() {
    let mut limit = interval_block("limit", 0.0, 1.0);
    (limit["weight"], limit["model"]["objective"]) = (json!(0), json!({"linear": {"x": 100}}));
    assert_bounds(&json!({"blocks": [parabola("a", 3.0, 1.0, 1.0), limit]}), 4.0, 4.0);
}

#[test]
fn an_integer_is_relaxed_for_the_bound_and_whole_in_the_point() {
    // n ≥ x costs 0.5 each. Relaxed, x = n = 1.25; whole, x = n = 1.
    let master = json!({
        "variables": [{"name": "x", "lower": 0, "upper": 3}, {"name": "n", "type": "integer", "lower": 0}],
        "objective": {"linear": {"n": 0.5}},
        "constraints": [{"linear": {"n": 1, "x": -1}, "lower": 0}]});
    let instance = json!({"master": master, "blocks": [parabola("a", 1.5, 1.0, 1.0)]});
    assert_bounds(&instance, 0.6875, 0.75);
    let report = solve(read(&instance), Method::Columns).unwrap();
    assert_eq!(report.x.unwrap()["n"], 1.0);
    assert!(report.notes[0].contains("relaxed"));
}

#[test]
fn free_variables_of_the_master_do_not_spoil_the_proof() {
    // min t + (z − 1)² + (x − 2)² with t ≥ x²
    let master = json!({
        "variables": [{"name": "x", "lower": -5, "upper": 5}, {"name": "t"}, {"name": "z"}],
        "objective": {"constant": 1, "linear": {"t": 1, "z": -2}, "quadratic": [["z", "z", 1]]},
        "constraints": [{"linear": {"t": -1}, "quadratic": [["x", "x", 1]], "upper": 0}]});
    assert_bounds(&json!({"master": master, "blocks": [parabola("a", 2.0, 1.0, 1.0)]}), 2.0, 2.0);
}

#[test]
fn a_semidefinite_row_couples_private_blocks() {
    // min −x − 2y with (x + y)² ≤ 1: the hull allows (0, 1), but the best signs are (−1, 1).
    let row = json!({"quadratic": [["x", "x", 1], ["x", "y", 2], ["y", "y", 1]], "upper": 1});
    let master = json!({
        "variables": [{"name": "x"}, {"name": "y"}],
        "objective": {"linear": {"x": -1, "y": -2}},
        "constraints": [row]});
    assert_bounds(&json!({"master": master, "blocks": [sign_block("x"), sign_block("y")]}), -2.0, -1.0);
}

#[test]
fn each_kind_of_infeasibility_is_proven() {
    let pair = json!([{"name": "x", "lower": 0, "upper": 1}, {"name": "y", "lower": 0, "upper": 1}]);
    let strip = |name, lower: f64, upper: f64| {
        let row = json!({"linear": {"x": 1, "y": -1}, "lower": lower, "upper": upper});
        block(
            name,
            &["x", "y"],
            json!({"variables": pair, "objective": {"linear": {"x": 3}}, "constraints": [row]}),
        )
    };
    let too_much = json!({
        "variables": [{"name": "x"}, {"name": "y"}],
        "constraints": [{"linear": {"x": 1, "y": 1}, "lower": 2.5}]});
    let mut empty = sign_block("x");
    empty["model"]["variables"] = json!([{"name": "x", "lower": -0.5, "upper": 0.5}]);
    for instance in [
        json!({"blocks": [empty]}),
        json!({"blocks": [interval_block("a", 0.0, 1.0), interval_block("b", 2.0, 3.0)]}),
        json!({"blocks": [strip("a", 0.01, 0.5), strip("b", -0.5, -0.01)]}),
        json!({"master": too_much, "blocks": [sign_block("x"), sign_block("y")]}),
    ] {
        for method in METHODS {
            let report = solve(read(&instance), method).unwrap();
            assert_eq!((report.status, report.x), (Ending::Infeasible, None), "{method:?} on {instance}");
        }
    }
}

#[test]
fn what_cannot_be_solved_is_refused_by_name() {
    let refusal = |mut master: Value| {
        master["variables"] = json!([{"name": "x", "lower": -1, "upper": 1}, {"name": "t"}]);
        let instance = json!({"master": master, "blocks": [parabola("a", 0.0, 1.0, 1.0)]});
        solve(read(&instance), Method::Columns).unwrap_err().to_string()
    };
    for (master, words) in [
        (json!({"objective": {"linear": {"t": 1}}}), "without limit along variable `t`"),
        (json!({"sense": "max"}), "block `a` is optimised against"),
    ] {
        let message = refusal(master);
        assert!(message.contains(words), "{message}");
    }
}

/// Scenarios on five shared binaries, each with a random quadratic cost and a knapsack row.
#[test]
fn random_binary_problems_agree_with_enumeration() {
    let names = ["a", "b", "c", "d", "e"];
    for seed in 0..6 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let scenario = |s: usize| {
            let pairs = (0..5).flat_map(|i| (i..5).map(move |j| (names[i], names[j])));
            let products: Vec<_> =
                pairs.map(|(a, b)| json!([a, b, random.random_range(-3.0..3.0)])).collect();
            let sizes: Value = names.iter().map(|&name| (name, random.random_range(1..5))).collect();
            json!({"name": format!("s{s}"), "first_stage": names, "weight": 0.5 + s as f64, "model": {
                "variables": names.map(|name| json!({"name": name, "type": "binary"})),
                "objective": {"quadratic": products},
                "constraints": [{"linear": sizes, "upper": 9}]}})
        };
        let instance = read(&json!({"blocks": (0..4).map(scenario).collect::<Vec<_>>()}));
        let points = (0..32).map(|bits| (0..5).map(|i| f64::from(bits >> i & 1)).collect::<Vec<_>>());
        let feasible = points.filter(|x| instance.blocks.iter().all(|block| block.model.violation(x) == 0.0));
        let value =
            |x: Vec<f64>| instance.blocks.iter().map(|b| b.weight * b.model.objective.value(&x)).sum::<f64>();
        let optimum = feasible.map(value).fold(f64::INFINITY, f64::min);

        let [columns, level, cuts] = METHODS.map(|method| solve(instance.clone(), method).unwrap());
        let bound = columns.lower_bound.unwrap();
        for report in [columns, level, cuts] {
            assert_near(report.lower_bound.unwrap(), bound, 1e-4);
            assert!(
                report
                    .history
                    .iter()
                    .filter_map(|state| state.lower_bound)
                    .all(|bound| bound <= optimum + 1e-12)
            );
            assert_near(report.upper_bound.unwrap(), optimum, 1e-9);
        }
    }
}

#[test]
fn levels_converge_on_the_curved_edge_of_a_hull() {
    for seed in [2, 5] {
        let instance = PaperRecipe { blocks: 4, n: 4, m: 2, seed, ..PaperRecipe::default() }.draw().unwrap();
        let [columns, level] =
            [Method::Columns, Method::Level].map(|method| solve(instance.clone(), method).unwrap());
        assert_near(level.lower_bound.unwrap(), columns.lower_bound.unwrap(), 2e-4);
    }
}

#[test]
fn all_methods_reach_one_bound_on_the_papers_model_and_x_has_its_stated_value() {
    let instance = PaperRecipe { blocks: 4, n: 4, m: 2, ..PaperRecipe::default() }.draw().unwrap();
    let [columns, level, cuts] = METHODS.map(|method| solve(instance.clone(), method).unwrap());
    assert_near(columns.lower_bound.unwrap(), cuts.lower_bound.unwrap(), 1e-4);
    assert_near(columns.lower_bound.unwrap(), level.lower_bound.unwrap(), 1e-4);
    let regularised = solve(instance.clone(), Method::Cuts { epsilon: 0.05 }).unwrap();
    assert!(regularised.lower_bound < cuts.lower_bound && regularised.rounds < cuts.rounds);

    let x = columns.x.unwrap();
    let value = |model: &Model| {
        let point: Vec<f64> = model.variables.iter().map(|variable| x[&variable.name]).collect();
        assert!(model.violation(&point) <= 1e-6);
        model.objective.value(&point)
    };
    let models = instance.master.iter().chain(instance.blocks.iter().map(|block| &block.model));
    assert_near(columns.upper_bound.unwrap(), models.map(value).sum(), 1e-9);
}
