//! The master's linear program, min cᵀx + Σ cost·θ, with each group's θ above its cuts.
//!
//! Its columns are x, a θ for each group, and the mean scenario. Cuts wait in a pool, and are offered to the
//! simplex while they are violated.

use super::mean::add_mean;
use super::rows::Linear;
use crate::master::benders::groups::groups;
use crate::master::convex::Cut;
use crate::master::error::Halt;
use crate::master::proviso::Proviso;
use crate::master::run::Run;
use crate::master::session::{Offered, Separated};
use crate::numerics::Interval;
use crate::numerics::interval::power_of_two;
use crate::numerics::lp::{Forms, Lp, Outcome, Row, Workspace};

/// More groups save rounds, and each costs a dense row in every round. This is the sum of those rows' lengths.
const GROUP_ENTRIES: usize = 25_000;
const FEWEST_GROUPS: usize = 10;
const MOST_GROUPS: usize = 200;
/// A tree solves the program many times for each round, and so wants fewer.
const MOST_GROUPS_IN_A_TREE: usize = 50;
/// Beyond this size, the pool keeps only the half of its cuts that were violated most recently.
const POOL_BYTES: usize = 32 << 20;
/// A missing bound has a stand-in this far out, in scaled units. It recedes by this factor, up to this distance.
const FIRST_HORIZON: f64 = 1024.0;
const HORIZON_GROWTH: f64 = 16.0;
const LAST_HORIZON: f64 = 1e12;
/// The simplex's accuracy, as a share of the solve's tolerance.
const ACCURACY: f64 = 1e-3;

struct Group {
    blocks: Vec<usize>,
    /// Σ weight·φ over the blocks is divisor·unit·θ. It is exact for one block, and a power of two for several.
    divisor: f64,
    has_cut: bool,
}

pub struct Program {
    lp: Lp,
    forms: Forms,
    work: Workspace,
    own_rows: Vec<Linear>,
    /// Each cut, with the solve in which it was last violated.
    pool: Vec<(Row, usize)>,
    solves: usize,
    groups: Vec<Group>,
    /// The typical size of one φ.
    unit: f64,
    /// The number of the master's variables.
    variables: usize,
    has_mean: bool,
    /// Σ weight·max(unit, |φ|) over the size of the objective, at the latest round.
    cancellation: f64,
    /// Of every cut and bound so far.
    pub proviso: Proviso,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Solved {
    /// To the end, or to the cutoff.
    Yes,
    /// Proven.
    Empty,
    /// Rounding has stopped the simplex.
    Stuck,
}

impl Program {
    pub fn new(run: &Run) -> Self {
        let problem = run.problem;
        let group = |blocks: Vec<usize>| {
            let weight = blocks.iter().map(|&b| problem.blocks[b].weight).sum();
            Group {
                divisor: if blocks.len() == 1 { weight } else { power_of_two(weight) },
                blocks,
                has_cut: false,
            }
        };
        let limit = if problem.has_integers() { MOST_GROUPS_IN_A_TREE } else { MOST_GROUPS };
        let most = |variables: usize| (GROUP_ENTRIES / (1 + variables)).clamp(FEWEST_GROUPS, limit);
        let groups: Vec<Group> = groups(problem, most).into_iter().map(group).collect();
        let unit = power_of_two(problem.scaling.size / groups.iter().map(|group| group.divisor).sum::<f64>());

        let (mut bounds, variables) = (run.session.bounds.clone(), problem.sharing.len());
        bounds.resize(variables + groups.len(), Interval::REALS);
        let total: Vec<_> = (variables..).zip(groups.iter().map(|group| group.divisor * unit)).collect();
        let mean = add_mean(problem, &total, &mut bounds);
        let has_mean = mean.is_some();
        let rows = problem.master.constraints.iter().map(|row| {
            Linear::new(row.body.linear.clone(), Interval::new(row.lower, row.upper) + -row.body.constant)
        });
        let mut program = Self {
            lp: Lp::sparse(bounds, &[]),
            forms: Forms::default(),
            work: Workspace::default(),
            own_rows: rows.chain(mean.into_iter().flatten()).collect(),
            pool: vec![],
            solves: 0,
            groups,
            unit,
            variables,
            has_mean,
            cancellation: 1.0,
            proviso: Proviso::default(),
        };
        program.rebuild(run, FIRST_HORIZON);
        program
    }

    /// The solution's first stage, within the box.
    pub fn x(&self) -> Vec<f64> {
        self.bounds().iter().zip(self.lp.x()).map(|(range, &x)| range.clamp(x) + 0.0).collect()
    }

    pub fn bounds(&self) -> &[Interval] {
        &self.lp.bounds()[..self.variables]
    }

    pub fn set_box(&mut self, bounds: &[Interval]) {
        self.lp.set_box(bounds);
    }

    /// An estimate of the minimum. It is −∞ until every block counts in the objective.
    pub fn value(&self) -> f64 {
        if self.is_complete() { self.lp.value() } else { f64::NEG_INFINITY }
    }

