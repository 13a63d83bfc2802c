//! The bound under separable rows, against enumeration and eigenvalues.

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::model::{Constraint, Model, Variable, VariableKind};
use crate::numerics::{Crew, Deadline};
use crate::oracle::Oracle;
use crate::oracle::incumbent::Incumbent;
use crate::oracle::light::Tree;
use crate::oracle::tree::{Goal, Stationarity};

fn dense(n: usize, random: &mut ChaCha8Rng) -> Expression {
    let pairs = (0..n).flat_map(|j| (0..=j).map(move |i| (i, j)));
    Expression {
        quadratic: pairs.map(|(i, j)| (i, j, random.random_range(-1.0..1.0))).collect(),
        ..Expression::default()
    }
}

fn model(n: usize, objective: Expression, rows: Vec<(Expression, f64, f64)>) -> Model {
    let variable =
        |j| Variable { name: format!("z{j}"), lower: -3.5, upper: 4.0, kind: VariableKind::Continuous };
    let row = |(body, lower, upper): (Expression, _, _)| Constraint {
        name: None,
        body: body.normalised(),
        lower,
        upper,
    };
    let constraints = rows.into_iter().map(row).collect();
    Model {
        variables: (0..n).map(variable).collect(),
        objective: objective.normalised(),
        constraints,
        ..Model::default()
    }
}

/// Equations in the squares, of which one may repeat, and two inequalities. Returns also the feasible points
/// among the sign changes of one: with as many equations as variables, those are all.
fn draw(n: usize, equations: usize, random: &mut ChaCha8Rng) -> (Model, Vec<Vec<f64>>) {
    let known: Vec<f64> = (0..n).map(|_| f64::from(random.random_range(1..=12)) / 4.0).collect();
    let mut row = |k: usize| {
        let mut eighths =
            |j: usize| f64::from(random.random_range(-8..=8)) / 8.0 + if j == k { n as f64 } else { 0.0 };
        let quadratic = (0..n).map(|j| (j, j, eighths(j))).collect();
        let linear = (0..n).filter(|_| k >= equations).map(|j| (j, eighths(j))).collect();
        let body = Expression { constant: 0.0, linear, quadratic };
        match (body.value(&known), k.checked_sub(equations)) {
            (value, None) => (body, value, value),
            (value, Some(0)) => (body, value - 2.0, f64::INFINITY),
            (value, Some(_)) => (body, value - 5.0, value + 1.0),
        }
    };
    let mut rows: Vec<_> = (0..equations + 2).map(&mut row).collect();
    rows.extend(random.random_bool(0.3).then(|| rows[0].clone()));
    let linear = (0..n).map(|j| (j, random.random_range(-1.0..1.0))).collect();
    let scale = [1.0, 1e-3, 1e6][random.random_range(0..3)];
    let model = model(n, Expression { linear, ..dense(n, random) }.scaled(scale), rows);
    let signed = |signs: u32| {
        known.iter().enumerate().map(|(j, z)| if signs >> j & 1 == 1 { -z } else { *z }).collect()
    };
    let points = (0..1 << n).map(signed).filter(|z: &Vec<f64>| model.violation(z) == 0.0).collect();
    (model, points)
}

fn parts(model: &Model) -> (Problem, Objective, Box<Separable>) {
    let problem = Problem::of(model);
    let objective = Objective { expression: model.objective.clone(), error: 0.0, strict: Vec::new() };
    assert!(suits(&problem, &objective.expression));
    let bounder = Separable::new(Arc::new(Rows::new(&problem)), &problem, &objective);
    (problem, objective, Box::new(bounder))
}

/// Each dive follows one point, with the cutoff a little above its value and no local search to lower that.
#[test]
fn no_point_under_the_cutoff_is_cut_off_or_below_its_bound() {
    let (mut random, mut shrunk, deadline) = (ChaCha8Rng::seed_from_u64(0), 0, Deadline::default());
    for round in 0..150 {
        let (model, points) = draw(3 + round % 7, 1 + round % 3, &mut random);
        let (problem, objective, mut bounder) = parts(&model);
        bounder.next_descent = u64::MAX;
        let value = |z: &&Vec<f64>| model.objective.value(z);
        let z =
            points.iter().min_by(|a, b| value(a).total_cmp(&value(b))).expect("the known point is feasible");
        let room = model.objective.size(z) * [1e-2, 1e-6, 1e-11][round / 3 % 3];
        let goal = Goal { target: value(&z) + room, ..Goal::gap(room) };
        let incumbent = &mut Incumbent::new(
            &problem,
            &objective,
            goal,
            &Stationarity::new(&problem, &objective.expression),
        );
        let mut cx = Context { problem: &problem, incumbent, floor: &mut 0.0, nodes: 1, deadline: &deadline };
        let mut node = Node {
            bound: f64::NEG_INFINITY,
            depth: 0,
            bounds: problem.bounds.clone(),
            start: bounder.first_start(),
        };
        for depth in 0..150 {
            let split = bounder
                .examine(&mut node, &mut cx)
                .unwrap_or_else(|_| panic!("round {round}, depth {depth}"));
            assert!(node.bound <= value(&z), "round {round}, depth {depth}");
            assert!(
                node.bounds.iter().zip(z).all(|(range, &z)| range.contains(z)),
                "round {round}, depth {depth}"
            );
            let Some(Split { variable, parts }) = split else { break };
            shrunk += usize::from(matches!(parts, [Some(lower), Some(upper)] if lower.upper < upper.lower));
            node.bounds[variable] =
                parts.into_iter().flatten().find(|part| part.contains(z[variable])).expect("a part holds it");
        }
    }
    assert!(shrunk >= 5, "{shrunk}");
}

