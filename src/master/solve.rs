//! A solve from start to end: the root's bound, the search, the tree, and what is reported however they stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::bound::{Method, Outcome, Relaxation};
use super::client::Client;
use super::error::{Halt, SolveError};
use super::problem::Problem;
use super::record::Record;
use super::report::{Ending, Event, Report};
use super::run::Run;
use super::search::{improve, round_mixture, search};
use super::session::Session;
use super::tree::{Aim, explore};
use crate::model::Instance;
use crate::numerics::Deadline;

/// The share of the time limit that the root's bound may take before the search has its turn.
const BOUND_SHARE: f64 = 0.8;
/// With a tree to follow, the root's bound stops once it can rise by less than this share of the gap.
const ROOT_CARE: f64 = 0.1;
/// Or by less than this, relatively, while there is no gap to compare with.
const ROUGHEST: f64 = 2e-3;
/// Quadratic cuts are worth their cost in the tree if they close this share of the root's gap.
const WORTH_LIFTING: f64 = 0.3;
/// Their rounds are dear and bring new points, among which the exchange looks this often.
const LIFTED_ROUNDS_PER_SEARCH: usize = 8;

#[derive(Clone, Debug)]
pub struct Options {
    pub method: Method,
    /// Whether to go on past the envelope bound, until the gap is within the tolerance.
    pub prove: bool,
    /// Relative to max(1, |objective|), on the gap and on the distance to the envelope bound.
    pub tolerance: f64,
    pub time_limit: Duration,
    /// Setting it ends the solve with the best bounds so far.
    pub interrupt: Arc<AtomicBool>,
}

impl Options {
    pub const DEFAULT_TOLERANCE: f64 = 1e-4;
    pub const DEFAULT_SECONDS: f64 = 300.0;
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            prove: false,
            tolerance: Self::DEFAULT_TOLERANCE,
            time_limit: Duration::from_secs_f64(Self::DEFAULT_SECONDS),
            interrupt: Arc::default(),
        }
    }
}

/// An error means that nothing was learned. A failure of the service after the first round is part of the report.
pub fn solve(
    instance: Instance,
    client: &Client,
    options: &Options,
    observer: impl FnMut(Event),
) -> Result<Report, SolveError> {
    let (start, deadline) =
        (Instant::now(), Deadline::after(options.time_limit).or_when(options.interrupt.clone()));
    let problem = &Problem::new(instance, options.prove)?;
    let mut record = Record::new(problem.sense, start, observer);
    let integers = problem.master.variables.iter().filter(|variable| variable.is_integer()).count();
    if integers > 0 && !options.prove {
        record.note(format!(
            "integer first-stage variables ({integers}) are relaxed in the master, so the proven bound may stay \
             short of the optimum; in x they are integer, and --prove closes the gap"
        ));
    }

    let mut reasons = vec![];
    let outcome = Session::open(problem, client, deadline).and_then(|session| {
        let mut run = Run { problem, session, record: &mut record, tolerance: options.tolerance };
        let outcome = bound_and_search(&mut run, options);
        reasons = std::mem::take(&mut run.session.reasons);
        outcome
    });
    let ending = match outcome {
        Err(Halt::Failed(error @ SolveError::UnboundedMaster { .. })) => return Err(error),
        Err(Halt::Failed(error)) if record.rounds == 0 => return Err(error),
        Err(Halt::Failed(error)) => {
            record.note(error.to_string());
            Ending::Error
        }
        _ if record.is_closed_by(record.bound, options.tolerance) => Ending::Optimal,
        // A point that is feasible within the tolerance outranks a proof in exact arithmetic.
        Err(Halt::Infeasible(_)) if record.incumbent.is_some() => Ending::Stalled,
        Err(Halt::Infeasible(reason)) => {
            record.note(reason);
            Ending::Infeasible
        }
        Err(Halt::Deadline) if options.interrupt.load(Ordering::Relaxed) => Ending::Interrupted,
        Err(Halt::Deadline) => Ending::TimeLimit,
        Ok(ending) => ending,
    };
    if matches!(ending, Ending::Stalled | Ending::TimeLimit | Ending::Interrupted) {
        reasons.into_iter().for_each(|reason| record.note(reason));
    }
    Ok(record.into_report(ending, &problem.master))
}

