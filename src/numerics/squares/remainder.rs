//! What a factorisation leaves: E = Q − diag(shift) − Σ ffᵀ, bounded from below.
//!
//! In the row of a pivot, E is only rounding, for which Demmel's bound is (k + 4)·ε·(|Q| + Σ |f||f|ᵀ) after k
//! updates. The factorisation reports every other entry, with the same error. Gershgorin's
//! |zᵢ·zⱼ| ≤ (zᵢ² + zⱼ²)/2 then moves all that is off the diagonal onto it.

use super::{SparseVector, Squares, column_sums};
use crate::model::written::noise_in;
use crate::numerics::interval::sum_error;

pub struct Remainder<'a> {
    kept: &'a [bool],
    diagonal: Vec<f64>,
    /// Of Gershgorin's discs.
    radii: Vec<f64>,
    products: Vec<(usize, usize, f64)>,
}

impl<'a> Remainder<'a> {
    pub fn new(kept: &'a [bool]) -> Self {
        Self { kept, diagonal: vec![0.0; kept.len()], radii: vec![0.0; kept.len()], products: Vec::new() }
    }

    /// Eᵢⱼ = Eⱼᵢ, once for each pair.
    pub fn add(&mut self, i: usize, j: usize, entry: f64) {
        if i == j {
            self.diagonal[i] = entry;
        } else if self.kept[i] && self.kept[j] {
            self.products.extend((entry != 0.0).then_some((i.min(j), i.max(j), 2.0 * entry)));
        } else {
            self.radii[i] += entry.abs();
            self.radii[j] += entry.abs();
        }
    }

    /// `upper` is Q's upper triangle. The result holds for any Q within the noise of its digits.
    pub fn into_squares(
        self,
        forms: Vec<SparseVector>,
        upper: impl Iterator<Item = (usize, usize, f64)> + Clone,
        shift: &[f64],
    ) -> Squares {
        let n = shift.len();
        let (mut sizes, mut updates) = (column_sums(n, upper.clone(), f64::abs), vec![0_u32; n]);
        for form in &forms {
            let norm: f64 = form.iter().map(|(_, f)| f.abs()).sum();
            for &(i, f) in form {
                sizes[i] += f.abs() * norm;
                updates[i] += 1;
            }
        }
        let noise = column_sums(n, upper, noise_in);
        let left_over = |i: usize| {
            // The smallest normal number covers products that underflow.
            let rounding =
                f64::from(updates[i] + 4) * (f64::EPSILON * (sizes[i] + shift[i].abs()) + f64::MIN_POSITIVE);
            shift[i] + self.diagonal[i] - (self.radii[i] + sum_error(n, self.radii[i]) + rounding + noise[i])
        };
        Squares { diagonal: (0..n).map(left_over).collect(), forms, products: self.products }
    }
}
