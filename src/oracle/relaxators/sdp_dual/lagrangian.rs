//! The Lagrangian over one box, and what it proves once it is convex.
//!
//! With z = middle + radius·u and a last u of 1, it is f + Σ μₖ·(rowₖ − sideₖ) + Σ γᵢ·(uᵢ² − 1) = constant + uᵀMu.
//! For γ ≥ 0, and μ ≥ 0 on inequalities, it is at most f at every feasible point of the box.

use std::sync::Arc;

use super::rows::Rows;
use super::slack::Slack;
use crate::numerics::cholesky::{self, Least};
use crate::numerics::interval::{above, below, sum_error};
use crate::numerics::simd::{self, Aligned, larger};
use crate::numerics::{Interval, Matrix};
use crate::oracle::problem::{DATA_TOLERANCE, Objective, Problem};

/// The share by which a radius exceeds that of the box. A row such as z² = 1 holds only at the very edge, and
/// with no room there the barrier would raise its multiplier and the shift without end.
const MARGIN: f64 = 1e-6;
/// Tries to make the Lagrangian convex, each with a diagonal perturbation four times the last.
const MOST_SHIFTS: usize = 10;
/// In the branching score: the share of its largest error that a secant has at least, and the weight of a variance.
const LEAST_SECANT: f64 = 0.2;
const WORTH_OF_VARIANCE: f64 = 0.15;

#[derive(Clone)]
pub struct Lagrangian {
    pub variables: usize,
    pub rows: Arc<Rows>,
    /// f less its constant, as a matrix in z and a last 1.
    objective: Matrix,
    objective_constant: f64,
    /// Of f's terms all over the root's box, and how far f is from what was asked for.
    objective_size: f64,
    objective_error: f64,
    /// Of the box, with a last middle of 1.
    pub middles: Aligned,
    pub radii: Aligned,
    /// Of f in u: its value at the middle, its diagonal, half its slopes, and a bound on its variation.
    middle_value: f64,
    diagonal: Aligned,
    slopes: Aligned,
    pub variation: f64,
    /// The diagonal perturbation γ, and the rows' multipliers μ.
    pub shifts: Aligned,
    pub prices: Vec<f64>,
    /// M, and [−W W·g] where M = [H g; gᵀ 0] and W = H⁻¹.
    matrix: Matrix,
    pub inverse: Matrix,
    least: Least,
    /// Of all its terms.
    size: f64,
    /// The u at which it is least, and then an entry with no meaning.
    pub point: Aligned,
    spare: [Aligned; 3],
}

impl Lagrangian {
    pub fn new(rows: Arc<Rows>, problem: &Problem, objective: &Objective) -> Self {
        let (n, function) = (problem.len(), &objective.expression);
        let mut matrix = Matrix::zeros(n + 1, n + 1);
        let linear = function.linear.iter().map(|&(j, b)| (j, n, b));
        for (i, j, c) in linear.chain(function.quadratic.iter().copied()) {
            matrix.row_mut(i)[j] += 0.5 * c;
            matrix.row_mut(j)[i] += 0.5 * c;
        }
        let most: Vec<f64> = problem.bounds.iter().map(|range| range.magnitude()).collect();
        let zeros = Aligned::zeros(n + 1);
        Self {
            variables: n,
            objective_constant: function.constant,
            objective_size: function.value_and_size(&most).1 + function.constant.abs(),
            objective_error: objective.error,
            middles: zeros.clone(),
            radii: zeros.clone(),
            middle_value: 0.0,
            diagonal: zeros.clone(),
            slopes: zeros.clone(),
            variation: 0.0,
            shifts: zeros.clone(),
            prices: vec![0.0; rows.len()],
            matrix: matrix.clone(),
            inverse: matrix.clone(),
            least: Least::default(),
            size: 0.0,
            point: zeros.clone(),
            spare: [(); 3].map(|()| zeros.clone()),
            objective: matrix,
            rows,
        }
    }