    /// Whether the solution rests on a stand-in for a missing bound.
    pub fn is_confined(&self) -> bool {
        self.lp.is_at_horizon()
    }

    /// Moves the stand-ins further out, unless they have gone as far as floats can follow.
    pub fn recede(&mut self, run: &Run) -> Result<bool, Halt> {
        if self.lp.horizon() > LAST_HORIZON {
            return run.diverging(self.lp.x()).map_or(Ok(false), Err);
        }
        self.lp.set_horizon(HORIZON_GROWTH * self.lp.horizon(), &self.forms, &mut self.work);
        Ok(true)
    }

    /// Pivots until no cut of the pool is violated, or the value reaches `cutoff`.
    pub fn solve(&mut self, run: &Run, cutoff: f64) -> Result<Solved, Halt> {
        if self.forms.memory()
            > POOL_BYTES + 32 * self.own_rows.iter().map(|row| row.terms.len()).sum::<usize>()
        {
            self.forget_cuts(run);
        }
        let (mut candidates, mut setbacks) = (vec![], 0);
        self.solves += 1;
        loop {
            if run.session.deadline.passed() {
                return Err(Halt::Deadline);
            }
            let (has_offers, spent) = (!candidates.is_empty(), self.work.spent());
            match self.lp.solve(&mut candidates, cutoff, &self.forms, &mut self.work) {
                Outcome::Infeasible => return Ok(Solved::Empty),
                Outcome::Cutoff => return Ok(Solved::Yes),
                Outcome::Unfinished => continue,
                // Cuts that call for no pivot are within the simplex's tolerance.
                Outcome::Optimal if has_offers && self.work.spent() == spent => return Ok(Solved::Yes),
                Outcome::Optimal => {}
                Outcome::Stuck => {
                    if self.is_confined() && self.recede(run)? {
                        continue;
                    }
                    setbacks += 1;
                    match setbacks {
                        1 => self.lp.refactor(&self.forms, &mut self.work),
                        2 => self.rebuild(run, self.lp.horizon()),
                        _ => return Ok(Solved::Stuck),
                    }
                    continue;
                }
            }
            let vertex = self.lp.vertex(&self.forms, &mut self.work);
            for (row, violated_in) in &mut self.pool {
                if let Some(candidate) = vertex.candidate(row) {
                    candidates.push(candidate);
                    *violated_in = self.solves;
                }
            }
            let most = self.groups.len() + self.variables;
            if candidates.is_empty() {
                return Ok(Solved::Yes);
            } else if candidates.len() > most {
                candidates.select_nth_unstable_by(most, |a, b| b.distance.total_cmp(&a.distance));
                candidates.truncate(most);
            }
        }
    }

    /// An estimate of the minimum with one variable's range changed, by a few pivots on the present rows.
    pub fn probe(&mut self, variable: usize, range: Interval, cutoff: f64) -> f64 {
        let (mut lp, mut bounds) = (self.lp.clone(), self.bounds().to_vec());
        bounds[variable] = range;
        lp.set_box(&bounds);
        match lp.solve(&mut vec![], cutoff, &self.forms, &mut self.work) {
            Outcome::Infeasible => f64::INFINITY,
            _ => lp.value(),
        }
    }

    /// A proven bound in the box. Where rounding allows none along a missing bound, it is one within far limits.
    pub fn prove(&mut self) -> f64 {
        if !self.is_complete() {
            return f64::NEG_INFINITY;
        }
        let bound = self.lp.proven_bound(&[], &self.forms, &mut self.work);
        if bound > f64::NEG_INFINITY || self.is_confined() {
            return bound;
        }
        let (mut lp, limits) = (self.lp.clone(), Proviso::around(&self.x(), self.bounds()));
        lp.set_box(&limits.confine(self.bounds()));
        let bound = lp.proven_bound(&[], &self.forms, &mut self.work);
        self.proviso.extend(limits.limits().filter(|_| bound.is_finite()));
        bound
    }

    /// The part of the box in which reduced costs allow a value of `cutoff` or less.
    pub fn box_below(&mut self, cutoff: f64) -> Vec<Interval> {
        let mut bounds = self.lp.bounds().to_vec();
        if self.is_complete() && cutoff.is_finite() {
            self.lp.tighten_by_reduced_costs(cutoff, &mut bounds, &[], &self.forms, &mut self.work);
        }
        bounds.truncate(self.variables);
        bounds
    }

    /// The blocks' relative tolerance, which keeps their errors together well within the solve's.
    pub fn tolerance_for_blocks(&self, run: &Run) -> f64 {
        (0.1 * run.tolerance / self.cancellation.max(1.0)).max(1e-9)
    }

