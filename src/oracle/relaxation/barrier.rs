//! A convex relaxation as a cone program. On large programs with much fill, or with many squares, an
//! interior-point method is many times quicker than pivoting. Like the simplex, it only proposes.

use super::Relaxation;
use super::term::{Shape, Term};
use crate::numerics::Deadline;
use crate::numerics::conic::{self, Affine, ConicProgram, Duals, Failure, VectorCone};
use crate::numerics::lp::{Lp, Row, is_fixed};
use crate::oracle::enclosure::FAR;

/// A factor with more entries takes too much memory, and one with more multiplications ignores the clock.
const LARGEST_FACTOR: (usize, usize) = (10_000_000, 500_000_000);
/// The time of a whole solve, in entries of a sparse pivot: for each entry of the factor, and each multiplication.
const WORK: (f64, f64) = (100.0, 2.0);
/// Two tangents this far to either side stand for one, so that the proof can move the point where they touch.
const SPREAD: f64 = 1e-4;

/// Where a multiplier is to be found.
enum Source {
    /// sign·dual.
    Side(Row, f64, conic::Row),
    /// The square of this variable is in the objective, at this cost.
    Cost(Term, usize, f64),
    Cone(Term, VectorCone),
}

pub struct Barrier {
    program: ConicProgram,
    /// Of each column. One that the box fixes is a constant.
    images: Vec<Affine>,
    sources: Vec<Source>,
}

/// A point, unless the program seems to have none, and multipliers to prove that it is best, or that.
pub struct Proposal {
    pub x: Option<Vec<f64>>,
    pub multipliers: Vec<(Row, f64)>,
}

impl Barrier {
    /// For the box and the cost of `lp`.
    pub fn new(relaxation: &Relaxation, lp: &Lp) -> Self {
        let mut barrier = Self { program: ConicProgram::new(), images: Vec::new(), sources: Vec::new() };
        let size = lp.cost().iter().fold(1e-100, |size: f64, c| size.max(c.abs()));
        for (range, &cost) in lp.bounds().iter().zip(lp.cost()).take(relaxation.variables()) {
            if is_fixed(*range) {
                barrier.images.push(Affine::constant(range.middle()));
                continue;
            }
            let variable = barrier.program.variable(cost / size);
            let near = |end: f64, instead: f64| if end.abs() <= FAR { end } else { instead };
            barrier.program.bound(
                variable,
                near(range.lower, f64::NEG_INFINITY),
                near(range.upper, f64::INFINITY),
            );
            barrier.images.push(Affine::variable(variable));
        }
        relaxation
            .terms
            .iter()
            .for_each(|term| barrier.add_term(term, lp.cost()[term.column] / size, relaxation));
        relaxation.rows.iter().for_each(|row| barrier.add_row(row, relaxation));
        barrier.images.truncate(relaxation.variables());
        barrier
    }

    /// The time that a solve will take, as [`Workspace::spent`] counts. None if it is too large to try.
    ///
    /// [`Workspace::spent`]: crate::numerics::lp::Workspace::spent
    pub fn work(&self) -> Option<usize> {
        let (entries, multiplications) = self.program.factorisation();
        let fits = entries <= LARGEST_FACTOR.0 && multiplications <= LARGEST_FACTOR.1;
        fits.then_some((WORK.0 * entries as f64 + WORK.1 * multiplications as f64) as usize)
    }

    pub fn solve(&self, lp: &Lp, tolerance: f64, deadline: &Deadline) -> Option<Proposal> {
        let size = lp.cost().iter().fold(1e-100, |size: f64, c| size.max(c.abs()));
        match self.program.solve(deadline, Some(tolerance)) {
            Ok(solution) => Some(Proposal {
                x: Some(self.images.iter().map(|image| image.value(&solution.x)).collect()),
                multipliers: self.multipliers(&solution.duals, &solution.x, size),
            }),
            Err(Failure::Infeasible(duals)) => {
                Some(Proposal { x: None, multipliers: self.multipliers(&duals, &[], 1.0) })
            }
            Err(_) => None,
        }
    }

    fn multipliers(&self, duals: &Duals, x: &[f64], size: f64) -> Vec<(Row, f64)> {
        let mut multipliers = Vec::new();
        for source in &self.sources {
            let (term, a, y) = match source {
                Source::Side(row, sign, side) => {
                    multipliers.push((*row, size * sign * duals.row(*side)));
                    continue;
                }
                Source::Cost(term, root, cost) => (term, x.get(*root).copied(), *cost),
                Source::Cone(term, cone) => {
                    let z = duals.vector(cone);
                    (term, Some(-z[2] / (z[0] + z[1]).max(1e-100)), z[0] + z[1])
                }
            };
            let tangents = a
                .into_iter()
                .flat_map(|a| [-SPREAD, SPREAD].map(|step| term.tangent(a + step * (a.abs() + 0.1))));
            multipliers.extend(tangents.flatten().map(|row| (row, 0.5 * size * y)));
        }
        multipliers
    }

    fn image(&self, constant: f64, entries: impl IntoIterator<Item = (usize, f64)>) -> Affine {
        let mut sum = Affine::constant(constant);
        for (j, a) in entries {
            sum.constant += a * self.images[j].constant;
            sum.terms.extend(self.images[j].terms.iter().map(|&(variable, _)| (variable, a)));
        }
        sum
    }

    /// root² ≤ t·over is ‖(t − over, 2·root)‖ ≤ t + over.
    fn add_term(&mut self, term: &Term, cost: f64, relaxation: &Relaxation) {
        let (root, over) = match term.shape {
            Shape::Square(i) | Shape::Product(i, _) => (self.images[i].clone(), None),
            Shape::FormSquare(form) => (self.image(0.0, relaxation.forms.entries(form)), None),
            Shape::Ratio(ratio) => (
                self.image(ratio.offset, relaxation.forms.entries(ratio.form)),
                Some(self.images[ratio.over].clone()),
            ),
        };
        if over.is_none() && relaxation.rows_with(term.column).next().is_none() {
            let variable = match (term.shape, &root.terms[..]) {
                (Shape::Square(_), &[(variable, _)]) => variable,
                _ => {
                    let variable = self.program.variable(0.0);
                    self.program.zero(root - Affine::variable(variable));
                    variable
                }
            };
            self.program.add_product_cost(variable, variable, cost.max(0.0));
            self.images.push(Affine::default());
            return self.sources.push(Source::Cost(*term, variable, cost));
        }
        let (t, over) =
            (Affine::variable(self.program.variable(cost)), over.unwrap_or(Affine::constant(1.0)));
        let cone = self.program.second_order(t.clone() + over.clone(), [t.clone() - over, root * 2.0]);
        self.images.push(t);
        self.sources.push(Source::Cone(*term, cone));
    }

    fn add_row(&mut self, row: &Row, relaxation: &Relaxation) {
        let activity = self.image(0.0, relaxation.forms.entries(row.form()));
        if activity.terms.is_empty() {
            return;
        }
        if is_fixed(row.sides) {
            let side = self.program.zero(activity - row.sides.middle());
            return self.sources.push(Source::Side(*row, 1.0, side));
        }
        for (sign, end) in [(1.0, row.sides.lower), (-1.0, row.sides.upper)] {
            if end.is_finite() {
                let side = self.program.nonnegative((activity.clone() - end) * sign);
                self.sources.push(Source::Side(*row, sign, side));
            }
        }
    }
}
