//! Curved cuts on control problems, against Riccati's recursion and simulated plans.

use copocut::cuts::{CutKind, CutRequest, Status};
use copocut::model::{Block, Expression};
use nalgebra::{DMatrix, DVector};

use crate::blocks::{
    INF, assert_close, block, linear, never, of_kind, optimality, prepare, quadratic, with_integers,
};
use crate::random::{Draw, seeds};

const STEPS: usize = 3;

/// Steer the states to rest: each keeps a share of itself, takes a share of the next, and adds a bounded input.
struct Control {
    dynamics: DMatrix<f64>,
    /// Of the squares of each state, and of each input.
    weights: [DVector<f64>; 2],
}

impl Control {
    fn new(n: usize, draw: &mut Draw) -> Self {
        let mut entry = |i: usize, j: usize| match (j + n - i) % n {
            0 => draw.whole(60, 80) / 100.0,
            1 => draw.whole(10, 30) / 100.0,
            _ => 0.0,
        };
        let dynamics = DMatrix::from_fn(n, n, &mut entry);
        Self {
            dynamics,
            weights: [1.0, 2.0].map(|least| DVector::from_fn(n, |_, _| draw.between(least, 2.0 * least))),
        }
    }

    /// Its variables are the first states, and then for each step the inputs and the states.
    fn block(&self) -> Block {
        let n = self.dynamics.nrows();
        let (mut bounds, mut rows, mut squares) = (vec![(-10.0, 10.0); n], Vec::new(), Vec::new());
        for before in (0..STEPS).map(|step| 2 * n * step) {
            bounds.extend([vec![(-2.0, 2.0); n], vec![(-INF, INF); n]].concat());
            for i in 0..n {
                let (input, state) = (before + n + i, before + 2 * n + i);
                let kept = (0..n).map(|j| (before + j, self.dynamics[(i, j)]));
                rows.push((0.0, linear(&kept.chain([(input, 1.0), (state, -1.0)]).collect::<Vec<_>>()), 0.0));
                squares.extend([(state, state, self.weights[0][i]), (input, input, self.weights[1][i])]);
            }
        }
        block(n, &bounds, quadratic(&[], &squares), &rows)
    }

    /// φ(x) = xᵀPx while no input is at a bound.
    fn riccati(&self) -> DMatrix<f64> {
        let [states, inputs] = self.weights.each_ref().map(DMatrix::from_diagonal);
        let inverse = |matrix: DMatrix<f64>| matrix.try_inverse().unwrap();
        (0..STEPS).fold(0.0 * &states, |p, _| {
            self.dynamics.transpose()
                * inverse(inverse(p + &states) + inverse(inputs.clone()))
                * &self.dynamics
        })
    }
}

#[test]
fn a_curved_cut_has_most_of_riccatis_curvature_and_stays_below_phi() {
    for seed in seeds(6) {
        let mut draw = Draw::new(seed);
        let n = draw.pick(&[5, 12, 30]);
        let control = Control::new(n, &mut draw);
        let (mut subproblem, riccati) = (prepare(&control.block()), control.riccati());
        let form = |x: &[f64]| DVector::from_column_slice(x).dot(&(&riccati * DVector::from_column_slice(x)));
        for (kind, reach) in [(CutKind::Convex, 1.0), (CutKind::Quadratic, 10.0)] {
            let x: Vec<f64> = (0..n).map(|_| draw.between(-reach, reach)).collect();
            let outcome = subproblem.cut(&of_kind(kind, &x), &never());
            assert!(
                outcome.status == Status::Optimal && outcome.work.oracle_calls <= 3,
                "{:?}",
                outcome.work
            );
            let cut = optimality(&outcome).expression();
            assert_close(cut.value(&x), subproblem.evaluate(&x, 1e-7, &never()).best.unwrap().objective);
            for _ in 0..20 {
                let z: Vec<f64> = (0..n).map(|_| draw.between(-1.0, 1.0)).collect();
                assert!(cut.value(&z) <= form(&z), "seed {seed}");
                let bend = Expression { quadratic: cut.quadratic.clone(), ..Expression::default() }.value(&z);
                assert!(bend >= 0.9 * form(&z), "seed {seed}: {bend} of {}", form(&z));
            }
        }
    }
}

#[test]
fn the_algebra_heeds_a_cap_and_serves_a_block_with_integers() {
    let control = Control::new(5, &mut Draw::new(0));
    let block = with_integers(control.block(), &[0]);
    let request =
        CutRequest { max_curvature: Some(0.1), ..of_kind(CutKind::Convex, &[1.0, 0.5, -0.5, 0.2, 0.0]) };
    let outcome = prepare(&block).cut(&request, &never());
    let x = DVector::from_column_slice(&request.x);
    assert_close(optimality(&outcome).value(), x.dot(&(control.riccati() * &x)));
    let largest =
        optimality(&outcome).expression().quadratic.iter().fold(0.0, |c: f64, term| c.max(term.2.abs()));
    assert!(
        0.099 < largest && largest <= 0.1 && outcome.work.oracle_calls <= 3,
        "{largest}, {:?}",
        outcome.work
    );
}
