//! Every promise of a reply holds at every feasible point that is known, however the work was stopped.

use std::time::Duration;

use copocut::cuts::{CutKind, CutOutcome, CutRequest, CutType, Status};
use copocut::model::{Block, Expression, Sense};
use copocut::numerics::Deadline;
use nalgebra::DMatrix;

use crate::blocks::{never, prepare};
use crate::common::Violation;
use crate::random::{Draw, feasible_points, seeds};

/// For evaluating a cut in floats. `exact` does without.
const ROUNDING: f64 = 1e-13;

fn check_cuts(block: &Block, request: &CutRequest, outcome: &CutOutcome, points: &[Vec<f64>]) {
    let (model, sign) = (&block.model, block.model.sense.sign());
    let context = || format!("\n{block:?}\n{request:?}\n{}", brief(outcome));
    let in_box = |point: &&Vec<f64>| {
        request
            .bounds
            .iter()
            .flatten()
            .zip(&block.first_stage)
            .all(|(&(lower, upper), &j)| lower <= point[j] && point[j] <= upper)
    };
    for cut in &outcome.cuts {
        let expression = cut.expression();
        assert_eq!(cut.is_local(), request.bounds.is_some());
        assert!(expression.variables().all(|j| block.first_stage.contains(&j)));
        for point in points.iter().filter(in_box) {
            let excess = match cut.cut_type() {
                CutType::Optimality => sign * (expression.value(point) - model.objective.value(point)),
                CutType::Feasibility => expression.value(point),
            };
            let size = expression.size(point) + model.objective.size(point);
            assert!(excess <= ROUNDING * size, "invalid by {excess} at {point:?}{}", context());
        }
        match (request.kind, cut.cut_type()) {
            (CutKind::Affine, _) | (CutKind::Convex, CutType::Feasibility) => assert!(expression.is_linear()),
            (CutKind::Convex, _) => {
                assert!(least_eigenvalue(expression, sign, model.variables.len()) >= -1e-14, "{}", context())
            }
            (CutKind::Quadratic, _) => {}
        }
    }
}

pub fn check(block: &Block, request: &CutRequest, outcome: &CutOutcome, points: &[Vec<f64>]) {
    let model = &block.model;
    check_cuts(block, request, outcome, points);
    if let Some(cut) = crate::blocks::find(outcome, CutType::Optimality) {
        check_caps(block, request, cut.expression());
    }
    for atom in &outcome.support {
        assert!(model.violation(&atom.point.values) <= 1e-6, "{atom:?} in {block:?}");
        assert!((atom.point.objective - model.objective.value(&atom.point.values)).abs() <= 1e-9);
    }
    let total: f64 = outcome.support.iter().map(|atom| atom.weight).sum();
    assert!(outcome.support.is_empty() || (total - 1.0).abs() < 1e-9);
}

fn brief(outcome: &CutOutcome) -> String {
    format!("{:?}", CutOutcome { support: Vec::new(), ..outcome.clone() })
}

fn least_eigenvalue(expression: &Expression, sign: f64, n: usize) -> f64 {
    let mut w = DMatrix::<f64>::zeros(n, n);
    expression.quadratic.iter().for_each(|&(i, j, c)| w[(i, j)] += sign * c);
    (&w + w.transpose()).symmetric_eigenvalues().min() / w.amax().max(1.0)
}

fn check_caps(block: &Block, request: &CutRequest, cut: &Expression) {
    let sent = |j: usize| request.x[block.first_stage.iter().position(|&k| k == j).unwrap()];
    let at = |j: usize| block.model.variables[j].meant_by(sent(j)).unwrap_or(sent(j));
    for &j in &block.first_stage {
        let bend =
            |&(a, b, c): &(usize, usize, f64)| c * (f64::from(a == j) * at(b) + f64::from(b == j) * at(a));
        let slope = cut.coefficient(j) + cut.quadratic.iter().map(bend).sum::<f64>();
        let noise = 1e-12 * (1.0 + cut.coefficient(j).abs());
        assert!(request.max_slope.is_none_or(|cap| slope.abs() <= cap + noise), "{slope} in {request:?}");
    }
    assert!(request.max_curvature.is_none_or(|cap| cut.quadratic.iter().all(|term| term.2.abs() <= cap)));
}

/// What a status claims about the optimality cut.
fn check_status(block: &Block, request: &CutRequest, outcome: &CutOutcome) {
    let context = format!("\n{block:?}\n{request:?}\n{}", brief(outcome));
    let sign = block.model.sense.sign();
    let cut = crate::blocks::find(outcome, CutType::Optimality).filter(|_| request.epsilon == 0.0);
    let cut_off = crate::blocks::find(outcome, CutType::Feasibility).is_some_and(|cut| cut.value() > 0.0);
    match (outcome.status, cut, outcome.best_possible) {
        (Status::TimeLimit | Status::Stalled, ..) => panic!("unfinished{context}"),
        (Status::Optimal, Some(cut), Some(best)) => {
            let gap = sign * (best - cut.value());
            assert!(
                -1e-8 <= gap && gap <= request.tolerance * cut.value().abs().max(1.0) + 1e-9,
                "{context}"
            );
        }
        (Status::Violated, Some(cut), Some(best)) if !cut_off => {
            let theta = request.theta.unwrap();
            assert!(
                sign * (cut.value() - theta) >= request.depth * sign * (best - theta) - 1e-9,
                "{context}"
            );
        }
        (Status::Satisfied, _, Some(best)) => {
            assert!(
                sign * (best - request.theta.unwrap()) <= request.tolerance * best.abs().max(1.0),
                "{context}"
            );
        }
        _ => assert!(!outcome.cuts.is_empty(), "{context}"),
    }
}

