//! Units and origins are the modeller's choice, and change neither validity nor the value reached.

use copocut::cuts::{CutRequest, Outside, Status};
use copocut::model::{Block, Expression};

use crate::blocks::*;
use crate::random::{Draw, feasible_points, seeds};

/// new = scale·(old + shift), for each variable.
struct Units(Vec<(f64, f64)>);

impl Units {
    fn point(&self, old: &[f64]) -> Vec<f64> {
        old.iter().zip(&self.0).map(|(old, (scale, shift))| scale * (old + shift)).collect()
    }

    fn expression(&self, old: &Expression) -> Expression {
        let mut new = Expression::constant(old.constant);
        for &(j, a) in &old.linear {
            new.linear.push((j, a / self.0[j].0));
            new.constant -= a * self.0[j].1;
        }
        for &(i, j, c) in &old.quadratic {
            let ((scale_i, shift_i), (scale_j, shift_j)) = (self.0[i], self.0[j]);
            new.quadratic.push((i, j, c / (scale_i * scale_j)));
            new.linear.extend([(i, -c * shift_j / scale_i), (j, -c * shift_i / scale_j)]);
            new.constant += c * shift_i * shift_j;
        }
        new.normalised()
    }

    fn block(&self, old: &Block) -> Block {
        let mut new = old.clone();
        for (variable, (scale, shift)) in new.model.variables.iter_mut().zip(&self.0) {
            (variable.lower, variable.upper) =
                (scale * (variable.lower + shift), scale * (variable.upper + shift));
        }
        new.model.objective = self.expression(&old.model.objective);
        new.model.constraints.iter_mut().for_each(|row| row.body = self.expression(&row.body));
        new
    }
}

#[test]
fn rescaling_and_shifting_change_nothing() {
    for seed in seeds(200) {
        let mut draw = Draw::new(seed);
        let plain = draw.block(0.3);
        let unit = |variable: &copocut::model::Variable| {
            let scale = if variable.is_integer() { 1.0 } else { 10_f64.powf(draw.between(-3.0, 3.0)) };
            (scale, draw.pick(&[0.0, 3.0, -40.0, 500.0]))
        };
        let units = Units(plain.model.variables.iter().map(unit).collect());
        let (moved, points) = (units.block(&plain), feasible_points(&plain));
        let request = CutRequest {
            outside: Outside::Optimality,
            ..of_kind(draw.pick(&KINDS), &draw.mixture(&plain, &points))
        };
        let moved_request = CutRequest { x: units.point(&request.x), ..request.clone() };
        let (before, after) = (solve(&plain, &request), solve(&moved, &moved_request));

        let moved_points: Vec<Vec<f64>> = points.iter().map(|point| units.point(point)).collect();
        crate::validity::check(&moved, &moved_request, &after, &moved_points);
        // Where a default cap binds, the value is the cap's and not the block's.
        if !before.capped && !after.capped {
            let (a, b) = (optimality(&before).value(), optimality(&after).value());
            assert!(
                after.status == Status::Optimal && is_close(b, a),
                "seed {seed}: {a} became {b}, {:?}",
                after.status
            );
        }
    }
}

#[test]
fn bounds_that_stand_in_for_none_cost_no_precision() {
    // min (y − x)² + y·z over y·z ≥ 1, z ≤ 2, with y and z bounded by a million: φ(x) = 1 for x ≥ 1/2.
    let objective = quadratic(&[], &[(0, 0, 1.0), (0, 1, -2.0), (1, 1, 1.0), (1, 2, 1.0)]);
    let rows = [(1.0, quadratic(&[], &[(1, 2, 1.0)]), INF), (-INF, linear(&[(2, 1.0)]), 2.0)];
    let block = block(1, &[(0.0, 1.0), (0.0, 1e6), (0.0, 1e6)], objective, &rows);
    let outcome = solve(&block, &CutRequest::at(vec![0.25]));
    assert_eq!(outcome.status, Status::Optimal);
    assert_close(optimality(&outcome).value(), 1.0625);
}

#[test]
fn a_row_that_holds_in_decimals_is_not_lost_to_their_rounding() {
    // In floats 0.1 + 0.2 > 0.3, yet the modeller means (1, 1) to be feasible.
    for lower in [-INF, 0.3] {
        let rows = [(lower, linear(&[(0, 0.1), (1, 0.2)]), 0.3)];
        let block = with_integers(block(1, &[(0.0, 1.0); 2], linear(&[(1, -1.0)]), &rows), &[0, 1]);
        assert_close(optimality(&solve(&block, &CutRequest::at(vec![1.0]))).value(), -1.0);
    }
}
