//! The point of a polyhedron nearest to a given one, by the dual method of Goldfarb and Idnani.
//!
//! It starts at the given point and adds one violated constraint at a time. With N the active normals,
//! it keeps an orthogonal J and a triangular R such that JᵀN = [R; 0]. Its answers only guide
//! searches, so nothing here needs to be proven. Unlike local search's tableau, it suits rows that are many,
//! nearly parallel, or added as it goes.

use super::simd::{self, Aligned, larger};
use super::{Interval, Matrix};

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
pub struct Projection {
    n: usize,
    x: Aligned,
    /// Jᵀ.
    basis: Matrix,
    /// Rᵀ.
    triangle: Matrix,
    active: Vec<Active>,
    /// Constraints that are active, or that the active ones imply.
    settled: Vec<bool>,
    suspects: Vec<usize>,
    normal: Vec<f64>,
    trade: Vec<f64>,
    step: Aligned,
}

impl Projection {
    pub fn x(&self) -> &[f64] {
        &self.x[..self.n]
    }

    /// (constraint, λ) for the active constraints, where x − centre = Σ λ·normal.
    pub fn multipliers(&self) -> impl Iterator<Item = (usize, f64)> {
        self.active.iter().map(|active| (active.index, active.sign * active.multiplier))
    }

    pub fn start(&mut self, centre: &[f64]) {
        let n = centre.len();
        self.n = n;
        self.x.resize(0);
        self.x.resize(Aligned::padded(n));
        self.x[..n].copy_from_slice(centre);
        self.step.resize(Aligned::padded(n));
        self.basis.reset(n, n);
        (0..n).for_each(|i| self.basis.row_mut(i)[i] = 1.0);
        self.triangle.reset(n, n);
        self.active.clear();
        self.normal.resize(n, 0.0);
        self.trade.resize(n, 0.0);
    }

    /// Makes way for a new row at this index, so that a solve can go on from the last.
    pub fn make_way_for_row(&mut self, index: usize) {
        self.active.iter_mut().filter(|active| active.index >= index).for_each(|active| active.index += 1);
    }

    /// Returns whether all constraints hold.
    #[inline(always)]
    pub fn solve(&mut self, constraints: &Constraints) -> bool {
        let count = constraints.sides.len();
        self.suspects.clear();
        self.settled.clear();
        self.settled.resize(count, false);
        self.active.iter().for_each(|active| self.settled[active.index] = true);
        let mut equalities = (0..count).filter(|&i| constraints.sides[i].is_point());
        for _ in 0..10 * self.n + 20 {
            let Some(index) = (match equalities.next() {
                None => self.most_violated(constraints),
                equality => equality,
            }) else {
                return true;
            };
            if !self.add(index, constraints) {
                break;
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

    /// Of those that were violated when all were last looked at, or of all if none of those still is.
    #[inline(always)]
    fn most_violated(&mut self, constraints: &Constraints) -> Option<usize> {
        let mut suspects = std::mem::take(&mut self.suspects);
        let mut worst = (0.0, None);
        for _ in 0..2 {
            let mut kept = 0;
            for k in 0..suspects.len() {
                let index = suspects[k];
                let (sides, activity) = (constraints.sides[index], self.along(index, constraints, &self.x));
                let excess = larger(sides.lower - activity, activity - sides.upper) - constraints.tolerance;
                if excess > worst.0 && !self.settled[index] {
                    worst = (excess, Some(index));
                }
                // `retain` would take this loop out of the vector code, and branch on each row.
                (suspects[kept], kept) = (index, kept + usize::from(excess > 0.0));
            }
            suspects.truncate(kept);
            if worst.1.is_some() {
                break;
            }
            suspects.clear();
            suspects.extend(0..constraints.sides.len());
        }
        self.suspects = suspects;
        worst.1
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
            let resolved = self.resolve(index, sign, constraints);
            let (independent, free) = (resolved.is_some(), resolved.unwrap_or(0.0));
            if !independent && missing <= constraints.tolerance {
                return true;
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

    /// Writes the constraint's normal in the basis J, and its free part as the step. Returns that part's
    /// squared length, unless the normal depends on the active ones.
    #[inline(always)]
    fn resolve(&mut self, index: usize, sign: f64, constraints: &Constraints) -> Option<f64> {
        let (mut held, mut free) = (0.0, 0.0);
        self.step.fill(0.0);
        for k in 0..self.n {
            let entry = sign * self.along(index, constraints, self.basis.row(k));
            self.normal[k] = entry;
            if k < self.active.len() {
                held += entry * entry;
            } else if entry != 0.0 {
                free += entry * entry;
                simd::add_multiple(&mut self.step, entry, self.basis.row(k));
            }
        }
        (free > 1e-20 * held).then_some(free)
    }

    /// A Householder reflection of the free directions leaves the new normal on the first of them alone.
    #[inline(always)]
    fn activate(&mut self, entering: Active, free: f64) {
        let q = self.active.len();
        let length = -free.sqrt().copysign(self.normal[q]);
        let scale = (free - length * self.normal[q]).recip();
        simd::add_multiple(&mut self.step, -length, self.basis.row(q));
        self.normal[q] -= length;
        for k in (q..self.n).filter(|&k| self.normal[k] != 0.0) {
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
        let q = self.active.len();
        self.triangle.close_up(position, q + 1);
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
