//! The eigenvalues of a symmetric matrix, and its positive part, which is its projection on the PSD cone, by Householder's reflections and implicit QL.
//!
//! The rotations are recorded, and then applied to the positive eigenvectors alone. Where those are few,
//! that is five times as quick as a library's whole decomposition. The results only guide a search.

use nalgebra::DMatrix;

use super::simd::{self, Aligned};

/// QL sweeps for one eigenvalue.
const MOST_SWEEPS: usize = 60;
/// Eigenvectors that are tracked beyond the positive ones, so that the rank can grow.
const SPARE_VECTORS: usize = 6;

/// The buffers of one decomposition after another.
#[derive(Clone, Default)]
pub struct Spectrum {
    order: usize,
    /// Row k ends up as the v of the reflection I − v·vᵀ that clears it.
    rows: Aligned,
    /// The diagonal, which ends up as the eigenvalues, and the entries beside it.
    values: Vec<f64>,
    beside: Vec<f64>,
    /// (first row, cosine, sine)
    rotations: Vec<(usize, f64, f64)>,
    vectors: Aligned,
    spare: Aligned,
    /// The leading eigenvectors of the matrix that was last tracked.
    leading: Option<DMatrix<f64>>,
}

impl Spectrum {
    /// None if the matrix has entries that are not numbers.
    pub fn least_eigenvalue(&mut self, matrix: &DMatrix<f64>) -> Option<f64> {
        self.decompose(matrix).then(|| self.values.iter().copied().fold(f64::INFINITY, f64::min))
    }

    /// Makes `part` the nearest semidefinite matrix. False if that failed.
    pub fn positive_part(&mut self, matrix: &DMatrix<f64>, part: &mut DMatrix<f64>) -> bool {
        if !self.decompose(matrix) {
            return false;
        }
        let positive: Vec<usize> = (0..self.order).filter(|&k| self.values[k] > 0.0).collect();
        let root = self.eigenvectors(&positive, f64::sqrt);
        part.gemm(1.0, &root, &root.transpose(), 0.0);
        true
    }

    /// Nearly the same, for a matrix that changes slowly from call to call and whose positive part has a low rank:
    /// the last leading eigenvectors and their images then span nearly all of it.
    pub fn track_positive_part(&mut self, matrix: &DMatrix<f64>, part: &mut DMatrix<f64>) -> bool {
        let space = self.leading.take().filter(|basis| 3 * basis.ncols() < matrix.nrows()).map(|basis| {
            let (known, image) = (basis.ncols(), matrix * &basis);
            let mut both = basis.resize_horizontally(2 * known, 0.0);
            both.columns_mut(known, known).copy_from(&image);
            both.qr().q()
        });
        let small = space.as_ref().map(|space| space.transpose() * (matrix * space));
        if !self.decompose(small.as_ref().unwrap_or(matrix)) {
            return false;
        }
        let mut order: Vec<usize> = (0..self.order).collect();
        order.sort_by(|&i, &j| self.values[j].total_cmp(&self.values[i]));
        let rank = order.partition_point(|&k| self.values[k] > 0.0);
        order.truncate(rank + SPARE_VECTORS);
        let vectors = self.eigenvectors(&order, |_| 1.0);
        let basis = self.leading.insert(if let Some(space) = space { space * vectors } else { vectors });
        let root =
            DMatrix::from_fn(matrix.nrows(), rank, |i, k| basis[(i, k)] * self.values[order[k]].sqrt());
        part.gemm(1.0, &root, &root.transpose(), 0.0);
        true
    }

    /// Those of these eigenvalues of the latest decomposition, each with a length that depends on its value.
    fn eigenvectors(&mut self, chosen: &[usize], length: fn(f64) -> f64) -> DMatrix<f64> {
        let width = Aligned::padded(chosen.len().max(1));
        self.vectors.resize(0);
        self.vectors.resize(self.order * width);
        chosen
            .iter()
            .enumerate()
            .for_each(|(column, &k)| self.vectors[k * width + column] = length(self.values[k]));
        simd::widest(
            #[inline(always)]
            || self.transform_back(width),
        );
        DMatrix::from_fn(self.order, chosen.len(), |i, column| self.vectors[i * width + column])
    }

    fn decompose(&mut self, matrix: &DMatrix<f64>) -> bool {
        let (n, stride) = (matrix.nrows(), Aligned::padded(matrix.nrows()));
        self.order = n;
        self.rows.resize(0);
        self.rows.resize(n * stride);
        self.rows
            .chunks_exact_mut(stride)
            .zip(matrix.as_slice().chunks_exact(n))
            .for_each(|(row, given)| row[..n].copy_from_slice(given));
        self.spare.resize(stride);
        simd::widest(
            #[inline(always)]
            || self.tridiagonalise(stride),
        );
        self.diagonalise()
    }

    #[inline(always)]
    fn tridiagonalise(&mut self, stride: usize) {
        self.values.clear();
        self.beside.clear();
        for k in 0..self.order {
            let (head, rest) = self.rows.split_at_mut((k + 1) * stride);
            let (v, from) = (&mut head[k * stride..], Aligned::padded(k + 2) - Aligned::padded(1));
            self.values.push(v[k]);
            v[..=k].fill(0.0);
            let length = simd::dot(v, v).sqrt();
            if length < 1e-150 {
                v.fill(0.0);
                self.beside.push(0.0);
                continue;
            }
            let length = length.copysign(v[k + 1]);
            self.beside.push(-length);
            v[k + 1] += length;
            let scale = (length * v[k + 1]).sqrt().recip();
            v.iter_mut().for_each(|entry| *entry *= scale);

            // A ← A − v·wᵀ − w·vᵀ, with w = Av − (vᵀAv/2)·v.
            let w = &mut self.spare[..];
            w.fill(0.0);
            for (i, row) in (k + 1..).zip(rest.chunks_exact(stride)) {
                w[i] = simd::dot(&row[from..], &v[from..]);
            }
            let half = 0.5 * simd::dot(w, v);
            simd::add_multiple(w, -half, v);
            for (i, row) in (k + 1..).zip(rest.chunks_exact_mut(stride)) {
                simd::add_multiple(&mut row[from..], -v[i], &w[from..]);
                simd::add_multiple(&mut row[from..], -w[i], &v[from..]);
            }
        }
    }