fn bound_and_search(run: &mut Run, options: &Options) -> Result<Ending, Halt> {
    let empty = || Halt::Infeasible("no first-stage point suits both the master and every block".into());
    let whole = run.session.deadline.clone();
    run.session.deadline = whole.share(BOUND_SHARE);
    let mut root = Relaxation::new(run, options.method, options.prove);
    let ending = match raise(run, &mut root) {
        Ok(Outcome::Empty) => return Err(empty()),
        Ok(Outcome::Stalled) => Ok(Ending::Stalled),
        Ok(_) => Ok(Ending::Converged),
        Err(Halt::Deadline) => Err(Halt::Deadline),
        Err(halt) => return Err(halt),
    };
    let mixture = root.region.mixture.clone();
    let unbounded = run.session.bounds.iter().position(|range| !range.is_bounded());
    if let Some(j) = unbounded.filter(|_| run.record.bound.is_infinite() && ending.is_ok()) {
        let name = run.problem.name(j);
        run.record.note(format!(
            "no bound could be proven, because variables such as `{name}` are unbounded; bound them"
        ));
    }

    run.session.deadline = whole;
    if let Some(mixture) = mixture.as_ref().filter(|_| !run.is_optimal()) {
        search(run, mixture)?;
    }
    if run.is_optimal() {
        return Ok(Ending::Optimal);
    } else if options.prove {
        lift(run, &mut root)?;
        return if explore(run, root, Aim::Proof)? { Err(empty()) } else { Ok(Ending::Stalled) };
    }
    // Blocks that meet only in the objective can move one at a time, so the exchange is all they need.
    let Some(mixture) = mixture else { return ending };
    let meet_in_rows =
        run.problem.sharing.iter().any(|&blocks| blocks != 1) || run.problem.convex.is_binding_at(&mixture.x);
    if meet_in_rows || run.record.incumbent.is_none() {
        let before = run.record.best_value();
        explore(run, root, Aim::Points)?;
        if run.record.best_value() < before {
            improve(run, &mixture)?;
        }
    }
    ending
}

/// Raises the root's bound by quadratic cuts, and leaves them to the tree if they close enough of the gap.
fn lift(run: &mut Run, root: &mut Relaxation) -> Result<(), Halt> {
    let before = run.record.gap();
    if before.is_finite() && root.lift(run) {
        raise(run, root)?;
        if let Some(mixture) = root.region.mixture.as_ref().filter(|_| !run.is_optimal()) {
            search(run, mixture)?;
        }
        if run.record.gap() > (1.0 - WORTH_LIFTING) * before {
            root.lower();
        }
    }
    Ok(())
}

/// Looks for a point in rounds 2, 4, 8 and so on, so that an interrupt has one to report.
fn raise(run: &mut Run, root: &mut Relaxation) -> Result<Outcome, Halt> {
    loop {
        let rough = if root.region.is_node {
            (ROOT_CARE * (run.record.gap() - run.tolerance)).min(ROUGHEST)
        } else {
            0.0
        };
        let least = if root.region.is_node { 0.05 } else { 0.5 };
        let waited = run.waited();
        let outcome = root.round(run, rough.max(least * run.tolerance))?;
        if outcome == Outcome::Rising {
            run.count_round(waited);
        }
        if outcome == Outcome::Rising || root.region.bound > run.record.bound {
            run.record.prove(root.region.bound, root.region.proviso.clone());
        }
        if outcome != Outcome::Rising || run.is_optimal() {
            return Ok(outcome);
        }
        let Some(mixture) = &root.region.mixture else { continue };
        if run.record.rounds.is_power_of_two() {
            round_mixture(run, mixture, 1)?;
        }
        if root.is_lifted() && run.record.rounds.is_multiple_of(LIFTED_ROUNDS_PER_SEARCH) {
            improve(run, mixture)?;
        }
    }
}
