//! A large convex block takes one interior-point solve, or two, whatever its bounds.

use copocut::cuts::{CutRequest, Status};
use copocut::model::{Block, Expression, ModelError};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::blocks::{INF, assert_close, block, linear, optimality, prepare, quadratic, try_prepare};
use crate::budget::looks;

const FREE: (f64, f64) = (-INF, INF);

/// Returns the value of the cut at `x`.
#[track_caller]
fn best_cut(block: &Block, x: &[f64]) -> f64 {
    let outcome = prepare(block).cut(&CutRequest::at(x.to_vec()), &looks(150));
    assert_eq!((outcome.status, outcome.work.nodes), (Status::Optimal, 1));
    optimality(&outcome).value()
}

/// x in [0, 1], and then `n` variables with these bounds.
fn x_and(n: usize, bounds: (f64, f64)) -> Vec<(f64, f64)> {
    [vec![(0.0, 1.0)], vec![bounds; n]].concat()
}

/// Coefficients on the variables from 1 to `n`, and their norm.
fn direction(n: usize) -> (Vec<(usize, f64)>, f64) {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let terms: Vec<(usize, f64)> = (1..=n).map(|j| (j, random.random_range(-1.0..1.0))).collect();
    let norm = terms.iter().map(|(_, a)| a * a).sum::<f64>().sqrt();
    (terms, norm)
}

fn squares(n: usize) -> Vec<(usize, usize, f64)> {
    (1..=n).map(|j| (j, j, 1.0)).collect()
}

/// n·Σ (zₜ₊₁ − zₜ)², which is at least (zₙ − z₀)².
fn ramping(n: usize) -> Expression {
    let weight = n as f64;
    let step = |t: usize| [(t, t, weight), (t + 1, t + 1, weight), (t, t + 1, -2.0 * weight)];
    quadratic(&[], &(0..n).flat_map(step).collect::<Vec<_>>())
}

#[test]
fn a_ramping_cost_over_a_year_of_hours() {
    let n = 8_760;
    for bounds in [(0.0, 1.0), FREE] {
        let block = block(1, &x_and(n, bounds), ramping(n), &[(1.0, linear(&[(n, 1.0)]), INF)]);
        assert_close(best_cut(&block, &[0.3]), 0.49);
    }
}

#[test]
fn a_limit_on_ramping() {
    let n = 3_000;
    let block = block(1, &x_and(n, (0.0, 1.0)), linear(&[(n, -1.0)]), &[(-INF, ramping(n), 0.25)]);
    assert_close(best_cut(&block, &[0.3]), -0.8);
}

#[test]
fn a_sparse_form_whose_factor_is_dense_is_refused() {
    let (n, mut random) = (6_000, ChaCha8Rng::seed_from_u64(0));
    let mut terms: Vec<_> = (0..5 * n).map(|k| (k % n, random.random_range(0..n), 0.01)).collect();
    terms.extend(squares(n).into_iter().chain([(0, 0, 1.0), (0, n, 0.01)]));
    let refusal = try_prepare(&block(1, &x_and(n, (0.0, 1.0)), quadratic(&[], &terms), &[])).err();
    assert!(matches!(refusal, Some(ModelError::TooLarge { limit: 1_000, .. })), "{refusal:?}");
}

#[test]
fn a_ball_of_free_variables() {
    let (n, (cost, norm)) = (8_000, direction(8_000));
    let block =
        block(1, &x_and(n, FREE), linear(&cost), &[(-INF, quadratic(&[(0, -1.0)], &squares(n)), 1.0)]);
    assert_close(best_cut(&block, &[0.3]), -norm * 1.3_f64.sqrt());
}

/// The distance from the origin to the plane aᵀy = 10 + x.
#[test]
fn a_cone_of_free_variables() {
    for n in [300, 5_000] {
        let ((mut plane, norm), radius) = (direction(n), n + 1);
        plane.push((0, -1.0));
        let cone = quadratic(&[], &[squares(n), vec![(radius, radius, -1.0)]].concat());
        let bounds = [x_and(n, FREE), vec![(0.0, INF)]].concat();
        let block =
            block(1, &bounds, linear(&[(radius, 1.0)]), &[(-INF, cone, 0.0), (10.0, linear(&plane), 10.0)]);
        assert_close(best_cut(&block, &[0.3]), 10.3 / norm);
    }
}

/// Stock costs more than making a period's demand can, so only the opening stock x is ever held.
#[test]
fn an_inventory_over_a_long_horizon() {
    let (periods, mut random) = (30_000, ChaCha8Rng::seed_from_u64(1));
    let (mut bounds, mut cost, mut rows, mut least) =
        (vec![(0.0, 1.0)], Expression::default(), Vec::new(), 0.0);
    for t in 0..periods {
        let (made, kept) = (2 * t + 1, 2 * t + 2);
        let (price, demand) = (random.random_range(1.0..3.0), f64::from(random.random_range(2..12)));
        bounds.extend([(0.0, 12.0), (0.0, INF)]);
        cost.linear.extend([(made, price), (kept, 4.5)]);
        cost.quadratic.push((made, made, 0.1));
        rows.push((demand, linear(&[(2 * t, 1.0), (made, 1.0), (kept, -1.0)]), demand));
        let needed = if t == 0 { demand - 0.3 } else { demand };
        least += (price + 0.1 * needed) * needed;
    }
    assert_close(best_cut(&block(1, &bounds, cost, &rows), &[0.3]), least);
}

/// Each demand of 1 is met at the cost y² up to its capacity x, and at the price 9 beyond.
#[test]
fn fifty_thousand_capacities() {
    let n = 50_000;
    let x: Vec<f64> = (0..n).map(|j| 0.1 + 0.25 * (j % 7) as f64).collect();
    let cost = Expression {
        linear: (0..n).map(|j| (2 * n + j, 9.0)).collect(),
        quadratic: (0..n).map(|j| (n + j, n + j, 1.0)).collect(),
        constant: 0.0,
    };
    let rows = (0..n).flat_map(|j| {
        [
            (-INF, linear(&[(j, -1.0), (n + j, 1.0)]), 0.0),
            (1.0, linear(&[(n + j, 1.0), (2 * n + j, 1.0)]), INF),
        ]
    });
    let block = block(n, &vec![(0.0, 2.0); 3 * n], cost, &rows.collect::<Vec<_>>());
    let least = x.iter().map(|x| x.min(1.0)).map(|y| y * y + 9.0 * (1.0 - y)).sum();
    assert_close(best_cut(&block, &x), least);
}

/// Σ (y − target)², multiplied out, with targets that can be met. Its terms are 10¹⁵ times the tolerance.
#[test]
fn a_least_squares_fit_in_large_units() {
    let targets = [50_000.0, 42_000.0, 45_000.0];
    let slopes: Vec<_> = (1..).zip(targets.map(|target| -2.0 * target)).collect();
    let cost =
        Expression { constant: targets.iter().map(|t| t * t).sum(), ..quadratic(&slopes, &squares(3)) };
    let supply = linear(&[(0, -1000.7), (1, 1.03), (2, 1.07), (3, 1.01), (4, -41.3)]);
    let block = block(1, &x_and(4, (0.0, INF)), cost, &[(0.0, supply, 0.0)]);
    let outcome = prepare(&block).cut(&CutRequest::at(vec![0.3]), &looks(10_000));
    assert_eq!(outcome.status, Status::Optimal);
    assert_close(optimality(&outcome).value(), 0.0);
}