    /// Pools what the blocks answered at x: for each group the sum of their optimality cuts, and the deepest
    /// feasibility cut. Returns whether one of them removes the program's solution.
    pub fn learn(&mut self, run: &Run, x: &[f64], answers: &[Separated]) -> bool {
        let (problem, mut cuts) = (run.problem, vec![]);
        let (mut total, mut size) = (problem.master.objective.value(x), 0.0);
        for (g, group) in self.groups.iter().enumerate() {
            let part = |&b: &usize| {
                Some((problem.blocks[b].weight / group.divisor, answers[b].optimality.as_ref()?))
            };
            let parts: Option<Vec<_>> = group.blocks.iter().map(part).collect();
            for (share, part) in parts.iter().flatten() {
                let (weight, value) = (share * group.divisor, part.affine.value(x));
                (total, size) = (total + weight * value, size + weight * problem.block_size(value));
            }
            cuts.extend(parts.map(|parts| (Some(g), parts)));
            let walls = group.blocks.iter().filter_map(|&b| answers[b].feasibility.as_ref());
            let deepest = walls.max_by(|a, b| a.affine.value(x).total_cmp(&b.affine.value(x)));
            cuts.extend(deepest.map(|cut| (None, vec![(1.0, cut)])));
        }
        self.cancellation = size / problem.size(total);

        let (known, mut is_first) = (self.pool.len(), false);
        for (group, parts) in cuts {
            let Some(Linear { terms, sides }) = self.row(run, x, group, &parts) else { continue };
            self.pool.push((Row::of(self.forms.add(terms), sides), self.solves));
            is_first |= group.is_some_and(|g| !std::mem::replace(&mut self.groups[g].has_cut, true));
        }
        let vertex = self.lp.vertex(&self.forms, &mut self.work);
        let is_cut_off = self.pool[known..].iter().any(|(row, _)| vertex.candidate(row).is_some());
        if is_first {
            self.set_cost(run);
        }
        is_cut_off || is_first
    }

    /// unit·θ ≥ Σ share·cut for a group, and 0 ≥ cut without one.
    fn row(
        &mut self,
        run: &Run,
        x: &[f64],
        group: Option<usize>,
        parts: &[(f64, &Offered)],
    ) -> Option<Linear> {
        let sum = Cut::sum(parts.iter().map(|(share, part)| (*share, &part.affine)));
        let mut terms: Vec<_> = sum.slope.iter().map(|&(j, a)| (j, -a)).collect();
        terms.extend(group.map(|g| (self.variables + g, Interval::point(self.unit))));
        self.proviso.extend(parts.iter().flat_map(|(_, part)| part.proviso.limits()));
        let bounds = &run.session.bounds;
        let is_free = |j: usize| j < self.variables && bounds[j] == Interval::REALS;
        if terms.iter().all(|&(j, a)| a.is_point() || !is_free(j)) {
            return Linear::at_least(&terms, sum.constant.lower, bounds);
        }
        self.proviso.extend(Proviso::around(x, bounds).limits().filter(|&(j, _)| is_free(j)));
        Linear::at_least(&terms, sum.constant.lower, &self.proviso.confine(bounds))
    }

    fn is_complete(&self) -> bool {
        self.has_mean || self.groups.iter().all(|group| group.has_cut)
    }

    /// A θ that nothing bounds yet has no cost.
    fn set_cost(&mut self, run: &Run) {
        let (objective, mut cost) = (&run.problem.master.objective, vec![0.0; self.lp.bounds().len()]);
        objective.linear.iter().for_each(|&(j, a)| cost[j] = a);
        for (cost, group) in cost[self.variables..].iter_mut().zip(&self.groups) {
            *cost = if self.has_mean || group.has_cut { group.divisor * self.unit } else { 0.0 };
        }
        let precision =
            ACCURACY * run.tolerance * run.problem.scaling.size.min(run.problem.scaling.unit.max(1.0));
        self.lp.set_cost(&cost, objective.constant, precision, &self.forms, &mut self.work);
    }

    fn forget_cuts(&mut self, run: &Run) {
        let mut active = vec![];
        self.lp.for_each_active_row(|row, _| active.push(row.form()));
        active.sort_unstable();
        self.pool.sort_by_key(|(row, violated_in)| (active.binary_search(&row.form()).is_ok(), *violated_in));
        self.pool.drain(..(self.pool.len() / 2).min(self.pool.len().saturating_sub(active.len())));
        self.rebuild(run, self.lp.horizon());
    }

    /// Starts from the basis of the bounds, with no coefficients but those of the rows and the pool.
    fn rebuild(&mut self, run: &Run, horizon: f64) {
        let old = std::mem::take(&mut self.forms);
        let own = |row: &Linear| Row::of(self.forms.add(row.terms.iter().copied()), row.sides);
        let rows: Vec<Row> = self.own_rows.iter().map(own).collect();
        self.pool
            .iter_mut()
            .for_each(|(row, _)| *row = Row::of(self.forms.add(old.entries(row.form())), row.sides));
        self.lp = Lp::sparse(self.lp.bounds().to_vec(), &rows);
        self.lp.set_horizon(horizon, &self.forms, &mut self.work);
        self.set_cost(run);
    }
}
