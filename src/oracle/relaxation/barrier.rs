//! A relaxation as a cone program. On large programs with much fill, or with many squares, an
//! interior-point method is many times quicker than pivoting. Like the simplex, it only proposes.

use std::iter::once;

use super::Relaxation;
use super::term::{Shape, Term};
use crate::numerics::conic::{self, Affine, ConicProgram, Duals, Failure, VectorCone};
use crate::numerics::lp::{Lp, Row, is_fixed};
use crate::numerics::{Deadline, Interval};
use crate::oracle::problem::enclosure::FAR;

/// A factor with more entries takes too much memory, and one with more multiplications ignores the clock.
const MOST_ENTRIES: usize = 10_000_000;
const MOST_MULTIPLICATIONS: usize = 500_000_000;
/// The time of a whole solve, in entries of a sparse pivot: for each entry of the factor, and each multiplication.
const WORK_PER_ENTRY: f64 = 100.0;
const WORK_PER_MULTIPLICATION: f64 = 2.0;
/// Two tangents to either side stand for one, so that the proof can move the point where they touch. They are
/// at most this share of that point away from it.
const SPREAD: f64 = 1e-4;

/// The method's tolerance as a share of the one that is asked for, since the point must be feasible too. Its errors
/// add up over a large block, so where the first is not enough, the second is tried.
const PRECISIONS: [f64; 2] = [1e-4, 1e-8];
/// A nonconvex relaxation suits the method from this many convex terms on, unless it has more of the others.
const CONVEX_TERMS: usize = 24;

/// Where a multiplier is to be found.
enum Source {
    /// sign·dual.
    Side(Row, f64, conic::Row),
    /// The square of this variable is in the objective, at this cost.
    Cost(Term, usize, f64),
    Cone(Term, VectorCone),
    /// A row Σ weight·ratio ≤ an affine function, which was divided by `scale`, as one cone.
    Ratios {
        row: Row,
        scale: f64,
        ratios: Vec<(Term, f64)>,
        cone: VectorCone,
    },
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

impl Relaxation {
    /// Whether it is a large convex program in unbounded variables, but for a few terms of the objective in bounded
    /// ones, as a parametric QP is. Tangents would take long there, and leave an ill-conditioned basis.
    pub fn is_nearly_convex(&self) -> bool {
        let is_far = |j: usize| self.bounds[j].magnitude() > FAR;
        let harmful = self.terms.iter().filter(|term| term.harmful.low || term.harmful.high);
        let (others, convex): (Vec<&Term>, Vec<&Term>) = harmful.partition(|term| term.is_nonconvex());
        !others.is_empty()
            && convex.len() >= CONVEX_TERMS.max(others.len())
            && !self.integer.contains(&true)
            && (0..self.variables()).any(is_far)
            && others.iter().all(|term| self.rows_with(term.column).next().is_none() && !is_far(term.column))
    }
}

impl Barrier {
    /// Those to try in turn, for a question of this tolerance.
    pub fn precisions(tolerance: f64) -> impl Iterator<Item = f64> {
        PRECISIONS.into_iter().map(move |share| share * tolerance.min(1e-5))
    }

    /// For the box and the cost of `lp`, with the secants and McCormick rows of a box `around` that one.
    pub fn new(relaxation: &Relaxation, lp: &Lp, around: &[Interval]) -> Self {
        let mut barrier = Self { program: ConicProgram::new(), images: Vec::new(), sources: Vec::new() };
        let size = largest_cost(lp);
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
        let cones: Vec<_> = relaxation.rows.iter().map(|row| ratios_of(row, relaxation, lp)).collect();
        let mut is_in_a_cone = vec![false; relaxation.bounds.len()];
        cones.iter().flatten().flatten().for_each(|(term, _)| is_in_a_cone[term.column] = true);
        for term in &relaxation.terms {
            let is_idle =
                || lp.cost()[term.column] == 0.0 && relaxation.rows_with(term.column).next().is_none();
            if is_in_a_cone[term.column] || (term.is_nonconvex() && is_idle()) {
                barrier.images.push(Affine::default());
            } else if term.is_nonconvex() {
                barrier
                    .images
                    .push(Affine::variable(barrier.program.variable(lp.cost()[term.column] / size)));
                term.rows_over(around).iter().for_each(|row| barrier.add_row(row, relaxation));
            } else {
                barrier.add_term(term, lp.cost()[term.column] / size, relaxation);
            }
        }
        for (row, ratios) in relaxation.rows.iter().zip(cones) {
            match ratios {
                Some(ratios) => barrier.add_cone(row, ratios, relaxation),
                None => barrier.add_row(row, relaxation),
            }
        }
        barrier.images.truncate(relaxation.variables());
        barrier
    }

