//! Cholesky's elimination of a small symmetric matrix [A b; bᵀ c], whose last pivot is c − bᵀA⁻¹b.
//!
//! Each function reads the upper triangle, spoils the matrix, and gives None unless A is definite.

use std::array::from_fn;

use super::Matrix;
use super::interval::sum_error;
use super::simd::{self, LANES};

/// From LANES − k on, it has a 0 in lane k.
const ALL_BUT_ONE: [f64; 2 * LANES] = [1., 1., 1., 1., 1., 1., 1., 1., 0., 1., 1., 1., 1., 1., 1., 1.];

/// The least of uᵀMu where the last u is 1, as it was computed.
#[derive(Clone, Copy, Default)]
pub struct Least {
    pub value: f64,
    /// After Demmel, the factors are exact for a matrix whose entries differ by a few ε·√(Mᵢᵢ·Mⱼⱼ) for each
    /// row. This bounds the sum of those differences.
    pub error: f64,
}

impl Least {
    #[inline(always)]
    fn new(value: f64, trace: f64, order: usize) -> Option<Self> {
        let error = sum_error(order, 2.0 * order as f64 * (trace + value.abs())) + 1e-100;
        error.is_finite().then_some(Self { value, error })
    }

    /// Proven, where no u exceeds 1 in size.
    #[inline(always)]
    pub fn on_the_cube(self) -> f64 {
        self.value - self.error
    }
}

/// `factors` is a padded buffer.
#[inline(always)]
pub fn eliminate(matrix: &mut Matrix, order: usize, factors: &mut [f64]) -> Option<Least> {
    let trace = trace(matrix, order);
    for k in 0..order - 1 {
        take_factors(matrix.row(k), k, factors)?;
        for first in ((k + 1) / LANES * LANES..order).step_by(LANES) {
            let (pivot, rows) = (lanes(matrix.row(k), first), &factors[k + 1..order.min(first + LANES)]);
            matrix.update_lanes((k + 1, first), rows, |entry, lane, factor| entry - factor * pivot[lane]);
        }
    }
    Least::new(matrix.row(order - 1)[order - 1], trace, order)
}

/// Writes A⁻¹b to a padded `solution`.
#[inline(always)]
pub fn solve(matrix: &mut Matrix, order: usize, solution: &mut [f64]) -> Option<Least> {
    let least = eliminate(matrix, order, solution)?;
    for k in (0..order - 1).rev() {
        let row = matrix.row(k);
        let known: f64 = row[k + 1..order - 1].iter().zip(&solution[k + 1..]).rev().map(|(a, x)| a * x).sum();
        solution[k] = (row[order - 1] - known) * row[k].recip();
    }
    Some(least)
}

/// Leaves [−A⁻¹ A⁻¹b] in the first rows, by Gauss and Jordan. It needs both triangles, but what is above the
/// diagonal and behind each pivot goes through the very steps of [`eliminate`].
#[inline(always)]
pub fn invert(matrix: &mut Matrix, order: usize, factors: &mut [f64]) -> Option<Least> {
    let trace = trace(matrix, order);
    for k in 0..order - 1 {
        let inverse = take_factors(matrix.row(k), k, factors)?;
        for first in (0..order).step_by(LANES) {
            // Column k gets the factors.
            let (kept, row) =
                (lanes(&ALL_BUT_ONE, LANES - k.wrapping_sub(first).min(LANES)), lanes(matrix.row(k), first));
            let pivot: [f64; LANES] = from_fn(|lane| kept[lane] * row[lane] + (kept[lane] - 1.0));
            matrix.update_lanes((0, first), &factors[..order], |entry, lane, factor| {
                kept[lane] * entry - factor * pivot[lane]
            });
            matrix.update_lanes((k, first), &[inverse], |_, lane, inverse| inverse * pivot[lane]);
        }
    }
    Least::new(matrix.row(order - 1)[order - 1], trace, order)
}

#[inline(always)]
fn trace(matrix: &Matrix, order: usize) -> f64 {
    (0..order).map(|i| matrix.row(i)[i].abs()).sum()
}

/// The row over its pivot. Returns 1/pivot.
#[inline(always)]
fn take_factors(row: &[f64], k: usize, factors: &mut [f64]) -> Option<f64> {
    let inverse = row[k].recip();
    simd::combine(factors, row, |_, entry| entry * inverse);
    (1e-200..1e200).contains(&row[k]).then_some(inverse)
}

#[inline(always)]
fn lanes(row: &[f64], first: usize) -> [f64; LANES] {
    let row = &row[first..][..LANES];
    from_fn(|lane| row[lane])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// a·u² + 2b·u + c is least at −b/a, where it is (ac − b²)/a. Here that is rounding alone, of either sign.
    #[test]
    fn the_bound_on_the_cube_allows_for_its_rounding() {
        let mut matrix = Matrix::default();
        for k in 1..200 {
            let (a, b) = (f64::from(k + 3) / 7.0, f64::from(k) / 11.0);
            let (c, sign) = (b * b / a, if k % 9 == 0 { -1.0 } else { 1.0 });
            matrix.reset(2, 2);
            matrix.row_mut(0)[..2].copy_from_slice(&[sign * a, b]);
            matrix.row_mut(1)[1] = c;
            let exact = (a.mul_add(c, -(b * b)) - b.mul_add(b, -(b * b))) / a;
            match eliminate(&mut matrix, 2, &mut [0.0; LANES]).map(Least::on_the_cube) {
                Some(least) => assert!(sign > 0.0 && (exact - 1e-10..exact).contains(&least), "{k}"),
                None => assert!(sign < 0.0, "{k}"),
            }
        }
    }
}
