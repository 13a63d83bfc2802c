//! Parametric QPs: strictly convex in an unbounded y, with products x·y. φ is concave, so its envelope on a range
//! of one x is the chord.

use copocut::cuts::{CutRequest, Status};
use copocut::model::Block;

use crate::blocks::{INF, assert_close, block, optimality, prepare, quadratic};
use crate::budget::looks;

#[track_caller]
fn assert_chord(block: &Block, phi: impl Fn(f64) -> f64) {
    let outcome = prepare(block).cut(&CutRequest::at(vec![1.0]), &looks(2_000));
    assert_eq!(
        outcome.status,
        Status::Optimal,
        "{} variables: {:?}",
        block.model.variables.len(),
        outcome.reason
    );
    let cut = optimality(&outcome);
    assert_close(cut.value(), 0.75 * phi(0.0) + 0.25 * phi(4.0));
    assert!([0.0, 4.0].iter().all(|&x| cut.expression().value(&[x]) <= phi(x) + 1e-12));
}

/// ‖y‖² − 0.9·Σ yⱼ·yⱼ₊₁ − x·y₁ − yₙ. Its matrix has a positive inverse, so y ≥ 0 never binds, but y all but vanishes
/// in the middle of the chain.
#[test]
fn a_chain_of_coupled_variables() {
    for (n, lower) in [2, 9, 30, 100, 1_500].into_iter().flat_map(|n| [(n, 0.0), (n, -INF)]) {
        let chain = (1..n).map(|j| (j, j + 1, -0.9));
        let terms: Vec<_> = (1..=n).map(|j| (j, j, 1.0)).chain(chain).chain([(0, 1, -1.0)]).collect();
        let bounds = [vec![(0.0, 4.0)], vec![(lower, INF); n]].concat();
        // The corners of the inverse, from the pivots of the tridiagonal matrix.
        let pivots: Vec<f64> =
            std::iter::successors(Some(1.0), |d| Some(1.0 - 0.45 * 0.45 / d)).take(n).collect();
        let (same, opposite) =
            (pivots[n - 1].recip(), pivots.iter().map(|d| 0.45 / d).product::<f64>() / 0.45);
        let phi = |x: f64| -(same * (x * x + 1.0) + 2.0 * opposite * x) / 4.0;
        assert_chord(&block(1, &bounds, quadratic(&[(n, -1.0)], &terms), &[]), phi);
    }
}

/// Σ yⱼ² + (aⱼ + bⱼ·x)·yⱼ over y ≥ 0, where x turns some variables on and others off.
#[test]
fn bounds_that_bind_for_some_x() {
    for n in [3, 40, 200] {
        let (a, b) = (|j: usize| (j as f64).sin(), |j: usize| (3.0 * j as f64).cos());
        let terms: Vec<_> = (1..=n).flat_map(|j| [(j, j, 1.0), (0, j, b(j))]).collect();
        let cost = quadratic(&(1..=n).map(|j| (j, a(j))).collect::<Vec<_>>(), &terms);
        let phi = |x: f64| -(1..=n).map(|j| (a(j) + b(j) * x).min(0.0).powi(2)).sum::<f64>() / 4.0;
        assert_chord(&block(1, &[vec![(0.0, 4.0)], vec![(0.0, INF); n]].concat(), cost, &[]), phi);
    }
}
