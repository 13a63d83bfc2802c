//! Local search in the continuous variables.
//!
//! Each step projects the gradient onto the linearised rows, which finds the active set and the
//! multipliers; takes Newton steps on the Lagrangian within that set; and returns to the curved rows
//! by chord steps. A move limit shrinks when steps turn back, and the best feasible iterate is kept.

mod coordinates;
mod dive;
mod freedom;
mod newton;

pub use coordinates::Coordinates;
pub use dive::{Dive, prefers_programs};

use self::freedom::{Freedom, HELD};
use super::problem::{Constraint, POINT_TOLERANCE, Problem};
use crate::model::Expression;
use crate::numerics::projection::{Constraints, Projection};
use crate::numerics::simd::{self, Aligned};
use crate::numerics::{Deadline, Interval, Matrix};

const MOST_STEPS: usize = 25;
/// Rows are met this much better than a point needs, so that it survives being stored and read back.
const CLEAN: f64 = 0.1 * POINT_TOLERANCE;
/// A step costs n³, so beyond this many free variables the search is left to linear programs.
pub const MOST_VARIABLES: usize = 250;
/// With fewer free variables than this, it does not pay to pass over zeros.
const SPARSE_FROM: usize = 17;
/// The longest first step along curved rows, where ranges are about 1.
const FIRST_LIMIT: f64 = 1.0;

/// The buffers of one search after another.
#[derive(Default)]
pub struct Descent {
    freedom: Freedom,
    /// The rows' gradients, at unit length, and the factor that made them so.
    jacobian: Matrix,
    scales: Vec<f64>,
    /// See [`Constraints::supports`].
    supports: Vec<Vec<usize>>,
    /// What the step must satisfy: the rows, then the bounds.
    sides: Vec<Interval>,
    gradient: Aligned,
    /// Of the Lagrangian.
    hessian: Matrix,
    /// Its rows that are not zero.
    curved: Vec<usize>,
    /// The Hessian along the active set, and then its Cholesky factor.
    reduced: Vec<f64>,
    step: Aligned,
    last_step: Aligned,
    direction: Aligned,
    product: Aligned,
    projection: Projection,
}

impl Descent {
    /// A feasible point near `start`, which is snapped, and locally optimal to about `precision` if all
    /// goes well. Integers and the variables in `held` stay as they are.
    pub fn run(
        &mut self,
        problem: &Problem,
        objective: &Expression,
        mut start: Vec<f64>,
        held: &[usize],
        precision: f64,
        deadline: &Deadline,
    ) -> Option<Vec<f64>> {
        if !self.freedom.find(problem, &mut start, held) {
            return None;
        }
        if self.freedom.variables.is_empty() || self.freedom.variables.len() > MOST_VARIABLES {
            return problem.is_feasible(&start).then_some(start);
        }
        self.find_supports(problem);
        simd::widest(
            #[inline(always)]
            || self.iterate(problem, objective, start, precision, deadline),
        )
    }

    /// Notes the free variables of each row that has few enough for that to pay.
    fn find_supports(&mut self, problem: &Problem) {
        let Freedom { variables, places, rows, .. } = &self.freedom;
        self.supports.resize_with(if variables.len() < SPARSE_FROM { 0 } else { rows.len() }, Vec::new);
        for (support, &r) in self.supports.iter_mut().zip(rows) {
            support.clear();
            support
                .extend(problem.rows[r].body.variables().map(|j| places[j]).filter(|&place| place != HELD));
            support.sort_unstable();
            support.dedup();
            if 4 * support.len() > variables.len() {
                support.clear();
            }
        }
    }

    #[inline(always)]
    fn iterate(
        &mut self,
        problem: &Problem,
        objective: &Expression,
        mut z: Vec<f64>,
        precision: f64,
        deadline: &Deadline,
    ) -> Option<Vec<f64>> {
        let n = self.freedom.variables.len();
        for vector in
            [&mut self.gradient, &mut self.step, &mut self.last_step, &mut self.direction, &mut self.product]
        {
            vector.resize(0);
            vector.resize(Aligned::padded(n));
        }
        let bent = self.freedom.rows.iter().any(|&r| !problem.rows[r].body.is_linear());
        let mut best: Option<(f64, Vec<f64>)> = None;
        let (mut limit, mut curvature, mut settled) = (if bent { FIRST_LIMIT } else { 1e9 }, 0.0, false);
        let (mut least_violation, mut setbacks) = (f64::INFINITY, 0);
        for count in 0..MOST_STEPS {
            let violation = self.linearise(problem, &z, limit);
            self.gradient.fill(0.0);
            let value = differentiate(objective, &z, &self.freedom.places, &mut self.gradient).0;
            if violation <= CLEAN && best.as_ref().is_none_or(|best| value < best.0) {
                best = Some((value, z.clone()));
            }

            // The last steps only restore the rows.
            settled |= count + 3 >= MOST_STEPS;
            // The projected step is −g/stiffness: safe for the curvature, and ever bolder where there is none.
            let stiffness =
                (0.3_f64.powi(count.min(6) as i32) * size(&self.gradient)).max(curvature).max(1e-100);
            let pull = if settled { 0.0 } else { -stiffness.recip() };
            self.step.iter_mut().zip(self.gradient.iter()).for_each(|(d, g)| *d = pull * g);
            self.projection.start(&self.step[..n]);
            let constraints = Constraints {
                rows: &self.jacobian,
                supports: &self.supports,
                sides: &self.sides,
                tolerance: 1e-13,
            };
            let consistent = self.projection.solve(&constraints, self.freedom.rows.len());
            self.step[..n].copy_from_slice(self.projection.x());
            setbacks += usize::from(!consistent && violation > 0.7 * least_violation);
            least_violation = least_violation.min(violation);
            if setbacks > 2 || (n > 16 && deadline.passed()) {
                break;
            }

            let mut exact = false;
            let mut gain = stiffness * simd::dot(&self.step, &self.step);
            if !settled {
                curvature = self.assemble_hessian(problem, objective, stiffness);
                if consistent {
                    let newton = self.follow_active_set(limit, precision);
                    (gain, exact) = (gain + newton.0, newton.1);
                }
            }
            let (length, turn) = (size(&self.step), simd::dot(&self.step, &self.last_step));
            limit =
                if turn < 0.0 && length > 0.6 * size(&self.last_step) { 0.4 * length } else { 1.5 * limit };
            self.last_step.copy_from_slice(&self.step);
            advance(&mut z, &self.step, &self.freedom);
            let feasible = self.restore(problem, &mut z);
            // What a Newton step leaves to gain is smaller by the order of its length.
            settled |= gain * (if exact { (10.0 * length).min(1.0) } else { 1.0 }) <= precision;
            if settled && feasible {
                if best.as_ref().is_none_or(|best| objective.value(&z) < best.0) {
                    return Some(z);
                }
                break;
            }
        }
        best.map(|best| best.1).or_else(|| problem.is_feasible(&z).then_some(z))
    }

