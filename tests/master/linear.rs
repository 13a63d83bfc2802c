//! Linear recourse by the L-shaped method, with first stages that have no bounds, against closed forms.

use copocut::master::{Ending, Method, Options, SolveError};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::{assert_proven, block, bounding, proving, read, run, watch};

fn demands(seed: u64, count: usize, scale: f64) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| scale * random.random_range(1.0..100.0)).collect()
}

/// Each unit short of the demand costs `price`, and at most `limit` may be short.
fn shortage(s: usize, demand: f64, weight: f64, price: f64, limit: Option<f64>) -> Value {
    json!({"name": format!("s{s}"), "first_stage": ["x"], "weight": weight, "model": {
        "variables": [{"name": "x"}, {"name": "short", "lower": 0, "upper": limit}],
        "objective": {"linear": {"short": price}},
        "constraints": [{"linear": {"x": 1, "short": 1}, "lower": demand}]}})
}

fn newsvendor(x: Value, demands: &[f64], limit: Option<f64>) -> Value {
    let weight = (demands.len() as f64).recip();
    let blocks: Vec<_> =
        demands.iter().enumerate().map(|(s, &d)| shortage(s, d, weight, 4.0, limit)).collect();
    json!({"master": {"variables": [x], "objective": {"linear": {"x": 1}}}, "blocks": blocks})
}

fn least_cost(demands: &[f64], orders: impl Iterator<Item = f64>) -> f64 {
    let cost =
        |x: f64| x + demands.iter().map(|d| 4.0 * (d - x).max(0.0)).sum::<f64>() / demands.len() as f64;
    orders.map(cost).fold(f64::INFINITY, f64::min)
}

#[test]
fn a_newsvendor_needs_no_bound_and_no_slack_bound_changes_it() {
    for (seed, scale) in [(0, 1.0), (1, 1e4)] {
        let demands = demands(seed, 7, scale);
        for (lower, upper) in [(Some(0.0), None), (None, None), (Some(0.0), Some(1e9))] {
            let instance = newsvendor(json!({"name": "x", "lower": lower, "upper": upper}), &demands, None);
            for method in [Method::Auto, Method::Cuts { epsilon: 0.0 }] {
                let report = run(&instance, &Options { method, ..bounding() });
                assert_proven(&report, least_cost(&demands, demands.iter().copied()));
                assert!(report.holds_within.is_empty(), "{report:?}");
            }
        }
    }
}

#[test]
fn aggregated_cuts_meet_incomplete_recourse() {
    let demands = demands(2, 450, 1.0);
    let least = demands.iter().fold(0.0, |most: f64, &d| most.max(d)) - 10.0;
    let report = run(&newsvendor(json!({"name": "x", "lower": 0}), &demands, Some(10.0)), &bounding());
    assert_proven(&report, least_cost(&demands, demands.iter().map(|d| d.max(least))));
    assert!(report.rounds < 20, "{}", report.rounds);
}

/// So many scenarios share their solvers, with the demand as a variable.
#[test]
fn every_method_solves_scenarios_that_differ_in_a_side() {
    let demands = demands(6, 260, 0.1);
    let least = demands.iter().fold(0.0, |most: f64, &d| most.max(d)) - 2.0;
    let instance = newsvendor(json!({"name": "x", "lower": 0, "upper": 20}), &demands, Some(2.0));
    for method in [Method::BranchAndCut, Method::Level, Method::Columns, Method::Cuts { epsilon: 0.0 }] {
        let report = run(&instance, &Options { method, ..proving() });
        assert_proven(&report, least_cost(&demands, demands.iter().map(|d| d.max(least))));
    }
}

/// No near bound, and the optimum is far beyond what the data suggest: most demands are below 4.
#[test]
fn a_far_optimum_is_not_taken_for_a_ray() {
    for method in [Method::Auto, Method::BranchAndCut] {
        let mut instance = newsvendor(json!({"name": "x", "lower": 0}), &[1.0, 2.0, 3.0, 3e9], None);
        instance["master"]["objective"]["linear"]["x"] = json!(0.5);
        assert_proven(&run(&instance, &Options { method, ..proving() }), 1.5e9);
    }
}

