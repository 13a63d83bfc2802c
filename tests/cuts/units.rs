//! Statuses mean the same in any units, however small the costs, large the amounts or far the optimum.

use copocut::cuts::{CutKind, CutRequest, CutType, Status};
use copocut::model::{Block, Model, Sense};

use crate::blocks::{
    INF, assert_close, block, find, linear, never, of_kind, optimality, prepare, quadratic, solve,
    with_integers,
};
use crate::random::{Draw, feasible_points, seeds};

fn scaled(block: &Block, factor: f64) -> Block {
    let objective = block.model.objective.clone().scaled(factor);
    Block { model: Model { objective, ..block.model.clone() }, ..block.clone() }
}

#[test]
fn scaling_the_objective_changes_no_decision() {
    for seed in seeds(60) {
        let mut draw = Draw::new(seed);
        let block = draw.block(1.0);
        let (points, sign) = (feasible_points(&block), block.model.sense.sign());
        let x: Vec<f64> = draw.pick(&points)[..block.first_stage.len()].to_vec();
        let costs =
            points.iter().filter(|point| point.starts_with(&x)).map(|p| block.model.objective.value(p));
        let phi = sign * costs.map(|cost| sign * cost).fold(INF, f64::min);
        for factor in [1e-8, 1e8] {
            let mut subproblem = prepare(&scaled(&block, factor));
            let found = subproblem.evaluate(&x, 1e-5, &never());
            assert_eq!(
                block.model.objective.value(&found.best.unwrap().values),
                phi,
                "seed {seed}, {factor}"
            );
            // The costs are quarters, so this theta is short by more than any tolerance.
            let theta = Some(factor * (phi - sign * 0.125));
            let outcome = subproblem.cut(&CutRequest { theta, ..of_kind(CutKind::Quadratic, &x) }, &never());
            let beyond = sign * (optimality(&outcome).value() / factor - phi);
            assert!(-0.1 < beyond && beyond < 1e-9, "seed {seed}, {factor}: {outcome:?}");
        }
    }
}

#[test]
fn a_knapsack_with_tiny_profits_is_filled_as_well_as_any() {
    let mut draw = Draw::new(2);
    let items: Vec<(f64, f64)> = (0..25)
        .map(|_| draw.whole(20, 60))
        .collect::<Vec<_>>()
        .iter()
        .map(|&w| (w, w + draw.whole(0, 15)))
        .collect();
    let mut best = [0.0_f64; 208];
    for &(weight, profit) in &items {
        (weight as usize..best.len())
            .rev()
            .for_each(|k| best[k] = best[k].max(best[k - weight as usize] + profit));
    }
    let terms = |part: fn(&(f64, f64)) -> f64| (1..).zip(items.iter().map(part)).collect::<Vec<_>>();
    let room = (-INF, linear(&[terms(|item| item.0), vec![(0, -1.0)]].concat()), 0.0);
    let bounds = [vec![(0.0, 500.0)], vec![(0.0, 1.0); 25]].concat();
    let mut knapsack = block(1, &bounds, linear(&terms(|item| 1e-7 * item.1)), &[room]);
    knapsack.model.sense = Sense::Max;
    let knapsack = with_integers(knapsack, &(1..=25).collect::<Vec<_>>());
    assert_close(
        1e7 * prepare(&knapsack).evaluate(&[207.0], 1e-5, &never()).best.unwrap().objective,
        best[207],
    );
}

#[test]
fn a_large_side_does_not_stretch_the_domain() {
    let row = (2e6, linear(&[(0, 1.0), (1, 1.0)]), 2e6);
    let continuous = block(1, &[(0.0, INF), (0.0, INF), (0.0, 1.0)], linear(&[(1, 1.0), (2, 1.0)]), &[row]);
    for block in [with_integers(continuous.clone(), &[2]), continuous] {
        for (beyond, is_inside) in [(0.0, true), (1e-4, true), (0.1, false), (2.0, false)] {
            let found = prepare(&block).evaluate(&[2e6 + beyond], 1e-5, &never());
            assert_eq!(found.status, if is_inside { Status::Optimal } else { Status::Empty }, "{beyond}");
            let outcome = solve(&block, &CutRequest::at(vec![2e6 + beyond]));
            assert_eq!(find(&outcome, CutType::Feasibility).is_none(), is_inside, "{beyond}: {outcome:?}");
        }
    }
}

#[test]
fn an_integer_that_is_all_but_whole_is_whole() {
    let row = (-INF, linear(&[(1, 1.0), (0, -1000.0)]), 0.0);
    let block = with_integers(block(1, &[(0.0, 1.0), (0.0, INF)], linear(&[(1, -1.0)]), &[row]), &[0]);
    assert_close(prepare(&block).evaluate(&[0.999_995], 1e-7, &never()).best.unwrap().objective, -1000.0);
    assert_eq!(prepare(&block).evaluate(&[0.9999], 1e-7, &never()).status, Status::Empty);
}

#[test]
fn a_box_does_not_hide_a_cost_that_falls_far_out() {
    // φ = x − x²/10⁸ on x ≥ 0 is below every affine function in the end.
    let made = (0.0, linear(&[(0, -1.0), (1, 1.0)]), 0.0);
    let block = block(1, &[(0.0, INF); 2], quadratic(&[(1, 1.0)], &[(1, 1, -1e-8)]), &[made]);
    let outcome = solve(&block, &CutRequest::at(vec![10.0]));
    assert!(outcome.status == Status::Stalled && outcome.cuts.is_empty(), "{outcome:?}");
    assert!(outcome.reason.is_some_and(|reason| reason.contains("`v0`") || reason.contains("`v1`")));
}

#[test]
fn default_caps_do_not_satisfy_a_theta_that_a_cut_can_beat() {
    // φ is 0 at 0 and 1000 + x beyond, so 1000·(2x/10 − x²/100) is a cut.
    let rows = [(-INF, linear(&[(0, 1.0), (2, -1e4)]), 0.0), (0.0, linear(&[(1, 1.0), (0, -1.0)]), INF)];
    let block = block(1, &[(0.0, 1e4), (0.0, INF), (0.0, 1.0)], linear(&[(1, 1.0), (2, 1000.0)]), &rows);
    let block = with_integers(block, &[2]);
    let request = of_kind(CutKind::Quadratic, &[10.0]);
    assert!(
        optimality(&solve(&block, &CutRequest { theta: Some(500.0), ..request.clone() })).value() > 500.0
    );
    assert_close(optimality(&solve(&block, &request)).value(), 1010.0);
}