    /// Writes f in the u of this box. Returns the bound that its variation alone proves.
    #[inline(always)]
    pub fn enter(&mut self, bounds: &[Interval]) -> f64 {
        let n = bounds.len();
        for ((middle, radius), range) in self.middles.iter_mut().zip(self.radii.iter_mut()).zip(bounds) {
            *middle = 0.5 * (range.lower + range.upper);
            *radius = (1.0 + MARGIN) * larger(range.upper - *middle, *middle - range.lower);
        }
        self.middles[n] = 1.0;
        let (middles, radii, [gradient, sizes, _]) = (&self.middles[..], &self.radii[..], &mut self.spare);
        self.objective.combine_rows(&middles[..=n], gradient);
        self.middle_value = self.objective_constant + simd::dot(gradient, middles);
        simd::fill(&mut self.slopes, gradient, radii, |slope, radius| slope * radius);
        simd::combine(sizes, &self.slopes, |_, slope| 2.0 * slope.abs());
        for (i, &own) in radii[..n].iter().enumerate() {
            simd::fill(self.matrix.row_mut(i), self.objective.row(i), radii, |c, radius| c * (own * radius));
            simd::combine(sizes, self.matrix.row(i), |size, entry| size + entry.abs());
            self.diagonal[i] = self.matrix.row(i)[i];
        }
        self.variation = simd::sum_and_size(sizes).0;
        self.middle_value - self.variation - self.objective_error - sum_error(4 * n + 16, self.objective_size)
    }

    /// Takes what [`Self::store`] left in a larger box, and adds so much to the shifts, and to the prices of
    /// inequalities. H is then the definite one of that box, with other units, and more.
    #[inline(always)]
    pub fn start_from(&mut self, start: &[f64], (to_shifts, to_prices): (f64, f64)) {
        let ((shifts, prices), share) = (start.split_at(self.variables), (self.variables as f64).recip());
        for ((own, shift), radius) in self.shifts.iter_mut().zip(shifts).zip(self.radii.iter()) {
            *own = shift * radius * radius + share * to_shifts;
        }
        self.prices.copy_from_slice(prices);
        self.prices[self.rows.equations..].iter_mut().for_each(|price| *price += share * to_prices);
    }

    #[inline(always)]
    pub fn store(&self, start: &mut [f64]) {
        let (shifts, prices) = start.split_at_mut(self.variables);
        for ((stored, shift), radius) in shifts.iter_mut().zip(self.shifts.iter()).zip(self.radii.iter()) {
            *stored = shift / (radius * radius + 1e-100);
        }
        prices.copy_from_slice(&self.prices);
    }

    /// Raises the shifts, by `scale` at first, until the Lagrangian is convex.
    #[cold]
    pub fn bound_after_shift(&mut self, scale: f64) -> Option<f64> {
        (0..MOST_SHIFTS).find_map(|_| {
            self.shifts[..self.variables].iter_mut().for_each(|shift| *shift = 4.0 * *shift + scale);
            self.bound()
        })
    }

    /// Whether the latest bound is above all of f, even for rows that miss by a hair.
    #[inline(always)]
    pub fn shows_emptiness(&self, bound: f64) -> bool {
        bound - self.objective_error > self.middle_value + self.variation + DATA_TOLERANCE * self.size
    }

    /// A proven bound on f over the box. None unless the multipliers make the Lagrangian convex.
    #[inline(always)]
    pub fn bound(&mut self) -> Option<f64> {
        let (n, [squares, slopes, products]) = (self.variables, &mut self.spare);
        let (middles, radii) = (&self.middles[..], &self.radii[..]);
        self.rows.squares[0].combine_rows(&self.prices, squares);
        self.rows.slopes[0].combine_rows(&self.prices, slopes);
        simd::fill(products, squares, middles, |a, middle| a * middle);
        let mut constant = self.middle_value + simd::dot(products, middles) + simd::dot(slopes, middles);
        simd::combine(slopes, products, |b, product| 0.5 * b + product);
        simd::fill3(self.matrix.row_mut(n), &self.slopes, slopes, radii, |own, slope, radius| {
            own + slope * radius
        });
        for i in 0..n {
            let slope = self.matrix.row(n)[i];
            let row = self.matrix.row_mut(i);
            (row[i], row[n]) = (self.diagonal[i] + squares[i] * radii[i] * radii[i] + self.shifts[i], slope);
        }
        self.inverse.copy_from(&self.matrix);
        self.least = cholesky::invert(&mut self.inverse, n + 1, products)?;
        simd::combine(&mut self.point, self.inverse.row(n), |_, entry| -entry);

        // Counting each multiplier whatever its sign spares the proof any trust in the steps.
        let (_, shifts) = simd::sum_and_size(&self.shifts);
        let (mut size, mut lost) = (self.objective_size + shifts, self.objective_error);
        for (k, (price, sides)) in self.prices.iter().zip(&self.rows.sides).enumerate() {
            size += price.abs() * self.rows.sizes[k];
            constant -= price * sides.upper;
            lost += larger(-price, 0.0) * sides.width();
        }
        self.size = size;
        // Two nested sums over the variables, one over the rows, and the scaling.
        let error = sum_error(2 * n + self.prices.len() + 16, size + lost + self.least.value.abs());
        let bound = constant - shifts + self.least.on_the_cube() - lost - error;
        bound.is_finite().then_some(bound)
    }

