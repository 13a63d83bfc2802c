//! Shor's relaxation of a box, by Burer and Monteiro's vectors in place of the variables.
//!
//! With z = middle + radius·u and a last u of 1, the objective is constant + uᵀCu. Each u becomes a vector
//! within the unit ball, and a sweep gives one after another its best place, as in Wang, Chang and Kolter's
//! mixing method. Their multipliers λ are the diagonal perturbation, or shift: it makes uᵀCu + Σ λᵢ·uᵢ² convex, and costs Σ λᵢ at most.

use std::array::from_fn;

use super::quadratic::Quadratic;
use crate::numerics::interval::sum_error;
use crate::numerics::lp::{Forms, Workspace};
use crate::numerics::simd::{self, Aligned, larger};
use crate::numerics::{Interval, Matrix, cholesky};
use crate::oracle::problem::values::Values;

/// The length of each vector, which fills one SIMD register. Where the relaxation's solution has a higher rank, a box
/// may be split that the relaxation would prune.
const RANK: usize = 4;
/// Of a move, the share by which it overshoots.
const MOMENTUM: f64 = 0.5;
/// Vectors that have fallen into a plane would never leave it, so each box stirs them this much.
const STIR: f64 = 0.03;
/// The sum of the variances below which the vectors stand for one point.
const NEARLY_A_POINT: f64 = 0.1;
/// Halving a range does this much less than fixing a variable at each end.
const WORTH_OF_A_HALF: f64 = 0.15;
/// A radius below this is not split, where variables are about 1.
const NARROWEST: f64 = 1e-6;

pub type Vector = [f64; RANK];

/// A variable that is not fixed, or the last u.
#[derive(Clone, Copy)]
struct Place {
    variable: usize,
    radius: f64,
    /// Its entry on the diagonal of C, and its λ.
    curvature: f64,
    shift: f64,
    values: Values,
    /// u² is 1, where otherwise a curvature that is not positive only makes it best so.
    binary: bool,
}

#[derive(Default)]
pub struct Shor {
    places: Vec<Place>,
    constant: f64,
    error: f64,
    /// C, without its diagonal.
    matrix: Matrix,
    /// Of the places, and zeros up to a multiple of four.
    vectors: Vec<Vector>,
    /// Unit vectors in no common plane, for each variable and one more.
    scattered: Vec<Vector>,
    shifted: Matrix,
    factors: Aligned,
    cost: Aligned,
    squares: Vec<Interval>,
    proof: (Forms, Workspace),
    pub spent: usize,
}

impl Shor {
    pub fn new(variables: usize) -> Self {
        let scattered = |j: usize| {
            let v: Vector = [2.0_f64, 3.0, 5.0, 7.0].map(|prime| (j as f64 * prime.sqrt()).fract() - 0.5);
            times(dot(v, v).sqrt().recip(), v)
        };
        Self {
            scattered: (1..=variables + 1).map(scattered).collect(),
            factors: Aligned::zeros(variables + 1),
            ..Self::default()
        }
    }

    pub fn first_vectors(&self) -> Vec<Vector> {
        self.scattered.clone()
    }

