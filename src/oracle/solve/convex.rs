//! One solve of a relaxation, with the cut that its multipliers prove. For a convex block that is all it takes.
//!
//! The simplex goes first, since it is warm from then on. Where it has not finished in a few times what an
//! interior-point solve will take, or tangents do not reach the tolerance, that method takes over.

use std::time::Duration;

use crate::numerics::Interval;
use crate::numerics::lp::{Lp, Outcome};
use crate::oracle::monitor::Part;
use crate::oracle::problem::Objective;
use crate::oracle::relaxation::{Barrier, Effort, Proposal, Relaxation, Solver};
use crate::oracle::search::Scope;

/// The share of the tolerance that one more round of tangents must gain, and the share for each further try.
const NEGLIGIBLE: [f64; 3] = [0.05, 2e-3, 1e-5];
/// Pivots get this much work for each column before the other method is even sized up,
const WORK_PER_COLUMN: usize = 100;
/// and then this many times that method's, and this much more for each column, which later warm solves repay.
const PATIENCE: usize = 2;
const PATIENCE_PER_COLUMN: usize = 8_000;
/// With this many squares they would take round after round.
const MANY_SQUARES: usize = 200;
/// From this many columns on, the errors of the first precision add up to more than a point may miss a row by.
const MANY_COLUMNS: usize = 50_000;
/// The set-up time of the interior-point method, for each column. Nothing interrupts that, so with less time left the
/// method is not begun.
const BARRIER_SET_UP: Duration = Duration::from_micros(10);

#[derive(Default)]
pub struct Method {
    /// Of an interior-point solve, once it is known. None in that if the method is of no use here.
    barrier_work: Option<Option<usize>>,
    barrier_leads: bool,
    /// The first of [`Barrier::precisions`] that is worth trying.
    precision: usize,
}

pub enum Solve {
    Infeasible,
    /// It is unbounded, or rounding or the deadline stopped the solve.
    Unknown,
    Solved(Solved),
}

impl Solve {
    fn is_settled(&self) -> bool {
        matches!(self, Self::Infeasible | Self::Solved(Solved { settled: true, .. }))
    }

    fn bound(&self) -> f64 {
        match self {
            Self::Infeasible => f64::INFINITY,
            Self::Unknown => f64::NEG_INFINITY,
            Self::Solved(solved) => solved.bound,
        }
    }
}

/// The objective is at least constant + Σ slope·z over F, and at least `bound` within the box.
pub struct Solved {
    pub constant: f64,
    pub slopes: Vec<Interval>,
    pub bound: f64,
    /// The solution, snapped, unless the solve was cut short.
    pub z: Option<Vec<f64>>,
    /// That is feasible, and within the tolerance of the bound.
    pub settled: bool,
}

/// One solve, to a tolerance relative to max(1, |objective|).
pub struct ConvexSolve<'a> {
    pub objective: &'a Objective,
    /// Those that get a slope.
    pub columns: &'a [usize],
    pub tolerance: f64,
    pub relaxation: &'a Relaxation,
    pub method: &'a mut Method,
    pub solver: &'a mut Solver,
    pub scope: Scope<'a>,
}

