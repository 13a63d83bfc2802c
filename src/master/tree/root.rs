//! The course of a solve by envelopes: the root's bound, the heuristics, quadratic cuts, and then the tree.

use super::{Aim, Outcome, Relaxation, explore};
use crate::master::error::Halt;
use crate::master::extensive::take_turn;
use crate::master::heuristics::{improve, round_mixture, search};
use crate::master::options::Options;
use crate::master::report::Ending;
use crate::master::run::Run;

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

pub fn solve(run: &mut Run, options: &Options) -> Result<Ending, Halt> {
    let whole = run.session.deadline.clone();
    run.session.deadline = whole.share(BOUND_SHARE);
    let mut root = Relaxation::new(run, options.method, options.prove);
    let outcome = raise(run, &mut root);
    run.session.deadline = whole;
    let ending = match outcome {
        Ok(Outcome::Empty) => return Err(Halt::no_first_stage()),
        Ok(Outcome::Stalled) => Ok(Ending::Stalled),
        Ok(_) => Ok(Ending::Converged),
        Err(Halt::Deadline) => Err(Halt::Deadline),
        Err(halt) => return Err(halt),
    };
    let mixture = root.region.mixture.clone();
    if let Some(mixture) = mixture.as_ref().filter(|_| !run.is_optimal()) {
        search(run, mixture)?;
    }
    if run.is_optimal() {
        return Ok(Ending::Optimal);
    } else if root.region.bound.is_infinite() && !run.session.bounds.iter().all(|range| range.is_bounded()) {
        // Every tree would have a leaf that is as unbounded as the root.
        return ending.map(|_| Ending::Stalled);
    } else if options.prove {
        lift(run, &mut root)?;
        return if explore(run, root, Aim::Proof)? {
            Err(Halt::no_first_stage())
        } else {
            Ok(Ending::Stalled)
        };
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
            run.record.prove(root.region.bound, root.region.proviso.clone())?;
        }
        if outcome == Outcome::Rising {
            take_turn(run, root.region.bound)?;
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
