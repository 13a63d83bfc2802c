//! `--prove`, against enumeration and closed forms, to the end and stopped early.

use std::sync::atomic::Ordering;

use copocut::master::{Ending, Method, Options};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::common::Violation;
use crate::support::{assert_brackets, assert_proven, block, bounding, proving, read, run, seeds, watch};

const METHODS: [Method; 3] = [Method::Columns, Method::Level, Method::Cuts { epsilon: 0.0 }];

/// Scenarios with whole numbers only, and their minimum by enumeration. Each block's rows rule out some x.
fn integer_problem(seed: u64) -> (Value, f64) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let names = ["a", "b", "c", "y", "z"];
    let scenario = |s: usize| {
        let pairs = (0..5).flat_map(|i| (i..5).map(move |j| (names[i], names[j])));
        let products: Vec<_> = pairs.map(|(a, b)| json!([a, b, random.random_range(-30..30)])).collect();
        let sizes: Value = names.iter().map(|&name| (name, random.random_range(-4..5))).collect();
        let side = random.random_range(-2..4);
        json!({"name": format!("s{s}"), "first_stage": names[..3], "weight": 0.25 * (1 + s) as f64, "model": {
            "variables": names.map(|name| json!({"name": name, "type": "integer", "lower": 0, "upper": 3})),
            "objective": {"quadratic": products},
            "constraints": [{"linear": sizes, "lower": side, "upper": side + 1}]}})
    };
    let instance = json!({"blocks": (0..3).map(scenario).collect::<Vec<_>>()});
    let blocks = read(&instance).blocks;
    let value = |x: u32| {
        let phi = |block: &copocut::model::Block| {
            let points = (0..16).map(|y| [0, 2, 4, 6, 8].map(|shift| f64::from((x | y << 6) >> shift & 3)));
            let costs =
                points.filter(|z| block.model.violation(z) == 0.0).map(|z| block.model.objective.value(&z));
            block.weight * costs.fold(f64::INFINITY, f64::min)
        };
        blocks.iter().map(phi).sum::<f64>()
    };
    (instance, (0..64).map(value).fold(f64::INFINITY, f64::min))
}

/// Each scenario buys one of some machines, each with a size, a price and a concave running cost, for a
/// shared continuous x. So the objective is concave between the sizes, and is least at one of them.
fn step_problem(seed: u64) -> (Value, f64) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut draw = || [0; 3].map(|_| (random.random_range(0.0..10.0), random.random_range(-9.0..0.0)));
    let machines: Vec<[(f64, f64); 3]> = (0..4).map(|_| draw()).collect();
    let scenario = |(s, machines): (usize, &[(f64, f64); 3])| {
        let by_name = |values: [f64; 3]| json!({"m0": values[0], "m1": values[1], "m2": values[2]});
        let mut sizes = by_name(machines.map(|machine| machine.0));
        sizes["x"] = json!(-1);
        let binary = |name| json!({"name": name, "type": "binary"});
        block(
            &format!("s{s}"),
            &["x"],
            json!({
            "variables": [{"name": "x"}, binary("m0"), binary("m1"), binary("m2")],
            "objective": {"linear": by_name(machines.map(|machine| machine.1)), "quadratic": [["x", "x", -0.02]]},
            "constraints": [{"linear": sizes, "upper": 0}, {"linear": by_name([1.0; 3]), "upper": 1}]}),
        )
    };
    let master =
        json!({"variables": [{"name": "x", "lower": 0, "upper": 10}], "objective": {"linear": {"x": 3.5}}});
    let value = |x: f64| {
        let phi = |machines: &[(f64, f64); 3]| {
            machines.iter().filter(|machine| machine.0 <= x).fold(0.0, |best, m| m.1.min(best)) - 0.02 * x * x
        };
        3.5 * x + machines.iter().map(phi).sum::<f64>()
    };
    let corners = machines.iter().flatten().map(|machine| machine.0).chain([0.0, 10.0]);
    let blocks: Vec<_> = machines.iter().enumerate().map(scenario).collect();
    (json!({"master": master, "blocks": blocks}), corners.map(value).fold(f64::INFINITY, f64::min))
}

#[test]
fn every_method_proves_the_minimum_that_enumeration_finds() {
    let mut nodes = 0;
    for (seed, (instance, minimum)) in
        seeds().flat_map(|seed| [integer_problem(seed), step_problem(seed)].map(|p| (seed, p)))
    {
        for method in METHODS {
            println!("seed {seed}, {method:?}: {instance}");
            let report = run(&instance, &Options { method, ..proving() });
            nodes += report.nodes;
            if minimum.is_finite() {
                assert_proven(&report, minimum);
            } else {
                assert_eq!(report.status, Ending::Infeasible);
            }
        }
    }
    assert!(nodes > 20, "these problems need a tree");
}

