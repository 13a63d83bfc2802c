//! Bounds against rational arithmetic, with no tolerance at all.

use copocut::cuts::CutType;
use copocut::model::Expression;
use copocut::numerics::Interval;
use copocut::numerics::lp::{Forms, Lp, Outcome, Row, Workspace};
use num_rational::BigRational as Rational;
use num_traits::{Signed, Zero};

use crate::blocks::{INF, never, prepare};
use crate::random::{Draw, feasible_points, seeds};

pub fn exact(value: f64) -> Rational {
    Rational::from_float(value).unwrap()
}

fn encloses(range: Interval, value: &Rational) -> bool {
    (range.lower == -INF || exact(range.lower) <= *value)
        && (range.upper == INF || *value <= exact(range.upper))
}

fn wild(draw: &mut Draw, decades: f64) -> f64 {
    draw.between(-1.0, 1.0) * 10_f64.powf(draw.between(-decades, decades))
}

#[test]
fn intervals_enclose_the_true_result() {
    let mut draw = Draw::new(0);
    for decades in [0.0, 20.0, 200.0].repeat(300) {
        let (a, b) = (wild(&mut draw, decades), wild(&mut draw, decades));
        let point = Interval::point(a);
        assert!(encloses(point + b, &(exact(a) + exact(b))), "{a} + {b}");
        assert!(encloses(point * b, &(exact(a) * exact(b))), "{a} * {b}");
        assert!(encloses(point.over(b), &(exact(a) / exact(b))), "{a} / {b}");
        assert!(encloses(point.square(), &(exact(a) * exact(a))), "{a}²");
        let root = Interval::point(a.abs()).sqrt();
        assert!(
            exact(root.lower).pow(2) <= exact(a.abs()) && exact(a.abs()) <= exact(root.upper).pow(2),
            "√{a}"
        );
    }
    assert!((Interval::point(0.75) * 4.0 + 1.5).is_point());
}

/// The corners of {z : a·z ≥ b for each (a, b)} in the plane.
fn corners(half_planes: &[([f64; 2], f64)]) -> Vec<[Rational; 2]> {
    let rows: Vec<_> = half_planes.iter().map(|&(a, b)| (a.map(exact), exact(b))).collect();
    let mut found = Vec::new();
    for (k, (p, s)) in rows.iter().enumerate() {
        for (q, t) in &rows[..k] {
            let determinant = &p[0] * &q[1] - &p[1] * &q[0];
            if !determinant.is_zero() {
                found.push([(s * &q[1] - t * &p[1]) / &determinant, (&p[0] * t - &q[0] * s) / &determinant]);
            }
        }
    }
    found.retain(|z| rows.iter().all(|(a, b)| &a[0] * &z[0] + &a[1] * &z[1] >= *b));
    found
}

