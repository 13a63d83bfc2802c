//! The tree over the cube, against the stationary points of every face.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::model::{Model, Variable, VariableKind};
use crate::numerics::{Deadline, Interval};
use crate::oracle::light::Tree;
use crate::oracle::{Goal, Oracle};

const CONTINUOUS: usize = 4;

/// Continuous variables off the origin, a general integer and binaries. Some seeds make it nearly convex.
fn draw(seed: u64) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let variable = |j: usize| {
        let (lower, upper, kind) = match j {
            ..CONTINUOUS => (0.3 * j as f64 - 0.7, 0.1 + 0.9 * j as f64, VariableKind::Continuous),
            CONTINUOUS => (-1.0, 2.0, VariableKind::Integer),
            _ => (0.0, 1.0, VariableKind::Binary),
        };
        Variable { name: format!("z{j}"), lower, upper, kind }
    };
    let (variables, mut objective): (Vec<_>, _) = ((0..10).map(variable).collect(), Expression::default());
    for j in 0..variables.len() {
        objective.linear.push((j, random.random_range(-3.0..3.0)));
        objective.quadratic.extend((0..=j).map(|i| (i, j, random.random_range(-3.0..3.0))));
        objective.quadratic.push((j, j, (seed % 4) as f64));
    }
    let scale = [1.0, 1e-3, 1e6][seed as usize % 3];
    Model { variables, objective: objective.normalised().scaled(scale), ..Model::default() }
}

fn least(model: &Model) -> f64 {
    // NaN stands for the inside of a range.
    let choices = |v: &Variable| match v.is_integer() {
        true => (v.lower as i8..=v.upper as i8).map(f64::from).collect(),
        false => vec![v.lower, v.upper, f64::NAN],
    };
    let faces = model.variables.iter().map(choices).fold(vec![Vec::new()], |faces, choices| {
        faces.iter().flat_map(|face| choices.iter().map(move |&z| [&face[..], &[z]].concat())).collect()
    });
    let n = model.variables.len();
    let mut hessian = DMatrix::zeros(n, n);
    model.objective.quadratic.iter().for_each(|&(i, j, c)| hessian[(i, j)] = c);
    let hessian = &hessian + hessian.transpose();
    let stationary = |mut z: Vec<f64>| {
        let free: Vec<usize> = (0..n).filter(|&j| z[j].is_nan()).collect();
        free.iter().for_each(|&j| z[j] = 0.0);
        if !free.is_empty() {
            let slope = |&i: &usize| {
                model.objective.coefficient(i) + (0..n).map(|j| hessian[(i, j)] * z[j]).sum::<f64>()
            };
            let slopes = DVector::from_iterator(free.len(), free.iter().map(slope));
            let step = hessian.select_rows(&free).select_columns(&free).lu().solve(&slopes)?;
            free.iter().zip(&step).for_each(|(&j, step)| z[j] = -step);
        }
        (model.violation(&z) == 0.0).then(|| model.objective.value(&z))
    };
    faces.into_iter().filter_map(stationary).fold(f64::INFINITY, f64::min)
}

fn oracle(model: &Model) -> (Oracle, Objective) {
    let Ok(oracle) = Oracle::new(model, &[], &Deadline::default()) else { panic!("the box has points") };
    let objective = oracle.objective(true, &Expression::default());
    assert!(suits(&oracle.presolved.problem, &objective.expression));
    (oracle, objective)
}

#[test]
fn its_bound_holds_at_every_stop_and_ends_at_the_minimum() {
    let mut branched = 0;
    for seed in 0..24 {
        let model = draw(seed);
        let ((oracle, objective), least) = (oracle(&model), least(&model));
        let gap = 1e-6 * least.abs();
        let problem = &oracle.presolved.problem;
        let mut tree =
            Tree::new(Box::new(Cube::new(problem, &objective)), problem, &objective, Goal::gap(gap));
        while tree.lower_bound() < tree.incumbent.cutoff {
            assert!(!tree.is_stuck() && tree.nodes < 10_000, "seed {seed}");
            tree.run(tree.nodes + 3, usize::MAX, problem, &Deadline::default());
            let bound = tree.lower_bound();
            assert!(bound.is_finite() && bound <= least, "seed {seed}: {bound} for {least}");
        }
        assert!(tree.lower_bound() >= least - gap, "seed {seed}: {} is short of {least}", tree.lower_bound());
        branched += usize::from(tree.nodes > 3);
    }
    assert!(branched >= 6, "{branched}");
}

/// The tree is told of no point, so that no cutoff but the target hides a wrong proof.
#[test]
fn no_box_that_holds_the_minimum_is_closed_above_it() {
    for seed in 0..24 {
        let model = draw(seed);
        let ((oracle, objective), least) = (oracle(&model), least(&model));
        let goal = Goal { target: least + 1e-9 * least.abs(), ..Goal::gap(0.0) };
        let (problem, deadline) = (&oracle.presolved.problem, &Deadline::default());
        let mut cube = Cube::new(problem, &objective);
        let incumbent = &mut Tree::new(cube.another(), problem, &objective, goal).incumbent;
        let cx = Context { problem, incumbent, floor: &mut 0.0, nodes: 2, deadline };
        let root = Node {
            bound: f64::NEG_INFINITY,
            depth: 0,
            bounds: problem.bounds.clone(),
            start: cube.first_start(),
        };
        let (mut open, mut floor) = (vec![root], f64::INFINITY);
        while let Some(mut node) = open.pop().filter(|_| floor >= goal.target) {
            if cube.enter(&mut node).is_err() {
                continue;
            }
            let Some(Split { variable, parts }) =
                (!cube.closes(&mut node, &cx)).then(|| cube.split(&mut node)).flatten()
            else {
                floor = floor.min(node.bound);
                continue;
            };
            for part in parts.into_iter().flatten() {
                node.bounds[variable] = part;
                open.push(node.clone());
            }
        }
        assert!(floor <= least, "seed {seed}: {floor} for {least}");
    }
}

#[test]
fn a_gap_that_rounding_denies_it_is_left_to_the_other_trees() {
    let model = draw(3);
    let ((mut oracle, objective), least) = (oracle(&model), least(&model));
    let minimum = oracle.minimise(&objective, Goal::gap(1e-14), &Deadline::default());
    assert!((least - 1e-8..=least).contains(&minimum.bound), "{} for {least}", minimum.bound);
    assert!(!oracle.needs_no_relaxation());
}

/// Σ z − 0.6·Σ zᵢ·zⱼ over the pairs of eight binaries rises for the first two ones, and is least with all.
#[test]
fn tabu_search_leaves_a_minimum_that_single_moves_cannot() {
    let pairs = (0..8).flat_map(|j| (0..j).map(move |i| (i, j, -0.6)));
    let expression =
        Expression { constant: 0.0, linear: (0..8).map(|j| (j, 1.0)).collect(), quadratic: pairs.collect() };
    let problem =
        Problem { bounds: vec![Interval::new(0.0, 1.0); 8], integer: vec![true; 8], ..Problem::default() };
    let mut quadratic = Quadratic::new(&problem, &Objective { expression, error: 0.0, strict: Vec::new() });
    let mut z = [0.0; 8];
    quadratic.descend(&mut z, 0.0);
    assert_eq!(z, [0.0; 8]);
    quadratic.wander(&mut z);
    assert_eq!(z, [1.0; 8]);
}
