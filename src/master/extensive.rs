//! The extensive form: the master and all blocks as one model, solved as one block.
//!
//! Where its cutting planes across the stages matter more than decomposition does, it is the best method, and
//! only a trial shows that. So a linear problem gives it turns, more often while its bound is the better one.
//! It is also the last resort of a decomposition that has stalled, and the only judge of unboundedness.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::error::{Halt, SolveError};
use super::pool::Column;
use super::problem::{Problem, is_linear};
use super::proviso::Proviso;
use super::run::Run;
use crate::cuts::{Status, Subproblem};
use crate::model::{Block, Expression, Model, ModelError};
use crate::numerics::Deadline;

/// A larger problem, in terms of its rows, gets no turns. Each term takes about 500 bytes.
const MOST_TERMS: usize = 2_000_000;
const SHORTEST_TURN: Duration = Duration::from_millis(100);
/// As a share of the time that is left.
const LONGEST_TURN: f64 = 0.8;
/// While the decomposition has the better bound, its time is this multiple of the turns'.
const WHILE_AHEAD: f64 = 8.0;

/// How the time is divided. Durations are for each term of the problem's rows.
#[derive(Clone, Copy)]
struct Schedule {
    /// The decomposition's time before the first turn.
    head_start: Duration,
    /// A search that is hurried through its root stays weak, so even the first turn is long.
    first_turn: Duration,
    /// The decomposition's time as a multiple of the turns', while it has the worse bound.
    while_behind: f64,
}

const AS_FAVOURITE: Schedule = Schedule {
    head_start: Duration::from_micros(3),
    first_turn: Duration::from_micros(400),
    while_behind: 0.1,
};
const AS_OUTSIDER: Schedule = Schedule {
    head_start: Duration::from_micros(100),
    first_turn: Duration::from_micros(50),
    while_behind: 1.0,
};

/// The finest tolerance that is asked of the search.
const FINEST: f64 = 1e-10;

pub struct Extensive {
    solver: Option<Subproblem>,
    /// For each block, the index in the whole of each of its variables.
    places: Vec<Vec<usize>>,
    /// `None` if it gets no turns.
    schedule: Option<Schedule>,
    terms: u32,
    spent: Duration,
    bound: f64,
    /// As a share of the solve's tolerance.
    care: f64,
    /// Why more time would not help.
    obstacle: Option<String>,
}

impl Extensive {
    pub fn new(problem: &Problem, takes_turns: bool) -> Self {
        let models = || problem.blocks.iter().map(|block| &block.model).chain([&problem.master]);
        let terms = |model: &Model| model.constraints.iter().map(|row| row.body.linear.len()).sum::<usize>();
        let terms: usize = models().map(terms).sum();
        Self {
            solver: None,
            places: vec![],
            schedule: (takes_turns && terms <= MOST_TERMS && models().all(is_linear)).then_some(AS_OUTSIDER),
            terms: terms.min(MOST_TERMS) as u32,
            spent: Duration::ZERO,
            bound: f64::NEG_INFINITY,
            care: 0.98,
            obstacle: None,
        }
    }

    /// Takes the decomposition's word on whether its own tree is likely to be vast.
    pub fn favour(&mut self, is_favoured: bool) {
        self.schedule = self.schedule.map(|_| if is_favoured { AS_FAVOURITE } else { AS_OUTSIDER });
    }

    /// The length of the turn that is due, `elapsed` into a solve whose decomposition has proven `rival`.
    fn turn_due(&self, elapsed: Duration, rival: f64) -> Option<Duration> {
        let Schedule { head_start, first_turn, while_behind } =
            self.schedule.filter(|_| self.obstacle.is_none())?;
        let ratio = if rival >= self.bound && rival.is_finite() { WHILE_AHEAD } else { while_behind };
        let due = (head_start * self.terms).max(self.spent.mul_f64(ratio));
        (elapsed >= due + self.spent).then(|| (first_turn * self.terms).max(SHORTEST_TURN).max(self.spent))
    }
}

/// Gives the extensive form a turn, if one is due. `rival` is the decomposition's own bound.
pub fn take_turn(run: &mut Run, rival: f64) -> Result<(), Halt> {
    let start = Instant::now();
    let due = run.extensive.turn_due(Duration::from_secs_f64(run.record.seconds()), rival);
    if let Some(length) = due.filter(|_| !run.is_optimal()) {
        advance(run, &run.session.for_own_search().share(LONGEST_TURN).at_most(length))?;
        run.extensive.spent += start.elapsed();
    }
    Ok(())
}

/// Gives it all the time that is left. Returns why the gap cannot be closed, unless it has been.
pub fn finish(run: &mut Run) -> Result<Option<String>, Halt> {
    let deadline = run.session.for_own_search();
    while !run.is_optimal() && run.extensive.obstacle.is_none() {
        advance(run, &deadline)?;
        if deadline.passed() && !run.is_optimal() {
            return Err(Halt::Deadline);
        }
    }
    Ok(run.extensive.obstacle.clone().filter(|_| !run.is_optimal()))
}

/// Sets it up, which refuses a problem that a checked ray shows to be unbounded.
pub fn set_up(run: &mut Run) -> Result<(), Halt> {
    if run.extensive.solver.is_none() && run.extensive.obstacle.is_none() {
        let (model, places) = run.problem.extensive_form();
        match Subproblem::new(Arc::new(Block::new("whole", vec![], 1.0, model)), &run.session.deadline) {
            Ok(solver) => (run.extensive.solver, run.extensive.places) = (Some(solver), places),
            Err(ModelError::UnboundedObjective { variable }) => {
                return Err(SolveError::Unbounded { variable }.into());
            }
            Err(error) => run.extensive.obstacle = Some(error.to_string()),
        }
    }
    Ok(())
}

fn advance(run: &mut Run, deadline: &Deadline) -> Result<(), Halt> {
    set_up(run)?;
    let (problem, whole) = (run.problem, &mut run.extensive);
    let Some(solver) = &mut whole.solver else { return Ok(()) };
    if let Some(best) = &run.record.incumbent {
        let mut point = problem.scaling.stated(&best.x);
        point.resize(solver.block().model.variables.len(), 0.0);
        for (places, own) in whole.places.iter().zip(&best.points) {
            places.iter().zip(own.iter()).for_each(|(&place, &value)| point[place] = value);
        }
        solver.adopt_points(&[point]);
    }
    let tolerance = whole.care * run.tolerance;
    let found = solver.certify(&Expression::default(), None, tolerance, deadline);
    match found.status {
        Status::Empty => {
            return Err(Halt::Infeasible("the master and the blocks have no point in common".into()));
        }
        Status::Stalled => whole.obstacle = found.reason,
        // If the gap is still open, the search has had a larger unit, or its point fails the blocks' own check.
        Status::Optimal if tolerance > FINEST => whole.care *= 0.1,
        Status::Optimal => {
            whole.obstacle = Some("its best point misses a row by more than the tolerance".into())
        }
        _ => {}
    }
    whole.bound =
        found.margin.map_or(whole.bound, |bound| whole.bound.max(bound / problem.scaling.objective));
    if let Some(point) = found.witness.map(|witness| witness.values) {
        let mut x = problem.scaling.scaled(&point);
        problem.master.snap(&mut x);
        let column = |(block, places): (usize, &Vec<usize>)| {
            Column::at(problem, block, &x, places.iter().map(|&place| point[place]).collect())
        };
        let columns: Vec<_> = whole.places.iter().enumerate().map(column).collect();
        run.offer(&x, columns.iter().map(Option::as_ref))?;
    }
    run.record.prove(run.extensive.bound, Proviso::default())
}
