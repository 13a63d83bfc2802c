//! A large convex block at a point outside its domain, answered by warm solves and with no dual.
//!
//! Each infeasible solve gives a wall, and x̄ is projected onto the walls until a solve is feasible. That
//! is the nearest point x* of the domain, so w = x̄ − x* is the normal of the deepest feasibility cut.
//! With g a slope of φ at x*, the slope g + λ·w is best under caps of its own size once it has the signs of w.

use super::axis::Axis;
use super::dual::Ceiling;
use super::proof::Proof;
use super::region::Region;
use super::separation::Answer;
use super::{CutKind, CutRequest, CutType, Outside, Status};
use crate::model::Expression;
use crate::numerics::projection::{Constraints, Projection};
use crate::numerics::{Deadline, Interval, Matrix};
use crate::oracle::{Goal, Pinned, Wall};

const WALLS_PER_VARIABLE: usize = 50;
/// The share of the time that may go to walls. The rest is for proofs.
const TIME_FOR_WALLS: f64 = 0.6;

impl Region {
    /// The dual serves a small block as well, and any cap or curve.
    pub fn suits_walls(&mut self, request: &CutRequest) -> bool {
        let plain = request.kind == CutKind::Affine && request.max_slope.is_none() && request.epsilon == 0.0;
        plain && self.is_large() && self.oracle.is_convex()
    }

    /// None where the dual must answer after all. `at` is x̄ among all the model's variables.
    pub fn answer_outside(
        &mut self,
        request: &CutRequest,
        at: &[f64],
        deadline: &Deadline,
    ) -> Option<Answer> {
        let (x, tolerance, allowance) = (&request.x, request.tolerance, deadline.share(TIME_FOR_WALLS));
        let (nearest, pinned) = self.approach(x, tolerance, &allowance)?;
        let distance = x.iter().zip(&nearest).map(|(x, near)| (x - near).powi(2)).sum::<f64>().sqrt();
        let normal: Vec<f64> =
            x.iter().zip(&nearest).map(|(x, near)| (x - near) / distance.max(1e-300)).collect();
        let touching = Proof::of_pinned(&pinned);
        let index = match pinned {
            Pinned::Solved { point: Some(point), .. } => {
                self.learn(point, CutType::Optimality, deadline);
                self.cheapest_at(&nearest)
            }
            _ => None,
        };
        let outside = distance > self.nearness();
        let mut answer = Answer { status: Status::Optimal, proofs: Vec::new(), ceiling: None, capped: false };
        let mut settled = index.is_some();
        if outside && request.outside != Outside::Optimality {
            let allowed = tolerance * distance.max(self.unit_length());
            let verdict = self.test_about(
                x,
                CutType::Feasibility,
                &self.through(x, &normal),
                Goal::gap(0.5 * allowed),
                deadline,
            );
            settled &= distance - verdict.margin <= allowed;
            answer.proofs.extend(verdict.proof.filter(|_| verdict.margin > 0.0));
        }
        if !outside || request.outside != Outside::Feasibility {
            let optimality = touching.zip(index).and_then(|(touching, index)| {
                self.steepened(touching, index, outside.then_some((&normal, distance)), request, at, deadline)
            });
            settled &= optimality.is_some();
            if let Some((proof, ceiling)) = optimality {
                answer.proofs.push(proof);
                (answer.ceiling, answer.capped) = (Some(ceiling), outside);
            }
        }
        let late = allowance.passed() && !answer.proofs.is_empty();
        if settled { Some(answer) } else { late.then_some(Answer { status: Status::TimeLimit, ..answer }) }
    }

    /// The point nearest to `x` within the walls, and the solve there, which is feasible unless time ran out.
    fn approach(&mut self, x: &[f64], tolerance: f64, deadline: &Deadline) -> Option<(Vec<f64>, Pinned)> {
        let (mut walls, mut qp) = (Matrix::default(), Projection::default());
        let mut sides: Vec<Interval> = self.axes.iter().map(|axis| axis.range).collect();
        walls.reset(0, x.len());
        qp.start(x);
        for count in 0..WALLS_PER_VARIABLE * x.len() {
            qp.solve(&Constraints { rows: &walls, sides: &sides, tolerance: 1e-13 }).then_some(())?;
            let nearest: Vec<f64> =
                qp.x().iter().zip(&self.axes).map(|(&x, axis)| axis.range.clamp(x)).collect();
            let held: Vec<Interval> = nearest.iter().copied().map(Interval::point).collect();
            let Wall { slopes, violation } = match self.solve_pinned(&held, tolerance, deadline) {
                Pinned::Infeasible(wall) if !deadline.passed() => wall?,
                pinned => return Some((nearest, pinned)),
            };
            let length = slopes.iter().map(|slope| slope * slope).sum::<f64>().sqrt();
            (length > 0.0).then_some(())?;
            walls.push_row().iter_mut().zip(&slopes).for_each(|(entry, slope)| *entry = slope / length);
            // A little room keeps the next solve from failing by rounding, or by the curve of the domain.
            let side =
                (slopes.iter().zip(&nearest).map(|(slope, x)| slope * x).sum::<f64>() - violation) / length;
            sides.insert(count, Interval::new(f64::NEG_INFINITY, side - 0.01 * self.nearness()));
            qp.make_way_for_row(count);
        }
        None
    }

    /// The cut that touches φ at the pool's point `index`, made steep enough along the normal, with its ceiling.
    fn steepened(
        &mut self,
        touching: Proof,
        index: usize,
        outward: Option<(&Vec<f64>, f64)>,
        request: &CutRequest,
        at: &[f64],
        deadline: &Deadline,
    ) -> Option<(Proof, Ceiling)> {
        let mut slopes: Vec<f64> =
            self.axes.iter().map(|axis| touching.expression().coefficient(axis.variable)).collect();
        let mut proof = touching;
        if let Some((normal, distance)) = outward {
            let against = slopes.iter().zip(normal).filter(|(_, w)| w.abs() > 1e-6).map(|(g, w)| -g / w);
            let short = request.theta.map_or(0.0, |theta| (theta - proof.expression().value(at)) / distance);
            let factor = 2.0 * against.fold(short.max(0.0), f64::max);
            if factor > 0.0 {
                slopes.iter_mut().zip(normal).for_each(|(g, w)| *g += factor * w);
                let (shape, goal) =
                    (self.through(&request.x, &slopes), Goal::within(0.2 * request.tolerance));
                proof = self.test_about(&request.x, CutType::Optimality, &shape, goal, deadline).proof?;
            }
        }
        let (known, value) = (&self.pool[index], proof.expression().value(at));
        let rise =
            |(axis, slope): (&Axis, &f64)| (slope * (at[axis.variable] - known.values[axis.variable])).abs();
        let highest =
            known.cost + if outward.is_some() { self.axes.iter().zip(&slopes).map(rise).sum() } else { 0.0 };
        let ceiling =
            Ceiling { value: highest.max(value), support: vec![(index, 1.0)], ..Ceiling::default() };
        (highest - value <= request.tolerance * value.abs().max(1.0)).then_some((proof, ceiling))
    }

    /// slopesᵀ(x′ − x)
    pub fn through(&self, x: &[f64], slopes: &[f64]) -> Expression {
        let constant = -slopes.iter().zip(x).map(|(slope, x)| slope * x).sum::<f64>();
        let linear = self.axes.iter().zip(slopes).map(|(axis, &slope)| (axis.variable, slope)).collect();
        Expression { constant, linear, quadratic: Vec::new() }.normalised()
    }
}