#[test]
fn a_whole_order_is_proven_on_relaxed_blocks() {
    let demands = demands(3, 9, 0.05);
    let instance = newsvendor(json!({"name": "x", "lower": 0, "type": "integer"}), &demands, None);
    let report = run(&instance, &proving());
    assert_proven(&report, least_cost(&demands, (0..9).map(f64::from)));
}

/// min t + Σ (loss − t)⁺/(1 − α)n is the mean of the worst losses, and t is free.
#[test]
fn conditional_value_at_risk_has_a_free_variable_beside_bounded_ones() {
    let (first, second) = (demands(4, 10, 1.0), demands(5, 10, 1.0));
    let scenario = |s: usize| {
        block(
            &format!("s{s}"),
            &["a", "b", "t"],
            json!({
            "variables": [{"name": "a"}, {"name": "b"}, {"name": "t"}, {"name": "excess", "lower": 0}],
            "objective": {"linear": {"excess": 0.5}},
            "constraints": [{"linear": {"excess": 1, "t": 1, "a": -first[s], "b": -second[s]}, "lower": 0}]}),
        )
    };
    let master = json!({
        "variables": [{"name": "a", "lower": 0}, {"name": "b", "lower": 0}, {"name": "t"}],
        "objective": {"linear": {"t": 1}},
        "constraints": [{"linear": {"a": 1, "b": 1}, "lower": 1, "upper": 1}]});
    let risk = |a: f64| {
        let mut losses: Vec<f64> = first.iter().zip(&second).map(|(p, q)| a * p + (1.0 - a) * q).collect();
        losses.sort_by(f64::total_cmp);
        losses[8].midpoint(losses[9])
    };
    // The risk is convex in a, so a ternary search finds its minimum.
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..100 {
        let third = (high - low) / 3.0;
        if risk(low + third) < risk(high - third) { high -= third } else { low += third }
    }
    let report =
        run(&json!({"master": master, "blocks": (0..10).map(scenario).collect::<Vec<_>>()}), &bounding());
    assert_proven(&report, risk(low));
}

/// Only x − y matters, so floats cannot show that the objective does not fall along x = y.
#[test]
fn a_bound_that_cannot_be_proven_everywhere_names_its_box() {
    let master = json!({
        "variables": [{"name": "x", "lower": 0, "upper": 9}, {"name": "buy"}, {"name": "sell"}],
        "objective": {"linear": {"buy": 0.1, "sell": -0.1}},
        "constraints": [{"linear": {"buy": 0.3, "sell": -0.3, "x": -1}, "lower": 0}]});
    let report = run(
        &json!({"master": master, "blocks": [shortage(0, 6.0, 1.0, 4.0, None)]}),
        &Options { method: Method::Level, ..bounding() },
    );
    assert_proven(&report, 2.0);
    assert!(
        report.holds_within["buy"].sides().1 >= 1e6 && report.notes[0].contains("far limits"),
        "{report:?}"
    );
}

#[test]
fn an_objective_that_falls_for_ever_is_refused_and_an_empty_problem_is_proven_so() {
    let mut instance = newsvendor(json!({"name": "x"}), &[5.0, 7.0], None);
    instance["master"]["objective"]["linear"]["x"] = json!(5);
    let error = watch(read(&instance), &bounding(), |_| {}).unwrap_err();
    assert_eq!(error, SolveError::Unbounded { variable: "x".into() });

    let mut instance = newsvendor(json!({"name": "x"}), &[5.0, 7.0], Some(1.0));
    instance["master"]["variables"] =
        json!([{"name": "x"}, {"name": "u", "lower": 0}, {"name": "v", "lower": 0}]);
    instance["master"]["constraints"] = json!([
        {"linear": {"x": 1, "u": 1, "v": -1}, "upper": 3}, {"linear": {"x": 1, "u": -1, "v": 2}, "upper": 3}]);
    assert_eq!(run(&instance, &bounding()).status, Ending::Infeasible);
}
