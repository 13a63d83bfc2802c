//! The deepest feasibility cut of the relaxation, by warm solves and with no dual.
//!
//! Each infeasible solve gives a Farkas cut, and x̄ is projected onto those cuts until a solve is feasible. The
//! projection's multipliers add the cuts up to one whose normal is x̄ − x*, for the nearest point x*. If x* is in
//! the domain, as on a convex block, no feasibility cut of the block itself is deeper.

use super::proof::Proof;
use super::region::{Effort, Region};
use crate::model::Expression;
use crate::numerics::projection::{Constraints, Projection};
use crate::numerics::{Deadline, Interval, Matrix};
use crate::oracle::FixedSolve;

const CUTS_PER_VARIABLE: usize = 50;
/// x* lies on the edge of the domain, so it is solved in a box. Its radius is at least this share of the leeway,
const LEAST_RADIUS: f64 = 1e-3;
/// or what adds this share of the tolerance to the distance, if the domain's edge is curved.
const RADIUS_FOR_CURVES: f64 = 0.2;

pub struct Nearest {
    /// Has ‖linear‖₂ = 1.
    pub cut: Proof,
    /// The solve at x*, unless rounding or the deadline kept the projection from ending.
    pub solve: FixedSolve,
}

impl Region {
    /// `first` is a feasibility cut with ‖linear‖₂ = 1 that `x` violates.
    pub fn project_onto_relaxation(
        &mut self,
        x: &[f64],
        first: Proof,
        tolerance: f64,
        deadline: &Deadline,
    ) -> Nearest {
        let (mut rows, mut qp) = (Matrix::default(), Projection::default());
        let mut sides: Vec<Interval> = self.axes.iter().map(|axis| axis.range).collect();
        let (mut cuts, mut deepest) = (Vec::new(), Vec::new());
        rows.reset(0, x.len());
        qp.start(x);
        let (mut next, mut solve) = (Some(first), FixedSolve::Unknown);
        while let Some(cut) = next.take().filter(|_| cuts.len() < CUTS_PER_VARIABLE * x.len()) {
            let (expression, row) = (cut.expression(), rows.push_row());
            row.iter_mut().zip(&self.axes).for_each(|(a, axis)| *a = expression.coefficient(axis.variable));
            sides.insert(cuts.len(), Interval::new(f64::NEG_INFINITY, -expression.constant));
            cuts.push(cut);
            let precision = 0.1 * LEAST_RADIUS * self.nearness();
            if !qp.solve(&Constraints { rows: &rows, sides: &sides, tolerance: precision }) {
                break;
            }
            deepest = qp.multipliers().collect();
            if deadline.passed() {
                break;
            }
            let nearest: Vec<f64> =
                qp.x().iter().zip(&self.axes).map(|(&x, axis)| axis.range.clamp(x)).collect();
            let is_curved = cuts.len() > x.len() && !self.is_linear;
            let share = if is_curved { RADIUS_FOR_CURVES * tolerance / (x.len() as f64).sqrt() } else { 0.0 };
            let least = share * distance(x, &nearest);
            let around = self.axes.iter().zip(&nearest).map(|(axis, &x)| {
                let radius = least.max(LEAST_RADIUS * axis.continuous_leeway(x));
                Interval::new(x - radius, x + radius)
            });
            solve = self.solve_in(&around.collect::<Vec<_>>(), tolerance, Effort::OneSolve, deadline);
            if matches!(solve, FixedSolve::Infeasible(_)) {
                next = self.farkas_cut(&std::mem::replace(&mut solve, FixedSolve::Unknown));
            }
        }
        let cut = self.sum_of(&cuts, &deepest).unwrap_or_else(|| cuts.swap_remove(0));
        Nearest { cut, solve }
    }

    /// The proven cut of an infeasible solve, with ‖linear‖₂ = 1 unless it has no linear term.
    pub fn farkas_cut(&self, solve: &FixedSolve) -> Option<Proof> {
        self.normalised(&Proof::of_fixed_solve(solve)?)
    }

    fn normalised(&self, cut: &Proof) -> Option<Proof> {
        match slope_norm(cut.expression()) {
            0.0 => (cut.expression().constant > 0.0).then(Proof::of_emptiness),
            norm => Proof::of_sum([(norm.recip(), cut)], self.oracle.implied_bounds()),
        }
    }

    /// `multipliers` are those of a projection onto `cuts` and then the ranges of the axes.
    fn sum_of(&self, cuts: &[Proof], multipliers: &[(usize, f64)]) -> Option<Proof> {
        let (of_cuts, of_ranges): (Vec<_>, Vec<_>) = multipliers.iter().partition(|term| term.0 < cuts.len());
        let end =
            |&(k, y): &(usize, f64)| Some((y.abs(), Proof::of_range(&self.axes[k - cuts.len()], y < 0.0)?));
        let ends: Vec<(f64, Proof)> = of_ranges.iter().filter_map(end).collect();
        let terms = of_cuts.iter().map(|&(k, y): &(usize, f64)| ((-y).max(0.0), &cuts[k]));
        let terms = terms.chain(ends.iter().map(|(factor, end)| (*factor, end)));
        self.normalised(&Proof::of_sum(terms, self.oracle.implied_bounds())?)
    }

    /// slopesᵀ(x′ − x)
    pub fn through(&self, x: &[f64], slopes: &[f64]) -> Expression {
        let constant = -slopes.iter().zip(x).map(|(slope, x)| slope * x).sum::<f64>();
        let linear = self.axes.iter().zip(slopes).map(|(axis, &slope)| (axis.variable, slope)).collect();
        Expression { constant, linear, quadratic: Vec::new() }.normalised()
    }
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// ‖linear‖₂
pub fn slope_norm(affine: &Expression) -> f64 {
    affine.linear.iter().map(|(_, a)| a * a).sum::<f64>().sqrt()
}