#[test]
fn an_interrupt_at_any_moment_leaves_true_bounds() {
    for (instance, minimum) in [integer_problem(1), step_problem(1), coupled_signs(1, true)] {
        for events in [1, 3, 7, 12, 18, 25] {
            let (options, mut seen) = (proving(), 0);
            let report = watch(read(&instance), &options, |_| {
                seen += 1;
                options.interrupt.store(seen >= events, Ordering::Relaxed);
            });
            let report = report.unwrap();
            assert!(matches!(report.status, Ending::Interrupted | Ending::Optimal), "{report:?}");
            assert_brackets(&report, minimum);
        }
    }
}

/// Signs under a dense convex objective. Some blocks have two of them, and with `shared` they overlap.
fn coupled_signs(seed: u64, shared: bool) -> (Value, f64) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let names = ["a", "b", "c", "d", "e", "f"];
    let factor = [0; 6].map(|_| [0; 6].map(|_| random.random_range(-1.0..1.0)));
    let entry = |i: usize, j: usize| (0..6).map(|k| factor[i][k] * factor[j][k]).sum::<f64>();
    let products: Vec<_> =
        (0..36).map(|k| json!([names[k / 6], names[k % 6], entry(k / 6, k % 6)])).collect();
    let linear: Value = names.iter().map(|&name| (name, random.random_range(-1.0..1.0))).collect();
    let row = json!({"linear": {"a": 1, "c": 1, "e": 1}, "lower": 0});
    let master = json!({
        "variables": names.map(|name| json!({"name": name})),
        "objective": {"linear": linear, "quadratic": products}, "constraints": [row]});
    let pair = |k: usize| {
        let own = [names[k], names[k + 1]];
        block(
            names[k],
            &own,
            json!({
            "variables": own.map(|name| json!({"name": name})),
            "objective": {"quadratic": [[own[0], own[1], random.random_range(-1.0..1.0)]]},
            "constraints": own.map(|name| json!({"quadratic": [[name, name, 1]], "lower": 1, "upper": 1}))}),
        )
    };
    let blocks: Vec<_> = (0..5).step_by(if shared { 1 } else { 2 }).map(pair).collect();
    let instance = json!({"master": master, "blocks": blocks});
    let parsed = read(&instance);
    let models = || parsed.master.iter().chain(parsed.blocks.iter().map(|block| &block.model));
    let value = |bits: u32| {
        let sign =
            |name: &str| f64::from(bits >> names.iter().position(|&n| n == name).unwrap() & 1) * 2.0 - 1.0;
        let cost = |model: &copocut::model::Model| {
            let z: Vec<f64> = model.variables.iter().map(|variable| sign(&variable.name)).collect();
            if model.violation(&z) == 0.0 { model.objective.value(&z) } else { f64::INFINITY }
        };
        models().map(cost).sum::<f64>()
    };
    (instance, (0..64).map(value).fold(f64::INFINITY, f64::min))
}

#[test]
fn quadratic_cuts_pass_the_envelope_at_the_root_and_never_the_minimum() {
    let (mut envelope_gaps, mut root_gaps) = (0.0, 0.0);
    for seed in seeds() {
        let (instance, minimum) = coupled_signs(seed, seed % 2 == 1);
        let report = run(&instance, &proving());
        assert_proven(&report, minimum);
        let at_root =
            report.history.iter().filter(|state| state.nodes == 0).filter_map(|state| state.lower_bound);
        root_gaps += minimum - at_root.fold(f64::NEG_INFINITY, f64::max);
        envelope_gaps += minimum - run(&instance, &bounding()).lower_bound.unwrap();
    }
    assert!(root_gaps < 0.5 * envelope_gaps, "{root_gaps} against {envelope_gaps}");
}

/// The block earns 6·√x in whole steps, and only the master knows that x needs a set-up, which costs 7.
#[test]
fn a_set_up_that_only_the_master_has_is_proven_at_the_root() {
    let master = json!({
        "variables": [{"name": "x", "lower": 0, "upper": 100}, {"name": "open", "type": "binary"}],
        "objective": {"linear": {"x": 1, "open": 7}},
        "constraints": [{"linear": {"x": 1, "open": -100}, "upper": 0}]});
    let model = json!({
        "variables": [{"name": "x"}, {"name": "steps", "type": "integer", "lower": 0, "upper": 10}],
        "objective": {"linear": {"steps": -6}},
        "constraints": [{"linear": {"x": -1}, "quadratic": [["steps", "steps", 1]], "upper": 0}]});
    let report = run(&json!({"master": master, "blocks": [block("b", &["x"], model)]}), &proving());
    assert_proven(&report, 7.0 + 9.0 - 18.0);
    assert!(report.nodes <= 1, "{report:?}");
}

