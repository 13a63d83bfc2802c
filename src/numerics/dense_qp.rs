//! min ½xᵀHx + gᵀx over a box and a few dense rows, for H ≻ 0, by the dual method of Goldfarb and Idnani.
//!
//! It starts at the free minimum and adds one violated constraint at a time. With N the active
//! normals, it keeps J and a triangular R such that JJᵀ = H⁻¹ and JᵀN = [R; 0]. Its answers only
//! guide searches, so nothing here needs to be proven.

use super::Interval;
use super::simd::{self, Aligned, larger};

/// Dense rows of one padded length.
#[derive(Clone, Default)]
pub struct Matrix {
    entries: Aligned,
    stride: usize,
}

impl Matrix {
    /// Makes it a matrix of zeros.
    pub fn reset(&mut self, rows: usize, columns: usize) {
        self.stride = Aligned::padded(columns);
        self.entries.resize(0);
        self.entries.resize(rows * self.stride);
    }

    /// Appends a row of zeros.
    pub fn push_row(&mut self) -> &mut [f64] {
        let start = self.entries.len();
        self.entries.resize(start + self.stride);
        &mut self.entries[start..]
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[i * self.stride..][..self.stride]
    }

    /// Rows i and k, for i < k.
    #[inline(always)]
    fn two_rows(&mut self, i: usize, k: usize) -> (&mut [f64], &mut [f64]) {
        let (head, tail) = self.entries.split_at_mut(k * self.stride);
        (&mut head[i * self.stride..][..self.stride], &mut tail[..self.stride])
    }
}

/// sides[i] holds row i for i below the number of rows, and then the bounds of each variable.
pub struct Constraints<'a> {
    pub rows: &'a Matrix,
    pub sides: &'a [Interval],
    /// The violation that is let pass. Rows should have about unit length.
    pub tolerance: f64,
}

#[derive(Clone, Copy)]
struct Active {
    index: usize,
    /// +1 at the lower side, −1 at the upper.
    sign: f64,
    multiplier: f64,
    equality: bool,
}

#[derive(Default)]
pub struct DenseQp {
    n: usize,
    x: Aligned,
    /// Jᵀ.
    basis: Matrix,
    /// Rᵀ.
    triangle: Matrix,
    active: Vec<Active>,
    /// Constraints that are active, or were found to conflict with the active ones.
    settled: Vec<bool>,
    normal: Vec<f64>,
    trade: Vec<f64>,
    step: Aligned,
}

impl DenseQp {
    pub fn x(&self) -> &[f64] {
        &self.x[..self.n]
    }

    /// (constraint, λ) for the active constraints, where Hx + g = Σ λ·normal.
    pub fn multipliers(&self) -> impl Iterator<Item = (usize, f64)> {
        self.active.iter().map(|active| (active.index, active.sign * active.multiplier))
    }

    /// Starts on the objective ½‖x − centre‖².
    pub fn start_projection(&mut self, centre: &[f64]) {
        self.reset(centre.len());
        self.x[..centre.len()].copy_from_slice(centre);
    }

    /// Starts on the objective ½xᵀ(H + shift·I)x + gᵀx, unless that is not positive definite.
    #[inline(always)]
    pub fn start(&mut self, hessian: &Matrix, shift: f64, gradient: &[f64]) -> bool {
        let n = gradient.len();
        self.reset(n);
        // Row operations that make H triangular turn the identity into L⁻¹ = Jᵀ.
        self.triangle.entries.copy_from_slice(&hessian.entries);
        for i in 0..n {
            let pivot = self.triangle.row(i)[i] + shift;
            if pivot.is_nan() || pivot <= 0.1 * shift {
                return false;
            }
            let inverse = pivot.recip();
            for k in i + 1..n {
                let factor = -self.triangle.row(i)[k] * inverse;
                if factor != 0.0 {
                    let (source, target) = self.triangle.two_rows(i, k);
                    simd::add_multiple(target, factor, source);
                    let (source, target) = self.basis.two_rows(i, k);
                    simd::add_multiple(target, factor, source);
                }
            }
            let (row, scale) = (self.basis.row_mut(i), inverse.sqrt());
            row.iter_mut().for_each(|entry| *entry *= scale);
            let along: f64 = row.iter().zip(&gradient[..=i]).map(|(a, g)| a * g).sum();
            simd::add_multiple(&mut self.x, -along, row);
        }
        true
    }

    fn reset(&mut self, n: usize) {
        self.n = n;
        self.x.resize(0);
        self.x.resize(Aligned::padded(n));
        self.step.resize(Aligned::padded(n));
        self.basis.reset(n, n);
        (0..n).for_each(|i| self.basis.row_mut(i)[i] = 1.0);
        self.triangle.reset(n, n);
        self.active.clear();
        self.normal.resize(n, 0.0);
        self.trade.resize(n, 0.0);
    }

