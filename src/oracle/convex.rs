//! One solve of a relaxation, with the cut that its multipliers prove. For a convex block that is all it takes.
//!
//! The simplex goes first, since it is warm from then on. Where it has not finished in a few times what an
//! interior-point solve will take, or tangents do not reach the tolerance, that method takes over.

use std::time::Duration;

use super::relaxation::{Barrier, Effort, Proposal};
use super::{Goal, Minimum, Objective, Oracle, Prepared};
use crate::numerics::lp::{Lp, Outcome};
use crate::numerics::{Deadline, Interval};

/// The share of the tolerance that one more round of tangents must gain, and the share for each further try.
const NEGLIGIBLE: [f64; 3] = [0.05, 2e-3, 1e-5];
/// Pivots get this much work for each column before the other method is even sized up,
const WORK_PER_COLUMN: usize = 100;
/// and then this many times that method's, and this much more for each column, which later warm solves repay.
const PATIENCE: (usize, usize) = (2, 8_000);
/// With this many squares they would take round after round.
const MANY_SQUARES: usize = 200;
/// For each column. Nothing interrupts it, so with less time left the method is not begun.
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

/// The tolerance is relative to max(1, |objective|), and `columns` are those that get a slope.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub objective: &'a Objective,
    pub columns: &'a [usize],
    pub tolerance: f64,
    pub deadline: &'a Deadline,
}

impl Oracle {
    /// `lp` has the box and the cost.
    pub(super) fn solve_once(&mut self, prepared: &mut Prepared, lp: &mut Lp, question: Question) -> Solve {
        let is_final = |solve: &Solve| {
            solve.is_settled() || matches!(solve, Solve::Unknown) || question.deadline.passed()
        };
        let hurried = question.deadline.is_nearer_than(BARRIER_SET_UP * lp.x().len() as u32);
        if !hurried && prepared.relaxation.is_nearly_convex() {
            let barrier = Barrier::new(&prepared.relaxation, lp, &prepared.relaxation.bounds);
            let solve = barrier.work().map(|_| self.solve_by_barrier(&barrier, prepared, lp, question));
            if let Some(solve) = solve.filter(|solve| solve.bound() > f64::NEG_INFINITY) {
                return solve;
            }
        }
        if hurried || !prepared.relaxation.is_convex() || prepared.method.barrier_work == Some(None) {
            return self.pivot(prepared, lp, usize::MAX, question).unwrap_or(Solve::Unknown);
        }
        let (mut pivoted, mut barrier) = (None, None);
        let terms = prepared.relaxation.terms.len();
        if prepared.method.barrier_work.is_none() && terms < MANY_SQUARES {
            pivoted = self.pivot(prepared, lp, WORK_PER_COLUMN * lp.x().len(), question);
        }
        if !pivoted.as_ref().is_some_and(is_final) && prepared.method.barrier_work.is_none() {
            let work =
                barrier.insert(Barrier::new(&prepared.relaxation, lp, &prepared.relaxation.bounds)).work();
            prepared.method.barrier_work = Some(work);
            prepared.method.barrier_leads = work.is_some() && terms >= MANY_SQUARES;
        }
        let work = prepared.method.barrier_work.flatten();
        let patience = work.map_or(usize::MAX, |work| PATIENCE.0 * work + PATIENCE.1 * lp.x().len());
        if pivoted.is_none() && !prepared.method.barrier_leads {
            pivoted = self.pivot(prepared, lp, patience, question);
        }
        if work.is_none() || pivoted.as_ref().is_some_and(is_final) {
            return pivoted.unwrap_or(Solve::Unknown);
        }

        let barrier =
            barrier.unwrap_or_else(|| Barrier::new(&prepared.relaxation, lp, &prepared.relaxation.bounds));
        let interior = self.solve_by_barrier(&barrier, prepared, lp, question);
        if interior.is_settled() {
            prepared.method.barrier_leads |= pivoted.is_none();
            return interior;
        }
        // Where the barrier has a bound, endless pivots would only keep that from the caller.
        let work = if interior.bound().is_finite() { patience } else { usize::MAX };
        let pivoted = pivoted.or_else(|| self.pivot(prepared, lp, work, question)).unwrap_or(Solve::Unknown);
        prepared.method.barrier_leads &= !pivoted.is_settled();
        if pivoted.is_settled() || pivoted.bound() >= interior.bound() { pivoted } else { interior }
    }

    /// The first solve that settles the question, or else the one with the highest bound.
    fn solve_by_barrier(
        &mut self,
        barrier: &Barrier,
        prepared: &mut Prepared,
        lp: &Lp,
        question: Question,
    ) -> Solve {
        let negligible = |z: &[f64]| {
            NEGLIGIBLE[0] * question.tolerance * question.objective.expression.value(z).abs().max(1.0)
        };
        let mut best = Solve::Unknown;
        for (level, precision) in
            Barrier::precisions(question.tolerance).enumerate().skip(prepared.method.precision)
        {
            let Some(proposal) = barrier.solve(lp, precision, negligible, question.deadline) else { break };
            let solve = self.judge(prepared, lp, proposal, question);
            if solve.is_settled() {
                prepared.method.precision = level;
                return solve;
            }
            if solve.bound() > best.bound() {
                best = solve;
            }
        }
        best
    }