    /// Chord steps back onto the active rows. Returns whether every row then holds.
    #[inline(always)]
    fn restore(&mut self, problem: &Problem, z: &mut [f64]) -> bool {
        let mut last = f64::INFINITY;
        loop {
            let mut violation: f64 = 0.0;
            for ((&r, sides), scale) in self.freedom.rows.iter().zip(&mut self.sides).zip(&self.scales) {
                let row = &problem.rows[r];
                let (value, size) = row.body.value_and_size(z);
                violation = violation.max(row.violation_at(value, size));
                *sides = missing(row, value, *scale);
            }
            if violation <= CLEAN || violation > 0.2 * last || violation.is_nan() {
                return violation <= CLEAN;
            }
            last = violation;
            let (sides, m) = (&self.sides, self.freedom.rows.len());
            let change = |i: usize, side: f64| match (i < m, side > 0.0) {
                (false, _) => 0.0,
                (true, true) => sides[i].lower,
                (true, false) => sides[i].upper,
            };
            let correction = self.projection.correction(change);
            if size(correction) > size(&self.last_step) {
                return false;
            }
            advance(z, correction, &self.freedom);
        }
    }

    /// Fills in the Jacobian and the sides of the step. Returns the largest violation of a row.
    #[inline(always)]
    fn linearise(&mut self, problem: &Problem, z: &[f64], limit: f64) -> f64 {
        self.jacobian.reset(self.freedom.rows.len(), self.freedom.variables.len());
        self.sides.clear();
        self.scales.clear();
        let (mut violation, mut distance): (f64, f64) = (0.0, 0.0);
        for (i, row) in self.freedom.rows.iter().map(|&r| &problem.rows[r]).enumerate() {
            let gradient = self.jacobian.row_mut(i);
            let (value, size) = differentiate(&row.body, z, &self.freedom.places, gradient);
            let scale = simd::dot(gradient, gradient).sqrt().max(1e-12).recip();
            gradient.iter_mut().for_each(|entry| *entry *= scale);
            let excess = (row.sides.clamp(value) - value).abs();
            (violation, distance) =
                (violation.max(row.violation_at(value, size)), distance.max(excess * scale));
            self.sides.push(missing(row, value, scale));
            self.scales.push(scale);
        }
        let limit = limit.max(5.0 * distance);
        let room = |&j: &usize| {
            Interval::new(
                (self.freedom.bounds[j].lower - z[j]).max(-limit),
                (self.freedom.bounds[j].upper - z[j]).min(limit),
            )
        };
        self.sides.extend(self.freedom.variables.iter().map(room));
        violation
    }
}

/// How far the row's value may move, at the scale of its unit gradient.
#[inline(always)]
fn missing(row: &Constraint, value: f64, scale: f64) -> Interval {
    let sides = if row.equality { Interval::point(row.sides.middle()) } else { row.sides };
    Interval::new((sides.lower - value) * scale, (sides.upper - value) * scale)
}

#[inline(always)]
fn advance(z: &mut [f64], step: &[f64], freedom: &Freedom) {
    freedom.variables.iter().zip(step).for_each(|(&j, d)| z[j] = freedom.bounds[j].clamp(z[j] + d));
}

#[inline(always)]
fn size(vector: &[f64]) -> f64 {
    simd::largest(vector, vector, vector, |entry, _, _| entry.abs())
}

/// Adds the gradient in the free variables to `gradient`. Returns the value, and Σ |term|.
#[inline(always)]
fn differentiate(function: &Expression, z: &[f64], places: &[usize], gradient: &mut [f64]) -> (f64, f64) {
    let (mut value, mut size) = (function.constant, 0.0);
    let mut add = |j: usize, slope: f64| {
        if let Some(entry) = gradient.get_mut(places[j]) {
            *entry += slope;
        }
    };
    for &(j, a) in &function.linear {
        (value, size) = (value + a * z[j], size + (a * z[j]).abs());
        add(j, a);
    }
    for &(i, j, c) in &function.quadratic {
        let term = c * z[i] * z[j];
        (value, size) = (value + term, size + term.abs());
        add(i, c * z[j]);
        add(j, c * z[i]);
    }
    (value, size)
}
