//! Projection on rows that stay outside the tableau, because they are many or are added as it goes.

use super::Projection;
use crate::numerics::simd::{self, larger};
use crate::numerics::{Interval, Matrix};

/// sides[i] holds row i for i below the number of rows, and then the bounds of each variable.
pub struct Constraints<'a> {
    pub rows: &'a Matrix,
    pub sides: &'a [Interval],
    /// The violation that is let pass. Rows should have about unit length.
    pub tolerance: f64,
}

impl Projection {
    /// Starts at the point to be projected, with no constraint.
    pub fn start(&mut self, centre: &[f64]) {
        self.reset(centre.len(), 0);
        self.step.fill(0.0);
        self.step[..centre.len()].copy_from_slice(centre);
    }

    pub fn x(&self) -> &[f64] {
        &self.step[..self.variables]
    }

    /// Returns whether all constraints hold. After more rows have been appended, it goes on from the last solution.
    #[inline(always)]
    pub fn solve(&mut self, constraints: &Constraints) -> bool {
        self.suspects.clear();
        let mut equalities = (0..constraints.sides.len()).filter(|&i| constraints.sides[i].is_point());
        for _ in 0..10 * self.variables + 20 {
            let next =
                if let Some(i) = equalities.next() { Some(i) } else { self.most_violated(constraints) };
            let Some(i) = next else { return true };
            let (index, normal, activity) = self.locate(i, constraints);
            if !self.add(index, normal, constraints.sides[i], activity, constraints.tolerance) {
                break;
            }
        }
        false
    }

    /// A constraint's index in the tableau, its normal if it is a row, and its activity.
    #[inline(always)]
    fn locate<'a>(&self, i: usize, constraints: &Constraints<'a>) -> (usize, Option<&'a [f64]>, f64) {
        match (i + self.variables).checked_sub(constraints.sides.len()) {
            Some(j) => (j, None, self.step[j]),
            None => (
                self.first_row + i,
                Some(constraints.rows.row(i)),
                simd::dot(constraints.rows.row(i), &self.step),
            ),
        }
    }

    /// Of the suspects, or of all constraints if no suspect is still violated.
    #[inline(always)]
    fn most_violated(&mut self, constraints: &Constraints) -> Option<usize> {
        let mut worst = (0.0, None);
        for _ in 0..2 {
            let mut kept = 0;
            for k in 0..self.suspects.len() {
                let i = self.suspects[k];
                let (sides, (index, _, activity)) = (constraints.sides[i], self.locate(i, constraints));
                let excess = larger(sides.lower - activity, activity - sides.upper) - constraints.tolerance;
                if excess > worst.0 && self.active.iter().all(|active| active.index != index) {
                    worst = (excess, Some(i));
                }
                // `retain` would take this loop out of the vector code, and branch on each row.
                (self.suspects[kept], kept) = (i, kept + usize::from(excess > 0.0));
            }
            self.suspects.truncate(kept);
            if worst.1.is_some() {
                break;
            }
            self.suspects.clear();
            self.suspects.extend(0..constraints.sides.len());
        }
        worst.1
    }
}
