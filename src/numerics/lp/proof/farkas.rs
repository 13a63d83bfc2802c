//! The Farkas cut: what the latest certificate of infeasibility says of other values of some columns.

use super::Claim;
use crate::numerics::Interval;
use crate::numerics::lp::{Forms, Lp, Workspace};

impl Lp {
    /// ν and slopes such that ν + Σ slopeⱼ·xⱼ ≤ 0 on the rows, whatever the box says of these columns.
    /// The program must just have been proven infeasible.
    pub fn farkas_cut(&self, columns: &[usize], forms: &Forms, work: &mut Workspace) -> (f64, Vec<Interval>) {
        let (mut bounds, mut is_freed) = (self.bounds().to_vec(), vec![false; self.bounds().len()]);
        columns.iter().for_each(|&j| (bounds[j], is_freed[j]) = (Interval::ZERO, true));
        let claim = Claim { bounds: &bounds, ..self.state().claim(0.0, forms) };
        let prover = &mut work.prover;
        let mut ray = std::mem::take(&mut prover.farkas_ray);
        // An engine may state a column's bound as a row. That of one of these columns holds in this box alone.
        ray.retain(|(row, _)| {
            let (mut entries, mut freed) = (0, 0);
            row.for_each(forms, |j, _| (entries, freed) = (entries + 1, freed + usize::from(is_freed[j])));
            (entries, freed) != (1, 1)
        });
        let enough = if prover.has_repaired { f64::INFINITY } else { f64::NEG_INFINITY };
        let constant = prover.bound(claim, ray.iter().map(|(row, y)| (row, *y)), enough);
        (constant, columns.iter().map(|&j| prover.residual(j)).collect())
    }
}
