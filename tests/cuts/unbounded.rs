//! Variables without stated bounds: derived where the rows imply them, and lived with where they do not.

use std::time::Duration;

use copocut::cuts::{CutRequest, Status, Subproblem};
use copocut::model::{Block, ModelError};
use copocut::numerics::Deadline;

use crate::blocks::*;
use crate::common::Violation;
use crate::exact::exact;

const FREE: (f64, f64) = (-INF, INF);
const POSITIVE: (f64, f64) = (0.0, INF);

#[track_caller]
fn assert_value(block: &Block, x: f64, wanted: f64) {
    for kind in KINDS {
        let outcome = solve(block, &of_kind(kind, &[x]));
        assert_eq!(outcome.status, Status::Optimal, "{kind:?}");
        assert_close(optimality(&outcome).value(), wanted);
        outcome.support.iter().for_each(|atom| assert!(block.model.violation(&atom.point.values) < 1e-6));
    }
    assert_close(prepare(block).evaluate(&[x], 1e-6, &never()).bound.unwrap(), wanted);
}

#[test]
fn rows_imply_bounds_together() {
    // |x + y| ≤ 1 and |x − y| ≤ 1, which no single row bounds.
    let rows = [(-1.0, linear(&[(0, 1.0), (1, 1.0)]), 1.0), (-1.0, linear(&[(0, 1.0), (1, -1.0)]), 1.0)];
    let diamond = block(1, &[FREE; 2], quadratic(&[], &[(1, 1, -1.0)]), &rows);
    prepare(&diamond).derived_bounds().iter().for_each(|&(lower, upper)| assert_close(upper - lower, 2.0));
    assert_value(&diamond, 0.0, -1.0);

    // x² ≤ y ≤ x + 2, so −1 ≤ x ≤ 2.
    let rows =
        [(-INF, quadratic(&[(1, -1.0)], &[(0, 0, 1.0)]), 0.0), (-INF, linear(&[(0, -1.0), (1, 1.0)]), 2.0)];
    assert_value(&block(1, &[FREE; 2], linear(&[(1, 1.0)]), &rows), 1.5, 2.25);
}

#[test]
fn a_tilted_ellipse_implies_bounds() {
    // x² + 1.8·xy + y² ≤ 1, so y ≥ −0.9·x − √(1 − 0.19·x²).
    let rows = [(-INF, quadratic(&[], &[(0, 0, 1.0), (0, 1, 1.8), (1, 1, 1.0)]), 1.0)];
    assert_value(&block(1, &[FREE; 2], linear(&[(1, 1.0)]), &rows), 1.0, -1.8);
}

#[test]
fn a_free_variable_may_state_the_objective() {
    for upper in [0.0, INF] {
        let rows = [(0.0, quadratic(&[(1, 3.0)], &[(0, 0, -1.0)]), upper)];
        assert_value(&block(1, &[(0.0, 1.0), FREE], linear(&[(1, 0.7)]), &rows), 0.6, 0.7 * 0.12);
    }
}

#[test]
fn shortage_and_surplus_need_no_bounds() {
    // y − z = 0.3 − x, at 0.7·y + 1.1·z.
    let rows = [(0.3, linear(&[(0, 1.0), (1, 1.0), (2, -1.0)]), 0.3)];
    let block = block(1, &[(0.0, 1.0), POSITIVE, POSITIVE], linear(&[(1, 0.7), (2, 1.1)]), &rows);
    assert_value(&block, 0.1, 0.14);
    assert_value(&block, 0.9, 0.66);
    assert_close(feasibility(&solve(&block, &CutRequest::at(vec![1.5]))).value(), 0.5);
}

#[test]
fn free_variables_may_be_fixed_by_a_system_of_rows() {
    // 0.3·y + 0.7·z = x² and 0.1·y − 0.9·z = x, so y = (0.9·x² + 0.7·x)/0.34.
    let rows = [
        (0.0, quadratic(&[(1, 0.3), (2, 0.7)], &[(0, 0, -1.0)]), 0.0),
        (0.0, linear(&[(0, -1.0), (1, 0.1), (2, -0.9)]), 0.0),
    ];
    assert_value(&block(1, &[(0.0, 1.0), FREE, FREE], linear(&[(1, 1.0)]), &rows), 0.5, 0.575 / 0.34);
}

