//! Local search in the continuous variables, by an active-set SQP method.
//!
//! Each step projects the gradient onto the linearised rows, which finds the active set and the
//! multipliers; takes Newton steps on the Lagrangian within that set; and returns to the curved rows
//! by chord steps. A move limit shrinks when steps turn back, and the best feasible iterate is kept.

mod freedom;
mod newton;
mod recent;

use self::freedom::{FIXED, Freedom};
use self::recent::Recent;
use crate::model::Expression;
use crate::numerics::projection::Projection;
use crate::numerics::simd::{self, Aligned, larger, smaller};
use crate::numerics::{Deadline, Interval, Matrix};
use crate::oracle::problem::{Constraint, POINT_TOLERANCE, Problem};

const MOST_STEPS: usize = 25;
/// Rows are met this much better than a point needs, so that it survives being stored and read back.
const CLEAN: f64 = 0.1 * POINT_TOLERANCE;
/// A step costs n³, so beyond this many free variables the search is left to linear programs.
pub const MOST_VARIABLES: usize = 250;
/// The longest first step along curved rows, where ranges are about 1.
const FIRST_LIMIT: f64 = 1.0;

/// The buffers of one search after another.
#[derive(Default)]
pub struct ActiveSet {
    freedom: Freedom,
    tangent: Projection,
    recent: Recent,
    gradient: Aligned,
    /// Of the Lagrangian.
    hessian: Matrix,
    /// Its rows that are not zero.
    curved: Vec<usize>,
    /// The Hessian along the active set, and then its Cholesky factor.
    reduced: Vec<f64>,
    last_step: Aligned,
    direction: Aligned,
    product: Aligned,
}

impl ActiveSet {
    /// A feasible point near `start`, which is snapped, and locally optimal to about `precision` if all
    /// goes well. Integers and the variables in `fixed` stay as they are.
    pub fn run(
        &mut self,
        problem: &Problem,
        objective: &Expression,
        mut start: Vec<f64>,
        fixed: &[usize],
        precision: f64,
        deadline: &Deadline,
    ) -> Option<Vec<f64>> {
        if !self.freedom.find(problem, &mut start, fixed) {
            return None;
        }
        if self.freedom.variables.is_empty() || self.freedom.variables.len() > MOST_VARIABLES {
            return problem.is_feasible(&start).then_some(start);
        }
        let is_warm = self.recent.lend(&start, &self.freedom, &mut self.tangent);
        let found = simd::widest(
            #[inline(always)]
            || self.iterate(problem, objective, start, is_warm, precision, deadline),
        );
        self.recent.take_back(&mut self.tangent);
        found
    }