    /// `bounds` is the box that `quadratic` was last centred on.
    #[inline(always)]
    pub fn start(&mut self, quadratic: &Quadratic, bounds: &[Interval], vectors: &[Vector]) {
        let place = |(variable, &range): (usize, &Interval)| {
            let (radius, parabola) = (0.5 * range.width(), quadratic.parabolas[variable]);
            let (values, binary) =
                (quadratic.values(variable, range), parabola.integer && range.width() == 1.0);
            Place { variable, radius, curvature: parabola.a * radius * radius, shift: 0.0, values, binary }
        };
        self.places.clear();
        self.places.extend(bounds.iter().enumerate().filter(|(_, range)| !range.is_point()).map(place));
        let last = self.places.len();
        self.matrix.reset(last + 1, last + 1);
        for (a, &Place { variable: i, radius, .. }) in self.places.iter().enumerate() {
            let (row, given) = (self.matrix.row_mut(a), quadratic.products.row(i));
            for (entry, other) in row.iter_mut().zip(&self.places) {
                *entry = 0.5 * radius * other.radius * given[other.variable];
            }
            let slope = quadratic.slopes[i] + 2.0 * quadratic.parabolas[i].a * quadratic.middles[i];
            row[last] = 0.5 * radius * slope;
            self.matrix.row_mut(last)[a] = 0.5 * radius * slope;
        }
        let variable = bounds.len();
        self.places.push(Place {
            variable,
            radius: 0.0,
            curvature: 0.0,
            shift: 0.0,
            values: Values::Ends,
            binary: true,
        });
        let stirred = |place: &Place| plus(vectors[place.variable], STIR, self.scattered[place.variable]);
        self.vectors.clear();
        self.vectors.extend(self.places.iter().map(stirred));
        self.vectors.resize(self.places.len().next_multiple_of(4), [0.0; RANK]);
        (self.constant, self.error) = (quadratic.middle_value(), quadratic.error);
        self.spent += 20 + bounds.len().pow(2) / 16;
    }

    pub fn store(&self, vectors: &mut [Vector]) {
        self.places.iter().zip(&self.vectors).for_each(|(place, &vector)| vectors[place.variable] = vector);
    }

    /// Returns an estimate of the relaxation's value, which mostly errs upwards.
    #[inline(always)]
    pub fn sweep(&mut self) -> f64 {
        let mut value = self.constant;
        for a in 0..self.places.len() {
            let (pull, Place { curvature, values, .. }) = (self.pull(a), self.places[a]);
            let stiffness = self.places[a].stiffness(pull);
            let vector = plus(times(-(1.0 + MOMENTUM) / stiffness, pull), -MOMENTUM, self.vectors[a]);
            let length =
                larger(dot(vector, vector).sqrt(), if values == Values::Ends { 1e-150 } else { 1.0 });
            (self.vectors[a], self.places[a].shift) = (times(length.recip(), vector), stiffness - curvature);
            value -= self.places[a].shift;
        }
        self.spent += self.places.len() * (40 + self.places.len()) / 32;
        value
    }

    /// A proven bound that is above `wanted` if all goes well. The vectors' lead over that pays for the margin.
    #[inline(always)]
    pub fn bound_above(&mut self, wanted: f64) -> f64 {
        let lead = self.take_multipliers() - self.error - wanted;
        if lead > 0.0 { self.proven_bound(0.9 * lead / self.places.len() as f64) } else { f64::NEG_INFINITY }
    }

    /// A proven bound that is nearly the relaxation's value.
    pub fn best_bound(&mut self) -> f64 {
        (0..20).for_each(|_| _ = self.sweep());
        self.take_multipliers();
        let size = self.places.iter().map(|place| place.shift.abs()).sum::<f64>() + self.error + 1e-100;
        let (mut margin, mut best) = (size / self.places.len() as f64, f64::NEG_INFINITY);
        for _ in 0..8 {
            let bound = self.proven_bound(margin);
            if bound <= best && best.is_finite() {
                break;
            }
            (best, margin) = (bound, if bound.is_finite() { margin / 6.0 } else { 6.0 * margin });
        }
        best
    }

    pub fn is_nearly_a_point(&self) -> bool {
        (0..self.places.len()).map(|a| self.moments(a).1).sum::<f64>() < NEARLY_A_POINT
    }

    /// The mean.
    pub fn point(&self, quadratic: &Quadratic) -> Vec<f64> {
        let mut z = quadratic.middles.clone();
        for (a, place) in self.places[..self.places.len() - 1].iter().enumerate() {
            z[place.variable] += place.radius * self.moments(a).0;
        }
        z
    }

    /// The variable whose variance costs the most, with its mean u.
    #[inline(always)]
    pub fn branching_variable(&self) -> Option<(usize, f64)> {
        let score = |a: usize| ((self.moments(a).1 + 0.5 * NEARLY_A_POINT) * self.places[a].stake(), a);
        let open = (0..self.places.len()).filter(|&a| self.places[a].radius > NARROWEST);
        let (_, a) = open.map(score).max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some((self.places[a].variable, self.moments(a).0))
    }

