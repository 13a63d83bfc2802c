//! One solve of the relaxation with the first stage held. Its multipliers prove a whole cut.
//!
//! They give q ≥ ν + rᵀx all over F, with r the reduced costs of x. On a convex block that touches φ.

use super::convex::{Question, Solve, Solved};
use super::relaxation::Cuts;
use super::{Objective, Oracle};
use crate::model::Expression;
use crate::numerics::{Deadline, Interval};

/// slopesᵀ(x′ − x) + violation ≤ 0 on F, as far as rounding lets one tell.
pub struct Wall {
    pub slopes: Vec<f64>,
    pub violation: f64,
}

pub enum Pinned {
    /// The relaxation has no point there. With a wall between x and F, if a solve found that.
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

impl Oracle {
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

    /// `x` has a range for each first-stage variable. The tolerance is relative to max(1, |q|).
    pub fn solve_pinned(&mut self, x: &[Interval], tolerance: f64, deadline: &Deadline) -> Pinned {
        let cost = self.cost.clone();
        let (variables, columns): (Vec<usize>, Vec<usize>) = self
            .presolved
            .first_stage
            .iter()
            .filter_map(|&j| Some((j, self.presolved.column_of(j)?)))
            .unzip();
        let with_cuts = self.is_large_with_integers();
        if with_cuts && self.strengthen(&cost, Cuts::All, deadline).is_err() {
            return Pinned::Infeasible(None);
        }
        let mut prepared = self.take_prepared(&cost);
        let Some(bounds) = self.pinned_box(x, &prepared.relaxation.bounds) else {
            self.prepared.push(prepared);
            return Pinned::Infeasible(None);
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
        prepared.pinned = Some(lp);
        let whole: Vec<Interval> = columns.iter().map(|&j| prepared.relaxation.bounds[j]).collect();
        self.prepared.push(prepared);
        let Solved { constant, slopes, bound, z, settled } = match solve {
            Solve::Solved(solved) => solved,
            Solve::Infeasible => return Pinned::Infeasible(Some(self.wall(&columns))),
            Solve::Unknown => return Pinned::Unknown,
        };
        let (shape, margin) = self.cut_in_model(constant, &variables, &slopes, &whole);

        // Snapping may have moved an integer of the first stage out of the box.
        let z = z.filter(|z| columns.iter().all(|&j| (bounds[j].clamp(z[j]) - z[j]).abs() <= 1e-9));
        let precision = 0.01 * tolerance * bound.abs().clamp(1.0, 1e20);
        let z = if settled {
            z
        } else {
            z.and_then(|z| self.move_continuous(&cost, z, &columns, precision, deadline))
        };
        let point = z.as_ref().map(|z| self.presolved.to_model(z));
        self.anchor = z.or(self.anchor.take());
        Pinned::Solved { shape, margin, bound, point }
    }

    fn wall(&self, columns: &[usize]) -> Wall {
        let (violation, slopes) = self.tools.solver.work.refutation(columns);
        let mut slopes = slopes.into_iter();
        let in_model = |&j: &usize| {
            let slope = self.presolved.column_of(j).and_then(|_| slopes.next());
            slope.map_or(0.0, |slope| slope / self.presolved.map(j).1)
        };
        Wall { slopes: self.presolved.first_stage.iter().map(in_model).collect(), violation }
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
