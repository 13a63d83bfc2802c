//! Cuts reach what they should. On all-integer blocks, enumeration gives φ and its envelope.

use copocut::cuts::{CutKind, CutRequest, CutType, Status};
use copocut::model::{Block, Expression};

use crate::blocks::*;
use crate::random::{Draw, feasible_points, seeds};

/// In the sense of minimising.
fn phi(block: &Block, points: &[Vec<f64>], x: &[f64]) -> f64 {
    let costs =
        points.iter().filter(|point| point[..x.len()] == *x).map(|point| block.model.objective.value(point));
    costs.map(|cost| block.model.sense.sign() * cost).fold(INF, f64::min)
}

#[test]
fn affine_and_convex_cuts_reach_the_lowest_chord() {
    for seed in seeds(150) {
        let mut draw = Draw::new(seed);
        let block = Block { first_stage: vec![0], ..draw.block(1.0) };
        let points = feasible_points(&block);
        let x = draw.mixture(&block, &points)[0];
        let graph: Vec<(f64, f64)> =
            points.iter().map(|point| (point[0], phi(&block, &points, &point[..1]))).collect();
        let chord = |a: &(f64, f64), b: &(f64, f64)| {
            if a.0 == b.0 { a.1 } else { a.1 + (b.1 - a.1) * (x - a.0) / (b.0 - a.0) }
        };
        let left = graph.iter().filter(|a| a.0 <= x + 1e-12);
        let envelope = left
            .flat_map(|a| graph.iter().filter(|b| b.0 >= x - 1e-12).map(move |b| chord(a, b)))
            .fold(INF, f64::min);
        for kind in [CutKind::Affine, CutKind::Convex] {
            let outcome = solve(&block, &of_kind(kind, &[x]));
            assert!(
                is_close(block.model.sense.sign() * optimality(&outcome).value(), envelope),
                "seed {seed}: {outcome:?}"
            );
            assert!(!outcome.capped && outcome.cuts.len() == 1, "seed {seed}: {outcome:?}");
        }
    }
}

#[test]
fn quadratic_cuts_and_evaluation_reach_phi_or_cut_the_point_off() {
    for seed in seeds(150) {
        let mut draw = Draw::new(seed);
        let block = draw.block(1.0);
        let (points, mut subproblem) = (feasible_points(&block), prepare(&block));
        let x: Vec<f64> = draw.mixture(&block, &points).iter().map(|x| (2.0 * x).round() / 2.0).collect();
        let wanted = block.model.sense.sign() * phi(&block, &points, &x);
        let outcome = subproblem.cut(&of_kind(CutKind::Quadratic, &x), &never());
        let evaluation = subproblem.evaluate(&x, 1e-7, &never());
        if wanted.is_finite() {
            assert!(is_close(optimality(&outcome).value(), wanted), "seed {seed}: {outcome:?}");
            assert!(find(&outcome, CutType::Feasibility).is_none());
            assert_eq!(evaluation.best.unwrap().objective, wanted);
        } else {
            assert!(feasibility(&outcome).value() > 1e-3, "seed {seed}: {outcome:?}");
            assert_eq!(evaluation.status, Status::Empty);
        }
    }
}

/// Large enough to need the tree, its cuts and its local search.
#[test]
fn larger_integer_programs_reach_the_enumerated_optimum() {
    for seed in seeds(24) {
        let mut draw = Draw::new(seed);
        let (n, upper) = draw.pick(&[(14, 1.0), (7, 3.0)]);
        let density = draw.pick(&[0.0, 0.6, 1.0]);
        let objective = draw.expression(n, density);
        let row = |_| {
            let density = draw.pick(&[0.0, 0.0, 0.1]);
            let body = draw.expression(n, density);
            let middle = body.value(&vec![1.0; n]);
            (middle - draw.between(0.0, 1.5), body, middle + draw.between(0.0, 1.5))
        };
        let rows: Vec<_> = (0..seed % 4).map(row).collect();
        let block =
            with_integers(block(3, &vec![(0.0, upper); n], objective, &rows), &(0..n).collect::<Vec<_>>());
        let (points, mut subproblem) = (feasible_points(&block), prepare(&block));
        for _ in 0..6 {
            let prices = draw.expression(3, 0.0);
            let least = points
                .iter()
                .map(|point| block.model.objective.value(point) - prices.value(point))
                .fold(INF, f64::min);
            let margin = subproblem.certify(&prices, None, 1e-6, &never()).margin.unwrap();
            assert!(margin <= least && is_close(margin, least), "seed {seed}: {margin} for {least}");
        }
    }
}

/// With no square above zero, a minimum over the cube is at a corner. The form is too dense to lift.
#[test]
fn a_dense_concave_box_program_reaches_its_best_corner() {
    for seed in seeds(2) {
        let (mut draw, n) = (Draw::new(seed), 19);
        let mut objective = draw.expression(n, 1.0);
        objective
            .quadratic
            .iter_mut()
            .filter(|term| term.0 == term.1)
            .for_each(|term| term.2 = -term.2.abs());
        let mut corner = vec![0.0; n];
        let (mut value, mut least): (f64, f64) = (0.0, 0.0);
        let touching = |j: usize| Expression {
            constant: 0.0,
            linear: vec![(j, objective.coefficient(j))],
            quadratic: objective
                .quadratic
                .iter()
                .copied()
                .filter(|term| term.0 == j || term.1 == j)
                .collect(),
        };
        let parts: Vec<Expression> = (0..n).map(touching).collect();
        for j in (1..1_u32 << n).map(|gray| gray.trailing_zeros() as usize) {
            value -= parts[j].value(&corner);
            corner[j] = 1.0 - corner[j];
            value += parts[j].value(&corner);
            least = least.min(value);
        }
        let block = block(1, &vec![(0.0, 1.0); n], objective, &[]);
        let margin = prepare(&block).certify(&Expression::default(), None, 1e-6, &never()).margin.unwrap();
        assert!(margin <= least && is_close(margin, least), "seed {seed}: {margin} for {least}");
    }
}

/// On continuous blocks the grid gives φ from above, and `evaluate` from both sides.
#[test]
fn no_kind_is_lower_than_the_one_before_or_higher_than_phi() {
    for seed in seeds(100) {
        let mut draw = Draw::new(seed);
        let block = draw.block(0.2);
        let (points, mut subproblem, sign) =
            (feasible_points(&block), prepare(&block), block.model.sense.sign());
        let x = draw.pick(&points)[..block.first_stage.len()].to_vec();
        let value = sign * subproblem.evaluate(&x, 1e-7, &never()).best.unwrap().objective;
        assert!(value <= phi(&block, &points, &x) + 1e-5, "seed {seed}");
        let outcomes = KINDS
            .map(|kind| subproblem.cut(&CutRequest { max_slope: Some(50.0), ..of_kind(kind, &x) }, &never()));
        let [affine, convex, curved] = outcomes.each_ref().map(|outcome| sign * optimality(outcome).value());
        assert!(
            is_close(convex, affine) && (curved >= affine || is_close(curved, affine)),
            "seed {seed}: {affine} {convex} {curved}"
        );
        assert!(
            outcomes[2].capped || (curved - value).abs() <= 1e-3 * value.abs().max(1.0),
            "seed {seed}: {curved} for {value}"
        );
    }
}