    #[inline(always)]
    fn iterate(
        &mut self,
        problem: &Problem,
        objective: &Expression,
        mut z: Vec<f64>,
        mut is_warm: bool,
        precision: f64,
        deadline: &Deadline,
    ) -> Option<Vec<f64>> {
        let n = self.freedom.variables.len();
        for vector in [&mut self.gradient, &mut self.last_step, &mut self.product] {
            vector.resize(0);
            vector.resize(Aligned::padded(n));
        }
        let bent = self.freedom.rows.iter().any(|&r| !problem.rows[r].body.is_linear());
        let mut best: Option<(f64, Vec<f64>)> = None;
        let (mut limit, mut curvature, mut settled) = (if bent { FIRST_LIMIT } else { 1e9 }, 0.0, false);
        let (mut least_violation, mut setbacks) = (f64::INFINITY, 0);
        for count in 0..MOST_STEPS {
            let violation = self.linearise(problem, &z, limit, !is_warm);
            if !(is_warm && bent) {
                self.recent.note(&z);
            }
            self.gradient.fill(0.0);
            let (value, _) = differentiate(objective, &z, |j, slope| {
                self.gradient.get_mut(self.freedom.places[j]).into_iter().for_each(|entry| *entry += slope)
            });
            if violation <= CLEAN && best.as_ref().is_none_or(|best| value < best.0) {
                best = Some((value, z.clone()));
            }

            // The last steps only restore the rows.
            settled |= count + 3 >= MOST_STEPS;
            // The projected step is −g/stiffness: safe for the curvature, and ever bolder where there is none.
            let stiffness =
                (2.0 * 0.6_f64.powi(count.min(12) as i32) * size(&self.gradient)).max(curvature).max(1e-100);
            let pull = if settled { 0.0 } else { -stiffness.recip() };
            simd::combine(&mut self.product, &self.gradient, |_, slope| pull * slope);
            let consistent = self.tangent.project(&self.product);
            setbacks += usize::from(!consistent && violation > 0.7 * least_violation);
            least_violation = least_violation.min(violation);
            if setbacks > 2 || (n > 16 && deadline.passed()) {
                break;
            }

            let mut exact = false;
            let mut gain = stiffness * simd::dot(self.step(), self.step());
            if !settled {
                curvature = self.assemble_hessian(problem, objective, stiffness);
                if consistent {
                    let newton = self.follow_active_set(limit, precision);
                    (gain, exact) = (gain + newton.0, newton.1);
                }
            }
            let (length, turn) = (size(self.step()), simd::dot(self.step(), &self.last_step));
            limit =
                if turn < 0.0 && length > 0.6 * size(&self.last_step) { 0.4 * length } else { 2.0 * limit };
            self.last_step.copy_from_slice(&self.tangent.step[..self.tangent.first_row]);
            advance(&mut z, &self.last_step, &self.freedom);
            let feasible = self.restore(problem, &mut z);
            is_warm = feasible && consistent && !bent;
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

    /// Of the variables.
    #[inline(always)]
    fn step(&self) -> &[f64] {
        &self.tangent.step[..self.tangent.first_row]
    }

    /// Chord steps back onto the active rows. Returns whether every row then holds.
    #[inline(always)]
    fn restore(&mut self, problem: &Problem, z: &mut [f64]) -> bool {
        let mut last = f64::INFINITY;
        loop {
            let mut violation: f64 = 0.0;
            let sides = &mut self.tangent.sides[self.tangent.first_row..];
            for ((&r, sides), scale) in self.freedom.rows.iter().zip(sides).zip(self.tangent.scales.iter()) {
                let row = &problem.rows[r];
                let (value, size) = row.body.value_and_size(z);
                violation = violation.max(row.violation_at(value, size));
                *sides = missing(row, value, *scale);
            }
            if violation <= CLEAN || violation > 0.2 * last || violation.is_nan() {
                return violation <= CLEAN;
            }
            last = violation;
            let correction = self.tangent.correction();
            if size(correction) > size(&self.last_step) {
                return false;
            }
            advance(z, correction, &self.freedom);
        }
    }

    /// Gives the tangent its sides, and its rows too if they are `new`. Returns the largest violation of a row.
    #[inline(always)]
    fn linearise(&mut self, problem: &Problem, z: &[f64], limit: f64, new: bool) -> f64 {
        let Self { freedom, tangent, .. } = self;
        if new {
            tangent.reset(freedom.variables.len(), freedom.rows.len());
        }
        let mut violation: f64 = 0.0;
        for (i, row) in freedom.rows.iter().map(|&r| &problem.rows[r]).enumerate() {
            let (value, size) = match new {
                true => {
                    differentiate(&row.body, z, |j, slope| tangent.add_slope(i, freedom.places[j], slope))
                }
                false => row.body.value_and_size(z),
            };
            violation = larger(row.violation_at(value, size), violation);
            tangent.sides[tangent.first_row + i] = missing(row, value, 1.0);
        }
        if new {
            tangent.normalise();
        }
        let mut distance = 0.0;
        for (sides, &scale) in tangent.sides[tangent.first_row..].iter_mut().zip(tangent.scales.iter()) {
            *sides = Interval::new(sides.lower * scale, sides.upper * scale);
            distance = larger(larger(sides.lower, -sides.upper), distance);
        }
        let limit = limit.max(5.0 * distance);
        for (sides, &j) in tangent.sides.iter_mut().zip(&freedom.variables) {
            let range = freedom.bounds[j];
            *sides = Interval::new(larger(range.lower - z[j], -limit), smaller(range.upper - z[j], limit));
        }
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

/// Hands each part of the gradient to `add`. Returns the value, and Σ |term|.
#[inline(always)]
fn differentiate(function: &Expression, z: &[f64], mut add: impl FnMut(usize, f64)) -> (f64, f64) {
    let (mut value, mut size) = (function.constant, 0.0);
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