#[test]
fn a_ray_of_no_cost_does_no_harm() {
    // t = y − z is a free variable written as a difference, with t ≥ x and t ≥ 1 − x.
    let rows = [
        (0.0, linear(&[(0, -1.0), (1, 0.3), (2, -0.3)]), INF),
        (1.0, linear(&[(0, 1.0), (1, 0.3), (2, -0.3)]), INF),
    ];
    assert_value(
        &block(1, &[(0.0, 1.0), POSITIVE, POSITIVE], linear(&[(1, 0.1), (2, -0.1)]), &rows),
        0.2,
        0.8 / 3.0,
    );
}

#[test]
fn a_capacity_needs_no_upper_bound() {
    // A job of size 2 earns 6 if the capacity x holds it: φ = −6 from x = 2 on, for ever.
    let rows = [(-INF, linear(&[(0, -1.0), (1, 2.0)]), 0.0)];
    let block = with_integers(block(1, &[POSITIVE, (0.0, 1.0)], linear(&[(1, -6.0)]), &rows), &[1]);
    assert_close(optimality(&solve(&block, &CutRequest::at(vec![0.5]))).value(), -1.5);
    assert_value(&block, 50.0, -6.0);
    for kind in KINDS {
        let outcome = solve(&block, &of_kind(kind, &[2.0]));
        assert!(outcome.cuts.len() == 1 && optimality(&outcome).expression().value(&[1e15, 0.0]) <= -6.0);
    }
    assert_eq!(prepare(&block).certify(&linear(&[(0, 1e-9)]), None, 1e-6, &never()).margin, None);
}

#[test]
fn only_what_falls_for_ever_is_refused() {
    let chase = [(0.0, linear(&[(0, -1.0), (1, 1.0)]), INF)];
    let falling = block(1, &[(0.0, 1.0), POSITIVE], linear(&[(1, -1.0)]), &chase);
    let product = block(1, &[(0.0, 1.0), POSITIVE], quadratic(&[], &[(0, 1, -1.0)]), &[]);
    let square = block(1, &[(0.0, 1.0), POSITIVE], quadratic(&[], &[(1, 1, -1.0)]), &[]);
    for block in [falling, product, square] {
        assert_eq!(try_prepare(&block).err(), Some(ModelError::UnboundedObjective { variable: "v1".into() }));
    }

    assert_value(&block(1, &[(0.0, 1.0), POSITIVE], quadratic(&[], &[(0, 1, 1.0)]), &[]), 0.5, 0.0);
    assert_value(&block(1, &[POSITIVE; 2], linear(&[(1, 0.7)]), &chase), 3.0, 2.1);
    // a ≤ b + x and b ≤ 1 + (1 − δ)·a meet at a = (1 + x)/δ.
    for (nearly_one, far) in [(0.999999, 1e6), (0.9999999, 1e7)] {
        let rows = [
            (-INF, linear(&[(0, -1.0), (1, 1.0), (2, -1.0)]), 0.0),
            (-INF, linear(&[(1, -nearly_one), (2, 1.0)]), 1.0),
        ];
        let block = block(1, &[(0.0, 1.0), POSITIVE, POSITIVE], linear(&[(1, -1.0)]), &rows);
        assert_value(&block, 0.25, -1.25 * far);
    }
}

#[test]
fn a_free_first_stage_gets_every_kind_of_cut() {
    // φ = |x − 2|, whose rays allow slopes from −1 to 1.
    let rows = [(-2.0, linear(&[(0, -1.0), (1, 1.0)]), INF), (2.0, linear(&[(0, 1.0), (1, 1.0)]), INF)];
    let block = block(1, &[FREE; 2], linear(&[(1, 1.0)]), &rows);
    assert_value(&block, 5.0, 3.0);
    for kind in KINDS {
        let outcome = solve(&block, &of_kind(kind, &[-1.0]));
        let cut = optimality(&outcome);
        assert!(cut.holds_within().is_none());
        [-1e12, 1e12].iter().for_each(|&x| assert!(cut.expression().value(&[x, 0.0]) <= (x - 2.0).abs()));
    }
}

#[test]
fn a_slope_that_a_ray_allows_holds_on_the_whole_line() {
    for (price, yield_) in [(4.0, 1.0), (0.7, 1.0), (2.3, 0.3)] {
        let rows = [(71.2364128371, linear(&[(0, yield_), (1, 1.0)]), INF)];
        let outcome =
            solve(&block(1, &[FREE, POSITIVE], linear(&[(1, price)]), &rows), &CutRequest::at(vec![0.0]));
        assert!(
            outcome.status == Status::Optimal && optimality(&outcome).holds_within().is_none(),
            "{outcome:?}"
        );
        assert_close(optimality(&outcome).value(), price * 71.2364128371);
    }
}

