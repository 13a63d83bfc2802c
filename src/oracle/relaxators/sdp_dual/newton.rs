//! A Newton step on the multipliers, for the bound plus the barrier τ·(log det H + Σ log γᵢ + Σ log μₖ).
//!
//! Take each row, and each uᵢ² ≤ 1, as a function with the squares D and the gradient J at the Lagrangian's least
//! point. Then the slope in its multiplier is its value + τ·Dᵀdiag W, and the curvature ½·JᵀWJ + τ·Dᵀ(W∘W)D.

use super::lagrangian::Lagrangian;
use crate::numerics::simd::{self, Aligned, larger};
use crate::numerics::{Matrix, cholesky};

/// The share of the way to the barrier that a step may go.
const REACH: f64 = 0.95;
/// The barrier's curvature counts this many times, since τ falls as the steps go on.
const CAUTION: f64 = 4.5;
/// Of the diagonal, for rows that depend on each other.
const RIDGE: f64 = 1e-10;
/// Each row's multiplier μ has the penalty (BLUR·size·μ)²/2τ. Where the row's variables are nearly fixed, μ would
/// otherwise diverge, and its rounding error would weaken the safe bound.
const BLUR: f64 = 3e-12;

pub struct Newton {
    /// The τ of the latest step.
    pub barrier: f64,
    /// W∘W.
    squared: Matrix,
    /// The unknowns are γ and then μ, and the last column is the slope.
    system: Matrix,
    /// By variable: the rows' D and J, and (W∘W)·D and −W·J.
    squares: Matrix,
    gradients: Matrix,
    spreads: Matrix,
    pulls: Matrix,
    step: Aligned,
    of_variables: [Aligned; 2],
    of_rows: [Aligned; 3],
}

impl Newton {
    pub fn new(variables: usize, rows: usize) -> Self {
        let (width, by_variable) =
            (variables + Aligned::padded(rows).max(rows + 1), Matrix::zeros(variables, rows));
        Self {
            barrier: 0.0,
            squared: Matrix::zeros(variables, variables + 1),
            system: Matrix::zeros(variables + rows + 1, width),
            squares: by_variable.clone(),
            gradients: by_variable.clone(),
            spreads: by_variable.clone(),
            pulls: by_variable,
            step: Aligned::zeros(width),
            of_variables: [(); 2].map(|()| Aligned::zeros(variables + 1)),
            of_rows: [(); 3].map(|()| Aligned::zeros(rows)),
        }
    }

    /// Right after a bound, with a barrier that costs about so much of it. Returns what a full step promises to gain,
    /// or None if there is no step.
    #[inline(always)]
    pub fn step(&mut self, at: &mut Lagrangian, cost: f64) -> Option<f64> {
        self.barrier = cost / (at.multipliers() + at.variables - at.rows.equations) as f64;
        self.assemble(at, self.barrier);
        let promised = -0.5 * cholesky::solve(&mut self.system, at.multipliers() + 1, &mut self.step)?.value;
        self.take(at);
        Some(promised)
    }

    /// Takes the step, or as much of it as keeps H definite and the signs right.
    #[inline(always)]
    fn take(&mut self, at: &mut Lagrangian) {
        let (n, [fall, product]) = (at.variables, &mut self.of_variables);
        let (of_shifts, of_prices) = (&self.step[..n], &self.step[n..][..at.prices.len()]);
        at.rows.squares[0].combine_rows(of_prices, product);
        simd::fill3(fall, product, &at.radii, &self.step, |a, radius, step| {
            larger(-(a * radius * radius + step), 0.0)
        });
        fall[n..].fill(0.0);
        // No eigenvalue of W·diag(fall) exceeds the root of the sum of their squares.
        self.squared.combine_rows(&fall[..n], product);
        let signed = at.prices.iter().zip(of_prices).skip(at.rows.equations);
        let shares = at.shifts.iter().zip(of_shifts).chain(signed).map(|(now, step)| -step / now);
        let length = REACH
            / shares.fold(larger(simd::dot(fall, product).sqrt(), REACH), |most, share| larger(share, most));
        at.shifts.iter_mut().zip(of_shifts).for_each(|(now, step)| *now += length * step);
        at.prices.iter_mut().zip(of_prices).for_each(|(now, step)| *now += length * step);
    }

    #[inline(always)]
    fn assemble(&mut self, at: &Lagrangian, barrier: f64) {
        let (n, m, u, caution) = (at.variables, at.prices.len(), &at.point[..], CAUTION * barrier);
        let (rows, [values, first, second]) = (&*at.rows, &mut self.of_rows);
        values.fill(0.0);
        for i in 0..n {
            let (row, own, radius) = (at.inverse.row(i), -2.0 * u[i], at.radii[i]);
            simd::fill(self.squared.row_mut(i), row, row, |w, _| w * w);
            simd::fill(self.system.row_mut(i), row, u, |w, u| (own * u + caution * w) * w);
            let (a, b, z) = (rows.squares[1].row(i), rows.slopes[1].row(i), at.middles[i] + radius * u[i]);
            simd::combine(self.squares.row_mut(i), a, |_, a| radius * radius * a);
            simd::fill(self.gradients.row_mut(i), a, b, |a, b| radius * (2.0 * z * a + b));
            simd::add_multiple(values, z * z - barrier * row[i] * radius * radius, a);
            simd::add_multiple(values, z, b);
        }
        for i in 0..n {
            self.squares.combine_rows(&self.squared.row(i)[..n], self.spreads.row_mut(i));
            self.gradients.combine_rows(&at.inverse.row(i)[..n], self.pulls.row_mut(i));
            let (row, own, inverse) = (self.system.row_mut(i), u[i], at.shifts[i].recip());
            simd::fill(&mut row[n..], self.spreads.row(i), self.pulls.row(i), |spread, pull| {
                caution * spread - own * pull
            });
            row[i] += barrier * inverse * inverse;
            row[n + m] = own * own - 1.0 + barrier * (inverse - at.inverse.row(i)[i]);
        }
        for (k, price) in at.prices.iter().enumerate() {
            self.spreads.combine_rows_by((0..n).map(self.squares.column(k)), first);
            self.pulls.combine_rows_by((0..n).map(self.gradients.column(k)), second);
            let (row, inverse) =
                (self.system.row_mut(n + k), if k < rows.equations { 0.0 } else { price.recip() });
            simd::fill(&mut row[n..], first, second, |spread, pull| caution * spread - 0.5 * pull);
            let restraint = (BLUR * rows.sizes[k]).powi(2) / barrier;
            row[n + k] += RIDGE * row[n + k] + barrier * inverse * inverse + restraint + 1e-150;
            row[n + m] = values[k] - rows.sides[k].upper + barrier * inverse - restraint * price;
        }
        self.system.row_mut(n + m)[n + m] = 0.0;
    }

    pub fn memory(&self) -> usize {
        self.squared.memory() + self.system.memory() + 4 * self.pulls.memory()
    }
}
