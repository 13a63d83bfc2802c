//! Multipliers that rows of the tableau propose to the proof.

use super::{Machinery, Place, Sparse};
use crate::numerics::Interval;
use crate::numerics::lp::proof::Claim;
use crate::numerics::lp::{Forms, Workspace};
use crate::numerics::simd::larger;

/// Proofs for one tightening of the box. Each goes through the whole program.
const MOST_PROOFS: usize = 12;

impl Sparse {
    /// Whether the leaving variable, whose ρ is in the workspace, provably cannot move by `sign` as it must.
    pub(super) fn proves_infeasible(&self, sign: f64, forms: &Forms, work: &mut Workspace) -> bool {
        let rho = &work.sparse.rho;
        let rows = self.rows().enumerate().map(|(i, row)| (row, -sign * rho.get(i)));
        work.prover.proves_infeasible(self.state.claim(0.0, forms), rows)
    }

    /// xⱼ = x̄ⱼ − Σ αₖ·sₖ, and the objective leaves Σ dₖ·sₖ ≤ room, so xⱼ ≤ x̄ⱼ + room·max −αₖ/dₖ.
    pub fn tighten_by_tableau(
        &mut self,
        cutoff: f64,
        columns: &[usize],
        least_share: f64,
        bounds: &mut [Interval],
        forms: &Forms,
        work: &mut Workspace,
    ) {
        let mut proofs = 0;
        for &j in columns.iter().take(10 * MOST_PROOFS) {
            if proofs >= MOST_PROOFS || !self.find_row_of(j, forms, &mut work.sparse) {
                continue;
            }
            let (state, Machinery { rho, alpha, .. }) = (&self.state, &work.sparse);
            for sign in [1.0, -1.0] {
                let rate = |(k, alpha): (usize, f64)| {
                    let way = self.places[k].way();
                    -sign * alpha * way / larger(self.duals[k] * way, state.dual_tolerance)
                };
                let weight = alpha.iter().map(rate).fold(0.0, larger);
                if state.is_worth_limiting(j, sign, weight * (cutoff - state.value), least_share, bounds[j]) {
                    let rows = self.rows().zip(&self.duals[state.columns..]).enumerate();
                    let rows = rows.map(|(i, (row, y))| (row, weight * y - sign * rho.get(i)));
                    let claim = Claim { term: Some((j, -sign)), ..state.claim(weight, forms) };
                    work.prover.limit(claim, rows, cutoff, &mut bounds[j]);
                    proofs += 1;
                }
            }
        }
    }

    /// Finds the tableau's row for a column. Returns whether it is basic.
    fn find_row_of(&mut self, column: usize, forms: &Forms, work: &mut Machinery) -> bool {
        if self.places[column] != Place::Basic {
            return false;
        }
        self.load(forms, work);
        let basic = self.places[column] == Place::Basic;
        if basic {
            self.find_tableau_row(work.row_of[column] as usize, work);
        }
        basic
    }
}
