//! The separators, and their rounds of cuts at the root. They hold all over F, so they serve later objectives too.

mod combination;
mod flow_path;
mod knapsack;
mod mir;
mod odd_cycle;
mod pool;
mod site;
#[cfg(test)]
mod tests;

pub use pool::Pool;

use self::combination::Combination;
use self::knapsack::Knapsack;
use self::site::Site;
use super::{Effort, Relaxation, Solver};
use crate::numerics::lp::{Lp, Outcome, Row};
use crate::numerics::{Deadline, Interval};
use crate::oracle::monitor::{Inference, Monitor, Part};

/// A round must close this share of what the rounds before it closed, or of the gap to the target.
const LEAST_PROGRESS: f64 = 0.05;
/// Integer cuts often gain nothing for a round or two, and then go on.
const STALLS_WITH_INTEGERS: usize = 2;
const MOST_ROUNDS: usize = 50;
/// Integer cuts are sought if some integer is this far from a whole value.
const FRACTIONAL: f64 = 1e-4;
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

/// Gives the cuts that one tight row of the problem leads to. The buffers are for sums of rows.
type Separator = fn(&Site, usize, &mut [Combination; 2]) -> [Option<Knapsack>; 2];

/// The separators that rest on integrality.
const SEPARATORS: [(Part, Separator); 2] = [
    (Part::FlowPath, |site, row, [sum, _]| [1.0, -1.0].map(|sign| site.path(row, sign, sum))),
    (Part::Mir, |site, row, [sum, spare]| [site.round_rows(row, sum, spare), None]),
];

impl Relaxation {
    /// For the objective of `root`. Stops once its bound nears `target`. Where the box of `root` is not the
    /// whole, it must have been solved with global rows alone.
    pub fn separate(
        &mut self,
        cuts: Cuts,
        root: &mut Lp,
        target: f64,
        solver: &mut Solver,
        monitor: &Monitor,
        deadline: &Deadline,
    ) {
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
            if let Some(_timer) = monitor.call(Part::OddCycle) {
                self.separate_cycles(root.x(), monitor, deadline);
            }
            if has_integers {
                self.separate_integer_cuts(root.x(), monitor, deadline);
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

    fn separate_integer_cuts(&mut self, x: &[f64], monitor: &Monitor, deadline: &Deadline) {
        if !x.iter().zip(&self.integer).any(|(x, &integer)| integer && (x - x.round()).abs() > FRACTIONAL) {
            return;
        }
        let (site, mut found) = (Site::new(self, x), Vec::new());
        let mut buffers = [(); 2].map(|()| Combination::new(x.len()));
        for row in site.tight_rows().take_while(|_| !deadline.passed()) {
            for (part, separator) in SEPARATORS {
                let Some(_timer) = monitor.call(part) else { continue };
                let knapsacks = separator(&site, row, &mut buffers);
                found.extend(
                    knapsacks
                        .iter()
                        .flatten()
                        .filter_map(|cut| Some((part, site.cut(cut, &mut buffers[0])?))),
                );
            }
        }
        for (part, cut) in deepest(found, x.len()) {
            let row = Row::of(self.forms.add(cut.entries), Interval::new(f64::NEG_INFINITY, cut.side));
            self.add_cut(part, row, monitor);
        }
    }

    fn add_cut(&mut self, part: Part, row: Row, monitor: &Monitor) {
        monitor.record(part, Inference::Cut { row: &row, forms: &self.forms });
        self.cuts.add(row);
    }
}

/// The deepest cuts, without those that are nearly parallel to a deeper one.
fn deepest(mut cuts: Vec<(Part, Cut)>, columns: usize) -> Vec<(Part, Cut)> {
    cuts.sort_by(|a, b| b.1.depth.total_cmp(&a.1.depth));
    let (mut holders, mut cosines) = (vec![Vec::<(usize, f64)>::new(); columns], Vec::new());
    cuts.retain(|(_, cut)| {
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
