//! A quadratic form as a sum of squares: zᵀQz ≥ Σₖ (fₖᵀz)² + Σᵢ dᵢ·zᵢ² for every z, rounding included.

use nalgebra::{DMatrix, DVector};

use super::interval::sum_error;
use super::simd::{self, Aligned};

/// Multiplications to spend on a shift.
const SHIFT_WORK: usize = 200_000_000;
const MOST_SWEEPS: usize = 40;
/// As a share of the first μ.
const LAST_BARRIER: f64 = 1e-3;

pub struct Squares {
    pub forms: Vec<DVector<f64>>,
    /// What the squares leave over. It reaches `shift` exactly when Q − diag(shift) is semidefinite.
    pub diagonal: Vec<f64>,
}

impl Squares {
    /// Cholesky's factorisation, with pivoting, of the symmetric Q − diag(shift), for as long as it lasts.
    pub fn new(q: &DMatrix<f64>, shift: &[f64]) -> Self {
        let n = q.nrows();
        let mut rest = q.clone();
        (0..n).for_each(|i| rest[(i, i)] -= shift[i]);
        let start = rest.diagonal();
        let mut forms: Vec<DVector<f64>> = Vec::new();
        let mut open: Vec<usize> = (0..n).collect();
        loop {
            // The square of a single variable is left over as it is.
            let coupled = |i: usize| rest.column(i).iter().filter(|entry| **entry != 0.0).nth(1).is_some();
            open.retain(|&i| rest[(i, i)] > 1e-11 * start[i].abs() && coupled(i));
            let Some(&pivot) = open.iter().max_by(|&&a, &&b| rest[(a, a)].total_cmp(&rest[(b, b)])) else {
                break;
            };
            let form = rest.column(pivot) / rest[(pivot, pivot)].sqrt();
            rest.ger(-1.0, &form, &form, 1.0);
            rest.row_mut(pivot).fill(0.0);
            rest.column_mut(pivot).fill(0.0);
            forms.push(form);
        }

        // E = Q − Σ ffᵀ, and |zᵢ·zⱼ| ≤ (zᵢ² + zⱼ²)/2 moves what is off its diagonal onto it.
        let (mut error, mut size) = (q.clone(), q.abs());
        for form in &forms {
            error.ger(-1.0, form, form, 1.0);
            size.ger(1.0, &form.abs(), &form.abs(), 1.0);
        }
        let left_over = |i: usize| {
            let off_diagonal: f64 = (0..n).filter(|&j| j != i).map(|j| error[(j, i)].abs()).sum();
            error[(i, i)] - off_diagonal - sum_error(forms.len() + n, size.column(i).sum())
        };
        Self { diagonal: (0..n).map(left_over).collect(), forms }
    }

    /// The squares of Q − diag(shift), if that is semidefinite up to rounding.
    pub fn if_convex(q: &DMatrix<f64>, shift: &[f64]) -> Option<Self> {
        if (0..q.nrows()).any(|i| q[(i, i)] < shift[i]) {
            return None;
        }
        let squares = Self::new(q, shift);
        let kept = |i: usize| squares.diagonal[i] >= shift[i] - 1e-9 * (q.column(i).amax() + shift[i].abs());
        (0..q.nrows()).all(kept).then_some(squares)
    }
}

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