#[test]
fn mixed_sequences_of_requests_keep_every_promise() {
    for seed in seeds(150) {
        let mut draw = Draw::new(seed);
        let block = draw.block(0.3);
        let (mut points, mut subproblem) = (feasible_points(&block), prepare(&block));
        for _ in 0..6 {
            let request = draw.request(&block, &points);
            let outcome = subproblem.cut(&request, &Deadline::after(Duration::from_secs(30)));
            check(&block, &request, &outcome, &points);
            check_status(&block, &request, &outcome);
            // The solver's own points lie where cuts touch, so those that are strictly feasible test the most.
            points.extend(
                outcome
                    .support
                    .into_iter()
                    .map(|atom| atom.point.values)
                    .filter(|point| block.model.violation(point) == 0.0),
            );
        }
    }
}

#[test]
fn cuts_hold_wherever_the_work_is_stopped() {
    for seed in seeds(200) {
        let mut draw = Draw::new(seed);
        let block = draw.block(0.3);
        let (points, mut subproblem) = (feasible_points(&block), prepare(&block));
        for microseconds in [0, 30, 150, 600, 0] {
            let request = draw.request(&block, &points);
            let outcome = subproblem.cut(&request, &Deadline::after(Duration::from_micros(microseconds)));
            check(&block, &request, &outcome, &points);
            assert!(!outcome.cuts.is_empty() || request.theta.is_some(), "seed {seed}: {outcome:?}");
        }
    }
}

#[test]
fn a_certified_candidate_is_a_valid_cut_that_touches() {
    for seed in seeds(200) {
        let mut draw = Draw::new(seed);
        let block = draw.block(0.3);
        let candidate = draw.expression(block.first_stage.len(), 0.5);
        let certificate = prepare(&block).certify(&candidate, None, 1e-6, &never());
        let (cut, witness) = (certificate.cut.unwrap(), certificate.witness.unwrap());
        let slack = |point: &[f64]| {
            block.model.sense.sign() * (block.model.objective.value(point) - cut.value(point))
        };
        assert_eq!(certificate.status, Status::Optimal, "seed {seed}");
        assert!(feasible_points(&block).iter().all(|point| slack(point) >= -1e-12), "seed {seed}");
        assert!(block.model.violation(&witness.values) <= 1e-6);
        assert!(slack(&witness.values) <= 1.1e-6 * certificate.margin.unwrap().abs().max(1.0), "seed {seed}");
    }
}

#[test]
fn maximising_mirrors_minimising() {
    for seed in seeds(80) {
        let mut draw = Draw::new(seed);
        let mut low = draw.block(0.3);
        low.model.sense = Sense::Min;
        let mut high = low.clone();
        (high.model.sense, high.model.objective) = (Sense::Max, low.model.objective.clone().scaled(-1.0));
        let request = draw.request(&low, &feasible_points(&low));
        let below = prepare(&low).cut(&request, &never());
        let above =
            prepare(&high).cut(&CutRequest { theta: request.theta.map(|theta| -theta), ..request }, &never());
        assert_eq!(
            (below.status, below.best_possible.map(|best| -best)),
            (above.status, above.best_possible)
        );
        assert_eq!(below.cuts.len(), above.cuts.len());
        for (below, above) in below.cuts.iter().zip(&above.cuts) {
            let sign = if below.cut_type() == CutType::Optimality { -1.0 } else { 1.0 };
            assert_eq!(below.expression().clone().scaled(sign), *above.expression());
        }
    }
}

/// The service refuses numbers from 1e20 on, and nothing below that may panic, hang or mislead.
#[test]
fn absurd_magnitudes_cost_strength_alone() {
    for seed in seeds(150) {
        let mut draw = Draw::new(seed);
        let mut block = draw.block(0.3);
        let points = feasible_points(&block);
        let absurd = |draw: &mut Draw| draw.pick(&[1.0, 1.0, 1e-300, 1e-18, 1e9, 1e18]);
        block.model.objective.linear.iter_mut().for_each(|term| term.1 *= absurd(&mut draw));
        block.model.objective.quadratic.iter_mut().for_each(|term| term.2 *= absurd(&mut draw));
        block.model.variables.iter_mut().for_each(|variable| variable.upper *= absurd(&mut draw).max(1.0));
        block.first_stage.truncate(draw.pick(&[0, 3, 3, 3]));
        let mut request = draw.request(&block, &points);
        request.x.iter_mut().for_each(|x| *x *= absurd(&mut draw));
        request.tolerance *= absurd(&mut draw).min(10.0);
        request.epsilon *= absurd(&mut draw);
        request.max_slope = request.max_slope.map(|cap| cap * absurd(&mut draw));
        let mut subproblem = prepare(&block);
        let outcome = subproblem.cut(&request, &Deadline::after(Duration::from_millis(15)));
        check_cuts(&block, &request, &outcome, &points);
        assert!(outcome.cuts.iter().all(|cut| cut.value().is_finite()), "seed {seed}");
        assert_ne!(
            subproblem
                .certify(&Expression::default(), None, 1e-5, &Deadline::after(Duration::from_millis(5)))
                .status,
            Status::Empty
        );
    }
}