    /// The mean and the variance of a place's u.
    #[inline(always)]
    fn moments(&self, a: usize) -> (f64, f64) {
        let mean = dot(self.vectors[a], self.vectors[self.places.len() - 1]);
        (mean, dot(self.vectors[a], self.vectors[a]) - mean * mean)
    }

    /// Σ Cₐᵢ·vᵢ over the other places.
    #[inline(always)]
    fn pull(&self, a: usize) -> Vector {
        let mut sums = [[0.0; RANK]; 4];
        for (c, v) in self.matrix.row(a).as_chunks::<4>().0.iter().zip(self.vectors.as_chunks::<4>().0) {
            let term = |k: usize| plus(sums[k], c[k], v[k]);
            sums = [term(0), term(1), term(2), term(3)];
            simd::keep_lanes();
        }
        // Hiding the sum keeps the compiler from splitting the loop into pairs.
        std::hint::black_box(from_fn(|k| (sums[0][k] + sums[1][k]) + (sums[2][k] + sums[3][k])))
    }

    /// Sets the shifts from the vectors as they stand, and returns their value.
    #[inline(always)]
    fn take_multipliers(&mut self) -> f64 {
        let mut value = self.constant;
        for a in 0..self.places.len() {
            let (pull, vector, place) = (self.pull(a), self.vectors[a], &mut self.places[a]);
            place.shift = place.stiffness(pull) - place.curvature;
            value += dot(vector, plus(pull, place.curvature, vector));
        }
        value
    }

    /// With each shift raised by `margin`. −∞ unless that makes the objective convex.
    #[inline(always)]
    fn proven_bound(&mut self, margin: f64) -> f64 {
        let order = self.places.len();
        self.shifted.copy_from(&self.matrix);
        self.cost.resize(0);
        self.cost.resize(Aligned::padded(order));
        self.squares.clear();
        for (a, place) in self.places[..order - 1].iter().enumerate() {
            let diagonal = place.curvature + place.shift + margin;
            self.shifted.row_mut(a)[a] = diagonal;
            self.cost[a] = place.curvature - diagonal - sum_error(0, place.curvature.abs() + diagonal.abs());
            self.squares.push(Interval::new(f64::from(place.binary), 1.0));
        }
        self.spent += 10 + order * order * (order + 24) / 300;
        let Some(least) = cholesky::eliminate(&mut self.shifted, order, &mut self.factors) else {
            return f64::NEG_INFINITY;
        };
        let constant = (Interval::point(self.constant) + -self.error + least.on_the_cube()).lower;
        let (forms, work) = &mut self.proof;
        work.proven_bound((&self.cost, constant), &self.squares, &[], forms)
    }
}

impl Place {
    /// What a split may gain for each unit of variance.
    #[inline(always)]
    fn stake(&self) -> f64 {
        match self.values {
            Values::Ends => self.shift + larger(self.curvature, 0.0),
            Values::Whole => WORTH_OF_A_HALF * self.shift + self.curvature / self.radius,
            Values::All => WORTH_OF_A_HALF * (self.shift + 0.2 * self.curvature),
        }
    }

    /// Curvature + λ. The best vector is −pull over that.
    #[inline(always)]
    fn stiffness(&self, pull: Vector) -> f64 {
        larger(
            dot(pull, pull).sqrt() + 1e-150,
            if self.values == Values::Ends { 0.0 } else { self.curvature },
        )
    }
}

#[inline(always)]
fn dot(a: Vector, b: Vector) -> f64 {
    (a[0] * b[0] + a[2] * b[2]) + (a[1] * b[1] + a[3] * b[3])
}

#[inline(always)]
fn times(factor: f64, a: Vector) -> Vector {
    from_fn(|k| factor * a[k])
}

/// a + factor·b.
#[inline(always)]
fn plus(a: Vector, factor: f64, b: Vector) -> Vector {
    from_fn(|k| a[k] + factor * b[k])
}