    /// Returns whether all constraints hold. Up to `conflicts` of them that cannot are passed over.
    #[inline(always)]
    pub fn solve(&mut self, constraints: &Constraints, conflicts: usize) -> bool {
        let count = constraints.sides.len();
        self.settled.clear();
        self.settled.resize(count, false);
        self.active.iter().for_each(|active| self.settled[active.index] = true);
        let mut met = 0;
        let mut equalities = (0..count).filter(|&i| constraints.sides[i].is_point());
        for _ in 0..10 * self.n + 20 {
            let Some(index) = equalities.next().or_else(|| self.most_violated(constraints)) else {
                return met == 0;
            };
            if !self.add(index, constraints) {
                met += 1;
                if met > conflicts {
                    break;
                }
            }
        }
        false
    }

    #[inline(always)]
    fn along(&self, index: usize, constraints: &Constraints, vector: &[f64]) -> f64 {
        match (index + self.n).checked_sub(constraints.sides.len()) {
            Some(j) => vector[j],
            None => simd::dot(constraints.rows.row(index), vector),
        }
    }

    #[inline(always)]
    fn most_violated(&self, constraints: &Constraints) -> Option<usize> {
        let (mut worst, mut found) = (constraints.tolerance, None);
        for (index, sides) in constraints.sides.iter().enumerate().filter(|(i, _)| !self.settled[*i]) {
            let activity = self.along(index, constraints, &self.x);
            let excess = larger(sides.lower - activity, activity - sides.upper);
            if excess > worst {
                (worst, found) = (excess, Some(index));
            }
        }
        found
    }

    /// Moves onto the constraint, dropping each active one whose multiplier reaches zero on the way.
    #[inline(always)]
    fn add(&mut self, index: usize, constraints: &Constraints) -> bool {
        let (sides, activity) = (constraints.sides[index], self.along(index, constraints, &self.x));
        let sign = if activity < sides.lower { 1.0 } else { -1.0 };
        let mut missing = (sides.clamp(activity) - activity).abs();
        let mut entering = Active { index, sign, multiplier: 0.0, equality: sides.is_point() };
        self.settled[index] = true;
        loop {
            let q = self.active.len();
            for k in 0..self.n {
                self.normal[k] = sign * self.along(index, constraints, self.basis.row(k));
            }
            let squares = |entries: &[f64]| entries.iter().map(|d| d * d).sum::<f64>();
            let free = squares(&self.normal[q..]);
            let independent = free > 1e-20 * squares(&self.normal[..q]);
            if !independent && missing <= constraints.tolerance {
                return true;
            }
            self.step.fill(0.0);
            for k in q..self.n {
                simd::add_multiple(&mut self.step, self.normal[k], self.basis.row(k));
            }

            // trade = R⁻¹d: how much each active multiplier gives up for a unit of the new one.
            self.trade[..q].copy_from_slice(&self.normal[..q]);
            let (mut length, mut blocking) = (if independent { missing / free } else { f64::INFINITY }, None);
            for k in (0..q).rev() {
                let column = self.triangle.row(k);
                let trade = self.trade[k] / column[k];
                self.trade[k] = trade;
                self.trade[..k].iter_mut().zip(column).for_each(|(t, r)| *t -= trade * r);
                if !self.active[k].equality && trade > 0.0 && self.active[k].multiplier < length * trade {
                    (length, blocking) = (self.active[k].multiplier / trade, Some(k));
                }
            }
            if !length.is_finite() {
                return false;
            }
            self.active
                .iter_mut()
                .zip(&self.trade)
                .for_each(|(active, trade)| active.multiplier -= length * trade);
            entering.multiplier += length;
            if independent {
                simd::add_multiple(&mut self.x, length, &self.step);
                missing -= length * free;
            }
            match blocking {
                Some(k) => self.drop_active(k),
                None => {
                    self.activate(entering, free);
                    return true;
                }
            }
        }
    }

    /// A Householder reflection of the free directions leaves the new normal on the first of them alone.
    #[inline(always)]
    fn activate(&mut self, entering: Active, free: f64) {
        let q = self.active.len();
        let length = -free.sqrt().copysign(self.normal[q]);
        let scale = (free - length * self.normal[q]).recip();
        simd::add_multiple(&mut self.step, -length, self.basis.row(q));
        self.normal[q] -= length;
        for k in q..self.n {
            simd::add_multiple(self.basis.row_mut(k), -scale * self.normal[k], &self.step);
        }
        self.normal[q] = length;
        self.triangle.row_mut(q)[..=q].copy_from_slice(&self.normal[..=q]);
        self.active.push(entering);
    }

    /// Givens rotations make R triangular again.
    #[inline(always)]
    fn drop_active(&mut self, position: usize) {
        self.settled[self.active.remove(position).index] = false;
        let (q, stride) = (self.active.len(), self.triangle.stride);
        self.triangle.entries.copy_within((position + 1) * stride..(q + 1) * stride, position * stride);
        for k in position..q {
            let (a, b) = (self.triangle.row(k)[k], self.triangle.row(k)[k + 1]);
            let inverse = (a * a + b * b).sqrt().recip();
            let rotate = |u: f64, v: f64| ((a * u + b * v) * inverse, (a * v - b * u) * inverse);
            for column in k..q {
                let column = self.triangle.row_mut(column);
                (column[k], column[k + 1]) = rotate(column[k], column[k + 1]);
            }
            let (first, second) = self.basis.two_rows(k, k + 1);
            first.iter_mut().zip(second).for_each(|(u, v)| (*u, *v) = rotate(*u, *v));
        }
    }
}
