//! Rounds of cuts at the root. They hold all over F, so they serve later objectives too.

mod combination;
mod covers;
mod cycles;
mod knapsack;
mod paths;
mod pool;
mod rounding;
mod site;
#[cfg(test)]
mod tests;

pub use pool::Pool;

use self::combination::Combination;
use self::site::Site;
use super::{Effort, Relaxation, Solver};
use crate::numerics::lp::{Lp, Outcome, Row, Workspace};
use crate::numerics::{Deadline, Interval};

/// A round must close this share of what the rounds before it closed, or of the gap to the target.
const LEAST_PROGRESS: f64 = 0.05;
/// Integer cuts often gain nothing for a round or two, and then go on.
const STALLS_WITH_INTEGERS: usize = 2;
const MOST_ROUNDS: usize = 50;
/// A cut from the tableau may have this many entries, and a twentieth of the columns.
const LONGEST_FROM_TABLEAU: usize = 30;
/// Of two cuts whose normals have a larger cosine, one is enough.
const PARALLEL: f64 = 0.95;

/// The cuts that a root gets, from the cheapest on.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Cuts {
    Known,
    OnProducts,
    All,
}

/// Σ aⱼ·zⱼ ≤ side.
struct Cut {
    entries: Vec<(usize, f64)>,
    side: f64,
    norm: f64,
    /// Its distance from the point that it cuts off.
    depth: f64,
}

impl Relaxation {
    /// For the objective of `root`. Stops once its bound nears `target`. Where the box of `root` is not the
    /// whole, it must have been solved with global rows alone.
    pub fn add_cuts(
        &mut self,
        cuts: Cuts,
        root: &mut Lp,
        target: f64,
        solver: &mut Solver,
        deadline: &Deadline,
    ) {
        if self.circuits.is_none() {
            self.circuits = Some(self.find_circuits());
        }
        let size = root.cost().iter().map(|c| c.abs()).sum::<f64>();
        let effort = Effort { global: true, ..Effort::up_to(target, |_| 1e-4 * size) };
        let has_integers = cuts == Cuts::All && self.cuts.is_integer_cuts_turn();
        let (mut values, mut stalls) = (Vec::<f64>::new(), 0);
        while solver.solve(self, root, effort, deadline) == Outcome::Optimal && solver.escape.is_none() {
            if let (Some(first), Some(last)) = (values.first(), values.last()) {
                let scale = if target.is_finite() { target - last } else { last - first };
                let scale = if has_integers { scale.min(last - first) * 0.2 } else { scale };
                stalls =
                    if root.value() - last <= LEAST_PROGRESS * scale + 1e-9 * size { stalls + 1 } else { 0 };
            }
            let patience = if has_integers { STALLS_WITH_INTEGERS } else { 0 };
            if stalls > patience || values.len() >= MOST_ROUNDS || deadline.passed() {
                break;
            }
            values.push(root.value());
            let before = self.cuts.rows().len();
            self.separate_cycles(root.x(), deadline);
            if has_integers {
                self.separate_integer_cuts(root, &mut solver.work, deadline);
            }
            if self.cuts.rows().len() == before {
                break;
            }
        }
        if let Some(first) = values.first().filter(|_| has_integers && !deadline.passed()) {
            let gap = if target.is_finite() { target - first } else { 1e-3 * size };
            self.cuts.judge_integer_cuts(root.value() - first > LEAST_PROGRESS * gap);
        }
        let entries: usize = self.rows.iter().map(|row| self.forms.entries(row.form()).len()).sum();
        self.cuts.age(root, entries + self.bounds.len(), &self.forms);
    }

    fn separate_integer_cuts(&mut self, root: &mut Lp, work: &mut Workspace, deadline: &Deadline) {
        let x = root.x().to_vec();
        let site = Site::new(self, &x);
        let fractional = site.fractional_columns();
        if fractional.is_empty() {
            return;
        }
        let mut found: Vec<Cut> = self.implications.iter().filter_map(|row| site.cut_of_row(row)).collect();
        let (mut sum, mut spare) = (Combination::new(x.len()), Combination::new(x.len()));
        for start in site.tight_rows().take_while(|_| !deadline.passed()) {
            let knapsacks = [
                site.path(start, 1.0, &mut sum),
                site.path(start, -1.0, &mut sum),
                site.cover(start, &mut sum),
                site.round_rows(start, &mut sum, &mut spare),
            ];
            found.extend(knapsacks.iter().flatten().filter_map(|cut| site.cut(cut, &mut sum)));
        }
        for &column in fractional.iter().take(rounding::MOST_TABLEAU_ROWS).take_while(|_| !deadline.passed())
        {
            let rows = root.rows_that_define(column, &self.forms, work);
            let cut =
                site.round_tableau_row(&rows, &mut sum, &mut spare).and_then(|cut| site.cut(&cut, &mut sum));
            found.extend(cut.filter(|cut| cut.entries.len() <= LONGEST_FROM_TABLEAU + x.len() / 20));
        }
        for cut in deepest(found, x.len()) {
            self.cuts.add(Row::of(self.forms.add(cut.entries), Interval::new(f64::NEG_INFINITY, cut.side)));
        }
    }
}

/// The deepest cuts, without those that are nearly parallel to a deeper one.
fn deepest(mut cuts: Vec<Cut>, columns: usize) -> Vec<Cut> {
    cuts.sort_by(|a, b| b.depth.total_cmp(&a.depth));
    let (mut holders, mut cosines) = (vec![Vec::<(usize, f64)>::new(); columns], Vec::new());
    cuts.retain(|cut| {
        if cosines.len() >= 20 + columns / 4 {
            return false;
        }
        cosines.fill(0.0);
        for &(j, a) in &cut.entries {
            holders[j].iter().for_each(|&(other, b)| cosines[other] += a / cut.norm * b);
        }
        let is_new = cosines.iter().all(|&cosine| cosine <= PARALLEL);
        if is_new {
            cut.entries.iter().for_each(|&(j, a)| holders[j].push((cosines.len(), a / cut.norm)));
            cosines.push(0.0);
        }
        is_new
    });
    cuts
}
