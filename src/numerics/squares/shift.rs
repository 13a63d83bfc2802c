//! The diagonal perturbation that makes a dense form convex with the least loss.

use nalgebra::{DMatrix, DVector};

use crate::numerics::simd::{self, Aligned};

/// Multiplications to spend on a shift.
const SHIFT_WORK: usize = 200_000_000;
const MOST_SWEEPS: usize = 40;
/// As a share of the first μ.
const LAST_BARRIER: f64 = 1e-3;

/// A diagonal shift with Q − diag(shift) ≻ 0 whose sum is nearly the largest.
///
/// It maximises Σ shiftᵢ + μ·log det(Q − diag(shift)) one entry at a time, for a falling μ, after Dong.
/// Each step sets an entry of the inverse's diagonal to 1/μ, and is a rank-one update of that inverse.
pub fn largest_shift(q: &DMatrix<f64>) -> Vec<f64> {
    let n = q.nrows();
    let size = q.iter().fold(0.0, |size: f64, entry| size.max(entry.abs()));
    // Gershgorin's discs give a start.
    let mut shift: Vec<f64> =
        (0..n).map(|i| q[(i, i)] + q[(i, i)].abs() - q.column(i).lp_norm(1) - size).collect();
    let shifted = q - DMatrix::from_diagonal(&DVector::from_column_slice(&shift));
    let Some(start) = shifted.cholesky().filter(|_| n > 0).map(|factor| factor.inverse()) else {
        return shift;
    };
    let (mut barrier, stride) = (n as f64 / start.trace(), Aligned::padded(n));
    let (mut inverse, mut row) = (Aligned::zeros(n * stride), Aligned::zeros(n));
    inverse
        .chunks_exact_mut(stride)
        .zip(start.column_iter())
        .for_each(|(row, column)| row[..n].copy_from_slice(column.as_slice()));
    let sweeps = (SHIFT_WORK / n.pow(3)).min(MOST_SWEEPS);
    let fall = LAST_BARRIER.powf((sweeps as f64).recip()).max(0.5);
    simd::widest(
        #[inline(always)]
        || {
            for i in (0..sweeps * n).map(|count| count % n) {
                barrier *= if i == 0 { fall } else { 1.0 };
                row.copy_from_slice(&inverse[i * stride..][..stride]);
                let step = row[i].recip() - barrier;
                shift[i] += step;
                let factor = step / (barrier * row[i]);
                for (target, &entry) in inverse.chunks_exact_mut(stride).zip(row.iter()) {
                    simd::add_multiple(target, factor * entry, &row);
                }
            }
        },
    );
    shift
}
