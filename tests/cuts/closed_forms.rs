//! Tiny blocks whose cuts are known by hand.

use copocut::cuts::{CutKind, CutRequest, CutType, Outside, Status};
use copocut::model::Block;

use crate::blocks::*;

/// The paper's Examples 2 and 4: 2b·xy + c·y² on x + y = 1, with x, y ≥ 0.
fn segment(b: f64, c: f64) -> Block {
    block(
        1,
        &[(0.0, INF); 2],
        quadratic(&[], &[(0, 1, 2.0 * b), (1, 1, c)]),
        &[(1.0, linear(&[(0, 1.0), (1, 1.0)]), 1.0)],
    )
}

/// φ = −√x.
fn root() -> Block {
    block(1, &[(0.0, 1.0); 2], linear(&[(1, -1.0)]), &[(-INF, quadratic(&[(0, -1.0)], &[(1, 1, 1.0)]), 0.0)])
}

/// The unit circle, at no cost.
fn circle() -> Block {
    block(2, &[(-INF, INF); 2], linear(&[]), &[(1.0, quadratic(&[], &[(0, 0, 1.0), (1, 1, 1.0)]), 1.0)])
}

#[test]
fn the_widest_cut_recovers_a_quadratic_value_function() {
    // φ = (1 − x)², and φ = x² − 1.
    for (block, kind, wanted) in [
        (segment(0.0, 1.0), CutKind::Convex, [1.0, -2.0, 1.0]),
        (segment(-1.0, -1.0), CutKind::Quadratic, [-1.0, 0.0, 1.0]),
    ] {
        let outcome = solve(&block, &of_kind(kind, &[0.5]));
        let cut = optimality(&outcome).expression();
        [cut.constant, cut.coefficient(0), cut.quadratic[0].2]
            .into_iter()
            .zip(wanted)
            .for_each(|(got, wanted)| assert_close(got, wanted));
    }
}

#[test]
fn an_affine_cut_is_the_chord_of_a_concave_function_and_its_support_the_ends() {
    let outcome = solve(&segment(0.0, -1.0), &CutRequest::at(vec![0.3]));
    assert_close(optimality(&outcome).expression().constant, -1.0);
    assert_close(optimality(&outcome).expression().coefficient(0), 1.0);
    assert_close(outcome.best_possible.unwrap(), -0.7);
    assert_eq!(outcome.support.len(), 2);
    outcome.support.iter().for_each(|atom| assert_close(atom.weight, 0.7 - 0.4 * atom.point.values[0]));
}

#[test]
fn a_slope_cap_binds_at_the_edge_of_the_domain() {
    // The tangent to −√x of slope −s has the value −1/4s at 0.
    let outcome = solve(&root(), &CutRequest { max_slope: Some(5.0), ..CutRequest::at(vec![0.0]) });
    assert_close(optimality(&outcome).value(), -0.05);
    assert!(outcome.capped);
    assert!(optimality(&solve(&root(), &CutRequest::at(vec![0.0]))).value() > -2e-4);
}

#[test]
fn with_theta_the_slope_is_only_as_steep_as_it_needs_to_be() {
    let slope = |theta: f64| {
        let outcome = solve(&root(), &CutRequest { theta: Some(theta), ..CutRequest::at(vec![0.0]) });
        assert!(optimality(&outcome).value() > theta);
        -optimality(&outcome).expression().coefficient(0)
    };
    assert!(slope(-1e4) < 20.0);
    assert!(slope(-1e-3) > 250.0);
}

#[test]
fn a_curvature_cap_binds_at_a_concave_kink() {
    // φ = −|x| = min y·x over y = ±1. Under curvature −k the best cut at 0 is −1/4k.
    let block = block(1, &[(-1.0, 1.0); 2], quadratic(&[], &[(0, 1, 1.0)]), &[]);
    let outcome =
        solve(&block, &CutRequest { max_curvature: Some(10.0), ..of_kind(CutKind::Quadratic, &[0.0]) });
    assert_close(optimality(&outcome).value(), -0.025);
    assert!(outcome.capped);
}

#[test]
fn theta_decides_between_violated_and_satisfied() {
    let at = |theta: f64| {
        solve(&segment(0.0, 1.0), &CutRequest { theta: Some(theta), ..CutRequest::at(vec![0.3]) })
    };
    assert_eq!(at(0.5).status, Status::Satisfied);
    assert!(matches!(at(0.0).status, Status::Violated | Status::Optimal));
    assert!(optimality(&at(0.0)).value() >= 0.8 * 0.49);
}

