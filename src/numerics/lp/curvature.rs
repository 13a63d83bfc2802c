//! Bounds for a strictly convex objective on unbounded columns.
//!
//! There, a reduced cost r of the wrong sign proves nothing, however small it is. But with a term μ·x² in the
//! objective, r·x + μ·x² ≥ −r²/4μ.

use super::proof::{Claim, Multipliers, Prover};
use crate::numerics::Interval;

/// A proven lower bound on the claim's function plus Σ μⱼ·xⱼ². The prover's reduced costs do not belong to it.
#[cold]
pub fn bound<'a>(
    prover: &mut Prover,
    claim: Claim,
    rows: impl Multipliers<'a>,
    curvature: &[(usize, f64)],
) -> f64 {
    let mut bounds = claim.bounds.to_vec();
    curvature.iter().for_each(|&(j, _)| bounds[j] = Interval::ZERO);
    let of_the_rest = prover.bound(Claim { bounds: &bounds, ..claim }, rows, f64::INFINITY);
    let least = |&(j, curvature): &(usize, f64)| {
        let strict = claim.strict.binary_search_by_key(&j, |strict| strict.column);
        let doubt = strict.map_or(0.0, |k| claim.strict[k].doubt);
        let slope = prover.residual(j) + Interval::new(-doubt, doubt);
        Interval::point((slope * claim.bounds[j]).lower.max(slope.square().over(-4.0 * curvature).lower))
    };
    if of_the_rest.is_finite() {
        (curvature.iter().map(least).sum::<Interval>() + of_the_rest).lower
    } else {
        of_the_rest
    }
}
