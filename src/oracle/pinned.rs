//! One solve of the relaxation with the first stage held. Its multipliers prove a whole cut.
//!
//! They give q ≥ ν + rᵀx all over F, with r the reduced costs of x. On a convex block that touches φ.

use super::Oracle;
use super::relaxation::Effort;
use crate::model::Expression;
use crate::numerics::lp::{Lp, Outcome};
use crate::numerics::{Deadline, Interval};

/// The share of the tolerance that one more round of tangents must gain, and the share for each further try.
const NEGLIGIBLE: [f64; 3] = [0.05, 2e-3, 1e-5];

pub enum Pinned {
    /// The relaxation has no point there.
    Infeasible,
    /// It is unbounded, or rounding or the deadline stopped the solve.
    Unknown,
    Solved {
        /// An affine function of the first stage, with a proven bound on q less it over F, perhaps −∞.
        shape: Expression,
        margin: f64,
        /// Proven for q within the box.
        bound: f64,
        /// A point of F in the box.
        point: Option<Vec<f64>>,
    },
}

impl Oracle {
    /// Whether one solve is exact, but for tangents.
    pub fn is_convex(&mut self) -> bool {
        if self.presolved.problem.integer.contains(&true) {
            return false;
        }
        let prepared = self.take_prepared(&self.cost.clone());
        let convex = prepared.relaxation.is_convex();
        self.prepared.push(prepared);
        convex
    }

    /// `x` has a range for each first-stage variable. The tolerance is relative to max(1, |q|).
    pub fn solve_pinned(&mut self, x: &[Interval], tolerance: f64, deadline: &Deadline) -> Pinned {
        let cost = self.cost.clone();
        let mut prepared = self.take_prepared(&cost);
        let Some(bounds) = self.pinned_box(x, &prepared.relaxation.bounds) else {
            self.prepared.push(prepared);
            return Pinned::Infeasible;
        };
        let (relaxation, problem, solver) =
            (&prepared.relaxation, &self.presolved.problem, &mut self.tools.solver);
        let mut lp = prepared.pinned.take().unwrap_or_else(|| prepared.root.clone());
        lp.set_box(&bounds);
        relaxation.set_objective(&mut lp, &cost, tolerance, &mut solver.work);
        let (mut outcome, mut z, mut exact) = (Outcome::Unfinished, Vec::new(), false);
        for share in NEGLIGIBLE {
            let negligible = |value: f64| share * tolerance * value.abs().max(1.0);
            outcome = solver.solve(
                relaxation,
                &mut lp,
                Effort { cutoff: f64::INFINITY, negligible, global: true },
                deadline,
            );
            z = lp.x()[..problem.len()].to_vec();
            problem.snap(&mut z);
            let gap = cost.expression.value(&z) - lp.value();
            exact = problem.is_feasible(&z) && gap <= 0.5 * tolerance * lp.value().abs().max(1.0);
            if exact || outcome != Outcome::Optimal || !relaxation.is_convex() {
                break;
            }
        }
        let solved = solver.escape.is_none() && outcome != Outcome::Infeasible;
        let proven = solved.then(|| self.proven_cut(&lp, &prepared.relaxation));
        let precision = 0.01 * tolerance * lp.value().abs().max(1.0);
        prepared.pinned = Some(lp);
        self.prepared.push(prepared);
        let Some((shape, margin, bound)) = proven else {
            return if outcome == Outcome::Infeasible { Pinned::Infeasible } else { Pinned::Unknown };
        };

        // Snapping may have moved an integer of the first stage out of the box.
        let held: Vec<usize> =
            self.presolved.first_stage.iter().filter_map(|&j| self.presolved.column_of(j)).collect();
        let inside = held.iter().all(|&j| (bounds[j].clamp(z[j]) - z[j]).abs() <= 1e-9);
        let z = match inside {
            true if exact => Some(z),
            true if outcome == Outcome::Optimal => self.move_continuous(&cost, z, &held, precision, deadline),
            _ => None,
        };
        let point = z.as_ref().map(|z| self.presolved.to_model(z));
        self.anchor = z.or(self.anchor.take());
        Pinned::Solved { shape, margin, bound, point }
    }

    /// None if `x` misses the bounds that hold all over F.
    fn pinned_box(&self, x: &[Interval], whole: &[Interval]) -> Option<Vec<Interval>> {
        let mut bounds = whole.to_vec();
        for (&j, &range) in self.presolved.first_stage.iter().zip(x) {
            let Some(column) = self.presolved.column_of(j) else {
                let fixed = self.presolved.reach(j);
                let room = Interval::new(-1e-12, 1e-12) * fixed.magnitude();
                (!(fixed + room).intersect(range).is_empty()).then_some(())?;
                continue;
            };
            let (shift, scale) = self.presolved.map(j);
            bounds[column] =
                Some((range + -shift).over(scale).intersect(whole[column])).filter(|r| !r.is_empty())?;
        }
        Some(bounds)
    }

    /// (shape, margin, bound) of [`Pinned::Solved`].
    fn proven_cut(&mut self, lp: &Lp, relaxation: &super::Relaxation) -> (Expression, f64, f64) {
        let presolved = &self.presolved;
        let (variables, columns): (Vec<usize>, Vec<usize>) =
            presolved.first_stage.iter().filter_map(|&j| Some((j, presolved.column_of(j)?))).unzip();
        let (constant, slopes) = lp.proven_minorant(&columns, &relaxation.forms, &mut self.tools.solver.work);
        let (mut shape, mut margin, mut bound) =
            (Expression::default(), Interval::point(constant), Interval::point(constant));
        for ((&j, &column), slopes) in variables.iter().zip(&columns).zip(slopes) {
            let (range, (shift, scale)) = (relaxation.bounds[column], presolved.map(j));
            // Of the slopes that rounding leaves possible, the one that is safe towards the far end.
            let slope = match (range.upper > -range.lower, presolved.is_loose(j)) {
                (_, false) => slopes.middle(),
                (true, true) => slopes.lower,
                (false, true) => slopes.upper,
            };
            let slope = if slopes.contains(0.0) && !presolved.is_loose(j) { 0.0 } else { slope };
            shape.linear.push((j, slope / scale));
            margin += (slopes + -slope) * range + Interval::point(slope / scale) * -shift;
            bound += slopes * lp.bounds()[column];
        }
        (shape.normalised(), margin.lower, bound.lower)
    }
}
