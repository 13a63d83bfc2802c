//! Rounds of cuts at the root. They hold all over F, so they serve later objectives too.

use super::{Effort, Relaxation, Solver};
use crate::numerics::Deadline;
use crate::numerics::lp::{Lp, Outcome};

/// A round must close this share of what the rounds before it closed, or of the gap to the target.
const LEAST_PROGRESS: f64 = 0.03;
const MOST_ROUNDS: usize = 20;
const CUTS_PER_COLUMN: usize = 2;

impl Relaxation {
    /// For the objective of `root`. Stops once its bound nears `target`.
    pub fn add_root_cuts(&mut self, root: &mut Lp, target: f64, solver: &mut Solver, deadline: &Deadline) {
        let size = root.cost().iter().map(|c| c.abs()).sum::<f64>();
        let mut values: Vec<f64> = Vec::new();
        for _ in 0..MOST_ROUNDS {
            if solver.solve(self, root, Effort::up_to(target, |_| 1e-4 * size), deadline) != Outcome::Optimal
                || deadline.passed()
            {
                break;
            }
            if let (Some(first), Some(last)) = (values.first(), values.last()) {
                let scale = if target.is_finite() { target - last } else { last - first };
                if root.value() - last <= LEAST_PROGRESS * scale {
                    break;
                }
            }
            values.push(root.value());
            let before = self.cuts.len();
            self.separate_triangles(root.x());
            if self.cuts.len() == before {
                break;
            }
        }
        self.drop_idle_cuts(root);
    }

    /// Every cut is looked at in every node, so an old one stays only while it binds at the root.
    fn drop_idle_cuts(&mut self, root: &Lp) {
        let mut binding = Vec::new();
        root.for_each_active_row(|row, _| binding.push(row.form()));
        binding.sort_unstable();
        let old = self.lasting_cuts..self.cuts.len().saturating_sub(CUTS_PER_COLUMN * self.bounds.len());
        let mut positions = 0..;
        self.cuts.retain(|row| {
            positions.next().is_some_and(|k| !old.contains(&k)) || binding.binary_search(&row.form()).is_ok()
        });
    }
}
