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
use self::knapsack::Knapsack;
use self::site::Site;
use super::{Effort, Relaxation, Solver};
use crate::numerics::lp::{Lp, Outcome, Row, Workspace};
use crate::numerics::{Deadline, Interval};
use crate::oracle::monitor::{Inference, Monitor, Part};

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

type Separator = fn(&mut Round) -> Vec<Cut>;

/// The separators that rest on integrality.
const SEPARATORS: [(Part, Separator); 5] = [
    (Part::ImpliedBound, |Round { site, .. }| {
        site.relaxation.implications.iter().filter_map(|row| site.cut_of_row(row)).collect()
    }),
    (Part::FlowPath, |round| {
        round.on_tight_rows(|site, row, [sum, _]| [1.0, -1.0].map(|sign| site.path(row, sign, sum)))
    }),
    (Part::Cover, |round| round.on_tight_rows(|site, row, [sum, _]| [site.cover(row, sum)])),
    (Part::Mir, |round| round.on_tight_rows(|site, row, [sum, spare]| [site.round_rows(row, sum, spare)])),
    (Part::Gomory, |round| round.gomory_cuts()),
];

/// What a separator is given.
struct Round<'a> {
    site: Site<'a>,
    /// The integers whose value is fractional.
    fractional: Vec<usize>,
    root: &'a mut Lp,
    work: &'a mut Workspace,
    buffers: [Combination; 2],
    deadline: &'a Deadline,
}

impl Round<'_> {
    /// The violated cuts among those that `derive` makes of each tight row.
    fn on_tight_rows<const N: usize>(
        &mut self,
        derive: impl Fn(&Site, usize, &mut [Combination; 2]) -> [Option<Knapsack>; N],
    ) -> Vec<Cut> {
        let mut found = Vec::new();
        for row in self.site.tight_rows().take_while(|_| !self.deadline.passed()) {
            let knapsacks = derive(&self.site, row, &mut self.buffers);
            found.extend(
                knapsacks.iter().flatten().filter_map(|cut| self.site.cut(cut, &mut self.buffers[0])),
            );
        }
        found
    }

    fn gomory_cuts(&mut self) -> Vec<Cut> {
        let Self { site, fractional, root, work, buffers: [sum, spare], deadline } = self;
        let longest = LONGEST_FROM_TABLEAU + root.x().len() / 20;
        let columns = fractional.iter().take(rounding::MOST_TABLEAU_ROWS).take_while(|_| !deadline.passed());
        let cut = |&column: &usize| {
            let rows = root.rows_that_define(column, &site.relaxation.forms, work);
            site.cut(&site.round_tableau_row(&rows, sum, spare)?, sum)
        };
        columns.filter_map(cut).filter(|cut| cut.entries.len() <= longest).collect()
    }
}

impl Relaxation {
    pub fn add_cuts(
        &mut self,
        cuts: Cuts,
        root: &mut Lp,
        target: f64,
        solver: &mut Solver,
        deadline: &Deadline,
    ) {
        self.separate(cuts, root, target, solver, &Monitor::default(), deadline);
    }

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
        if self.circuits.is_none() && monitor.is_on(Part::Aggregation) {
            let _timer = monitor.time(Part::Aggregation);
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
            if let Some(_timer) = monitor.call(Part::OddCycle) {
                self.separate_cycles(root.x(), monitor, deadline);
            }
            if has_integers {
                self.separate_integer_cuts(root, &mut solver.work, monitor, deadline);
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

    fn separate_integer_cuts(
        &mut self,
        root: &mut Lp,
        work: &mut Workspace,
        monitor: &Monitor,
        deadline: &Deadline,
    ) {
        let x = root.x().to_vec();
        let site = Site::new(self, &x);
        let (fractional, buffers) = (site.fractional_columns(), [(); 2].map(|()| Combination::new(x.len())));
        let (mut round, mut found) = (Round { site, fractional, root, work, buffers, deadline }, Vec::new());
        for (part, separator) in SEPARATORS {
            if !round.fractional.is_empty()
                && let Some(_timer) = monitor.call(part)
            {
                found.extend(separator(&mut round).into_iter().map(|cut| (part, cut)));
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
