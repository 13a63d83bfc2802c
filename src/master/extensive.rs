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
use crate::model::{Block, Expression, Model, ModelError, Variable};
use crate::numerics::Deadline;

/// A larger problem, in terms of its rows, gets no turns. Each term takes about 500 bytes.
const MOST_TERMS: usize = 2_000_000;
/// What a turn needs for each term, to get through presolve, the root and its cuts.
const TURN_PER_TERM: Duration = Duration::from_micros(40);
const SHORTEST_TURN: Duration = Duration::from_millis(100);
/// The decomposition's time before the first turn, as a share of that turn: with integers, and without.
const HEAD_START_WITH_INTEGERS: f64 = 0.15;
const HEAD_START: f64 = 1.0;
/// From then on its time is this multiple of the turns': while its own bound is the better one, and otherwise.
const WHILE_AHEAD: f64 = 8.0;
const WHILE_BEHIND: f64 = 0.1;
/// The finest tolerance that is asked of the search.
const FINEST: f64 = 1e-10;

pub struct Extensive {
    solver: Option<Subproblem>,
    /// For each block, the index in the whole of each of its variables.
    places: Vec<Vec<usize>>,
    /// The decomposition's time at which the first turn is due. `None` if it gets no turns.
    head_start: Option<Duration>,
    first_turn: Duration,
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
        let first_turn = TURN_PER_TERM.mul_f64(terms as f64).max(SHORTEST_TURN);
        let has_integers = models().flat_map(|model| &model.variables).any(Variable::is_integer);
        let head_start = first_turn.mul_f64(if has_integers { HEAD_START_WITH_INTEGERS } else { HEAD_START });
        Self {
            solver: None,
            places: vec![],
            head_start: (takes_turns && terms <= MOST_TERMS && models().all(is_linear)).then_some(head_start),
            first_turn,
            spent: Duration::ZERO,
            bound: f64::NEG_INFINITY,
            care: 0.98,
            obstacle: None,
        }
    }

    /// The length of the turn that is due, `elapsed` into a solve whose decomposition has proven `rival`.
    fn turn_due(&self, elapsed: Duration, rival: f64) -> Option<Duration> {
        let ratio = if rival >= self.bound && rival.is_finite() { WHILE_AHEAD } else { WHILE_BEHIND };
        let due = self.head_start?.max(self.spent.mul_f64(ratio));
        (self.obstacle.is_none() && elapsed >= due + self.spent).then(|| self.first_turn.max(self.spent))
    }
}

/// Gives the extensive form a turn, if one is due. `rival` is the decomposition's own bound.
pub fn take_turn(run: &mut Run, rival: f64) -> Result<(), Halt> {
    let start = Instant::now();
    let due = run.extensive.turn_due(Duration::from_secs_f64(run.record.seconds()), rival);
    if let Some(length) = due.filter(|_| !run.is_optimal()) {
        advance(run, &run.session.for_own_search().at_most(length))?;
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
