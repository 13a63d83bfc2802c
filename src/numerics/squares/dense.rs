//! Cholesky's factorisation of a dense matrix, with the largest pivot first, which is stable at any rank.

use nalgebra::DMatrix;

use super::remainder::Remainder;
use super::{SMALLEST_PIVOT, SparseVector, Squares};
use crate::numerics::simd::{self, Aligned};

/// Eliminates the variables that are not `kept` from Q − diag(shift), while their pivots are positive.
pub fn factor(q: &DMatrix<f64>, shift: &[f64], kept: &[bool]) -> Squares {
    let (n, stride) = (q.nrows(), Aligned::padded(q.nrows()));
    // Row i has variable i's entry of each form.
    let (mut forms, mut rows) = (Vec::<SparseVector>::new(), Aligned::zeros(n * stride));
    // Column j of the Schur complement of the first k forms, in these rows.
    let column = |rows: &[f64], k: usize, j: usize, among: &[usize]| {
        let row = |i: usize| &rows[i * stride..][..Aligned::padded(k)];
        let mut entries = SparseVector::with_capacity(among.len());
        simd::widest(
            #[inline(always)]
            || {
                for &i in among {
                    let entry = q[(i, j)] - if i == j { shift[i] } else { 0.0 } - simd::dot(row(i), row(j));
                    entries.extend((entry != 0.0).then_some((i, entry)));
                }
            },
        );
        entries
    };

    let start: Vec<f64> = (0..n).map(|i| q[(i, i)] - shift[i]).collect();
    let (mut pivots, mut left) = (start.clone(), Vec::from_iter(0..n));
    let mut open: Vec<usize> = (0..n).filter(|&i| !kept[i]).collect();
    loop {
        open.retain(|&i| pivots[i] > SMALLEST_PIVOT * start[i].abs());
        let Some(&next) = open.iter().max_by(|&&a, &&b| pivots[a].total_cmp(&pivots[b])) else { break };
        open.retain(|&i| i != next);
        let mut form = column(&rows, forms.len(), next, &left);
        // The square of a single variable is left over as it is.
        let Some(&(_, pivot)) = form.iter().find(|&&(i, entry)| i == next && entry > 0.0 && form.len() > 1)
        else {
            continue;
        };
        for (i, f) in &mut form {
            *f /= pivot.sqrt();
            rows[*i * stride + forms.len()] = *f;
            pivots[*i] -= *f * *f;
        }
        left.retain(|&i| i != next);
        forms.push(form);
    }

    let mut remainder = Remainder::new(kept);
    for (place, &j) in left.iter().enumerate() {
        column(&rows, forms.len(), j, &left[..=place])
            .into_iter()
            .for_each(|(i, entry)| remainder.add(i, j, entry));
    }
    remainder.into_squares(forms, upper_triangle(q), shift)
}

pub fn upper_triangle(q: &DMatrix<f64>) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
    (0..q.ncols()).flat_map(move |j| (0..=j).map(move |i| (i, j, q[(i, j)])))
}
