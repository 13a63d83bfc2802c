//! The second-order part of a step: the Lagrangian's quadratic model, minimised along the active set.

use super::{ActiveSet, FIXED, size};
use crate::model::Expression;
use crate::numerics::simd;
use crate::oracle::problem::Problem;

/// Constraints that one step may run into and go on along.
const MOST_BOUNCES: usize = 4;

impl ActiveSet {
    /// Of f − Σ λ·row, with λ from the projection. Returns its largest entry.
    #[inline(always)]
    pub(super) fn assemble_hessian(
        &mut self,
        problem: &Problem,
        objective: &Expression,
        stiffness: f64,
    ) -> f64 {
        let n = self.freedom.variables.len();
        self.hessian.reset(n, n);
        let rows = self.tangent.multipliers().map(|(i, multiplier)| {
            (&problem.rows[self.freedom.rows[i]].body, -stiffness * multiplier * self.tangent.scales[i])
        });
        for (function, weight) in rows.chain([(objective, 1.0)]) {
            for &(i, j, c) in &function.quadratic {
                let (i, j) = (self.freedom.places[i], self.freedom.places[j]);
                if i != FIXED && j != FIXED {
                    self.hessian.row_mut(i)[j] += weight * c;
                    self.hessian.row_mut(j)[i] += weight * c;
                }
            }
        }
        let mut largest = 0.0;
        self.curved.clear();
        for i in 0..n {
            let size = size(self.hessian.row(i));
            self.curved.extend((size > 0.0).then_some(i));
            largest = simd::larger(size, largest);
        }
        largest
    }

    /// Extends the step along the active set to the model's minimum, or to the next constraint and on.
    /// Returns the model's gain, and whether the step ended at a minimum.
    #[inline(always)]
    pub(super) fn follow_active_set(&mut self, limit: f64, precision: f64) -> (f64, bool) {
        let mut gain = 0.0;
        for bounce in 0..MOST_BOUNCES {
            let Some((slope, convex)) = self.newton_direction() else { break };
            let bend: f64 = self
                .curved
                .iter()
                .map(|&i| self.direction[i] * simd::dot(self.hessian.row(i), &self.direction))
                .sum();
            let longest = size(&self.direction[..self.tangent.first_row]);
            let length = if bend > 0.0 { -slope / bend } else { limit / longest };
            let (length, blocking) = self.tangent.room(&self.direction, length, 1e-11 * longest);
            let drop = -length * (slope + 0.5 * length * bend);
            gain += drop;
            // A long step for nothing would only disturb the rows.
            if drop > 0.01 * precision || blocking.is_none() && convex {
                simd::add_multiple(&mut self.tangent.step, length, &self.direction);
            } else if length * longest > 1e-9 {
                break;
            }
            let Some((index, side)) = blocking else { return (gain, convex && bounce == 0) };
            self.tangent.pin(index, side);
        }
        (gain, false)
    }

    /// Sets the direction to −Z·(ZᵀHZ)⁻¹·Zᵀ(g + H·step), with every pivot made positive. Returns the
    /// model's slope along it if that is negative, and whether the pivots were positive as they came.
    #[inline(always)]
    fn newton_direction(&mut self) -> Option<(f64, bool)> {
        let basis = self.tangent.free_directions();
        let k = basis.len();
        // Row a of `reduced` is row a of ZᵀHZ from the diagonal on, and then the right-hand side.
        self.reduced.clear();
        self.reduced.resize(k * (k + 1), 0.0);
        for ((a, row), z) in self.reduced.chunks_exact_mut(k + 1).enumerate().zip(basis.clone()) {
            self.product.fill(0.0);
            for &i in self.curved.iter().filter(|&&i| z[i] != 0.0) {
                simd::add_multiple(&mut self.product, z[i], self.hessian.row(i));
            }
            for (entry, other) in row.iter_mut().zip(basis.clone()).skip(a) {
                *entry = simd::dot(&self.product, other);
            }
            row[k] = -simd::dot(z, &self.gradient) - simd::dot(&self.product, &self.tangent.step);
        }
        let least =
            1e-8 * self.reduced.iter().fold(1e-100, |largest, entry| simd::larger(entry.abs(), largest));
        let (mut convex, mut slope) = (true, 0.0);
        for a in 0..k {
            let (row, below) = self.reduced[a * (k + 1)..].split_at_mut(k + 1);
            if row[a] < least {
                convex = false;
                row[a] = row[a..k].iter().fold(least, |largest, entry| simd::larger(entry.abs(), largest));
            }
            slope -= row[k] * row[k] / row[a];
            for (b, target) in (a + 1..).zip(below.chunks_exact_mut(k + 1)) {
                let factor = row[b] / row[a];
                target[b..].iter_mut().zip(&row[b..]).for_each(|(entry, source)| *entry -= factor * source);
            }
        }
        self.direction.resize(0);
        self.direction.resize(self.tangent.step.len());
        for a in (0..k).rev() {
            let row = &self.reduced[a * (k + 1)..][..=k];
            let known: f64 = (a + 1..k).map(|b| row[b] * self.product[b]).sum();
            self.product[a] = (row[k] - known) / row[a];
        }
        for (z, &weight) in basis.zip(self.product.iter()) {
            simd::add_multiple(&mut self.direction, weight, z);
        }
        (slope < -1e-100 && slope.is_finite()).then_some((slope, convex))
    }
}