#[test]
fn its_bound_holds_at_every_stop_and_ends_at_the_minimum() {
    let (mut random, mut branched) = (ChaCha8Rng::seed_from_u64(1), 0);
    for round in 0..30 {
        let n = 4 + round % 6;
        let (model, points) = draw(n, n, &mut random);
        let least = points.iter().map(|z| model.objective.value(z)).fold(f64::INFINITY, f64::min);
        let ((problem, objective, bounder), gap) = (parts(&model), 1e-6 * least.abs());
        let mut tree = Tree::new(bounder, &problem, &objective, Goal::gap(gap));
        while tree.lower_bound() < tree.incumbent.cutoff {
            assert!(!tree.is_stuck() && tree.nodes < 5_000, "round {round}");
            tree.run(tree.nodes + 2, usize::MAX, &problem, &Deadline::default());
            assert!(tree.lower_bound() <= least, "round {round}: {} for {least}", tree.lower_bound());
        }
        assert!(tree.lower_bound() >= least - 1.1 * gap, "round {round}: {} for {least}", tree.lower_bound());
        branched += usize::from(tree.nodes > 2);
    }
    assert!(branched >= 8, "{branched}");
}

/// zᵢ² = 1 makes a cut of a complete graph, on which the bound leaves many nodes to share.
#[test]
fn borrowed_workers_lose_no_node() {
    let (n, mut shared) = (17, 0);
    for seed in 0..6 {
        let sign = |j| (Expression { quadratic: vec![(j, j, 1.0)], ..Expression::default() }, 1.0, 1.0);
        let mut objective = dense(n, &mut ChaCha8Rng::seed_from_u64(seed));
        objective.quadratic.iter_mut().for_each(|term| term.2 = 1.0 + 0.3 * term.2);
        let model = model(n, objective, (0..n).map(sign).collect());
        let signed = |signs: u32| Vec::from_iter((0..n).map(|j| f64::from(signs >> j & 1) * 2.0 - 1.0));
        let least = (0..1 << (n - 1))
            .map(|signs| model.objective.value(&signed(signs)))
            .fold(f64::INFINITY, f64::min);
        let (problem, objective, mut bounder) = parts(&model);
        bounder.spent = 1 << 30;
        let mut tree = Tree::new(bounder, &problem, &objective, Goal::gap(1e-5));
        tree.run(u64::MAX, usize::MAX, &problem, &Deadline::default().with_crew(Crew::new(2).into()));
        assert!(
            (least - 1e-5..=least).contains(&tree.lower_bound()),
            "seed {seed}: {} for {least}",
            tree.lower_bound()
        );
        assert!(tree.nodes < 5_000, "seed {seed}: {}", tree.nodes);
        shared += usize::from(tree.nodes > 100);
    }
    assert!(shared >= 3, "{shared}");
}

fn minimise(model: &Model, gap: f64) -> (f64, u64) {
    let Ok(mut oracle) = Oracle::new(model, &[], &Deadline::default()) else {
        panic!("no single row shows it empty")
    };
    let objective = oracle.objective(true, &Expression::default());
    assert!(suits(&oracle.presolved.problem, &objective.expression));
    let minimum = oracle.minimise(&objective, Goal::gap(gap), &Deadline::default());
    (minimum.bound, minimum.nodes)
}

fn sum_of_squares(n: usize) -> Expression {
    Expression { quadratic: (0..n).map(|j| (j, j, 1.0)).collect(), ..Expression::default() }
}

#[test]
fn the_least_of_a_form_on_the_sphere_is_an_eigenvalue_and_takes_few_nodes() {
    for n in [5, 15, 16, 40] {
        let (form, mut matrix) = (dense(n, &mut ChaCha8Rng::seed_from_u64(2)), DMatrix::zeros(n, n));
        form.quadratic.iter().for_each(|&(i, j, c)| matrix[(i, j)] = 0.5 * c);
        let least = (&matrix + matrix.transpose()).symmetric_eigenvalues().min();
        let (bound, nodes) = minimise(&model(n, form, vec![(sum_of_squares(n), 1.0, 1.0)]), 1e-6);
        assert!(
            (least - 1e-6..=least).contains(&bound) && nodes < 20,
            "n = {n}: {bound} for {least} in {nodes}"
        );
    }
}

/// Balls of radius 2 whose centres are 4·reach apart along the diagonal of four variables.
#[test]
fn balls_that_touch_have_a_point_and_balls_that_do_not_have_none() {
    let objective = dense(4, &mut ChaCha8Rng::seed_from_u64(3));
    let balls = |reach: f64| {
        let linear = (0..4).map(|j| (j, -4.0 * reach)).collect();
        let other = Expression { constant: 16.0 * reach * reach, linear, ..sum_of_squares(4) };
        model(
            4,
            objective.clone(),
            [sum_of_squares(4), other].map(|ball| (ball, f64::NEG_INFINITY, 4.0)).into(),
        )
    };
    assert_eq!(minimise(&balls(1.01), 1e-3).0, f64::INFINITY);
    let (bound, value) = (minimise(&balls(1.0), 1e-2).0, objective.value(&[1.0; 4]));
    assert!((value - 2e-2..=value).contains(&bound), "{bound} for {value}");
}
