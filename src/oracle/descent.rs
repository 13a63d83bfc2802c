//! Local search in the continuous variables, by sequential quadratic programming.
//!
//! Each step minimises a convex model of the Lagrangian over the linearised rows. There is no line
//! search: a move limit shrinks when steps turn back, and the best feasible iterate is kept.

use super::problem::{POINT_TOLERANCE, Problem};
use crate::model::Expression;
use crate::numerics::dense_qp::{Constraints, DenseQp, Matrix};
use crate::numerics::simd::{self, Aligned};
use crate::numerics::{Deadline, Interval};

const MOST_STEPS: usize = 30;
/// A step costs n³, so beyond this many free variables the search is left to the tree.
const MOST_VARIABLES: usize = 250;
const HELD: usize = usize::MAX;

/// The buffers of one search after another.
#[derive(Default)]
pub struct Descent {
    /// The variables that may move, and each variable's place among them or `HELD`.
    free: Vec<usize>,
    places: Vec<usize>,
    /// The rows that hold a free variable.
    rows: Vec<usize>,
    /// Their gradients, at unit length, and the factor that made them so.
    jacobian: Matrix,
    scales: Vec<f64>,
    /// What the step must satisfy: the rows, then the bounds.
    sides: Vec<Interval>,
    /// ∇f = Σ λ·∇row, for the rows and then the bounds.
    multipliers: Vec<f64>,
    gradient: Aligned,
    model_gradient: Aligned,
    hessian: Matrix,
    last_step: Vec<f64>,
    qp: DenseQp,
    pub steps: u64,
}

impl Descent {
    /// A feasible point near `start`, which is snapped, and locally optimal to about `precision` if all
    /// goes well. Integers and the variables in `held` stay as they are.
    pub fn run(
        &mut self,
        problem: &Problem,
        objective: &Expression,
        start: Vec<f64>,
        held: &[usize],
        precision: f64,
        deadline: &Deadline,
    ) -> Option<Vec<f64>> {
        if !self.prepare(problem, &start, held) {
            return None;
        }
        if self.free.is_empty() || self.free.len() > MOST_VARIABLES {
            return problem.is_feasible(&start).then_some(start);
        }
        simd::widest(
            #[inline(always)]
            || self.iterate(problem, objective, start, precision, deadline),
        )
    }

    /// Returns whether the rows that nothing free can change hold.
    fn prepare(&mut self, problem: &Problem, z: &[f64], held: &[usize]) -> bool {
        self.free.clear();
        self.free.extend((0..z.len()).filter(|&j| !problem.integer[j] && !held.contains(&j)));
        self.places.clear();
        self.places.resize(z.len(), HELD);
        self.free.iter().enumerate().for_each(|(place, &j)| self.places[j] = place);
        self.rows.clear();
        for (r, row) in problem.rows.iter().enumerate() {
            if row.body.variables().any(|j| self.places[j] != HELD) {
                self.rows.push(r);
            } else if row.violation(z) > POINT_TOLERANCE {
                return false;
            }
        }
        true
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
        let (n, m) = (self.free.len(), self.rows.len());
        self.multipliers.clear();
        self.multipliers.resize(m + n, 0.0);
        self.last_step.clear();
        self.last_step.resize(n, 0.0);
        let (mut best, mut best_value) = (None, f64::INFINITY);
        let (mut limit, mut shift, mut settled) = (f64::INFINITY, 0.0, false);
        let (mut least_violation, mut setbacks) = (f64::INFINITY, 0);
        for step in 0..MOST_STEPS {
            let violation = self.linearise(problem, &z, limit);
            self.gradient.resize(0);
            self.gradient.resize(Aligned::padded(n));
            let value = differentiate(objective, &z, &self.places, &mut self.gradient).0;
            if violation <= 0.1 * POINT_TOLERANCE && value < best_value {
                (best, best_value) = (Some(z.clone()), value);
            }
            if (settled && violation <= 0.1 * POINT_TOLERANCE) || (n > 16 && deadline.passed()) {
                break;
            }

            self.steps += 1;
            let Some(used) = self.convex_model(problem, objective, shift, step) else { break };
            shift = used;
            let consistent =
                self.qp.solve(&Constraints { rows: &self.jacobian, sides: &self.sides, tolerance: 1e-13 }, m);
            if !consistent && violation > 0.7 * least_violation {
                setbacks += 1;
                if setbacks > 2 {
                    break;
                }
            }
            least_violation = least_violation.min(violation);
            self.multipliers.fill(0.0);
            for (index, multiplier) in self.qp.multipliers() {
                self.multipliers[index] = multiplier * self.scales.get(index).unwrap_or(&1.0);
            }

            let (mut length, mut last_length, mut turn, mut gain) = (0.0, 0.0, 0.0, 0.0);
            for (place, (&j, &d)) in self.free.iter().zip(self.qp.x()).enumerate() {
                let moved = problem.bounds[j].clamp(z[j] + d);
                let (d, last) = (moved - z[j], self.last_step[place]);
                (length, last_length) = (d.abs().max(length), last.abs().max(last_length));
                (turn, gain) = (turn + d * last, gain + d * self.gradient[place]);
                (z[j], self.last_step[place]) = (moved, d);
            }
            settled = gain.abs() <= precision || length < 1e-9;
            limit = if turn < 0.0 && length > 0.6 * last_length { 0.4 * length } else { 1.5 * limit };
            // The last steps are short, so that they restore the rows more than they disturb them.
            if step + 6 > MOST_STEPS {
                limit = 0.1 * length;
            }
        }
        best.or_else(|| problem.is_feasible(&z).then_some(z))
    }