impl ConvexSolve<'_> {
    /// `lp` has the box and the cost.
    pub fn run(&mut self, lp: &mut Lp) -> Solve {
        let (relaxation, Scope { monitor, deadline, .. }) = (self.relaxation, self.scope);
        let is_final =
            |solve: &Solve| solve.is_settled() || matches!(solve, Solve::Unknown) || deadline.passed();
        let hurried =
            !monitor.is_on(Part::Barrier) || deadline.is_nearer_than(BARRIER_SET_UP * lp.x().len() as u32);
        if !hurried && relaxation.is_nearly_convex() {
            let barrier = Barrier::new(relaxation, lp, &relaxation.bounds);
            let solve = barrier.work().map(|_| self.solve_by_barrier(&barrier, lp));
            if let Some(solve) = solve.filter(|solve| solve.bound() > f64::NEG_INFINITY) {
                return solve;
            }
        }
        if hurried || !relaxation.is_convex() || self.method.barrier_work == Some(None) {
            return self.pivot(lp, usize::MAX).unwrap_or(Solve::Unknown);
        }
        let (mut pivoted, mut barrier) = (None, None);
        let terms = relaxation.terms.len();
        if self.method.barrier_work.is_none() && terms < MANY_SQUARES {
            pivoted = self.pivot(lp, WORK_PER_COLUMN * lp.x().len());
        }
        if !pivoted.as_ref().is_some_and(is_final) && self.method.barrier_work.is_none() {
            let work = barrier.insert(Barrier::new(relaxation, lp, &relaxation.bounds)).work();
            self.method.barrier_work = Some(work);
            self.method.barrier_leads = work.is_some() && terms >= MANY_SQUARES;
        }
        let work = self.method.barrier_work.flatten();
        let patience = work.map_or(usize::MAX, |work| PATIENCE * work + PATIENCE_PER_COLUMN * lp.x().len());
        if pivoted.is_none() && !self.method.barrier_leads {
            pivoted = self.pivot(lp, patience);
        }
        if work.is_none() || pivoted.as_ref().is_some_and(is_final) {
            return pivoted.unwrap_or(Solve::Unknown);
        }

        let barrier = barrier.unwrap_or_else(|| Barrier::new(relaxation, lp, &relaxation.bounds));
        let interior = self.solve_by_barrier(&barrier, lp);
        if interior.is_settled() {
            self.method.barrier_leads |= pivoted.is_none();
            return interior;
        }
        // Where the barrier has a bound, unlimited pivots would only keep that from the caller.
        let work = if interior.bound().is_finite() { patience } else { usize::MAX };
        let pivoted = pivoted.or_else(|| self.pivot(lp, work)).unwrap_or(Solve::Unknown);
        self.method.barrier_leads &= !pivoted.is_settled();
        if pivoted.is_settled() || pivoted.bound() >= interior.bound() { pivoted } else { interior }
    }

    /// The first solve that settles the question, or else the one with the highest bound.
    fn solve_by_barrier(&mut self, barrier: &Barrier, lp: &Lp) -> Solve {
        let (objective, tolerance, _timer) =
            (self.objective, self.tolerance, self.scope.monitor.call(Part::Barrier));
        let negligible = |z: &[f64]| NEGLIGIBLE[0] * tolerance * objective.expression.value(z).abs().max(1.0);
        let mut best = Solve::Unknown;
        for (level, precision) in Barrier::precisions(tolerance)
            .enumerate()
            .skip(self.method.precision.max(usize::from(lp.x().len() >= MANY_COLUMNS)))
        {
            let Some(proposal) = barrier.solve(lp, precision, negligible, self.scope.deadline) else { break };
            let solve = self.judge(lp, proposal);
            if solve.is_settled() {
                self.method.precision = level;
                return solve;
            }
            if solve.bound() > best.bound() {
                best = solve;
            }
        }
        best
    }

    /// None if it takes more than `work`.
    fn pivot(&mut self, lp: &mut Lp, work: usize) -> Option<Solve> {
        let _timer = self.scope.monitor.time(Part::Lp);
        self.scope.monitor.count(Part::Lp);
        let solve = self.pivot_until_settled(lp, work);
        lp.set_exacting(false, &self.relaxation.forms, &mut self.solver.work);
        solve
    }

    fn pivot_until_settled(&mut self, lp: &mut Lp, work: usize) -> Option<Solve> {
        let (relaxation, last_work) = (self.relaxation, self.solver.work.spent().saturating_add(work));
        let mut solve = Solve::Unknown;
        for share in NEGLIGIBLE {
            let negligible = |value: f64| share * self.tolerance * value.abs().max(1.0);
            let (effort, solver) =
                (Effort { cutoff: f64::INFINITY, negligible, global: true, last_work }, &mut *self.solver);
            let outcome = solver.solve(relaxation, lp, effort, self.scope.deadline);
            match outcome {
                Outcome::Infeasible => return Some(Solve::Infeasible),
                Outcome::Unfinished if solver.work.spent() > last_work && !self.scope.deadline.passed() => {
                    return None;
                }
                _ if solver.escape.take().is_some() => return Some(Solve::Unknown),
                _ => {}
            }
            let mut multipliers = Vec::new();
            lp.for_each_active_row(|row, y| multipliers.push((*row, y)));
            solve = self.judge(lp, Proposal { x: Some(lp.x().to_vec()), multipliers });
            match &mut solve {
                Solve::Solved(solved) if outcome != Outcome::Optimal && !solved.settled => solved.z = None,
                Solve::Solved(solved) if !solved.settled && relaxation.is_convex() => {
                    if solved.z.as_ref().is_some_and(|z| !self.scope.problem.is_feasible(z)) {
                        lp.set_exacting(true, &relaxation.forms, &mut self.solver.work);
                    }
                    continue;
                }
                _ => {}
            }
            break;
        }
        Some(solve)
    }

    fn judge(&mut self, lp: &Lp, proposal: Proposal) -> Solve {
        let (problem, forms, work) = (self.scope.problem, &self.relaxation.forms, &mut self.solver.work);
        let Some(mut z) = proposal.x else {
            return if lp.is_farkas_proof(&proposal.multipliers, forms, work) {
                Solve::Infeasible
            } else {
                Solve::Unknown
            };
        };
        z.truncate(problem.len());
        problem.snap(&mut z);
        let value = self.objective.expression.value(&z);
        let allowed = 0.5 * self.tolerance * value.abs().max(1.0);
        // Columns that get a slope of their own are out of the proof's box, so none of them can pass for flat.
        let strict = if self.columns.is_empty() { &self.objective.strict[..] } else { &[] };
        let (constant, slopes) = lp.proven_minorant(
            &proposal.multipliers,
            (self.columns, strict),
            value - 0.5 * allowed,
            forms,
            work,
        );
        let fixed = slopes.iter().zip(self.columns).map(|(&slopes, &j)| slopes * lp.bounds()[j]);
        let bound = (fixed.sum::<Interval>() + constant).lower;
        let settled = value - bound <= allowed && problem.is_feasible(&z);
        Solve::Solved(Solved { constant, slopes, bound, z: Some(z), settled })
    }
}
