//! A solve from start to end: the choice of a method, what follows if it stalls, and what is reported.

use std::sync::atomic::Ordering;
use std::time::Instant;

use super::benders::branch_and_cut;
use super::blocks::BlockSolver;
use super::error::{Halt, SolveError};
use super::extensive::{self, Extensive};
use super::options::{Method, Options};
use super::problem::{Problem, is_linear};
use super::record::Record;
use super::report::{Ending, Event, Report};
use super::run::Run;
use super::session::Session;
use super::solutions::Stated;
use super::start::try_start;
use super::tree;
use crate::model::Instance;
use crate::numerics::Deadline;

/// A note names so many of the variables that have no bound.
const NAMED: usize = 3;

/// An error means that nothing was learned. A failure of the blocks' solver after the first round is part of the report.
pub fn solve(
    instance: Instance,
    solver: &mut dyn BlockSolver,
    options: &Options,
    observer: impl FnMut(Event),
) -> Result<Report, SolveError> {
    let (start, deadline) =
        (Instant::now(), Deadline::after(options.time_limit).or_when(options.interrupt.clone()));
    let stated = options.solutions.then(|| Stated::new(&instance));
    let problem = &Problem::new(instance, options)?;
    let mut record = Record::new(problem, options.tolerance, start, observer);
    let integers = problem.master.variables.iter().filter(|variable| variable.is_integer()).count();
    if integers > 0 && !options.prove {
        record.note(format!(
            "integer first-stage variables ({integers}) are relaxed in the master, so the proven bound may stay \
             short of the optimum; in x they are integer, and a solve with `prove` closes the gap"
        ));
    }

    let mut reasons = vec![];
    let outcome = Session::open(problem, solver, deadline).and_then(|session| {
        let extensive = Extensive::new(problem, options.prove && options.method == Method::Auto);
        let mut run = Run { problem, session, record: &mut record, extensive, tolerance: options.tolerance };
        options.start.iter().try_for_each(|start| try_start(&mut run, start))?;
        let outcome = decompose(&mut run, options);
        let outcome = recover(&mut run, options, outcome);
        reasons = std::mem::take(&mut run.session.reasons);
        outcome
    });
    let ending = conclude(&mut record, options, outcome)?;
    if matches!(ending, Ending::Stalled | Ending::TimeLimit | Ending::Interrupted) {
        reasons.into_iter().for_each(|reason| record.note(reason));
    }
    let points =
        stated.as_ref().zip(record.incumbent.as_ref()).map(|(stated, best)| stated.points(problem, best));
    let blocks = stated.zip(points).map(|(stated, mut points)| {
        if !matches!(stated.optimise(&mut points, solver, options), Ok(true)) {
            record.note(
                "in a block whose cost does not count at x, the point is feasible but may not be the best"
                    .into(),
            );
        }
        stated.named(points)
    });
    Ok(Report { blocks, ..record.into_report(ending) })
}

fn decompose(run: &mut Run, options: &Options) -> Result<Ending, Halt> {
    let problem = run.problem;
    // The relaxation of a nonconvex quadratic block is too weak to lead a tree, and that of a linear one is not.
    let has_linear_blocks = || problem.blocks.iter().all(|block| is_linear(&block.model));
    let applies = branch_and_cut::applies(problem) && (problem.has_convex_blocks || options.prove);
    match options.method {
        Method::Extensive => Ok(Ending::Stalled),
        Method::BranchAndCut if !applies => {
            let needs = "branch-and-cut needs a linear master, and convex blocks or, with `prove`, a binary first stage";
            Err(SolveError::Method(needs.into()).into())
        }
        Method::BranchAndCut => branch_and_cut::solve(run, options.prove),
        Method::Auto if applies && (problem.has_convex_blocks || has_linear_blocks()) => {
            branch_and_cut::solve(run, options.prove)
        }
        _ => tree::solve(run, options),
    }
}