#[test]
fn toward_chooses_where_a_curved_cut_is_high() {
    // φ = |x|, which both x and −x touch at 0.
    let rows = [(0.0, linear(&[(0, 1.0), (1, 1.0)]), INF), (0.0, linear(&[(0, -1.0), (1, 1.0)]), INF)];
    let block = block(1, &[(-1.0, 1.0), (0.0, 1.0)], linear(&[(1, 1.0)]), &rows);
    for (kind, toward) in [
        (CutKind::Convex, 0.5),
        (CutKind::Convex, -0.5),
        (CutKind::Quadratic, 0.5),
        (CutKind::Quadratic, -0.5),
    ] {
        let outcome = solve(&block, &CutRequest { toward: Some(vec![toward]), ..of_kind(kind, &[0.0]) });
        assert_close(optimality(&outcome).expression().value(&[toward, 0.0]), 0.5);
    }
}

#[test]
fn a_feasibility_cut_is_as_deep_as_the_distance() {
    let at = |outside| solve(&circle(), &CutRequest { outside, ..CutRequest::at(vec![-1.2, 1.6]) });
    let outcome = at(Outside::Feasibility);
    let cut = feasibility(&outcome).expression();
    assert_close(feasibility(&outcome).value(), 1.0);
    assert_close(cut.coefficient(0).hypot(cut.coefficient(1)), 1.0);
    let types = |outside| at(outside).cuts.iter().map(|cut| cut.cut_type()).collect::<Vec<_>>();
    assert_eq!(types(Outside::Feasibility), [CutType::Feasibility]);
    assert_eq!(types(Outside::Optimality), [CutType::Optimality]);
    assert_eq!(types(Outside::Both), [CutType::Feasibility, CutType::Optimality]);
}

#[test]
fn only_a_quadratic_cut_sees_a_hole() {
    assert!(find(&solve(&circle(), &CutRequest::at(vec![0.3, 0.2])), CutType::Feasibility).is_none());
    assert!(feasibility(&solve(&circle(), &of_kind(CutKind::Quadratic, &[0.3, 0.2]))).value() > 0.01);
}

#[test]
fn epsilon_trades_height_for_a_gentler_slope() {
    // max over w of value − ε|w| is the least of φ within ε of x.
    let outcome = solve(&segment(0.0, 1.0), &CutRequest { epsilon: 0.1, ..CutRequest::at(vec![0.3]) });
    let cut = optimality(&outcome);
    assert_close(cut.value() - 0.1 * cut.expression().coefficient(0).abs(), 0.36);
    assert_close(outcome.best_possible.unwrap(), 0.36);
    let beyond = |x: f64| solve(&segment(0.0, 1.0), &CutRequest { epsilon: 0.1, ..CutRequest::at(vec![x]) });
    assert!(find(&beyond(1.05), CutType::Feasibility).is_none());
    assert_close(feasibility(&beyond(1.15)).value(), 0.15);
}

#[test]
fn an_empty_block_says_so() {
    // x·y ≥ 0.26 and x + y ≤ 1.
    let rows = [(0.26, quadratic(&[], &[(0, 1, 1.0)]), INF), (-INF, linear(&[(0, 1.0), (1, 1.0)]), 1.0)];
    let outcome = solve(&block(1, &[(0.0, 1.0); 2], linear(&[]), &rows), &CutRequest::at(vec![0.5]));
    assert_eq!((outcome.status, feasibility(&outcome).value()), (Status::Empty, 1.0));
}

#[test]
fn evaluation_forgives_a_masters_rounding_and_no_more() {
    let status = |x: [f64; 2]| prepare(&circle()).evaluate(&x, 1e-6, &never()).status;
    assert_eq!(status([0.6, 0.8 + 1e-7]), Status::Optimal);
    assert_eq!(status([0.6, 0.8 + 1e-4]), Status::Empty);
}

#[test]
fn a_first_cut_outside_the_domain_is_no_lower_than_the_envelope_extended() {
    // The envelope is 1000·(x − 1) on [0, 1], which the first point alone does not show.
    let outcome = solve(&segment(0.0, -1000.0), &CutRequest::at(vec![1.5]));
    assert!(optimality(&outcome).value() >= 500.0, "{outcome:?}");
}