#[test]
fn a_slope_that_no_float_has_holds_within_a_box() {
    // φ = x/3 on the whole line.
    let block = block(1, &[FREE; 2], linear(&[(1, 1.0)]), &[(0.0, linear(&[(0, -1.0), (1, 3.0)]), 0.0)]);
    let outcome = solve(&block, &CutRequest::at(vec![6.0]));
    let cut = optimality(&outcome);
    assert_eq!(outcome.status, Status::Optimal);
    assert_close(cut.value(), 2.0);
    let (lower, upper) = cut.holds_within().unwrap()[0];
    assert!(lower < -1e6 && upper > 1e6);
    for x in [lower, upper] {
        let value = exact(cut.expression().constant) + exact(cut.expression().coefficient(0)) * exact(x);
        assert!(value <= exact(x) / exact(3.0));
    }
}

#[test]
fn convex_costs_and_cones_need_no_bounds() {
    // min y² + 2z² over y + z = x.
    let split = [(0.0, linear(&[(0, -1.0), (1, 1.0), (2, 1.0)]), 0.0)];
    assert_value(&block(1, &[FREE; 3], quadratic(&[], &[(1, 1, 1.0), (2, 2, 2.0)]), &split), 3.0, 6.0);
    // t ≥ ‖(x, y)‖ with y ≥ 4.
    let cone = [(-INF, quadratic(&[], &[(0, 0, 1.0), (1, 1, 1.0), (2, 2, -1.0)]), 0.0)];
    assert_value(&block(1, &[FREE, (4.0, INF), POSITIVE], linear(&[(2, 1.0)]), &cone), 3.0, 5.0);
    // u·v ≥ x², at the cost u + 4v.
    let rotated = [(-INF, quadratic(&[], &[(0, 0, 1.0), (1, 2, -1.0)]), 0.0)];
    assert_value(
        &block(1, &[(0.0, 9.0), POSITIVE, POSITIVE], linear(&[(1, 1.0), (2, 4.0)]), &rotated),
        2.0,
        8.0,
    );
}

#[test]
fn factors_and_integers_need_no_bounds() {
    // Batches of a size up to 4 must make x, at 3 a batch and 1 for each unit of size: for 10, 3 of 10/3.
    let rows = [(0.0, quadratic(&[(0, -1.0)], &[(1, 2, 1.0)]), INF)];
    let batches = block(1, &[(0.0, 20.0), POSITIVE, (0.0, 4.0)], linear(&[(1, 3.0), (2, 1.0)]), &rows);
    let found = prepare(&with_integers(batches, &[1])).evaluate(&[10.0], 1e-6, &never());
    assert_eq!(found.status, Status::Optimal);
    assert_close(found.bound.unwrap(), 9.0 + 10.0 / 3.0);
}

#[test]
fn mild_caps_never_decide_that_no_better_cut_exists() {
    // A shortage costs a million a unit, and the order has a bound that stands in for none.
    let rows = [(0.002, linear(&[(0, 1.0), (1, 1.0)]), INF)];
    let block = block(1, &[(0.0, 1e9), (0.0, 1e9)], linear(&[(1, 1e6)]), &rows);
    assert_value(&block, 0.0, 2000.0);
    let outcome = solve(&block, &CutRequest { theta: Some(0.0), ..CutRequest::at(vec![0.0]) });
    assert!(outcome.status != Status::Satisfied && optimality(&outcome).value() > 1.0);
}

/// Sixty diamonds |u| + |v| ≤ 1, of which no single row bounds anything. φ = −(1 − |u₀|)² − 59.
fn diamonds() -> Block {
    let sides = |k: usize| [1.0, -1.0].map(|sign| (-1.0, linear(&[(2 * k, 1.0), (2 * k + 1, sign)]), 1.0));
    let squares: Vec<_> = (0..60).map(|k| (2 * k + 1, 2 * k + 1, -1.0)).collect();
    block(1, &[FREE; 120], quadratic(&[], &squares), &Vec::from_iter((0..60).flat_map(sides)))
}

#[test]
fn a_deadline_in_the_search_for_bounds_refuses_nothing() {
    let (passed, request) = (Deadline::after(Duration::ZERO), CutRequest::at(vec![0.0]));
    let mut hurried = Subproblem::new(diamonds().into(), &passed).unwrap();
    assert_eq!(hurried.cut(&request, &passed).status, Status::TimeLimit);
    let value = optimality(&hurried.cut(&request, &never())).value();
    assert!((-60.001..=-60.0).contains(&value), "{value}");
}