    /// Returns whether it converged.
    fn diagonalise(&mut self) -> bool {
        let (d, e) = (&mut self.values[..], &mut self.beside[..]);
        let size: f64 = d.iter().chain(&*e).map(|entry| entry.abs()).sum::<f64>() / d.len() as f64;
        self.rotations.clear();
        for first in 0..d.len() {
            for sweep in 0.. {
                let last = (first..d.len()).find(|&k| e[k].abs() <= 1e-11 * size).unwrap_or(usize::MAX);
                if last == first {
                    break;
                }
                if sweep == MOST_SWEEPS || last == usize::MAX {
                    return false;
                }
                // Wilkinson's shift, chased from the bottom to the top.
                let ratio = (d[first + 1] - d[first]) / (2.0 * e[first]);
                let mut g =
                    d[last] - d[first] + e[first] / (ratio + (ratio * ratio + 1.0).sqrt().copysign(ratio));
                let (mut sine, mut cosine, mut moved) = (1.0, 1.0, 0.0);
                for i in (first..last).rev() {
                    let (f, b) = (sine * e[i], cosine * e[i]);
                    let length = (f * f + g * g + f64::MIN_POSITIVE).sqrt();
                    (e[i + 1], sine, cosine) = (length, f / length, g / length);
                    let lower = d[i + 1] - moved;
                    let r = (d[i] - lower) * sine + 2.0 * cosine * b;
                    moved = sine * r;
                    (d[i + 1], g) = (lower + moved, cosine * r - b);
                    self.rotations.push((i, cosine, sine));
                }
                (d[first], e[first], e[last]) = (d[first] - moved, g, 0.0);
            }
        }
        size.is_finite()
    }

    /// Takes `vectors`, which has a row for each coordinate, from the eigenbasis to the matrix's own.
    #[inline(always)]
    fn transform_back(&mut self, width: usize) {
        for &(i, cosine, sine) in self.rotations.iter().rev() {
            let (upper, lower) = self.vectors[i * width..][..2 * width].split_at_mut(width);
            for (upper, lower) in upper.as_chunks_mut::<4>().0.iter_mut().zip(lower.as_chunks_mut::<4>().0) {
                let (a, b) = (*upper, *lower);
                *upper = std::array::from_fn(|k| cosine * a[k] + sine * b[k]);
                *lower = std::array::from_fn(|k| cosine * b[k] - sine * a[k]);
                simd::keep_lanes();
            }
        }
        let along = &mut self.spare[..width];
        for (k, v) in self.rows.chunks_exact(Aligned::padded(self.order)).enumerate().rev() {
            let (v, below) = (&v[k + 1..], &mut self.vectors[(k + 1) * width..]);
            along.fill(0.0);
            below.chunks_exact(width).zip(v).for_each(|(row, &entry)| simd::add_multiple(along, entry, row));
            below
                .chunks_exact_mut(width)
                .zip(v)
                .for_each(|(row, &entry)| simd::add_multiple(row, -entry, along));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two positive eigenvalues, whose eigenvectors turn a little at every call.
    #[test]
    fn tracking_follows_a_slowly_changing_matrix() {
        let (n, mut spectrum) = (40, Spectrum::default());
        let (mut tracked, mut exact) = (DMatrix::zeros(n, n), DMatrix::zeros(n, n));
        for step in 0..20 {
            let factor =
                DMatrix::from_fn(n, 2, |i, k| ((i * (k + 1)) as f64 * (1.0 + 1e-4 * f64::from(step))).cos());
            let matrix = &factor * factor.transpose()
                - DMatrix::from_fn(n, n, |i, j| f64::from(i == j) * (1.0 + 0.01 * i as f64));
            assert!(
                spectrum.track_positive_part(&matrix, &mut tracked)
                    && Spectrum::default().positive_part(&matrix, &mut exact)
            );
            assert!((&tracked - &exact).amax() < 1e-3 && (step == 0 || spectrum.order < n), "step {step}");
        }
    }

    #[test]
    fn it_agrees_with_a_whole_decomposition() {
        let mut spectrum = Spectrum::default();
        for (n, sparse) in [(1, false), (2, false), (8, false), (9, true), (30, true), (41, false)] {
            let entry = |i: usize, j: usize| {
                if sparse && !(i + j).is_multiple_of(3) { 0.0 } else { ((i * j + i + j) as f64).cos() }
            };
            let (matrix, mut part) = (DMatrix::from_fn(n, n, entry), DMatrix::zeros(n, n));
            let mut whole = matrix.clone().symmetric_eigen();
            assert!((spectrum.least_eigenvalue(&matrix).unwrap() - whole.eigenvalues.min()).abs() < 1e-9);
            whole.eigenvalues.apply(|value| *value = value.max(0.0));
            assert!(
                spectrum.positive_part(&matrix, &mut part) && (part - whole.recompose()).amax() < 1e-9,
                "{n}"
            );
        }
        assert_eq!(spectrum.least_eigenvalue(&DMatrix::from_element(3, 3, f64::NAN)), None);
    }
}
