//! Bounds that survive rounding, after Neumaier and Shcherbina.
//!
//! For any multipliers y, and r = c − Aᵀy, every feasible x has cᵀx ≥ yᵀb + min over the box of rᵀx.
//! The sums are taken in floats with a bound on their error, so a bad y costs strength alone.

use super::{Forms, Place, Row, Simplex, Slot, Workspace, exact};
use crate::numerics::Interval;
use crate::numerics::interval::{above, below, sum_error};
use crate::numerics::simd::{self, larger, smaller};

/// The objective weight·c + coefficient·x[column], and perhaps a row outside the basis with its multiplier.
#[derive(Clone, Copy)]
pub(super) struct Claim<'a> {
    pub weight: f64,
    pub column: Option<(usize, f64)>,
    pub row: Option<(&'a Row, f64)>,
}

impl Simplex {
    /// A proven lower bound on cᵀx over the box and the active rows.
    pub fn proven_bound(&self, forms: &Forms, work: &mut Workspace) -> f64 {
        work.fit(self);
        work.multipliers.copy_from_slice(&self.duals);
        self.prove(Claim { weight: 1.0, column: None, row: None }, forms, work)
    }

    /// Whether `row`, whose activity must move by `sign` and whose α is in the workspace, provably cannot hold.
    pub(super) fn refutes(&self, row: &Row, sign: f64, forms: &Forms, work: &mut Workspace) -> bool {
        work.multipliers.iter_mut().zip(work.alpha.iter()).for_each(|(y, a)| *y = -sign * a);
        self.prove(Claim { weight: 0.0, column: None, row: Some((row, sign)) }, forms, work) > 0.0
    }

    /// Shrinks `bounds`, a copy of the box, to where cᵀx ≤ cutoff is possible. Returns the proven bound.
    pub fn tighten_by_reduced_costs(
        &self,
        cutoff: f64,
        bounds: &mut [Interval],
        forms: &Forms,
        work: &mut Workspace,
    ) -> f64 {
        work.fit(self);
        work.multipliers.copy_from_slice(&self.duals);
        let claim = Claim { weight: 1.0, column: None, row: None };
        let bound = self.prove_in_floats(claim, forms, work);
        if bound == f64::NEG_INFINITY {
            return self.prove(claim, forms, work);
        }
        // Leaving the cheapest corner by t along xⱼ costs at least |rⱼ|·t.
        let room = above(cutoff - bound);
        for ((bounds, &residual), &size) in bounds.iter_mut().zip(&*work.residuals).zip(&*work.sizes) {
            let slope = residual.abs() - sum_error(self.basic.len() + 1, size);
            if room > 0.0 && slope * bounds.width() > room {
                let reach = above(room / slope);
                if residual > 0.0 {
                    bounds.upper = smaller(above(bounds.lower + reach), bounds.upper);
                } else {
                    bounds.lower = larger(below(bounds.upper - reach), bounds.lower);
                }
            }
        }
        bound
    }

    /// Shrinks `bounds` for those of `columns` that are basic, where that removes `least_share` of the width.
    ///
    /// xⱼ = x̄ⱼ + Σ Tⱼₖ·sₖ, and the objective leaves Σ dₖ·sₖ ≤ room, so xⱼ ≤ x̄ⱼ + room·max Tⱼₖ/dₖ.
    pub fn tighten_by_tableau(
        &self,
        cutoff: f64,
        columns: &[usize],
        least_share: f64,
        bounds: &mut [Interval],
        forms: &Forms,
        work: &mut Workspace,
    ) {
        work.fit(self);
        let room = cutoff - self.value;
        simd::widest(
            #[inline(always)]
            || {
                for ((rate, dual), direction) in
                    work.alpha.iter_mut().zip(&*self.duals).zip(&*self.directions)
                {
                    *rate = direction / larger(dual * direction, self.dual_tolerance);
                }
                for &j in columns {
                    let Place::Basic(index) = self.places[j] else { continue };
                    let row = self.tableau_row(index);
                    for sign in [1.0, -1.0] {
                        let weight = simd::largest(row, &work.alpha, row, |t, rate, _| sign * t * rate);
                        let free = if sign > 0.0 {
                            bounds[j].upper - self.x[j]
                        } else {
                            self.x[j] - bounds[j].lower
                        };
                        if free - weight * room <= least_share * bounds[j].width() {
                            continue;
                        }
                        for ((y, dual), t) in work.multipliers.iter_mut().zip(&*self.duals).zip(row) {
                            *y = weight * dual - sign * t;
                        }
                        // weight·cᵀx − sign·xⱼ ≥ bound, and cᵀx ≤ cutoff.
                        let claim = Claim { weight, column: Some((j, -sign)), row: None };
                        let limit = above(above(weight * cutoff) - self.prove_in_floats(claim, forms, work));
                        if sign > 0.0 {
                            bounds[j].upper = smaller(limit, bounds[j].upper);
                        } else {
                            bounds[j].lower = larger(-limit, bounds[j].lower);
                        }
                    }
                }
            },
        );
    }