/// What a node proves: its bound, its infeasibility, and the box that its cutoff leaves.
#[test]
fn node_bounds_hold_on_ill_conditioned_programs() {
    let mut tight = 0;
    for seed in seeds(120) {
        let mut draw = Draw::new(seed);
        let (reach, free) = (10_f64.powf(draw.between(-2.0, 5.0)), draw.chance(0.3));
        let mut half_planes =
            vec![([1.0, 0.0], -reach), ([-1.0, 0.0], -reach), ([0.0, 1.0], -reach), ([0.0, -1.0], -reach)];
        let base = [wild(&mut draw, 2.0), wild(&mut draw, 2.0)];
        for _ in 0..3 {
            let (tilt, sign) = (draw.pick(&[1.0, 1e-4, 1e-9]), draw.pick(&[1.0, -1.0]));
            let normal = base.map(|a| sign * a * (1.0 + tilt * draw.between(-1.0, 1.0)));
            half_planes
                .push((normal, tilt * reach * draw.between(-1.0, 0.2) * base[0].abs().max(base[1].abs())));
        }
        let cost = [wild(&mut draw, 2.0), wild(&mut draw, 2.0)];

        let (mut forms, mut work) = (Forms::default(), Workspace::default());
        let row =
            |&(a, b): &([f64; 2], f64)| Row::of(forms.add(a.into_iter().enumerate()), Interval::new(b, INF));
        let rows: Vec<Row> = half_planes.iter().map(row).collect();
        let bounds = vec![if free { Interval::REALS } else { Interval::new(-reach, reach) }; 2];
        let mut lp = if seed % 2 == 0 { Lp::dense(bounds) } else { Lp::sparse(bounds, &rows[..4]) };
        lp.set_horizon(1e7, &forms, &mut work);
        lp.set_cost(&cost, 0.0, 1e-9, &forms, &mut work);
        let solve = |_| {
            let mut violated = Vec::new();
            lp.vertex(&forms, &mut work).gather(&rows, &mut violated);
            lp.solve(&mut violated, INF, &forms, &mut work)
        };
        if (0..10).map(solve).any(|outcome| outcome == Outcome::Infeasible) {
            assert!(corners(&half_planes).is_empty(), "seed {seed}");
            continue;
        }

        // As a node does that waited beyond the memory budget.
        if draw.chance(0.5) {
            lp.release();
            lp.refresh(&forms, &mut work);
        }
        let value = |z: &[Rational; 2]| exact(cost[0]) * &z[0] + exact(cost[1]) * &z[1];
        let (cutoff, mut bounds) =
            (lp.value() + 0.01 * reach * cost[0].abs().min(cost[1].abs()), lp.bounds().to_vec());
        let bound = lp.tighten_by_reduced_costs(cutoff, &mut bounds, &[], &forms, &mut work);
        lp.tighten_by_tableau(cutoff, &[0, 1], 0.0, &mut bounds, &forms, &mut work);
        if let Some(least) = corners(&half_planes).iter().map(value).min() {
            assert!(encloses(Interval::new(bound, INF), &least), "seed {seed}");
            tight += usize::from(bound.is_finite() && &least - exact(bound) <= exact(1e-6) * least.abs());
        }
        half_planes.push((cost.map(|c| -c), -cutoff));
        for corner in corners(&half_planes) {
            assert!(encloses(bounds[0], &corner[0]) && encloses(bounds[1], &corner[1]), "seed {seed}");
        }
    }
    assert!(tight > 30, "only {tight} bounds were tight");
}

fn exact_value(expression: &Expression, point: &[f64]) -> Rational {
    let linear = expression.linear.iter().map(|&(j, a)| exact(a) * exact(point[j]));
    let products = expression.quadratic.iter().map(|&(i, j, c)| exact(c) * exact(point[i]) * exact(point[j]));
    linear.chain(products).sum::<Rational>() + exact(expression.constant)
}

/// On integer blocks cuts touch feasible points, so one rounding in the wrong direction would show.
#[test]
fn cuts_hold_exactly_where_they_touch() {
    for seed in seeds(120) {
        let mut draw = Draw::new(seed);
        let mut block = draw.block(0.9);
        let objective = &mut block.model.objective;
        objective.constant = wild(&mut draw, 6.0);
        objective.linear.iter_mut().for_each(|term| term.1 = wild(&mut draw, 3.0));
        objective.quadratic.iter_mut().for_each(|term| term.2 = wild(&mut draw, 3.0));
        let points = feasible_points(&block);
        let request = copocut::cuts::CutRequest { bounds: None, ..draw.request(&block, &points) };
        for cut in prepare(&block).cut(&request, &never()).cuts {
            let (cost, sign) = match cut.cut_type() {
                CutType::Optimality => (block.model.objective.clone(), block.model.sense.sign()),
                CutType::Feasibility => (Expression::default(), 1.0),
            };
            let near = |point: &&Vec<f64>| {
                sign * (cost.value(point) - cut.expression().value(point)) < 1e-6 * cost.size(point)
            };
            for point in points.iter().filter(near) {
                let slack = exact(sign) * (exact_value(&cost, point) - exact_value(cut.expression(), point));
                assert!(!slack.is_negative(), "seed {seed} at {point:?}");
            }
        }
    }
}
