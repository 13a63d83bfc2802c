//! Block-wise local search, for the blocks that share no variable.
//!
//! Simulated annealing picks one known column for each block, at microseconds a move. Then `/certify`
//! finds each block's globally best point against the others' choices, which joins the columns.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::rounding::{heaviest_point, try_point};
use super::selection::Selection;
use crate::master::error::Halt;
use crate::master::run::{Mixture, Run};

const CYCLES: usize = 40;
/// The search ends after so many cycles in a row without a better point.
const FRUITLESS_CYCLES: usize = 8;
const SWEEPS: usize = 500;
const RESPONSES: usize = 20;
/// Points are in different valleys if they differ by this share of some variable's range.
const DISTINCT: f64 = 0.1;
/// Tolerances for `/certify` while exploring, and at the end. Only its witnesses are used.
const ROUGH: f64 = 1e-2;
const FINE: f64 = 1e-4;

pub fn improve(run: &mut Run, mixture: &Mixture) -> Result<(), Halt> {
    let start =
        run.record.incumbent.as_ref().map_or_else(|| heaviest_point(run, mixture), |best| best.x.clone());
    let Some(mut best) = Selection::new(run, start) else { return Ok(()) };
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut visited = vec![];
    let mut fruitless = 0;
    for cycle in 0..CYCLES {
        if fruitless == FRUITLESS_CYCLES || run.is_optimal() {
            break;
        }
        fruitless += 1;
        // The gap is what the blocks lose by having to choose, so a block's share of it is the natural heat.
        let gap = (best.value() - run.record.bound).abs().min(run.problem.size(best.value()));
        let heat = gap / best.blocks() as f64;
        let handicap = if cycle == 0 { 0.0 } else { heat };
        let mut trial = anneal(run, &best, heat, handicap, &mut random)?;
        if visited.iter().any(|earlier| trial.is_near(run, earlier, DISTINCT)) {
            continue;
        }
        visited.push(trial.clone());
        respond(run, &mut trial, &best, ROUGH)?;
        if trial.is_better_than(run, &best, run.tolerance) {
            fruitless = 0;
        }
        if trial.is_better_than(run, &best, 0.0) {
            best = trial;
            visited.push(best.clone());
            try_point(run, best.x().to_vec())?;
        }
    }
    if !run.is_optimal() {
        let rival = best.clone();
        respond(run, &mut best, &rival, FINE)?;
    }
    try_point(run, best.x().to_vec())
}

/// The columns of `start` have been fitted to each other, which would always draw the search back to them.
/// So each bears a random extra cost, of `handicap` on average.
fn anneal(
    run: &Run,
    start: &Selection,
    heat: f64,
    handicap: f64,
    random: &mut ChaCha8Rng,
) -> Result<Selection, Halt> {
    let mut selection = start.clone();
    selection.refresh(run);
    let choices = selection.distinct_columns(run, DISTINCT);
    let mut exponential = || -f64::from((1.0 - random.random::<f32>()).ln());
    let handicaps: Vec<f64> = choices.iter().map(|_| handicap * exponential()).collect();
    for sweep in 0..SWEEPS {
        if run.session.deadline.passed() {
            return Err(Halt::Deadline);
        }
        let temperature = 3.0 * heat * 0.02_f64.powf(sweep as f64 / SWEEPS as f64);
        // Taking the least cost under Gumbel noise draws each column with its Boltzmann weight.
        selection.sweep(run, &choices, |block, choice| {
            temperature * exponential().ln() + if choice == 0 { handicaps[block] } else { 0.0 }
        });
    }
    Ok(selection)
}

/// Lets every block answer the others with its best point, for as long as that may beat `rival`.
fn respond(run: &mut Run, selection: &mut Selection, rival: &Selection, tolerance: f64) -> Result<(), Halt> {
    for _ in 0..RESPONSES {
        let before = selection.clone();
        run.session.price(selection.candidates(run).into_iter(), None, tolerance)?;
        selection.refresh(run);
        selection.descend(run);
        // The gains fall geometrically, so all later rounds together seldom gain as much as this one.
        let is_behind = selection.value() - rival.value() > (before.value() - selection.value()).abs();
        let is_back = selection.is_near(run, rival, DISTINCT) && !selection.is_better_than(run, rival, 0.0);
        if is_behind || is_back || !selection.is_better_than(run, &before, 0.1 * run.tolerance) {
            break;
        }
    }
    Ok(())
}