    /// An unbounded column needs a residual of known sign. Tries floats, nudged floats, then rationals.
    fn prove(&self, claim: Claim, forms: &Forms, work: &mut Workspace) -> f64 {
        let bound = self.prove_in_floats(claim, forms, work);
        if bound > f64::NEG_INFINITY {
            return bound;
        }
        let size = work.multipliers.iter().fold(0.0, |size: f64, y| size.max(y.abs()));
        work.multipliers.iter_mut().filter(|y| y.abs() < 1e-13 * size).for_each(|y| *y = 0.0);
        let clean = work.multipliers.clone();
        for (index, &column) in self.basic.iter().enumerate() {
            let bounds = self.bounds[column as usize];
            let inward = f64::from(bounds.upper.is_infinite()) - f64::from(bounds.lower.is_infinite());
            let nudge = 1e-11 * work.sizes[column as usize];
            simd::add_multiple(&mut work.multipliers, -inward * nudge, self.tableau_row(index as u32));
        }
        let bound = self.prove_in_floats(claim, forms, work);
        if bound > f64::NEG_INFINITY {
            return bound;
        }
        let rows = self.slots.iter().zip(clean.iter()).filter_map(|(slot, &y)| match slot {
            Slot::Row(row) => Some((row, y)),
            Slot::Bound(_) => None,
        });
        let bound = exact::repaired_bound(
            claim,
            &self.cost[..self.bounds.len()],
            &self.bounds,
            rows.chain(claim.row),
            forms,
        );
        (Interval::point(self.constant) * claim.weight + bound).lower
    }

    fn prove_in_floats(&self, claim: Claim, forms: &Forms, work: &mut Workspace) -> f64 {
        simd::widest(
            #[inline(always)]
            || {
                let (of_rows, size_of_rows) = self.subtract_rows(claim, forms, work);
                let (of_box, size_of_box) = self.least_over_box(work);
                let error = sum_error(self.basic.len() + self.bounds.len(), size_of_rows + size_of_box);
                larger(of_rows + of_box - error, f64::NEG_INFINITY)
            },
        )
    }

    /// Leaves r = c − Aᵀy in the workspace. Returns yᵀb with the objective's constant, and Σ |term|.
    #[inline(always)]
    fn subtract_rows(&self, claim: Claim, forms: &Forms, work: &mut Workspace) -> (f64, f64) {
        let len = self.cost.len();
        let (residuals, sizes) = (&mut work.residuals[..len], &mut work.sizes[..len]);
        for ((residual, size), c) in residuals.iter_mut().zip(&mut *sizes).zip(&*self.cost) {
            (*residual, *size) = (claim.weight * c, (claim.weight * c).abs());
        }
        if let Some((j, a)) = claim.column {
            (residuals[j], sizes[j]) = (residuals[j] + a, sizes[j] + a.abs());
        }
        let constant = claim.weight * self.constant;
        let (mut sum, mut size) = (constant, constant.abs());
        for (slot, &y) in self.slots.iter().zip(work.multipliers.iter()) {
            if let Slot::Row(row) = slot {
                let term = subtract_row(row, y, forms, residuals, sizes);
                (sum, size) = (sum + term, size + term.abs());
            }
        }
        let term = claim.row.map_or(0.0, |(row, y)| subtract_row(row, y, forms, residuals, sizes));
        (sum + term, size + term.abs())
    }

    /// The least of rᵀx over the box and over the error in r, and Σ |term|. A NaN spoils the whole.
    #[inline(always)]
    fn least_over_box(&self, work: &mut Workspace) -> (f64, f64) {
        let per_size = sum_error(self.basic.len() + 1, 1.0);
        let (least, padding) = work.least.split_at_mut(self.bounds.len());
        padding.fill(0.0);
        let residuals = work.residuals.iter().zip(work.sizes.iter());
        for ((least, bounds), (&residual, &size)) in least.iter_mut().zip(&self.bounds).zip(residuals) {
            let (low, high) = (residual - per_size * size, residual + per_size * size);
            let corner = |x: f64| x * if x < 0.0 { high } else { low };
            let (at_lower, at_upper) = (corner(bounds.lower), corner(bounds.upper));
            let lower = if at_lower.is_nan() { at_lower } else { smaller(at_lower, at_upper) };
            *least = if size == 0.0 { 0.0 } else { lower };
        }
        simd::sum_and_size(&work.least)
    }
}

/// Returns y·b, where b is the side that y's sign asks for. Without that side, y is taken as 0.
#[inline(always)]
fn subtract_row(row: &Row, y: f64, forms: &Forms, residuals: &mut [f64], sizes: &mut [f64]) -> f64 {
    let term = smaller(y * row.sides.lower, y * row.sides.upper);
    if y == 0.0 || !term.is_finite() {
        return 0.0;
    }
    row.subtract(y, forms, residuals, sizes);
    term
}
