//! From the multipliers of linear rows to a bound, after Neumaier and Shcherbina. It knows no engine.
//!
//! For any y, and r = c − Aᵀy, every feasible x has cᵀx ≥ yᵀb + min over the box of rᵀx. The sums are
//! taken in floats with a bound on their error and on the noise in the data, so a bad y costs strength alone.

mod elimination;
mod farkas;
mod repair;

use super::form::PARTIAL;
use super::{Forms, Row};
use crate::numerics::Interval;
use crate::numerics::interval::{above, below, sum_error};
use crate::numerics::simd::{self, Aligned, larger, smaller};

/// The function weight·(constant + costᵀx) + term, over a box.
#[derive(Clone, Copy)]
pub struct Claim<'a> {
    pub weight: f64,
    /// Padded.
    pub cost: &'a [f64],
    pub constant: f64,
    pub term: Option<(usize, f64)>,
    pub bounds: &'a [Interval],
    pub forms: &'a Forms,
    pub strict: &'a [Strict],
}

/// A column such that no direction which moves it passes for flat. Lists of them are ascending.
#[derive(Clone, Copy, PartialEq)]
pub struct Strict {
    pub column: usize,
    /// How far its cost may be from the one that is meant.
    pub doubt: f64,
}

/// Rows with their multipliers.
pub trait Multipliers<'a>: Iterator<Item = (&'a Row, f64)> + Clone {}

impl<'a, T: Iterator<Item = (&'a Row, f64)> + Clone> Multipliers<'a> for T {}

/// What the latest proof found.
#[derive(Default)]
pub struct Prover {
    /// For each column: r, and the sum of the absolute values of its terms.
    residuals: Aligned,
    sizes: Aligned,
    /// For each column, the least that its residual can add to the objective.
    least: Aligned,
    /// The multipliers of the latest proof of infeasibility.
    farkas_ray: Vec<(Row, f64)>,
    /// Whether the latest call of `bound` found its multipliers wanting.
    pub has_repaired: bool,
}

impl Prover {
    /// A proven lower bound on the claim's function, over its box and the rows. Where far bounds keep it
    /// below `enough`, the multipliers are repaired.
    #[inline(always)]
    pub fn bound<'a>(&mut self, claim: Claim, rows: impl Multipliers<'a>, enough: f64) -> f64 {
        let bound = self.bound_as_given(claim, rows.clone());
        self.has_repaired = bound < enough || enough.is_nan();
        if self.has_repaired { self.repaired_bound(claim, rows.collect(), bound) } else { bound }
    }

    /// Whether the rows and the box of a claim with no weight have no point in common.
    pub fn proves_infeasible<'a>(&mut self, claim: Claim, rows: impl Multipliers<'a>) -> bool {
        let violation = self.bound(claim, rows.clone(), f64::MIN_POSITIVE);
        if violation > 0.0 {
            self.farkas_ray.clear();
            self.farkas_ray.extend(rows.filter(|(_, y)| *y != 0.0).map(|(row, y)| (*row, y)));
        }
        violation > 0.0
    }

    pub fn bound_as_given<'a>(&mut self, claim: Claim, rows: impl Multipliers<'a>) -> f64 {
        simd::widest(
            #[inline(always)]
            || {
                let of_rows = self.subtract_rows(claim, rows);
                self.add_box(of_rows, claim.bounds)
            },
        )
    }

    /// Narrows the range of the column in the claim's term, given that the objective is at most `cutoff`.
    #[inline(always)]
    pub fn limit<'a>(&mut self, claim: Claim, rows: impl Multipliers<'a>, cutoff: f64, range: &mut Interval) {
        // weight·cᵀx ∓ xⱼ ≥ bound, and cᵀx ≤ cutoff.
        let limit = above(above(claim.weight * cutoff) - self.bound_as_given(claim, rows));
        match claim.term {
            Some((_, -1.0)) => range.upper = smaller(limit, range.upper),
            Some((_, 1.0)) => range.lower = larger(-limit, range.lower),
            _ => {}
        }
    }

    /// The reduced cost of a column.
    pub fn residual(&self, column: usize) -> Interval {
        let error = sum_error(0, self.sizes[column]);
        Interval::new(self.residuals[column] - error, self.residuals[column] + error)
    }

    /// Shrinks `bounds`, the claim's box, to where the function can be within `room` of the bound.
    #[inline(always)]
    pub fn tighten(&self, room: f64, bounds: &mut [Interval]) {
        // Leaving the cheapest corner by t along xⱼ costs at least |rⱼ|·t.
        for ((bounds, &residual), &size) in bounds.iter_mut().zip(&*self.residuals).zip(&*self.sizes) {
            let slope = residual.abs() - sum_error(0, size);
            if room > 0.0 && slope * bounds.width() > room {
                let reach = above(room / slope);
                if residual > 0.0 {
                    bounds.upper = smaller(above(bounds.lower + reach), bounds.upper);
                } else {
                    bounds.lower = larger(below(bounds.upper - reach), bounds.lower);
                }
            }
        }
    }

    /// Leaves r = c − Aᵀy. Returns a lower bound on yᵀb with the objective's constant.
    #[inline(always)]
    fn subtract_rows<'a>(&mut self, claim: Claim, rows: impl Multipliers<'a>) -> f64 {
        let len = claim.cost.len();
        if self.least.len() != len {
            [&mut self.residuals, &mut self.sizes, &mut self.least].into_iter().for_each(|v| v.resize(len));
        }
        let (residuals, sizes) = (&mut self.residuals[..len], &mut self.sizes[..len]);
        for ((residual, size), c) in residuals.iter_mut().zip(&mut *sizes).zip(claim.cost) {
            (*residual, *size) = (claim.weight * c, (claim.weight * c).abs());
        }
        if let Some((j, a)) = claim.term {
            (residuals[j], sizes[j]) = (residuals[j] + a, sizes[j] + a.abs());
        }
        let mut sum = claim.weight * claim.constant;
        let mut size = sum.abs();
        for (row, y) in rows {
            // b is the side that y's sign asks for. Without that side, y is taken as 0.
            let term = smaller(y * row.sides.lower, y * row.sides.upper);
            if y != 0.0 && term.is_finite() {
                row.subtract(y, claim.forms, residuals, sizes);
                sum += term;
                size += term.abs() + PARTIAL * sum.abs();
            }
        }
        sum - sum_error(0, size)
    }

    /// Adds the least of rᵀx over the box and over the error in r. A NaN spoils the whole.
    #[inline(always)]
    fn add_box(&mut self, of_rows: f64, bounds: &[Interval]) -> f64 {
        let (least, padding) = self.least.split_at_mut(bounds.len());
        padding.fill(0.0);
        let residuals = self.residuals.iter().zip(self.sizes.iter());
        for ((least, bounds), (&residual, &size)) in least.iter_mut().zip(bounds).zip(residuals) {
            let (low, high) = (residual - sum_error(0, size), residual + sum_error(0, size));
            let corner = |x: f64| x * if x < 0.0 { high } else { low };
            let (at_lower, at_upper) = (corner(bounds.lower), corner(bounds.upper));
            let lower = if at_lower.is_nan() { at_lower } else { smaller(at_lower, at_upper) };
            *least = if size == 0.0 { 0.0 } else { lower };
        }
        let (sum, size) = simd::sum_and_size(&self.least);
        larger(below(of_rows + sum) - sum_error(bounds.len() / 4, size), f64::NEG_INFINITY)
    }
}