    /// Fills in the Jacobian and the sides of the step. Returns the largest violation of a row.
    #[inline(always)]
    fn linearise(&mut self, problem: &Problem, z: &[f64], limit: f64) -> f64 {
        self.jacobian.reset(self.rows.len(), self.free.len());
        self.sides.clear();
        self.scales.clear();
        let (mut violation, mut distance): (f64, f64) = (0.0, 0.0);
        for (i, row) in self.rows.iter().map(|&r| &problem.rows[r]).enumerate() {
            let gradient = self.jacobian.row_mut(i);
            let (value, size) = differentiate(&row.body, z, &self.places, gradient);
            let scale = simd::dot(gradient, gradient).sqrt().max(1e-12).recip();
            gradient.iter_mut().for_each(|entry| *entry *= scale);
            let sides = if row.equality { Interval::point(row.sides.middle()) } else { row.sides };
            let excess = (row.sides.clamp(value) - value).abs();
            (violation, distance) = (violation.max(excess / (size + row.unit)), distance.max(excess * scale));
            self.sides.push(Interval::new((sides.lower - value) * scale, (sides.upper - value) * scale));
            self.scales.push(scale);
        }
        let limit = limit.max(5.0 * distance);
        let room = |&j: &usize| {
            Interval::new(
                (problem.bounds[j].lower - z[j]).max(-limit),
                (problem.bounds[j].upper - z[j]).min(limit),
            )
        };
        self.sides.extend(self.free.iter().map(room));
        violation
    }

    /// Starts the QP on the Lagrangian's Hessian, made convex. Returns the multiple of I that this took.
    ///
    /// A penalty ½ρ·(aᵀd − r)² on each active constraint changes no step that keeps it active, so only
    /// curvature along the active set needs the multiple of I, and Newton's speed survives.
    #[inline(always)]
    fn convex_model(
        &mut self,
        problem: &Problem,
        objective: &Expression,
        last_shift: f64,
        step: usize,
    ) -> Option<f64> {
        let (n, m) = (self.free.len(), self.rows.len());
        self.hessian.reset(n, n);
        let rows = self
            .rows
            .iter()
            .zip(&self.multipliers)
            .map(|(&r, multiplier)| (&problem.rows[r].body, -multiplier));
        for (function, weight) in rows.chain([(objective, 1.0)]).filter(|(_, weight)| *weight != 0.0) {
            for &(i, j, c) in &function.quadratic {
                let (i, j) = (self.places[i], self.places[j]);
                if i != HELD && j != HELD {
                    self.hessian.row_mut(i)[j] += weight * c;
                    self.hessian.row_mut(j)[i] += weight * c;
                }
            }
        }
        let size = |row: &[f64]| simd::largest(row, row, row, |a, _, _| a.abs());
        let curvature = (0..n).map(|i| size(self.hessian.row(i))).fold(0.0, f64::max);
        let penalty = 10.0_f64 * curvature;
        self.model_gradient.clone_from(&self.gradient);
        for (index, &multiplier) in self.multipliers.iter().enumerate() {
            let sides = self.sides[index];
            let target = if multiplier > 0.0 { sides.lower } else { sides.upper };
            if penalty == 0.0 || (multiplier == 0.0 && !sides.is_point()) || (index >= m && target != 0.0) {
                continue;
            }
            if index >= m {
                self.hessian.row_mut(index - m)[index - m] += 10.0 * penalty;
            } else if target.is_finite() {
                let normal = self.jacobian.row(index);
                simd::add_multiple(&mut self.model_gradient, -penalty * target, normal);
                for (i, &a) in normal[..n].iter().enumerate().filter(|(_, a)| **a != 0.0) {
                    simd::add_multiple(self.hessian.row_mut(i), penalty * a, normal);
                }
            }
        }

        // Until multipliers tell how the rows bend, only this keeps the first step near the start.
        let bent = step == 0 && self.rows.iter().any(|&r| !problem.rows[r].body.is_linear());
        let caution = if bent { 3.0_f64 } else { 0.1f64.powi(2 + step.min(3) as i32) };
        let mut shift = (caution * size(&self.gradient)).max(1e-7 * curvature).max(1e-30);
        for _ in 0..12 {
            if self.qp.start(&self.hessian, shift, &self.model_gradient[..n]) {
                return Some(shift);
            }
            shift = (4.0 * shift).max(0.25 * last_shift.min(4.0 * curvature)).max(0.02 * curvature);
        }
        None
    }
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