    /// None unless the block is large and convex, and one solve settles the matter.
    pub(super) fn minimise_convex(
        &mut self,
        objective: &Objective,
        goal: Goal,
        deadline: &Deadline,
    ) -> Option<Minimum> {
        let mut prepared = self.take_prepared(objective);
        let wanted =
            prepared.root.holds_its_rows() && prepared.relaxation.is_convex() && objective.strict.is_empty();
        let solve = wanted.then(|| {
            let mut lp = prepared.root.clone();
            prepared.relaxation.set_objective(&mut lp, objective, goal.gap, &mut self.tools.solver.work);
            let tolerance = goal.relative_gap.max(goal.gap / goal.target.abs().clamp(1.0, 1e9));
            let solve = self.solve_once(
                &mut prepared,
                &mut lp,
                Question { objective, columns: &[], tolerance, deadline },
            );
            prepared.root = lp;
            solve
        });
        self.prepared.push(prepared);
        let Solve::Solved(Solved { bound, z: Some(z), settled: true, .. }) = solve? else { return None };
        (bound >= goal.target_given(objective.expression.value(&z))).then(|| {
            let points = vec![self.presolved.to_model(&z)];
            Minimum { bound, points, ray: None, culprit: None, complete: true, nodes: 1 }
        })
    }

    /// None if it takes more than `work`.
    fn pivot(&mut self, prepared: &Prepared, lp: &mut Lp, work: usize, question: Question) -> Option<Solve> {
        let solve = self.pivot_until_settled(prepared, lp, work, question);
        lp.set_exacting(false, &prepared.relaxation.forms, &mut self.tools.solver.work);
        solve
    }

    fn pivot_until_settled(
        &mut self,
        prepared: &Prepared,
        lp: &mut Lp,
        work: usize,
        question: Question,
    ) -> Option<Solve> {
        let (relaxation, last_work) =
            (&prepared.relaxation, self.tools.solver.work.spent().saturating_add(work));
        let mut solve = Solve::Unknown;
        for share in NEGLIGIBLE {
            let negligible = |value: f64| share * question.tolerance * value.abs().max(1.0);
            let (effort, solver) = (
                Effort { cutoff: f64::INFINITY, negligible, global: true, last_work },
                &mut self.tools.solver,
            );
            let outcome = solver.solve(relaxation, lp, effort, question.deadline);
            match outcome {
                Outcome::Infeasible => return Some(Solve::Infeasible),
                Outcome::Unfinished if solver.work.spent() > last_work && !question.deadline.passed() => {
                    return None;
                }
                _ if solver.escape.take().is_some() => return Some(Solve::Unknown),
                _ => {}
            }
            let mut multipliers = Vec::new();
            lp.for_each_active_row(|row, y| multipliers.push((*row, y)));
            solve = self.judge(prepared, lp, Proposal { x: Some(lp.x().to_vec()), multipliers }, question);
            match &mut solve {
                Solve::Solved(solved) if outcome != Outcome::Optimal && !solved.settled => solved.z = None,
                Solve::Solved(solved) if !solved.settled && relaxation.is_convex() => {
                    if solved.z.as_ref().is_some_and(|z| !self.presolved.problem.is_feasible(z)) {
                        lp.set_exacting(true, &relaxation.forms, &mut self.tools.solver.work);
                    }
                    continue;
                }
                _ => {}
            }
            break;
        }
        Some(solve)
    }

    fn judge(&mut self, prepared: &Prepared, lp: &Lp, proposal: Proposal, question: Question) -> Solve {
        let (problem, forms, work) =
            (&self.presolved.problem, &prepared.relaxation.forms, &mut self.tools.solver.work);
        let Some(mut z) = proposal.x else {
            return if lp.is_refuted_by(&proposal.multipliers, forms, work) {
                Solve::Infeasible
            } else {
                Solve::Unknown
            };
        };
        z.truncate(problem.len());
        problem.snap(&mut z);
        let value = question.objective.expression.value(&z);
        let allowed = 0.5 * question.tolerance * value.abs().max(1.0);
        let (constant, slopes) =
            lp.proven_minorant(&proposal.multipliers, question.columns, value - 0.5 * allowed, forms, work);
        let held = slopes.iter().zip(question.columns).map(|(&slopes, &j)| slopes * lp.bounds()[j]);
        let bound = (held.sum::<Interval>() + constant).lower;
        let settled = value - bound <= allowed && problem.is_feasible(&z);
        Solve::Solved(Solved { constant, slopes, bound, z: Some(z), settled })
    }
}
