//! From a mixture to feasible points: its mean, and the points of its support, each tried in every block.

use std::cmp::Reverse;
use std::time::Duration;

use super::SHARE;
use super::completion::complete;
use crate::master::error::Halt;
use crate::master::run::{Mixture, Run};

/// Tries the mixture's mean, and up to `candidates` distinct points of its support, the nearest first.
pub fn round_mixture(run: &mut Run, mixture: &Mixture, candidates: usize) -> Result<(), Halt> {
    if run.is_optimal() {
        return Ok(());
    }
    let problem = run.problem;
    let point = |run: &Run, block: usize, k: usize| run.session.pools[block].columns()[k].x.clone();
    let heaviest = heaviest_point(run, mixture);
    let mut trials = vec![];
    for (block, support) in
        mixture.support.iter().enumerate().filter(|&(block, _)| !problem.is_private(block))
    {
        for &(k, _) in support {
            trials.push((run.distance(block, &point(run, block, k), &mixture.x), block, k));
        }
    }
    trials.sort_by(|a, b| a.0.total_cmp(&b.0));

    try_point(run, mixture.x.clone())?;
    if trials.is_empty() && heaviest != mixture.x {
        return try_point(run, heaviest);
    }
    let mut tried = vec![];
    for (_, block, k) in trials {
        let mut x = heaviest.clone();
        problem.set_part(block, &mut x, &point(run, block, k));
        if tried.len() == candidates || run.is_optimal() {
            break;
        } else if !tried.contains(&x) {
            tried.push(x.clone());
            try_point(run, x)?;
        }
    }
    Ok(())
}

/// The mean, with each block's part replaced by its heaviest column.
pub fn heaviest_point(run: &Run, mixture: &Mixture) -> Vec<f64> {
    let mut x = mixture.x.clone();
    for (block, support) in mixture.support.iter().enumerate() {
        if let Some(&(k, _)) = support.first() {
            run.problem.set_part(block, &mut x, &run.session.pools[block].columns()[k].x);
        }
    }
    x
}

/// Rounds x, completes it, and offers it as the incumbent if the master and every block accept it.
pub fn try_point(run: &mut Run, mut x: Vec<f64>) -> Result<(), Halt> {
    let problem = run.problem;
    let is_known = |run: &Run, x: &[f64]| run.record.incumbent.as_ref().is_some_and(|best| best.x == x);
    if is_known(run, &x) {
        return Ok(());
    }
    complete(run, &mut x);
    if is_known(run, &x) || !problem.admits(&x) {
        return Ok(());
    }
    // A point that is refused is found out by the few blocks that have refused most often.
    let is_open = |&block: &usize| {
        let own = &problem.blocks[block];
        let has_recourse = own.model.variables.len() > own.first_stage.len();
        run.session.known(block, &x).is_none_or(|column| has_recourse && !column.is_evaluated)
    };
    let mut unknown: Vec<usize> = (0..problem.blocks.len()).filter(is_open).collect();
    unknown.sort_by_key(|&block| Reverse(run.session.refusals[block]));
    let worth = Duration::from_secs_f64(SHARE * run.record.seconds());
    let (first, rest) = unknown.split_at(unknown.len().min(4));
    for blocks in [first, rest].into_iter().filter(|blocks| !blocks.is_empty()) {
        run.session.evaluate(&x, blocks, 0.1 * run.tolerance, worth)?;
        if blocks.iter().any(|&block| run.session.known(block, &x).is_none()) {
            return Ok(());
        }
    }
    run.offer_known(&x)
}
