//! One solve of the relaxation with the first stage held. Its multipliers prove a whole cut.
//!
//! They give q ≥ ν + rᵀx all over F, with r the reduced costs of x. On a convex block that touches φ.

use super::convex::{Question, Solve, Solved};
use super::relaxation::Cuts;
use super::{Objective, Oracle};
use crate::model::Expression;
use crate::numerics::{Deadline, Interval};

/// A Farkas cut: shape + margin ≤ 0 on F. The margin is −∞ if rounding left no proof of that.
pub struct Wall {
    pub shape: Expression,
    pub margin: f64,
}

pub enum Pinned {
    /// The relaxation has no point there. With a Farkas cut, unless F is empty.
    Infeasible(Option<Wall>),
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

impl Pinned {
    pub fn into_point(self) -> Option<Vec<f64>> {
        if let Self::Solved { point, .. } = self { point } else { None }
    }
}

impl Oracle {
    /// Multiplies q by a power of two, before any solve.
    pub fn scale_cost(&mut self, factor: f64) {
        self.presolved.scale_cost(factor);
        self.cost = self.presolved.objective(true, &Expression::default());
    }

    /// Whether one solve is exact, but for tangents.
    pub fn is_convex(&mut self) -> bool {
        self.is_convex_for(&self.cost.clone())
    }

    pub(super) fn is_convex_for(&mut self, objective: &Objective) -> bool {
        let has_concave_square = objective.expression.quadratic.iter().any(|&(i, j, c)| i == j && c < 0.0);
        if has_concave_square || self.presolved.problem.integer.contains(&true) {
            return false;
        }
        let prepared = self.take_prepared(objective);
        let convex = prepared.relaxation.is_convex();
        self.prepared.push(prepared);
        convex
    }

    /// `x` has a range for each first-stage variable. The tolerance is relative to max(1, |q|). A `thorough` solve
    /// also adds root cuts to a large block with integers, and makes a feasible point of its solution by local search.
    pub fn solve_pinned(
        &mut self,
        x: &[Interval],
        tolerance: f64,
        thorough: bool,
        deadline: &Deadline,
    ) -> Pinned {
        let cost = self.cost.clone();
        let (variables, columns): (Vec<usize>, Vec<usize>) = self
            .presolved
            .first_stage
            .iter()
            .filter_map(|&j| Some((j, self.presolved.column_of(j)?)))
            .unzip();
        let with_cuts = thorough && self.is_large_with_integers();
        if with_cuts && self.strengthen(&cost, Cuts::All, deadline).is_err() {
            return Pinned::Infeasible(None);
        }
        let mut prepared = self.take_prepared(&cost);
        let bounds = match self.pinned_box(x, &prepared.relaxation.bounds) {
            Ok(bounds) => bounds,
            Err(missed_bound) => {
                self.prepared.push(prepared);
                return Pinned::Infeasible(Some(missed_bound));
            }
        };
        let mut lp = prepared.pinned.take().unwrap_or_else(|| prepared.root.clone());
        lp.set_box(&bounds);
        prepared.relaxation.set_objective(&mut lp, &cost, tolerance, &mut self.tools.solver.work);
        if with_cuts {
            prepared.relaxation.add_cuts(
                Cuts::All,
                &mut lp,
                f64::INFINITY,
                &mut self.tools.solver,
                &deadline.share(0.2),
            );
        }
        let solve = self.solve_once(
            &mut prepared,
            &mut lp,
            Question { objective: &cost, columns: &columns, tolerance, deadline },
        );
        let farkas = matches!(solve, Solve::Infeasible)
            .then(|| lp.farkas_cut(&columns, &prepared.relaxation.forms, &mut self.tools.solver.work));
        prepared.pinned = Some(lp);
        let whole: Vec<Interval> = columns.iter().map(|&j| prepared.relaxation.bounds[j]).collect();
        self.prepared.push(prepared);
        if let Some((constant, slopes)) = farkas {
            let (shape, margin) = self.cut_in_model(constant, &variables, &slopes, &whole);
            return Pinned::Infeasible(Some(Wall { shape, margin }));
        }
        let Solve::Solved(Solved { constant, slopes, bound, z, settled }) = solve else {
            return Pinned::Unknown;
        };
        let (shape, margin) = self.cut_in_model(constant, &variables, &slopes, &whole);

        // Snapping may have moved an integer of the first stage out of the box.
        let z = z.filter(|z| columns.iter().all(|&j| (bounds[j].clamp(z[j]) - z[j]).abs() <= 1e-9));
        let precision = 0.01 * tolerance * bound.abs().clamp(1.0, 1e20);
        let z = match z {
            Some(z) if !settled && thorough => self.move_continuous(&cost, z, &columns, precision, deadline),
            z => z.filter(|z| settled || self.presolved.problem.is_feasible(z)),
        };
        let point = z.as_ref().map(|z| self.presolved.to_model(z));
        self.anchor = z.or(self.anchor.take());
        Pinned::Solved { shape, margin, bound, point }
    }

    /// The error is a bound that holds all over F, and that `x` misses.
    fn pinned_box(&self, x: &[Interval], whole: &[Interval]) -> Result<Vec<Interval>, Wall> {
        let mut bounds = whole.to_vec();
        for (&j, &range) in self.presolved.first_stage.iter().zip(x) {
            let (allowed, is_missed) = match self.presolved.column_of(j) {
                Some(column) => {
                    let (shift, scale) = self.presolved.map(j);
                    bounds[column] = (range + -shift).over(scale).intersect(whole[column]);
                    (whole[column] * scale + shift, bounds[column].is_empty())
                }
                None => {
                    let fixed = self.presolved.reach(j);
                    let allowed = fixed + Interval::new(-1e-12, 1e-12) * fixed.magnitude();
                    (allowed, allowed.intersect(range).is_empty())
                }
            };
            if is_missed {
                let sign = if range.lower - allowed.upper > allowed.lower - range.upper { 1.0 } else { -1.0 };
                let shape = Expression { linear: vec![(j, sign)], ..Expression::default() };
                return Err(Wall { shape, margin: (allowed * -sign).lower });
            }
        }
        Ok(bounds)
    }

    /// (shape, margin) of [`Pinned::Solved`], from the slopes of these variables' columns and their ranges.
    fn cut_in_model(
        &self,
        constant: f64,
        variables: &[usize],
        slopes: &[Interval],
        ranges: &[Interval],
    ) -> (Expression, f64) {
        let (mut shape, mut margin) = (Expression::default(), Interval::point(constant));
        for ((&j, &slopes), &range) in variables.iter().zip(slopes).zip(ranges) {
            let (shift, scale) = self.presolved.map(j);
            // Of the slopes that rounding leaves possible, the one that is safe towards the far end.
            let slope = match (self.presolved.is_loose(j), range.upper > -range.lower) {
                (false, _) if slopes.contains(0.0) => 0.0,
                (false, _) => slopes.middle(),
                _ if range == Interval::REALS => slopes.middle(),
                (true, true) => slopes.lower,
                (true, false) => slopes.upper,
            };
            shape.linear.push((j, slope / scale));
            margin += (slopes + -slope) * range + Interval::point(slope / scale) * -shift;
        }
        (shape.normalised(), margin.lower)
    }
}