/// Turns to the extensive form where the decomposition has stalled, and says why if that stalls too.
fn recover(run: &mut Run, options: &Options, outcome: Result<Ending, Halt>) -> Result<Ending, Halt> {
    let diverging = match outcome {
        Ok(Ending::Stalled) if !run.is_optimal() => None,
        Err(Halt::Diverging(variable)) => Some(variable),
        outcome => return outcome,
    };
    let is_wanted = match options.method {
        Method::Auto => options.prove || run.problem.has_convex_blocks || run.record.bound.is_infinite(),
        method => method == Method::Extensive,
    };
    let obstacle = match diverging {
        _ if is_wanted => extensive::finish(run),
        Some(_) => extensive::set_up(run).map(|()| None),
        None => Ok(None),
    };
    if let (Some(j), Err(Halt::Failed(SolveError::Unbounded { .. }))) = (diverging, &obstacle) {
        // The ray moves the first stage, which is what a user can bound, if perhaps less than a block's variable.
        return Err(SolveError::Unbounded { variable: run.problem.name(j).to_owned() }.into());
    } else if run.is_optimal() || !matches!(obstacle, Ok(_) | Err(Halt::Deadline)) {
        return obstacle.map(|_| Ending::Optimal);
    }
    let note = cause_of_stall(run, diverging);
    run.record.note(note);
    if let Some(obstacle) = obstacle? {
        run.record.note(format!("the whole problem as one block stalled: {obstacle}"));
    }
    Ok(Ending::Stalled)
}

fn cause_of_stall(run: &Run, diverging: Option<usize>) -> String {
    let open = (0..run.session.bounds.len()).filter(|&j| !run.session.bounds[j].is_bounded());
    let unbounded: Vec<_> = open.take(NAMED).map(|j| format!("`{}`", run.problem.name(j))).collect();
    match diverging {
        Some(j) => format!(
            "the master's estimate keeps falling along variable `{}`, though no ray shows that the objective does; \
             bound that variable",
            run.problem.name(j)
        ),
        None if run.record.bound.is_infinite() && !unbounded.is_empty() => format!(
            "no bound could be proven, because variables such as {} are unbounded; bound them",
            unbounded.join(", ")
        ),
        _ if run.record.incumbent.is_none() => {
            "no first stage was found that every block accepts, and none is ruled out; give a feasible one as the \
             start, or add penalised slacks to the blocks' rows"
                .into()
        }
        _ => "rounding keeps the bounds further apart than the tolerance; loosen it, or reduce the largest \
              coefficients, such as a big M"
            .into(),
    }
}

/// The status, with a note on why the solve has ended short of a proof.
fn conclude(
    record: &mut Record,
    options: &Options,
    outcome: Result<Ending, Halt>,
) -> Result<Ending, SolveError> {
    let (ending, note) = match outcome {
        Err(Halt::Failed(error @ SolveError::Unbounded { .. })) => return Err(error),
        Err(Halt::Failed(error)) if record.rounds == 0 => return Err(error),
        Err(Halt::Failed(error)) => (Ending::Error, error.to_string()),
        Err(Halt::Contradiction { bound, value }) => {
            record.bound = f64::NEG_INFINITY;
            let note =
                format!("the bound {bound} passes {value}, the value of a feasible point, and is withdrawn");
            (Ending::Error, note + "; this is a fault in copocut, so please report it")
        }
        _ if record.is_optimal() => return Ok(Ending::Optimal),
        Err(Halt::Infeasible(reason)) if record.incumbent.is_some() => (
            Ending::Stalled,
            format!("x meets the rows within their tolerance, but exactly, {reason}; widen the rows"),
        ),
        Err(Halt::Infeasible(reason)) => (Ending::Infeasible, reason),
        Err(Halt::Diverging(_)) => (Ending::Stalled, "the master's estimate keeps falling; bound x".into()),
        Err(Halt::Deadline) if options.interrupt.load(Ordering::Relaxed) => {
            (Ending::Interrupted, "the solve was interrupted; its bounds hold".into())
        }
        Err(Halt::Deadline) => {
            (Ending::TimeLimit, "the time limit ended the solve; raise it, or loosen the tolerance".into())
        }
        Ok(ending) => return Ok(ending),
    };
    record.note(note);
    Ok(ending)
}
