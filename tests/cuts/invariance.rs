//! Units and origins are the modeller's choice, and change neither validity nor the value reached.

use copocut::cuts::{CutRequest, Outside, Status};
use copocut::model::{Block, Constraint, Expression, Variable, VariableKind};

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
    let mut compared = 0;
    for seed in seeds(200) {
        let mut draw = Draw::new(seed);
        let plain = draw.block(0.3);
        let unit = |variable: &Variable| {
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
            compared += 1;
            let (a, b) = (optimality(&before).value(), optimality(&after).value());
            assert!(
                after.status == Status::Optimal && is_close(b, a),
                "seed {seed}: {a} became {b}, {:?}",
                after.status
            );
        }
    }
    assert!(4 * compared >= 3 * seeds(200).count(), "caps bind in all but {compared}");
}

/// Choices of a modeller that leave φ as it is.
#[derive(Clone, Copy, Debug)]
struct Style {
    slack_bound: f64,
    big_m: f64,
    row_factor: f64,
    flat_direction: bool,
    /// Variables in a linear part of their own, which costs nothing.
    bystanders: usize,
}

const PLAIN: Style =
    Style { slack_bound: 500.0, big_m: 500.0, row_factor: 1.0, flat_direction: false, bystanders: 0 };

/// The block with a demand that is met by `supply`, by buying at 0.7 after a fee of 0.9, or by shortage at 2.3.
fn with_recourse(block: &Block, supply: &Expression, style: Style) -> Block {
    let mut block = block.clone();
    let model = &mut block.model;
    let mut add = |lower: f64, upper: f64, kind: VariableKind| {
        model.variables.push(Variable { name: format!("v{}", model.variables.len()), lower, upper, kind });
        model.variables.len() - 1
    };
    let [short, bought, _] = [0; 3].map(|_| add(0.0, style.slack_bound, VariableKind::Continuous));
    let (surplus, fee) = (bought + 1, add(0.0, 1.0, VariableKind::Binary));
    let mut balance = vec![(short, 1.0), (bought, 1.0), (surplus, -1.0)];
    let mut rows = vec![(-INF, linear(&[(bought, 1.0), (fee, -style.big_m)]), 0.0)];
    if style.flat_direction {
        let [from, to] = [0; 2].map(|_| add(-INF, INF, VariableKind::Continuous));
        balance.splice(0..1, [(from, 0.3), (to, -0.3)]);
        rows.push((0.0, linear(&[(from, 0.3), (to, -0.3), (short, -1.0)]), 0.0));
    }
    let chain: Vec<usize> = (0..style.bystanders).map(|_| add(0.0, 1.0, VariableKind::Continuous)).collect();
    rows.extend(chain.windows(3).map(|z| (0.4, linear(&[(z[0], 1.0), (z[1], 0.7), (z[2], -0.3)]), 0.9)));
    rows.push((1.3, linear(&[&supply.linear[..], &balance].concat()), 1.3));
    model.constraints.extend(rows.into_iter().map(|(lower, body, upper)| Constraint {
        name: None,
        body,
        lower,
        upper,
    }));
    for row in model.constraints.iter_mut().step_by(2) {
        let factor = style.row_factor;
        (row.lower, row.body, row.upper) =
            (factor * row.lower, row.body.clone().scaled(factor), factor * row.upper);
    }
    let costs = [(short, 2.3), (bought, 0.7), (fee, 0.9)];
    model.objective.linear.extend(costs.map(|(j, cost)| (j, model.sense.sign() * cost)));
    block
}

fn assert_style_changes_nothing(styles: &[Style], count: u64) {
    let mut compared = 0;
    for seed in seeds(count) {
        let mut draw = Draw::new(seed);
        let core = draw.block(0.3);
        let supply = draw.expression(core.model.variables.len(), 0.0);
        let request = CutRequest::at(draw.mixture(&core, &feasible_points(&core)));
        let plain = solve(&with_recourse(&core, &supply, PLAIN), &request);
        compared += usize::from(!plain.capped);
        for &style in styles.iter().filter(|_| !plain.capped) {
            let outcome = solve(&with_recourse(&core, &supply, style), &request);
            let (wanted, got) = (optimality(&plain).value(), optimality(&outcome).value());
            assert!(
                outcome.status == Status::Optimal && is_close(got, wanted),
                "seed {seed}, {style:?}: {wanted} became {got}, {:?}",
                outcome.status
            );
        }
    }
    assert!(4 * compared >= 3 * seeds(count).count(), "caps bind in all but {compared}");
}

#[test]
fn slack_bounds_big_ms_row_factors_and_flat_directions_change_nothing() {
    let styles = [
        Style { slack_bound: 1e9, ..PLAIN },
        Style { slack_bound: INF, ..PLAIN },
        Style { slack_bound: INF, big_m: 1e8, ..PLAIN },
        Style { row_factor: 1e6, ..PLAIN },
        Style { row_factor: 1e-6, ..PLAIN },
        Style { slack_bound: INF, flat_direction: true, ..PLAIN },
    ];
    assert_style_changes_nothing(&styles, 80);
}

/// That many put the block on the sparse engine, and its local search on linear programs.
#[test]
fn a_large_linear_part_changes_nothing() {
    assert_style_changes_nothing(&[Style { slack_bound: INF, bystanders: 600, ..PLAIN }], 12);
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