    /// The time that a solve will take, as [`Workspace::spent`] counts. None if it is too large to try.
    ///
    /// [`Workspace::spent`]: crate::numerics::lp::Workspace::spent
    pub fn work(&self) -> Option<usize> {
        let (entries, multiplications) = self.program.factorisation();
        let fits = entries <= MOST_ENTRIES && multiplications <= MOST_MULTIPLICATIONS;
        fits.then_some(
            (WORK_PER_ENTRY * entries as f64 + WORK_PER_MULTIPLICATION * multiplications as f64) as usize,
        )
    }

    /// `precision` is the method's own tolerance. The multipliers give away no more of the bound than
    /// `negligible` says, given the solution.
    pub fn solve(
        &self,
        lp: &Lp,
        precision: f64,
        negligible: impl Fn(&[f64]) -> f64,
        deadline: &Deadline,
    ) -> Option<Proposal> {
        match self.program.solve(deadline, Some(precision)) {
            Ok(solution) => {
                let x: Vec<f64> = self.images.iter().map(|image| image.value(&solution.x)).collect();
                let size = largest_cost(lp);
                let mut multipliers = self.multipliers(&solution.duals, &solution.x, negligible(&x) / size);
                multipliers.iter_mut().for_each(|(_, y)| *y *= size);
                Some(Proposal { x: Some(x), multipliers })
            }
            Err(Failure::Infeasible(duals)) => {
                Some(Proposal { x: None, multipliers: self.multipliers(&duals, &[], f64::INFINITY) })
            }
            Err(_) => None,
        }
    }

