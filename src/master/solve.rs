//! A solve from start to end: the bound, the search, and what is reported however they stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::bound::{Ascent, Benders, Outcome, proves_infeasible};
use super::client::Client;
use super::convex::ConvexMaster;
use super::error::{Halt, SolveError};
use super::problem::Problem;
use super::record::Record;
use super::report::{Ending, Event, Report};
use super::run::{Mixture, Run};
use super::search::{round_mixture, search};
use super::session::Session;
use crate::model::Instance;
use crate::numerics::Deadline;

/// The share of the time limit that the bound may take. The search has the rest.
const BOUND_SHARE: f64 = 0.8;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    /// Stabilised Dantzig-Wolfe, priced through `/certify`.
    #[default]
    Columns,
    /// The paper's loop over `/cuts`, with its regularisation.
    Cuts { epsilon: f64 },
}

#[derive(Clone, Debug)]
pub struct Options {
    pub method: Method,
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
            tolerance: Self::DEFAULT_TOLERANCE,
            time_limit: Duration::from_secs_f64(Self::DEFAULT_SECONDS),
            interrupt: Arc::default(),
        }
    }
}

/// An error means that nothing was learned. A failure after the first round is part of the report.
pub fn solve(
    instance: Instance,
    client: &Client,
    options: &Options,
    observer: impl FnMut(Event),
) -> Result<Report, SolveError> {
    let (start, deadline) =
        (Instant::now(), Deadline::after(options.time_limit).or_when(options.interrupt.clone()));
    let problem = &Problem::new(instance)?;
    let master = &ConvexMaster::new(&problem.master)?;
    let mut record = Record::new(problem.sense, start, observer);
    let integers = problem.master.variables.iter().filter(|variable| variable.is_integer()).count();
    if integers > 0 {
        record.note(format!(
            "integer first-stage variables ({integers}) are relaxed in the master, so the proven bound may stay \
             short of the optimum; in x they are integer"
        ));
    }

    let outcome = Session::open(problem, client, deadline).and_then(|session| {
        bound_and_search(
            &mut Run { problem, master, session, record: &mut record, tolerance: options.tolerance },
            options.method,
        )
    });
    let ending = match outcome {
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
    Ok(record.into_report(ending, &problem.master))
}

fn bound_and_search(run: &mut Run, method: Method) -> Result<Ending, Halt> {
    let whole = run.session.deadline.clone();
    run.session.deadline = whole.share(BOUND_SHARE);
    let mut ascent = Ascent::new(run);
    let (outcome, mixture) = match method {
        Method::Columns => (raise_by_columns(run, &mut ascent), ascent.mixture.clone()),
        Method::Cuts { epsilon } => {
            let mut benders = Benders::new(run, epsilon);
            (raise_by_cuts(run, &mut benders), benders.mixture)
        }
    };
    let ending = match outcome {
        Ok(Outcome::Empty) => {
            return Err(Halt::Infeasible(
                "no first-stage point suits both the master and every block".into(),
            ));
        }
        Ok(Outcome::Stalled) => Ok(Ending::Stalled),
        Ok(_) => Ok(Ending::Converged),
        Err(Halt::Deadline) => Err(Halt::Deadline),
        Err(halt) => return Err(halt),
    };
    let unbounded = run.session.bounds.iter().position(|range| !range.is_bounded());
    if let Some(j) = unbounded.filter(|_| run.record.bound.is_infinite() && mixture.is_some()) {
        let name = run.problem.name(j);
        run.record.note(format!(
            "no bound could be proven, because variables such as `{name}` are unbounded; bound them"
        ));
    }

    run.session.deadline = whole;
    if let Some(mixture) = mixture.filter(|_| !run.is_optimal()) {
        search(run, &mixture, ascent)?;
    }
    ending
}

fn raise_by_columns(run: &mut Run, ascent: &mut Ascent) -> Result<Outcome, Halt> {
    let mut may_be_infeasible = true;
    loop {
        let waited = run.waited();
        let outcome = ascent.round(run, 0.5 * run.tolerance)?;
        if outcome == Outcome::Rising {
            after_round(run, ascent.bound, ascent.mixture.as_ref(), waited)?;
        }
        let is_suspect =
            outcome == Outcome::Stalled || (outcome == Outcome::Rising && ascent.is_running_away());
        if is_suspect && may_be_infeasible && run.record.incumbent.is_none() {
            may_be_infeasible = false;
            if proves_infeasible(run)? {
                return Ok(Outcome::Empty);
            }
        }
        if outcome != Outcome::Rising || run.is_optimal() {
            return Ok(outcome);
        }
    }
}

fn raise_by_cuts(run: &mut Run, benders: &mut Benders) -> Result<Outcome, Halt> {
    loop {
        let waited = run.waited();
        let outcome = benders.round(run, 0.5 * run.tolerance)?;
        after_round(run, benders.bound, benders.mixture.as_ref(), waited)?;
        if outcome != Outcome::Rising || run.is_optimal() {
            return Ok(outcome);
        }
    }
}

/// Looks for a point in rounds 2, 4, 8 and so on, so that an interrupt has one to report.
fn after_round(run: &mut Run, bound: f64, mixture: Option<&Mixture>, waited_before: f64) -> Result<(), Halt> {
    run.record.service_seconds += run.waited() - waited_before;
    run.record.end_round(bound);
    match mixture {
        Some(mixture) if run.record.rounds.is_power_of_two() => round_mixture(run, mixture, 1),
        _ => Ok(()),
    }
}