/// Each scenario needs x + (1 ± tilt)·y = 2 ± tilt, which only (1, 1) meets. The prices must grow as 1/tilt.
#[test]
fn prices_cross_domains_that_are_nearly_parallel() {
    for tilt in [1e-1, 1e-3] {
        let scenario = |name: &str, tilt: f64| {
            let variables = ["x", "y"].map(|name| json!({"name": name, "lower": 0, "upper": 3}));
            let row = json!({"linear": {"x": 1, "y": 1.0 + tilt}, "lower": 2.0 + tilt, "upper": 2.0 + tilt});
            let objective = json!({"linear": {"y": 2}, "quadratic": [["x", "x", -1]]});
            block(
                name,
                &["x", "y"],
                json!({"variables": variables, "objective": objective, "constraints": [row]}),
            )
        };
        let report = run(&json!({"blocks": [scenario("a", tilt), scenario("b", -tilt)]}), &proving());
        assert_eq!(report.status, Ending::Optimal, "{report:?}");
        // A row may be missed by 1e-6, which moves the point by 1e-6/tilt.
        assert!(
            report.lower_bound <= Some(2.0) && report.upper_bound >= Some(2.0 - 1e-5 / tilt),
            "{report:?}"
        );
    }
}

#[test]
fn hulls_that_meet_do_not_hide_that_the_blocks_do_not() {
    let ring = |name, lower: f64, upper: f64| {
        let variables = ["x", "y"].map(|name| json!({"name": name, "lower": -2, "upper": 2}));
        let row = json!({"quadratic": [["x", "x", 1], ["y", "y", 1]], "lower": lower, "upper": upper});
        block(name, &["x", "y"], json!({"variables": variables, "constraints": [row]}))
    };
    let instance = json!({"blocks": [ring("inner", 0.8, 1.0), ring("outer", 2.0, 3.0)]});
    assert_eq!(run(&instance, &bounding()).status, Ending::Converged);
    assert_eq!(run(&instance, &proving()).status, Ending::Infeasible);
}

#[test]
fn a_nonconvex_master_is_one_more_block() {
    // On the circle, xy + (x − 1)² + (y − 1)² = s²/2 − 2s + 3 with s = x + y ≤ 2, which is least at (1, 1).
    let variables = ["x", "y"].map(|name| json!({"name": name, "lower": -3, "upper": 3}));
    let master = json!({
        "variables": variables,
        "objective": {"quadratic": [["x", "y", 1]]},
        "constraints": [{"quadratic": [["x", "x", 1], ["y", "y", 1]], "lower": 2, "upper": 2}]});
    let square = |name: &str| {
        let objective = json!({"constant": 1, "linear": {name: -2}, "quadratic": [[name, name, 1]]});
        block(name, &[name], json!({"variables": [{"name": name}], "objective": objective}))
    };
    assert_proven(&run(&json!({"master": master, "blocks": [square("x"), square("y")]}), &proving()), 1.0);
}

#[test]
fn a_big_m_lends_no_row_any_slack() {
    // open = 1 earns 100, but needs y + u ≥ 15, so u ≥ 5, and costs 10 in all.
    for big in [1e3, 1e7] {
        let bounded = |name| json!({"name": name, "lower": 0, "upper": 10});
        let model = json!({
            "variables": [{"name": "open", "type": "binary"}, bounded("u"), bounded("y")],
            "objective": {"linear": {"y": 1, "open": -100}},
            "constraints": [{"linear": {"y": 1, "u": 1, "open": -big}, "lower": 15.0 - big}]});
        let master = json!({"variables": [bounded("u"), {"name": "open", "type": "binary"}], "objective": {"linear": {"u": 20}}});
        let instance = json!({"master": master, "blocks": [block("b", &["open", "u"], model)]});
        for options in [bounding(), proving()] {
            assert_proven(&run(&instance, &options), 0.0);
        }
    }
}

/// The cost rises from x = 0, then falls as −x²/10⁷, and is least at x = 4.38e7, where another block makes it rise.
#[test]
fn a_concave_block_on_an_unbounded_variable_is_never_proven_near_the_origin() {
    let part = |name, objective: Value, sides: (f64, Option<f64>)| {
        let row = json!({"linear": {"y": 1, "x": -1}, "lower": sides.0, "upper": sides.1});
        let variables = ["x", "y"].map(|name| json!({"name": name, "lower": 0}));
        block(name, &["x"], json!({"variables": variables, "objective": objective, "constraints": [row]}))
    };
    let concave =
        part("concave", json!({"linear": {"y": 1.1}, "quadratic": [["y", "y", -1e-7]]}), (0.0, Some(0.0)));
    let convex = part("convex", json!({"quadratic": [["y", "y", 1e-6]]}), (-4e7, None));
    let report = run(&json!({"blocks": [concave, convex]}), &proving());
    assert_brackets(&report, -129_225_000.0);
    let names_x = report.status == Ending::Stalled && report.notes[0].contains("`x`");
    assert!(names_x || report.status == Ending::Optimal, "{report:?}");
}