    /// `x` is the program's solution, or empty.
    fn multipliers(&self, duals: &Duals, x: &[f64], negligible: f64) -> Vec<(Row, f64)> {
        // (term, where its tangent touches, multiplier)
        let (mut multipliers, mut tangents) = (Vec::new(), Vec::new());
        for source in &self.sources {
            match source {
                Source::Side(row, sign, side) => multipliers.push((*row, sign * duals.row(*side))),
                Source::Cost(term, root, cost) => tangents.extend(x.get(*root).map(|&a| (term, a, *cost))),
                Source::Cone(term, cone) => {
                    let z = duals.vector(cone);
                    tangents.push((term, -z[2] / (z[0] + z[1]).max(1e-100), z[0] + z[1]));
                }
                Source::Ratios { row, scale, ratios, cone } => {
                    let z = duals.vector(cone);
                    let y = (z[0] + z[1]).max(1e-100);
                    multipliers.push((*row, -y / scale));
                    for ((term, weight), entry) in ratios.iter().zip(&z[2..]) {
                        let weight = weight / scale;
                        tangents.push((term, -entry / (y * weight.sqrt()), y * weight));
                    }
                }
            }
        }
        // Tangents at a ± δ lose y·δ², times the divisor of a ratio. The a of one cone have a norm of about 1.
        let least = 0.1 / (tangents.len() as f64).sqrt();
        let widest = |a: f64| SPREAD * (a.abs() + least);
        let divisor = |term: &Term| match term.shape {
            Shape::Ratio(ratio) if !x.is_empty() => self.images[ratio.over].value(x).abs(),
            _ => 1.0,
        };
        let loss: f64 = tangents.iter().map(|&(term, a, y)| y * divisor(term) * widest(a).powi(2)).sum();
        let share = (negligible / loss).sqrt().min(1.0);
        for (term, a, y) in tangents {
            let pair = [-share, share].map(|step| term.tangent(a + step * widest(a)));
            multipliers.extend(pair.into_iter().flatten().map(|row| (row, 0.5 * y)));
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

    /// What a convex term squares, and what it divides by.
    fn root_and_divisor(&self, term: &Term, relaxation: &Relaxation) -> (Affine, Option<Affine>) {
        match term.shape {
            Shape::Square(i) | Shape::Product(i, _) => (self.images[i].clone(), None),
            Shape::FormSquare(form) => (self.image(0.0, relaxation.forms.entries(form)), None),
            Shape::Ratio(ratio) => (
                self.image(ratio.offset, relaxation.forms.entries(ratio.form)),
                Some(self.images[ratio.over].clone()),
            ),
        }
    }

    /// ‖roots‖² ≤ t·over is ‖(t − over, 2·roots)‖ ≤ t + over.
    fn rotated_cone(&mut self, roots: impl Iterator<Item = Affine>, t: Affine, over: Affine) -> VectorCone {
        self.program
            .second_order(t.clone() + over.clone(), once(t - over).chain(roots.map(|root| root * 2.0)))
    }

    /// The images of the ratios are zero, so the row's image is the rest of it.
    fn add_cone(&mut self, row: &Row, ratios: Vec<(Term, f64)>, relaxation: &Relaxation) {
        let room = -self.image(-row.sides.upper, relaxation.forms.entries(row.form()));
        let scale = room.terms.iter().map(|term| term.1.abs()).reduce(f64::max).unwrap_or(1.0);
        let over = self.root_and_divisor(&ratios[0].0, relaxation).1.unwrap_or(Affine::constant(1.0));
        let root = |(term, weight): &(Term, f64)| {
            self.root_and_divisor(term, relaxation).0 * (weight / scale).sqrt()
        };
        let roots: Vec<_> = ratios.iter().map(root).collect();
        let cone = self.rotated_cone(roots.into_iter(), room * scale.recip(), over);
        self.sources.push(Source::Ratios { row: *row, scale, ratios, cone });
    }

    fn add_term(&mut self, term: &Term, cost: f64, relaxation: &Relaxation) {
        let (root, over) = self.root_and_divisor(term, relaxation);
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
        let cone = self.rotated_cone(once(root), t.clone(), over);
        self.images.push(t);
        self.sources.push(Source::Cone(*term, cone));
    }

    fn add_row(&mut self, row: &Row, relaxation: &Relaxation) {
        let mut entries = Vec::new();
        row.for_each(&relaxation.forms, |j, a| entries.push((j, a)));
        let activity = self.image(0.0, entries);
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

/// The (ratio, weight) of a row that states a second-order cone. Tangents gain by a column for each ratio, but
/// thousands of small cones that share a divisor are far worse conditioned than the one that they stand for.
fn ratios_of(row: &Row, relaxation: &Relaxation, lp: &Lp) -> Option<Vec<(Term, f64)>> {
    let term = |(column, weight): (usize, f64)| {
        Some((relaxation.terms[column.checked_sub(relaxation.variables())?], weight))
    };
    let ratios: Vec<_> = relaxation.forms.entries(row.form()).filter_map(term).collect();
    let Shape::Ratio(first) = ratios.first()?.0.shape else { return None };
    let belongs = |&(term, weight): &(Term, f64)| {
        matches!(term.shape, Shape::Ratio(ratio) if ratio.over == first.over)
            && weight > 0.0
            && lp.cost()[term.column] == 0.0
            && relaxation.rows_with(term.column).count() == 1
    };
    (row.sides.lower.is_infinite() && row.sides.upper.is_finite() && ratios.iter().all(belongs))
        .then_some(ratios)
}

/// The cone program's cost is the LP's over this.
fn largest_cost(lp: &Lp) -> f64 {
    lp.cost().iter().fold(1e-100, |size: f64, c| size.max(c.abs()))
}
