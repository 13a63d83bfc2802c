//! Multipliers that rows of the tableau propose to the proof.

use super::{Dense, Place};
use crate::numerics::Interval;
use crate::numerics::lp::proof::Claim;
use crate::numerics::lp::{Forms, Row, Workspace};
use crate::numerics::simd::{self, larger};

impl Dense {
    /// Whether `row`, whose activity must move by `sign` and whose α is in the workspace, provably cannot hold.
    pub(super) fn proves_infeasible(
        &self,
        row: &Row,
        sign: f64,
        forms: &Forms,
        work: &mut Workspace,
    ) -> bool {
        let rows = self.rows_with(&work.dense.alpha).map(|(row, a)| (row, -sign * a)).chain([(row, sign)]);
        work.prover.proves_infeasible(self.state.claim(0.0, forms), rows)
    }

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
        work.dense.fit(self);
        let (state, rates, multipliers) = (&self.state, &mut work.dense.alpha, &mut work.dense.multipliers);
        simd::widest(
            #[inline(always)]
            || {
                for ((rate, dual), direction) in rates.iter_mut().zip(&*self.duals).zip(&*self.directions) {
                    *rate = direction / larger(dual * direction, state.dual_tolerance);
                }
                for &j in columns {
                    let Place::Basic(index) = self.places[j] else { continue };
                    let row = self.tableau_row(index);
                    for sign in [1.0, -1.0] {
                        let weight = simd::largest(row, rates, row, |t, rate, _| sign * t * rate);
                        if !state.is_worth_limiting(
                            j,
                            sign,
                            weight * (cutoff - state.value),
                            least_share,
                            bounds[j],
                        ) {
                            continue;
                        }
                        for ((y, dual), t) in multipliers.iter_mut().zip(&*self.duals).zip(row) {
                            *y = weight * dual - sign * t;
                        }
                        let claim = Claim { term: Some((j, -sign)), ..state.claim(weight, forms) };
                        work.prover.limit(claim, self.rows_with(multipliers), cutoff, &mut bounds[j]);
                    }
                }
            },
        );
    }
}