    /// By how much f exceeds the latest bound, as a function of one u, if W is exact:
    /// the Lagrangian rises by (u − ū)²/Wᵢᵢ at least, and is γ·(1 − u²) below f.
    #[inline(always)]
    pub fn slack(&self, i: usize) -> Slack {
        self.slack_with(i, -self.inverse.row(i)[i])
    }

    /// The same whatever the error in W, with a bound on its own error.
    ///
    /// The factors are exact for a semidefinite E near M − least, and uᵀEu ≥ (vᵀEu)²/vᵀEv for any v. For row i of W,
    /// Ev is nearly the form u ↦ uᵢ − ūᵢ, and the residual says how nearly.
    #[inline(always)]
    pub fn proven_slack(&mut self, i: usize) -> (Slack, f64) {
        let (n, row, product) = (self.variables, self.inverse.row(i), &mut self.spare[0]);
        self.matrix.combine_rows(&row[..n], product);
        (product[i], product[n]) = (product[i] + 1.0, product[n] - self.point[i]);
        let largest = row[..n].iter().fold(0.0, |largest, entry| larger(entry.abs(), largest));
        let reach = 1.0 + self.point[i].abs();
        let residual = simd::sum_and_size(product).1 + 2.0 * self.least.error * largest + sum_error(n, reach);
        let spread = above(above(row[i].abs() + residual * largest));
        let slack = self.slack_with(i, spread);
        (slack, 2.0 * residual * reach / spread + sum_error(8, reach * reach / spread + 2.0 * self.shifts[i]))
    }

    /// What a variable's secant costs, with a little even where it happens to be exact, and what its variance τ·Wᵢᵢ
    /// is worth. A variable that curved rows hold has a variance but no shift.
    pub fn error_in(&self, i: usize, barrier: f64) -> f64 {
        let (square, variance) =
            (self.point[i].powi(2).min(1.0), (-barrier * self.inverse.row(i)[i]).min(1.0));
        self.shifts[i] * (1.0 + LEAST_SECANT - square) + WORTH_OF_VARIANCE * self.matrix.row(i)[i] * variance
    }

    /// The least point, moved by one deviation in the variable with the most variance, and in the others as they go
    /// with that one. The point itself is often the saddle between two minimisers.
    pub fn likely_point(&self, barrier: f64) -> Vec<f64> {
        let spread = |i: usize| -self.inverse.row(i)[i];
        let widest = (0..self.variables).max_by(|&a, &b| spread(a).total_cmp(&spread(b))).unwrap_or(0);
        let (length, direction) = ((barrier / spread(widest)).sqrt(), self.inverse.row(widest));
        let z = |i: usize| {
            self.middles[i] + self.radii[i] * (self.point[i] + length * direction[i]).clamp(-1.0, 1.0)
        };
        (0..self.variables).map(z).collect()
    }

    /// Holds the z of a range of u.
    #[inline(always)]
    pub fn to_box(&self, i: usize, u: Interval) -> Interval {
        let (middle, radius) = (self.middles[i], self.radii[i]);
        Interval::new(below(middle + below(radius * u.lower)), above(middle + above(radius * u.upper)))
    }

    pub fn multipliers(&self) -> usize {
        self.variables + self.prices.len()
    }

    pub fn memory(&self) -> usize {
        3 * self.objective.memory()
    }

    #[inline(always)]
    fn slack_with(&self, i: usize, spread: f64) -> Slack {
        let (curve, u, shift) = (spread.recip(), self.point[i], self.shifts[i]);
        Slack { curve: curve - shift, slope: -2.0 * curve * u, constant: curve * u * u + shift }
    }
}
